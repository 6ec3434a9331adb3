"""LINEX loss (Varian, 1975) and general entropy loss (Calabria and Pulcini, 1994), and their Bayes estimates.

They are one loss, ``exp(c d) - c d - 1``, where ``d`` is the error in the value itself or in its logarithm ``t``.
The estimate that minimises its posterior mean has ``t = -log(E[exp(-c t)]) / c``.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from pmbias._errors import DataError, unknown

_NAMES = {"linex": "LINEX loss with c", "entropy": "general entropy loss with q"}
# A mean is unsteady if the terms that decide it are worth under 2% of the effective draws. For a Normal posterior that
# is from two standard deviations of tilt, where its Monte Carlo error starts to grow faster than exponentially.
_LEAST_SHARE = 0.02
_NEGLIGIBLE = -40.0  # a log weight that adds nothing to a total of 1
_AGREEMENT = 0.1  # in standard errors, between two expansions that are equal to first order


@dataclass(frozen=True)
class Loss:
    kind: str
    c: float

    @classmethod
    def of(cls, given: Any) -> "Loss":
        if not isinstance(given, tuple | list) or len(given) != 2 or not isinstance(given[0], str):
            raise DataError(f"loss must be a pair such as ('linex', 0.5) or ('entropy', 1), not {given!r}.")
        if given[0] not in _NAMES:
            raise unknown("loss", given[0], _NAMES)
        if not isinstance(given[1], Real) or not 0 < abs(float(given[1])) < np.inf:
            raise DataError(
                f"The constant of a loss must be a finite number other than 0, not {given[1]!r}. For the posterior "
                "mean, leave out loss=."
            )
        return cls(given[0], float(given[1]))

    def __str__(self) -> str:
        return f"{_NAMES[self.kind]} = {self.c:g}"

    @property
    def is_relative(self) -> bool:
        return self.kind == "entropy"

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.log(values) if self.is_relative else values

    def _unscaled(self, t: np.ndarray) -> np.ndarray:
        return np.exp(t) if self.is_relative else t

    def check(self, labels: list[str], lowest: np.ndarray) -> None:
        """Refuse parameters whose `lowest` values the loss cannot take."""
        if self.is_relative and (signed := np.reshape(lowest, (len(labels), -1))[:, 0] < 0).any():
            raise DataError(
                f"General entropy loss is for positive parameters, but {labels[signed.argmax()]} can be negative. Use "
                "loss=('linex', c), or hold it with fixed=."
            )

    def incurred(self, estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Infinite for a relative loss where the estimate is not positive."""
        tilt = self.c * (self._scaled(estimate) - self._scaled(truth))
        return np.where(np.isfinite(tilt), np.expm1(tilt) - tilt, np.inf)

    def from_draws(self, values: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates from ``values[row, draw, sample]``, and which of them a few draws decide.

        The weights must not be smoothed or floored, as the loss can magnify the least of them past all the others.
        """
        log_weights, tilt = log_softmax(log_weights, axis=0), -self.c * self._scaled(values)
        # Far out a value can underflow or overflow. If those draws mattered, their neighbours decide the mean.
        tilt = np.where(np.isfinite(tilt) | (log_weights > _NEGLIGIBLE), tilt, -np.inf)
        exponent, weights = log_weights + tilt, np.exp(log_weights)
        log_mean = logsumexp(exponent, axis=1)
        excess = np.where(tilt < 1, weights * np.expm1(tilt), np.exp(exponent) - weights).sum(axis=1)
        log_mean = np.where(np.abs(log_mean) < 1, np.log1p(excess), log_mean)  # A slight tilt keeps its digits.
        share = np.exp(logsumexp(2 * log_weights, axis=0) + 2 * log_mean - logsumexp(2 * exponent, axis=1))
        return self._unscaled(-log_mean / self.c), ~(share >= _LEAST_SHARE)

    def from_expansion(self, mle: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Lindley's formula for ``exp(-c t)``, from his `mean` and the MLE's `variance`; and where it is unreliable."""
        step = mean - mle
        if self.is_relative:
            variance = variance / mle**2
            step = step / mle - variance / 2
        shift = -np.log1p(self.c * (self.c * variance / 2 - step)) / self.c
        gap = np.abs(shift - (step - self.c * variance / 2))
        return self._unscaled(self._scaled(mle) + shift), ~(gap <= _AGREEMENT * np.sqrt(variance))

    def doubt(self, sampled: bool) -> str:
        """What to say of an unsteady estimate, whose name goes in the braces."""
        if sampled:
            return (
                f"A few draws decide the estimate for {{}} under {self}, which may not exist. Bring the constant "
                f"nearer 0{'' if self.is_relative else ': its unit is one over that of the estimate'}."
            )
        return f"Lindley's approximation is unreliable for {{}} under {self}. Use method='importance' or 'mcmc'."
