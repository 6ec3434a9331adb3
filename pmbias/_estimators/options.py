"""The settings that a user can give to the estimators, checked."""

import secrets
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from pmbias import _limits
from pmbias._errors import DataError, unknown
from pmbias._estimators.bayes.loss import Loss
from pmbias._methods import INTERVALS

# Plotting positions are (i - a) / (n + 1 - 2 a).
POSITIONS = {"weibull": 0.0, "blom": 3 / 8, "hazen": 0.5}
RESAMPLES = 2000


@dataclass(frozen=True)
class Options:
    """Each method reads the options that concern it. `pmbias.fit` documents them."""

    prob: float = 0.95
    information: str | None = None
    resamples: int | None = None
    parametric: bool = True
    positions: str = "weibull"
    draws: int | None = None
    tune: int = 1000
    chains: int = 4
    cores: int = 1
    target_accept: float = 0.9
    nuts_sampler: str | None = None
    progressbar: bool = False
    interval: str | None = None
    loss: tuple[str, float] | None = None

    @property
    def bayes_loss(self) -> Loss | None:
        return None if self.loss is None else Loss(*self.loss)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        return cls(**{name: _checked(name, value) for name, value in given.items() if value is not None})


_COUNTS = {
    "resamples": (_limits.RESAMPLES, 2),
    "draws": (_limits.DRAWS, 10),
    "tune": (_limits.DRAWS, 0),
    "chains": (1000, 1),
    "cores": (1000, 1),
}
_CHOICES = {
    "information": ["observed", "expected"],
    "interval": list(INTERVALS),
    "positions": list(POSITIONS),
    "nuts_sampler": ["pymc", "nutpie", "numpyro", "blackjax"],
}


def _checked(name: str, value: Any) -> Any:
    if name == "loss":
        return astuple(Loss.of(value))
    if name in _COUNTS:
        return _limits.count(name, value, *_COUNTS[name])
    if name in ("prob", "target_accept"):
        return _limits.probability(name, value)
    if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
        raise unknown(name, value, _CHOICES[name])
    if name not in _CHOICES and not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return value


def entropy_of(seed: Any) -> int:
    """One integer from anything that NumPy takes as a seed."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, int | np.integer) and seed >= 0:
        return int(seed)
    try:
        return int(np.random.default_rng(seed).integers(2**63))
    except (TypeError, ValueError):
        raise DataError(
            f"seed must be a whole number that is not negative, or a NumPy Generator, not {seed!r}."
        ) from None
