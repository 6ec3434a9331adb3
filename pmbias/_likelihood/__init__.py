"""From a family or a model to a `Likelihood`: its derivatives, expectations and draws."""

from pmbias._likelihood.constraint import Constraint
from pmbias._likelihood.design import Affine, Design, LinearJacobian, NonlinearPredictor
from pmbias._likelihood.expectations.adjustments import Expected
from pmbias._likelihood.expectations.gaussian import LONGEST, Gaussian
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
from pmbias._likelihood.likelihood import Likelihood
from pmbias._likelihood.log_density import LogDensity, Widest
from pmbias._likelihood.mixed.aghq import AdaptiveGaussHermite, levels_of
from pmbias._likelihood.mixed.blocks import Groups, blocks_of
from pmbias._likelihood.mixed.laplace import Laplace
from pmbias._likelihood.mixed.lmm import LinearMixed
from pmbias._likelihood.mixed.signed_scales import SignedScales, signed_scales_of
from pmbias._likelihood.mixed.term import Mixed
from pmbias._likelihood.nonregular.checks import (
    aliased,
    check_densities,
    check_densities_near,
    check_density,
    check_informative,
    logcdf_fault,
    total_mass,
)
from pmbias._likelihood.nonregular.edges import Edges, edges_around
from pmbias._likelihood.nonregular.nonsmooth import level_along, near_corner
from pmbias._likelihood.nonregular.threshold import Thresholded
from pmbias._likelihood.predictive import Predictive
from pmbias._likelihood.term import Order, Term, Trait

__all__ = [
    "LONGEST",
    "AdaptiveGaussHermite",
    "Affine",
    "Composition",
    "Constraint",
    "Design",
    "Edges",
    "Expected",
    "Gaussian",
    "Groups",
    "Independent",
    "JointTerm",
    "Laplace",
    "Likelihood",
    "LinearJacobian",
    "LinearMixed",
    "LogDensity",
    "Mixed",
    "NonlinearPredictor",
    "Order",
    "Predictive",
    "SamplingModel",
    "SignedScales",
    "Simulated",
    "Term",
    "Thresholded",
    "Trait",
    "Widest",
    "aliased",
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
    "level_along",
    "levels_of",
    "logcdf_fault",
    "near_corner",
    "signed_scales_of",
    "stopped_at_failures",
    "total_mass",
    "working_sample",
]
