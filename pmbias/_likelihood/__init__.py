"""The `Likelihood`, a sum of terms: its derivatives, expectations and draws.

- `constraint`: A constraint on several parameters, as an exact penalty.
- `design`: How each observation's own parameters ``eta`` depend on the model's parameters ``theta``.
- `forward_mode`: A design that is an elementwise formula of other predictors, differentiated forwards for a whole
  batch.
- `from_family`: Build the `Likelihood` of an independent sample from a family.
- `independent`: The term for independent observations, each one number with a law of its own.
- `joint`: The term for any log-probability: PyMC's own graph, with whatever is known of how its data would repeat.
- `likelihood`: The `Likelihood`: a sum of terms, and all that an estimator sees of a family or a model.
- `log_density`: Any log-probability graph as a function of ``theta`` and of its data, for many of each at once.
- `penalty`: A term that holds no data, and only steers the search.
- `predictive`: The laws of the values that a fit predicts.
- `redraws`: Check that samples drawn from a term have the likelihood that the term gives them.
- `term`: What every piece of a log-likelihood must give, and what it may.
- `expectations/`: Expectations over repeated samples: the information, and the adjustments for bias.
- `latent/`: A term with latent variables of any law, which are integrated or summed out.
- `mixed/`: Terms whose rows share Normal effects, which are integrated out.
- `nonregular/`: Likelihoods that break the regularity conditions, and how to recognise them.
"""

from pmbias._likelihood.constraint import Constraint
from pmbias._likelihood.design import Affine, Design, LinearJacobian, NonlinearPredictor
from pmbias._likelihood.expectations.adjustments import Expected
from pmbias._likelihood.expectations.gaussian import LONGEST_VECTOR, Gaussian
from pmbias._likelihood.expectations.monte_carlo import Simulated
from pmbias._likelihood.expectations.sampling_model import SamplingModel
from pmbias._likelihood.forward_mode import Composition
from pmbias._likelihood.from_family import (
    at_parameters,
    check_values,
    entry_limits,
    family_likelihood,
    stopped_at_failures,
    working_sample,
)
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.joint import JointTerm
from pmbias._likelihood.latent.band import Band
from pmbias._likelihood.latent.complete import CompleteData, JointDensity
from pmbias._likelihood.latent.integrators import Continuous, Integrator, LaplaceApproximation, Quadrature, Sum
from pmbias._likelihood.latent.term import Latent
from pmbias._likelihood.latent.units import Units, incidence
from pmbias._likelihood.likelihood import Likelihood
from pmbias._likelihood.log_density import LogDensity, Widest, stabilised
from pmbias._likelihood.mixed.aghq import AdaptiveGaussHermite, levels_of
from pmbias._likelihood.mixed.groups import Groups, blocks_of
from pmbias._likelihood.mixed.laplace import Laplace
from pmbias._likelihood.mixed.lmm import LinearMixed
from pmbias._likelihood.mixed.signed_scales import SignedScales, signed_scales_of
from pmbias._likelihood.mixed.term import Mixed
from pmbias._likelihood.nonregular.checks import (
    aliased_parameters,
    check_densities,
    check_densities_near,
    check_density,
    check_informative,
    flat_directions,
    logcdf_fault,
    nudged,
    total_mass,
)
from pmbias._likelihood.nonregular.edges import Edges, edges_around
from pmbias._likelihood.nonregular.gauge import Gauge
from pmbias._likelihood.nonregular.nonsmooth import level_along, near_corner
from pmbias._likelihood.nonregular.threshold import Thresholded
from pmbias._likelihood.predictive import Predictive
from pmbias._likelihood.term import Order, Term, Trait

__all__ = [
    "LONGEST_VECTOR",
    "AdaptiveGaussHermite",
    "Affine",
    "Band",
    "CompleteData",
    "Composition",
    "Constraint",
    "Continuous",
    "Design",
    "Edges",
    "Expected",
    "Gauge",
    "Gaussian",
    "Groups",
    "Independent",
    "Integrator",
    "JointDensity",
    "JointTerm",
    "Laplace",
    "LaplaceApproximation",
    "Latent",
    "Likelihood",
    "LinearJacobian",
    "LinearMixed",
    "LogDensity",
    "Mixed",
    "NonlinearPredictor",
    "Order",
    "Predictive",
    "Quadrature",
    "SamplingModel",
    "SignedScales",
    "Simulated",
    "Sum",
    "Term",
    "Thresholded",
    "Trait",
    "Units",
    "Widest",
    "aliased_parameters",
    "at_parameters",
    "blocks_of",
    "check_densities",
    "check_densities_near",
    "check_density",
    "check_informative",
    "check_values",
    "edges_around",
    "entry_limits",
    "family_likelihood",
    "flat_directions",
    "incidence",
    "level_along",
    "levels_of",
    "logcdf_fault",
    "near_corner",
    "nudged",
    "signed_scales_of",
    "stabilised",
    "stopped_at_failures",
    "total_mass",
    "working_sample",
]
