"""A family at fixed parameter values, with SciPy's method names.

`scipy.stats.make_distribution` integrates on the data's scale without checking convergence, so it can
return a finite number for a moment that does not exist. These integrals go through `moment` instead.
"""

from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import scipy
from scipy.special import betaln, log_expit

from pmbias import _limits
from pmbias._distributions import Family
from pmbias._errors import DataError, NoEstimateError
from pmbias._estimators import entropy_of
from pmbias._graphs import GRAPH_LOCK, evaluate, quiet
from pmbias._likelihood import Likelihood
from pmbias._univariate import Law, Params, invert, l_moment, law_of, log_probability, moment, quantile


def log_tails(law: Law, params: Params, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log probabilities below and above `z`. The larger comes from the smaller, which has the digits."""
    known = np.nan_to_num(z, posinf=np.inf, neginf=-np.inf)
    below, above = (log_probability(law, 0, params, *ends)[0] for ends in ((-np.inf, known), (known, np.inf)))
    small = np.where(np.isnan(z), np.nan, np.minimum(below, above))
    large = np.log1p(-np.exp(small)) + 0.0
    return np.where(below < above, small, large), np.where(below < above, large, small)


def _number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"{name} must be one finite number, not {value!r}.")
    return float(value)


def _array(values: Any) -> np.ndarray:
    _limits.check_range("The argument", values)
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"A distribution's functions take a number or an array of numbers: {error}.") from None


class Frozen:
    """A distribution at fixed parameter values. Get one from `pmbias.freeze` or `Fit.dist`.

    Functions of ``x`` or of a probability take numbers or arrays. A moment that does not exist is infinite,
    or raises `NoEstimateError` where it has no sign or converges too slowly to be trusted.
    """

    def __init__(self, family: Family, params: Mapping[str, float], shown: Mapping[str, float] | None = None) -> None:
        # A model's law is read in its predictors, but is `shown` by the parameters that its user knows.
        self._law, self._params, self._shown = law_of(family), dict(params), dict(shown or params)

    def __repr__(self) -> str:
        return f"{self._law.family.name}({', '.join(f'{k}={v:.6g}' for k, v in self._shown.items())})"

    @property
    def params(self) -> dict[str, float]:
        """The parameter values."""
        return dict(self._shown)

    @property
    def discrete(self) -> bool:
        """Whether the values are whole numbers."""
        return self._law.family.discrete

    def support(self) -> tuple[float, float]:
        """The lower and upper end of the support."""
        ends = self._law.family.ends
        start, end = self._law.run("support", self._params) if ends is None else ends(**self._params)
        return float(start), float(end)

    @cached_property
    def _logpdf_at_ends(self) -> np.ndarray:
        family, ends = self._law.family, np.array(self.support())
        if family.dist is None:
            values = (
                law_of(family.closed or family).value("logp", self._params, ends) if family.closed else ends * np.nan
            )
        else:
            with GRAPH_LOCK:
                dist = family.dist(**{name: np.float64(value) for name, value in self._params.items()})
                (values,) = evaluate(pm.logp(dist, np.where(np.isinf(ends), 0.5, ends)))
        values = np.where(np.isinf(ends) | np.isnan(values), -np.inf, values)
        # PyMC gives some poles a density of 0. Theirs still rises far into the tail.
        odds = np.array([[-15.0, 15.0], [-20.0, 20.0]])
        near, nearer = self._log_density(quantile(self._law, self._params, log_expit(odds), log_expit(-odds)))
        return np.where(np.isfinite(ends) & (values == -np.inf) & (nearer > near + 1e-4), np.inf, values)

    def _log_density(self, z: np.ndarray) -> np.ndarray:
        return self._law.value("logp", self._params, z) + self._law.value("log_slope", self._params, z)

    @quiet
    def logpdf(self, x: Any) -> Any:
        """The log density, or the log probability of a count."""
        x, (start, end) = _array(x), self.support()
        value = self._log_density(self._law.value("to_working", self._params, x))
        if self.discrete:
            value = np.where(x == np.floor(x), value, -np.inf)
        elif ((x == start) | (x == end)).any():
            value = np.select([x == start, x == end], list(self._logpdf_at_ends), value)
        value = np.where((x < start) | (x > end) | np.isinf(x), -np.inf, value)
        return np.where(np.isnan(x), np.nan, value)[()]

    @quiet
    def pdf(self, x: Any) -> Any:
        """The density, or the probability of a count."""
        return np.exp(self.logpdf(x))

    logpmf, pmf = logpdf, pdf

    def _log_tails(self, x: Any) -> tuple[np.ndarray, np.ndarray]:
        return log_tails(self._law, self._params, self._law.onto_working(self._params, _array(x)))

    @quiet
    def logcdf(self, x: Any) -> Any:
        """The log probability of a value up to `x`."""
        return self._log_tails(x)[0][()]

    @quiet
    def logsf(self, x: Any) -> Any:
        """The log probability of a value above `x`."""
        return self._log_tails(x)[1][()]

    @quiet
    def cdf(self, x: Any) -> Any:
        """The distribution function."""
        return np.exp(self.logcdf(x))

    @quiet
    def sf(self, x: Any) -> Any:
        """The survival function."""
        return np.exp(self.logsf(x))

    @quiet
    def hazard(self, x: Any) -> Any:
        """The density at `x`, given a value of at least `x`."""
        return np.exp(self.logpdf(x) - self.logsf(_array(x) - self.discrete))

    def _quantile(self, log_p: np.ndarray, log_q: np.ndarray) -> Any:
        (start, end), inside = self.support(), np.isfinite(log_p + log_q)
        z = quantile(self._law, self._params, *(np.where(inside, tail, np.log(0.5)) for tail in (log_p, log_q)))
        x = np.clip(self._law.value("to_data", self._params, z), start, end)
        return np.select([inside, log_p == -np.inf, log_q == -np.inf], [x, start, end], np.nan)[()]

    @quiet
    def ppf(self, q: Any) -> Any:
        """The value with probability `q` below it."""
        return self._quantile(np.log(_array(q)), np.log1p(-_array(q)))

    @quiet
    def isf(self, q: Any) -> Any:
        """The value with probability `q` above it."""
        return self._quantile(np.log1p(-_array(q)), np.log(_array(q)))

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: float) -> tuple[float, float]:
        """The central range that holds this probability."""
        tail = (1 - _limits.probability("confidence", confidence)) / 2
        return float(self.ppf(tail)), float(self.isf(tail))

    @quiet
    def rvs(self, size: Any = None, seed: Any = None, *, random_state: Any = None) -> Any:
        """Random draws. `random_state` is SciPy's name for `seed`."""
        shape = () if size is None else tuple(np.atleast_1d(size))
        count = _limits.count("size", np.prod(shape, dtype=float), _limits.OBSERVATIONS, 0)
        rng = np.random.default_rng(entropy_of(random_state if seed is None else seed))
        params = {name: np.array([value]) for name, value in self._params.items()}
        x = self._law.value("to_data", params, invert(self._law, params, rng.random((max(count, 1), 1))))[:count]
        start, end = self.support()
        # Rounding can put a draw on an end of the support, where no likelihood would take it back.
        x = x.astype(int) if self.discrete else np.clip(x, np.nextafter(start, end), np.nextafter(end, start))
        return x.reshape(shape)[()]

    @quiet
    def mode(self) -> float:
        """Where the density is highest. That can be an end of the support."""
        odds = np.linspace(-30, 30, 241)
        z = np.unique(quantile(self._law, self._params, log_expit(odds), log_expit(-odds)))
        logp = np.fmax(self._log_density(z), -np.inf)
        best = int(logp.argmax())
        peak, (left, right) = z[best], z[np.clip([best - 1, best + 1], 0, len(z) - 1)]
        if self.discrete:
            counts = np.unique(np.round(np.linspace(left, right, 100_001)))
            return float(counts[self._log_density(counts).argmax()])
        ends = np.where(logp[[0, -1]] >= logp[best] - 1e-12, np.inf, self._logpdf_at_ends)
        if ends.max() >= logp[best]:
            return self.support()[int(ends.argmax())]

        def slope(z: float) -> float:
            return self._log_density(z + 1e-3 * (right - left) * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1]

        if slope(left) > 0 > slope(right):
            peak = scipy.optimize.brentq(slope, left, right, xtol=1e-12 * (right - left))
        return float(self._law.value("to_data", self._params, peak))

    def _settled(self, value: Any, what: str) -> float:
        if np.isnan(value):
            raise NoEstimateError(
                f"{what} of {self!r} does not exist, or converges too slowly for float64. Use quantiles instead."
            )
        return float(value)

    @quiet
    def _moment(self, order: float, upper: float = np.inf, **options: Any) -> float:
        order, (start, end) = _number("order", order), self.support()
        # Quadrature would miss these where there is little mass, however surely it is there.
        if start < 0 and order % 1:
            raise NoEstimateError(f"{self!r} has negative values, so its moments need a whole order, not {order:g}.")
        end = min(end, upper)
        spans_zero = start <= 0 <= end if self.discrete else start < 0 < end
        if order < 0 and spans_zero and self.logpdf(0) > -np.inf:
            value = np.array(np.inf if self.discrete or order % 2 == 0 else np.nan)
        else:
            z = self._law.onto_working(self._params, np.asarray(upper))
            value = moment(self._law, self._params, order, upper=z, **options)
        return self._settled(value, f"The moment of order {order:g}")

    def moment(self, order: float) -> float:
        """The raw moment ``E[X**order]``, of any real order."""
        return self._moment(order)

    def mean(self) -> float:
        """The mean."""
        centre = self.median()  # About it, the error is small beside the spread and not just beside the mean.
        return centre + self._moment(1, centre=centre)

    def var(self) -> float:
        """The variance."""
        spread = self._moment(2, centre=self.median())
        return spread if np.isinf(spread) else self._moment(2, centre=self.mean())

    def std(self) -> float:
        """The standard deviation."""
        return self.var() ** 0.5

    def _standardised(self, order: int) -> float:
        if np.isinf(about_median := self._moment(order, centre=self.median())):
            return about_median
        return self._moment(order, centre=self.mean()) / self.std() ** order

    def stats(self, moments: str = "mv") -> Any:
        """Any of the mean "m", variance "v", skewness "s" and excess kurtosis "k", in that order."""
        known = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standardised(3),
            "k": lambda: self._standardised(4) - 3,
        }
        if not moments or not set(moments) <= set(known):
            raise DataError(f"moments must be made of the letters m, v, s and k, not {moments!r}.")
        values = tuple(compute() for letter, compute in known.items() if letter in moments)
        return values[0] if len(values) == 1 else values

    @quiet
    def entropy(self) -> float:
        """The differential entropy, or Shannon's for counts."""
        return -self._moment(0, factor=lambda _, z: self._log_density(z))

    def _continuous(self, what: str) -> None:
        if self.discrete:
            raise DataError(f"{what} are given only for continuous families. Use moment instead.")

    @quiet
    def lmoment(self, order: int, *, standardize: bool = True) -> float:
        """An L-moment. As in SciPy, from order 3 it is divided by the second unless `standardize` is False."""
        self._continuous("L-moments")
        order, centre = _limits.count("order", order, 20), self.median()
        value = l_moment(self._law, self._params, order, centre) + (centre if order == 1 else 0)
        return self._settled(value / self.lmoment(2) if standardize and order > 2 else value, f"L-moment {order}")

    def _weighted(self, order: float, below: float, above: float, log_constant: float = 0.0) -> float:
        def log_factor(_: Params, z: np.ndarray) -> np.ndarray:
            tails = zip((below, above), log_tails(self._law, self._params, z), strict=True)
            return sum((power * tail for power, tail in tails if power), np.full_like(z, log_constant))

        self._continuous("Moments weighted by probability")
        return self._moment(order, log_factor=log_factor)

    def pwm(self, order: float, below: float = 0, above: float = 0) -> float:
        """The probability-weighted moment ``E[X**order * cdf(X)**below * sf(X)**above]``."""
        return self._weighted(order, _number("below", below), _number("above", above))

    def order_moment(self, order: float, i: int, n: int) -> float:
        """The raw moment of the `i`-th smallest of `n` independent values."""
        i = _limits.count("i", i, _limits.count("n", n, _limits.OBSERVATIONS))
        return self._weighted(order, i - 1, n - i, -betaln(i, n - i + 1))

    def log_moment(self, order: int = 1) -> float:
        """``E[log(X)**order]``, for a positive variable."""
        if self.support()[0] < 0 or (self.discrete and self.support()[0] == 0):
            raise DataError(f"Log moments need positive values, but the support of {self!r} has others.")
        power = _limits.count("order", order, 20, 0)
        return self._moment(0, factor=lambda params, z: self._law.value("log_size", params, z) ** power)

    @quiet
    def incomplete_moment(self, order: float, upper: float) -> float:
        """The part of the raw moment that comes from values up to `upper`."""
        if isinstance(upper, Real) and upper == np.inf:
            return self._moment(order)
        upper = _number("upper", upper)
        return 0.0 if self.logcdf(upper) == -np.inf else self._moment(order, upper)


def fitted_distribution(likelihood: Likelihood, theta: np.ndarray) -> Frozen:
    term = likelihood.one_distribution("A fitted distribution")
    family, named = term.named(theta) if term.named else (None, None)
    if family is not None and named is not None:
        return Frozen(family, named)
    params = term.params(theta)
    return Frozen(term.law.family, {name: params[name].item() for name in term.law.names}, named)
