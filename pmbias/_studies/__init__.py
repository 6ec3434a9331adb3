"""Many fits at once: over simulated samples, or over sets of priors.

- `sensitivity`: One sample or model under many sets of priors, beside the estimates that no prior moves.
- `simulation/`: Simulation studies.
"""

from pmbias._studies.sensitivity import run_sensitivity
from pmbias._studies.simulation.plan import Plan
from pmbias._studies.simulation.running import run_study
from pmbias._studies.simulation.scenarios import Scenario, as_list, check_mapping, family_scenarios, model_scenarios
from pmbias._studies.simulation.schemes import Scheme
from pmbias._studies.simulation.subjects import FamilySubject, SourceSubject, Subject

__all__ = [
    "FamilySubject",
    "Plan",
    "Scenario",
    "Scheme",
    "SourceSubject",
    "Subject",
    "as_list",
    "check_mapping",
    "family_scenarios",
    "model_scenarios",
    "run_sensitivity",
    "run_study",
]
