"""Keep counts exact on their way into a PyMC model, and refuse those that PyMC has altered.

PyMC narrows an array of integers to 32 bits, and truncates fractions for a discrete variable, without a word.
"""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _compat
from pmbias._censoring import describe
from pmbias._errors import DataError
from pmbias._graphs import evaluate
from pmbias._reader.model.domains import is_random

_OF_TRIALS = tuple(law.rv_type for law in (pm.Binomial, pm.BetaBinomial, pm.Multinomial, pm.DirichletMultinomial))


def exact(values: np.ndarray) -> np.ndarray:
    """Values that ``observed=`` takes unaltered: PyMC casts a float straight to the variable's own type."""
    narrowed = values.dtype.kind == "i" and (values.astype(np.int32) != values).any()
    return values.astype(float) if narrowed else values


def check_unaltered(subject: str, given: np.ndarray, held: np.ndarray) -> None:
    """Refuse the values that were `given` if PyMC holds others in their place."""
    altered = held != (given.astype(held.dtype) if held.dtype.kind == "f" else given)
    if "i" not in (given.dtype.kind, held.dtype.kind) or not altered.any():
        return
    if (fractional := given != np.round(given)).any():
        raise DataError(
            f"{subject} is for whole numbers, but {describe(fractional, given.ravel())} are not. Correct them, or "
            "choose a continuous distribution."
        )
    floats_fit = np.abs(given.astype(float)).max() < np.iinfo(np.int64).max and given.dtype.kind != "f"
    remedy = "Give them as floats, which it keeps exactly." if floats_fit else "Choose a continuous distribution."
    raise DataError(
        f"In {subject}, {describe(altered, given.ravel().astype(float))} are too large for PyMC's integers. {remedy}"
    )


def check_trials(name: str, variable: Tensor) -> None:
    """Refuse a fractional number of trials, which PyMC's density keeps and its draws truncate."""
    for node in (each.owner for each in ancestors([variable]) if each.owner and isinstance(each.owner.op, _OF_TRIALS)):
        trials = node.op.dist_params(node)[0]
        if trials.dtype.startswith("float") and not any(map(is_random, ancestors([trials]))):
            (given,) = evaluate(trials)
            check_unaltered(f"The n of {name!r}", given, given.astype(np.int64))


def check_bambi_response(built: Any) -> None:
    """Compare the response of a built Bambi model with what its PyMC model observes."""
    term, model = _compat.bambi_response_term(built), built.backend.model
    if term.categorical or len(model.observed_RVs) != 1:
        return
    given, held = np.asarray(term.data), evaluate(model.rvs_to_values[model.observed_RVs[0]])[0]
    if given.size != held.size and given.ndim == 2:  # The other columns are trials, limits or weights.
        given = given[:, 0]
    # Whole numbers that fit in 32 bits are safe, and Bambi may have recoded them as categories.
    if given.size == held.size and given.dtype.kind in "iuf" and (given != given.astype(np.int32)).any():
        check_unaltered(repr(term.name), given.reshape(held.shape), held)
