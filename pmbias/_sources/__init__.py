"""What the user gives, a family with data or a PyMC model, as a likelihood, a prior and a model to sample.

- `bambi`: A Bambi model as a PyMC model with the parameters that Bambi reports.
- `bambi_rows`: Give a Bambi model other rows, so that Bambi itself builds the graph that predicts them.
- `deterministics`: A model's Deterministics, as functions of its parameters and of any random effects.
- `initial`: A model's initial values, as columns of its parameters.
- `model`: A PyMC model that the user wrote.
- `sample`: A family and a sample from it.
- `shown`: What a reader is shown of a model: its parameters and the user's quantities, then the effects.
- `source`: The interface that a family with data and a user's model share.
- `trace`: Read the draws of a source's parameters from a user's trace.
- `user_family`: Make a `Family` from a log density that a user wrote, after checking it.
- `variables`: Declare a family's sample as one observed PyMC variable, whatever its censoring.
"""

from pmbias._sources.bambi import is_bambi, pymc_model_of, stated_prior
from pmbias._sources.bambi_rows import with_terms
from pmbias._sources.model import ModelSource
from pmbias._sources.sample import SampleSource, complete_prior, posterior_space
from pmbias._sources.source import FEW_ROWS, Source
from pmbias._sources.trace import Trace, read_trace
from pmbias._sources.user_family import checked_family
from pmbias._sources.variables import whole_sample

__all__ = [
    "FEW_ROWS",
    "ModelSource",
    "SampleSource",
    "Source",
    "Trace",
    "checked_family",
    "complete_prior",
    "is_bambi",
    "posterior_space",
    "pymc_model_of",
    "read_trace",
    "stated_prior",
    "whole_sample",
    "with_terms",
]
