"""Find where a density ends, if its parameters move that end, and how fast it falls there.

Near such an end the density is a power of the distance, ``t ** (power - 1)``. The likelihood has a maximum if that
power is over 1, an information if it is over 2, and a first-order bias if it is over 3 (Smith, 1985). It is the shape
of a three-parameter Weibull, and ``-1 / xi`` for the extreme-value and generalised Pareto laws.
"""

import numpy as np

from pmbias._likelihood.term import Order
from pmbias._univariate import Law, Params, last_inside, select

# The bias exists from 3, but under this power float64 cannot come near enough to the end to integrate it to 1%.
_LEAST_POWER = {Order.MAXIMUM: 1.0, Order.ERRORS: 2.0, Order.BIAS: 3.125}
_REACH = 16.0  # in the data's standard deviations. A density that ends further off has long been negligible.
_DEPTHS = np.array([1e-5, 1e-7])  # in the same unit, at which the power is measured
_MOST_LAWS = 200


def end_power(law: Law, params: Params, z: np.ndarray) -> float:
    """The least power at any end that moves, or infinity. `params` and the values `z` are columns."""
    rows = np.linspace(0, len(z) - 1, min(len(z), _MOST_LAWS)).astype(int)
    params = select({key: value[:, 0] for key, value in params.items()}, rows)
    inside, spread, sides = z[rows, 0], z.std() or 1.0, np.array([[-1], [1]])

    def holds(points: np.ndarray) -> np.ndarray:
        return np.isfinite(law.value("logp", params, points))

    far = inside + sides * _REACH * spread
    if not (ended := holds(inside) & ~holds(far)).any():
        return np.inf
    points = last_inside(holds, inside, far) - sides * spread * _DEPTHS[:, None, None]
    logp, score = law.jet("logp", 1, params, points)
    power = 1 + (logp[0] - logp[1]) / np.log(_DEPTHS[0] / _DEPTHS[1])
    steepest = np.abs(score).max(axis=0)
    moves = steepest[1] > 10 * steepest[0]  # The score grows as one over the distance.
    start, end = law.run("edges", params)
    moves &= (start < points[0]) & (points[0] < end)  # A formula may run on past a fixed end.
    return float(np.min(power, where=ended & moves & np.isfinite(power), initial=np.inf))


def end_obstacle(name: str, power: float, order: Order) -> str | None:
    failed = next((each for each in Order if each <= order and power <= _LEAST_POWER[each]), None)
    if failed is None:
        return None
    consequence = {
        Order.MAXIMUM: "the likelihood grows without bound as that end nears an observation. Use method='mps' for one "
        "sample, or 'mcmc'",
        Order.ERRORS: "the information is infinite, and neither Wald nor profile intervals keep their level. Use "
        "method='bootstrap' or 'mcmc'",
        Order.BIAS: "the MLE has no first-order bias to correct. Use method='mle', 'bootstrap' or 'mcmc'",
    }[failed]
    return (
        f"the support of {name!r} moves with the parameters, and at its end the probability falls as the distance to "
        f"the power {power:.3g}. With a power of {_LEAST_POWER[failed]:.2g} or less, {consequence}"
    )
