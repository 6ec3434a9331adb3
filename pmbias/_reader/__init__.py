"""Read a PyMC model's graph as a `Likelihood`, and check the reading against PyMC.

- `cases`: Read the law of each value that a model is to predict.
- `new_data`: The one evaluator of a model at new data, and its check against the fitted rows.
- `read`: Read a model's observed variables and Potentials as a likelihood.
- `regularity`: Check that likelihood theory covers a model.
- `effects/`: Find a model's random effects, and read its likelihood with them integrated out.
- `latent/`: Read a model's latent variables of any law, with all that depends on them, as one term.
- `model/`: Copy and restate a PyMC model, before any of its terms is read.
- `terms/`: Read each observed variable and Potential as a term of the likelihood.
"""

from pmbias._reader.cases import binding, new_cases
from pmbias._reader.effects.detect import free_among, given_effects, latent_variables, random_effects
from pmbias._reader.effects.noncentred import given_standard, is_normal
from pmbias._reader.model.copy import (
    PRIOR_OF,
    STANDARD_SUFFIX,
    copy_graph,
    copy_model,
    copy_variables,
    in_double,
    resized_prior,
)
from pmbias._reader.model.counts import check_bambi_response, check_unaltered
from pmbias._reader.model.declared import axes_of, constraints_of, given_values, layout_of, transform_of
from pmbias._reader.model.domains import (
    carried_over,
    constraints,
    domain,
    is_random,
    joint_step,
    parents,
    shape_of,
    transform_into,
    untruncated,
)
from pmbias._reader.model.elements import HeldElements, given_elements
from pmbias._reader.model.marginalised import with_marginalised_variables
from pmbias._reader.model.missing_and_weights import (
    imputed_variables,
    params_of,
    shared_by_copies,
    variable_of_rows,
    with_params,
    with_weights,
    without_gaps,
)
from pmbias._reader.model.sampler_density import SamplerDensity
from pmbias._reader.model.statement import Statement, value_ancestors
from pmbias._reader.new_data import Binding, DataEvaluator, Evaluator, uncensored
from pmbias._reader.read import Reading, points_near, read_model
from pmbias._reader.regularity import SAMPLE_CLASS, check_regular
from pmbias._reader.terms.elementwise import UNREADABLE, VALUE, ScalarGraph, Scalars, graph_signature, scalar_graph_of
from pmbias._reader.terms.joint import JointReader
from pmbias._reader.terms.links import cached_family
from pmbias._reader.terms.observed import Reader
from pmbias._reader.terms.potentials import (
    LIKELIHOOD,
    PRIOR,
    Potential,
    classify_potential,
    forbidding_doubts,
    given_roles,
)
from pmbias._reader.terms.predictors import Predictors
from pmbias._reader.terms.support import guard_inputs
from pmbias._reader.terms.verify import generic_column

__all__ = [
    "LIKELIHOOD",
    "PRIOR",
    "PRIOR_OF",
    "SAMPLE_CLASS",
    "STANDARD_SUFFIX",
    "UNREADABLE",
    "VALUE",
    "Binding",
    "DataEvaluator",
    "Evaluator",
    "HeldElements",
    "JointReader",
    "Potential",
    "Predictors",
    "Reader",
    "Reading",
    "SamplerDensity",
    "ScalarGraph",
    "Scalars",
    "Statement",
    "axes_of",
    "binding",
    "cached_family",
    "carried_over",
    "check_bambi_response",
    "check_regular",
    "check_unaltered",
    "classify_potential",
    "constraints",
    "constraints_of",
    "copy_graph",
    "copy_model",
    "copy_variables",
    "domain",
    "forbidding_doubts",
    "free_among",
    "generic_column",
    "given_effects",
    "given_elements",
    "given_roles",
    "given_standard",
    "given_values",
    "graph_signature",
    "guard_inputs",
    "imputed_variables",
    "in_double",
    "is_normal",
    "is_random",
    "joint_step",
    "latent_variables",
    "layout_of",
    "new_cases",
    "params_of",
    "parents",
    "points_near",
    "random_effects",
    "read_model",
    "resized_prior",
    "scalar_graph_of",
    "shape_of",
    "shared_by_copies",
    "transform_into",
    "transform_of",
    "uncensored",
    "untruncated",
    "value_ancestors",
    "variable_of_rows",
    "with_marginalised_variables",
    "with_params",
    "with_weights",
    "without_gaps",
]
