"""How a posterior depends on its priors.

- `candidates`: The sets of priors to study: labelled by the user, or spanned by a grid.
- `expansion`: The posterior under many sets of priors, from one expansion by Lindley's approximation.
- `hyperparameters`: The numbers in a PyMC prior, under the names of PyMC's arguments, and the prior with one moved.
- `local`: Local sensitivity: the slope of each posterior mean in each hyperparameter, from one set of draws.
- `posteriors`: The posterior under each set of priors: by reweighting draws where that is safe, and else by sampling.
- `power_scaling`: ArviZ's diagnosis of how far a power of the prior, or of the likelihood, moves the posterior.
- `reweighting`: Reweight a posterior's draws to other priors, and tell when that is safe.
- `sampling`: Sample a posterior by the quickest method that is exact.
- `tipping`: Tipping points: how far a hyperparameter must move to change an interval's verdict on a null value.
"""

from pmbias._sensitivity.candidates import OWN, Candidate, candidate_of, sets_of_priors
from pmbias._sensitivity.local import local_sensitivity
from pmbias._sensitivity.posteriors import Posteriors
from pmbias._sensitivity.power_scaling import power_scaling_table
from pmbias._sensitivity.reweighting import Outcome, Sampled
from pmbias._sensitivity.sampling import has_exact_effects, has_few_parameters
from pmbias._sensitivity.tipping import tipping_points

__all__ = [
    "OWN",
    "Candidate",
    "Outcome",
    "Posteriors",
    "Sampled",
    "candidate_of",
    "has_exact_effects",
    "has_few_parameters",
    "local_sensitivity",
    "power_scaling_table",
    "sets_of_priors",
    "tipping_points",
]
