"""The types that public signatures share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, Protocol, TypeAlias

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from xarray import Dataset, DataTree

from pmbias._distributions import Family


class BambiModel(Protocol):
    """A ``bambi.Model``. Bambi is optional, so it is not imported."""

    def build(self) -> None: ...


class CensoredData(Protocol):
    """A ``scipy.stats.CensoredData``, whose module takes longer to import than a first fit does."""

    def num_censored(self) -> int: ...


class InferenceData(Protocol):
    """What PyMC 5's samplers return."""

    def to_datatree(self) -> DataTree: ...


Draws: TypeAlias = DataTree | InferenceData | Dataset
Model: TypeAlias = pm.Model | BambiModel
FamilyLike: TypeAlias = str | type[pm.Distribution] | Family
Data: TypeAlias = ArrayLike | CensoredData
Seed: TypeAlias = int | np.integer | np.random.Generator
Names: TypeAlias = str | Iterable[str]
Bounds: TypeAlias = Sequence[float | None]
Starts: TypeAlias = Mapping[str, float] | Callable[[np.ndarray], Mapping[str, float]]

Priors: TypeAlias = Mapping[str, Sequence[float] | TensorVariable] | Literal["jeffreys"]
PriorGrid: TypeAlias = Mapping[str, Sequence[float | Iterable[float] | TensorVariable] | TensorVariable]

Roles: TypeAlias = Mapping[str, Literal["likelihood", "prior"]]

LossLike: TypeAlias = tuple[Literal["linex", "entropy"], float]
Information: TypeAlias = Literal["observed", "expected"]
Positions: TypeAlias = Literal["weibull", "blom", "hazen"]
Sampler: TypeAlias = Literal["pymc", "nutpie", "numpyro", "blackjax"]
IntervalKind: TypeAlias = Literal["wald", "profile", "bootstrap", "rstar", "calibrated", "accurate", "eti", "hdi"]
StudyInterval: TypeAlias = Literal["wald", "profile", "bootstrap", "rstar", "calibrated", "accurate"]
TestKind: TypeAlias = Literal["wald", "profile", "rstar", "calibrated", "accurate"]
RatioKind: TypeAlias = Literal["chi2", "rstar", "calibrated", "accurate"]
PlotKind: TypeAlias = Literal[
    "density", "cdf", "pp", "qq", "survival", "hazard", "ttt", "contour", "confidence", "effects"
]


class CensoringTimes(Protocol):
    """A frozen distribution, from SciPy or `pmbias.freeze`."""

    def ppf(self, q: ArrayLike, /) -> ArrayLike: ...
