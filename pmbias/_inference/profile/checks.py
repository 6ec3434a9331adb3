"""Check what every profile takes for granted: that the fit is the top, and that the likelihood has enough digits."""

from dataclasses import dataclass

import numpy as np

from pmbias._errors import Doubt
from pmbias._likelihood import Likelihood

_HIGHER = 1e-3  # The top of a ridge is known only this closely.
_NOISE = 0.01  # in the log-likelihood. It moves the end of a 95% interval by half as many standard errors.
_BEYOND_NOISE = 10  # times the rounding error, which far along a ridge can pass for a gain
_STEPS = 1e-4 * np.arange(16)  # in standard errors: so short that a fourth difference has only rounding left
_FOURTH_DIFFERENCE_VARIANCE = 70  # of independent errors whose variance is 1


def rounding_error(likelihood: Likelihood, theta: np.ndarray) -> float:
    """The standard deviation of the log-likelihood's noise near `theta`, from differences (Moré and Wild, 2011)."""
    values = likelihood.derivatives(theta + likelihood.rough_se(theta) * _STEPS, 0)[0]
    return float(np.sqrt(np.mean(np.diff(values, 4) ** 2) / _FOURTH_DIFFERENCE_VARIANCE))


def rounding_doubts(likelihood: Likelihood, theta: np.ndarray) -> list[str]:
    if not _NOISE < (noise := rounding_error(likelihood, theta)) < np.inf:
        return []
    text = (
        f"The log-likelihood has rounding errors of about {noise:.2g}, as it can with huge counts. They spoil "
        "intervals and tests that compare its values. Use kind='wald'."
    )
    return [Doubt(text)]


@dataclass
class HighestPoint:
    """The highest point that the profiles of one sample have met, and its `excess` over the fit's own maximum."""

    excess: float = _HIGHER
    theta: np.ndarray | None = None

    def meet(self, theta: np.ndarray, excess: np.ndarray) -> None:
        excess = np.where(np.isfinite(excess), excess, 0)
        if excess.max(initial=0) > self.excess:
            self.excess, self.theta = float(excess.max()), theta[:, [excess.argmax()]]

    def doubts(self, likelihood: Likelihood) -> list[str]:
        if self.theta is None or self.excess < _BEYOND_NOISE * rounding_error(likelihood, self.theta):
            return []
        values = (
            f"{name} = {value:.6g}" for name, value in zip(likelihood.layout.labels, self.theta[:, 0], strict=True)
        )
        text = (
            f"The fit is not at the highest peak: the profile met a point whose log-likelihood is higher by "
            f"{self.excess:.3g}. Fit again, with start= at that point: {', '.join(values)}."
        )
        return [Doubt(text)]
