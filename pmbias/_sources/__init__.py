"""What the user gives, a family with data or a PyMC model, as a likelihood, a prior and a model to sample."""

from pmbias._sources.bambi import is_bambi, pymc_model_of
from pmbias._sources.bambi_rows import with_terms
from pmbias._sources.model import ModelSource
from pmbias._sources.sample import SampleSource, complete_prior, posterior_space
from pmbias._sources.source import FEW_ROWS, Source
from pmbias._sources.user_family import checked_family

__all__ = [
    "FEW_ROWS",
    "ModelSource",
    "SampleSource",
    "Source",
    "checked_family",
    "complete_prior",
    "is_bambi",
    "posterior_space",
    "pymc_model_of",
    "with_terms",
]
