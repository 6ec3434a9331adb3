"""Expectations for a life test that withdraws units at failures, from its counting process.

Measure time by the cumulative hazard ``t``, so that each unit at risk fails at rate 1. The mean number at risk,
``y(t)``, then depends on the design alone. With ``a`` the gradient of the log hazard, the score is the martingale
``U = int a dM`` (Andersen, Borgan, Gill and Keiding, 1993, chapter VI), and its covariance with the number at
risk is the gradient of ``y``, which is ``y'(t) t_m``. So, with ``c[i,j,m] = int a_i a_j t_m y' dt``:

    K = int a_i a_j y dt,    Q = int a_ij a_m y dt - c,    P = int a_i a_j a_m y dt + c[i,j,m] + c[j,m,i] + c[m,i,j]

If another law has the hazard ``h`` and the gradient ``b`` on this scale, the same argument gives its covariances:

    s[i,j] = int a_i b_j y + t_i y' b_j (1 - h) dt,    q[i] = int -a_i log(h) y + t_i y' (h - 1 - log(h)) dt
"""

import numpy as np
import scipy

from pmbias._graphs import BLOCK
from pmbias._numerics import batches, finite_or_zero, joined, panel_rule
from pmbias._univariate import LAST_RESORT, Law, Params, each_law, log_probability, quantile, select

_NODES = 8  # in each panel
# The log hazard's gradient has a logarithmic pole at 0, so panels shrink towards it, down to 1e-15 of the first.
_TOWARDS_ZERO = np.r_[0, 3.0 ** np.arange(-31, 0)]
# The last failure has come by this many of its standard deviations past its mean, even if its law is exponential.
_REACH = 36
_ODE_TOLERANCES = {"rtol": 1e-11, "atol": 1e-14}  # well under the error that the check on the integrals allows


def _panels(at_risk: np.ndarray) -> np.ndarray:
    """Ends of panels that are each about as wide as the standard deviation of a failure time inside them."""
    means, deviations = np.cumsum(1 / at_risk), np.sqrt(np.cumsum(1 / at_risk**2))
    ends = [means[0]]
    while ends[-1] < means[-1] + _REACH * deviations[-1]:
        reached = np.searchsorted(means, ends[-1], side="right") - 1
        ends.append(ends[-1] + deviations[reached])
    return np.r_[means[0] * _TOWARDS_ZERO, ends]


def _type_two(units: float, failures: int, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``y`` and ``y'``. A unit is at risk if it lives, and fewer than `failures` of the others have failed."""
    failed, alive = -np.expm1(-t), units * np.exp(-t)
    y = alive * scipy.stats.binom.cdf(failures - 1, units - 1, failed)
    return y, -y - alive * (units - failures) * scipy.stats.binom.pmf(failures - 1, units - 1, failed)


def _progressive(at_risk: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``y`` and ``y'`` by integrating the chain of failures forward. Its closed form cancels badly."""

    def change(_: float, chances: np.ndarray) -> np.ndarray:
        return -np.diff(at_risk * chances, prepend=0)

    first = np.eye(1, len(at_risk))[0]
    chances = scipy.integrate.solve_ivp(change, (0, t[-1]), first, "LSODA", t, lband=1, uband=0, **_ODE_TOLERANCES).y
    return at_risk @ chances, (at_risk * np.diff(at_risk, append=0)) @ chances


class FailureRate:
    """``y`` and ``y'`` at quadrature nodes, for a test in which ``removed[i]`` units leave at the i-th failure."""

    def __init__(self, removed: np.ndarray) -> None:
        at_risk = np.cumsum(removed[::-1] + 1.0)[::-1]
        t, weight = map(np.ravel, panel_rule(_panels(at_risk), _NODES))
        y, slope = _progressive(at_risk, t) if removed[:-1].any() else _type_two(at_risk[0], len(removed), t)
        self._t, self._failing, self._leaving = t[:, None], weight * y, weight * slope

    def cumulants(self, law: Law, params: Params) -> list[np.ndarray]:
        """The expectations for the whole test. Each parameter is one row."""
        parts = batches(max(value.shape[1] for value in params.values()), BLOCK // len(self._t))
        return [term[..., None, :] for term in joined(self._integrals(law, select(params, part)) for part in parts)]

    def _integrals(self, law: Law, params: Params) -> list[np.ndarray]:
        failing, leaving = self._failing, self._leaving
        z = quantile(law, params, np.log(-np.expm1(-self._t)), -self._t)
        own, *others = each_law(params)
        log_hazard, a, a_ij, t_m = _hazard(law, own, z)
        outer = a * a[:, None]
        terms = [np.einsum("n,ijns->ijs", failing, outer)]
        if others:
            other_log_hazard, b, *_ = _hazard(law, others[0], z)
            log_h, a_dt, t_dy = other_log_hazard - log_hazard, a * failing[:, None], t_m * leaving[:, None]
            terms.append(np.einsum("ins,jns->ijs", a_dt - t_dy * np.expm1(log_h), b))
            terms.append((t_dy * (np.expm1(log_h) - log_h) - a_dt * log_h).sum(axis=1))
        else:
            c = np.einsum("n,ijns,mns->ijms", leaving, outer, t_m)
            terms.append(np.einsum("n,ijns,mns->ijms", failing, outer, a) + c + c.swapaxes(0, 2) + c.swapaxes(1, 2))
            terms.append(np.einsum("n,ijns,mns->ijms", failing, a_ij, a) - c)
        mean_score = np.einsum("n,ins->is", failing, a) + np.einsum("n,ins->is", leaving, t_m)
        sound = (np.abs(mean_score) <= LAST_RESORT * np.sqrt(np.einsum("iis->is", terms[0]))).all(axis=0)
        return [np.where(sound, term, np.nan) for term in terms]


def _hazard(law: Law, params: Params, z: np.ndarray) -> list[np.ndarray]:
    """The jet of the log hazard, and the gradient of the cumulative one.

    Where the formulas run out of digits the node is dropped, and the check on the mean score notices if it mattered.
    """
    density, survival = law.jet("logp", 2, params, z), log_probability(law, 2, params, z, np.inf)
    terms = [*(a - b for a, b in zip(density, survival, strict=True)), -survival[1]]
    return [finite_or_zero(term) for term in terms]
