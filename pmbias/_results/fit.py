"""`Fit`: one estimate, and all that follows from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from xarray import DataTree

from pmbias import _limits
from pmbias._errors import DataError
from pmbias._estimators import RESAMPLES, Problem
from pmbias._graphs import quiet
from pmbias._inference import (
    Fitted,
    Frozen,
    Quantity,
    Rows,
    chosen_kind,
    covariance_of,
    default_kind,
    effects_of,
    fitted_distribution,
    inference_data,
    quantiles,
    rows_of,
    survivals,
    user_function,
    wald_advice,
)
from pmbias._results import report, tables
from pmbias._results.convergence import Convergence, search_facts
from pmbias._results.display import (
    Result,
    Sheet,
    Table,
    fixed_lines,
    interval_caption,
    kind_name,
    not_shown,
    number,
    rounded,
    sample_and_level,
    shown_rows,
)
from pmbias._results.predictions import predictions
from pmbias._results.tabular import plain_columns
from pmbias._types import IntervalKind, Names, PlotKind, Seed, TestKind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Result):
    """The result of `pmbias.fit`.

    `interval`, `summary`, `derive`, `quantile` and `survival` share these arguments, and their tables
    hold their level and kind in ``attrs["caption"]``, and any notes in ``attrs["notes"]``.

    prob : float
        The interval's probability.
    kind : {"wald", "profile", "bootstrap", "rstar", "calibrated", "accurate", "eti", "hdi"}
        By default the fit's ``interval=``, or "eti" for a sampled fit. Otherwise "wald", or "bootstrap" if `resamples`
        is given or there are no standard errors.
        An end at the edge of the range, such as 0 or infinity, is open.
    resamples : int
        For "bootstrap" and for calibration. By default the fit's own for its ``interval=``, or else 2000 and 1999.
    seed : int or numpy.random.Generator
        For the same. By default the fit's own.
    """

    _about: dict[str, Any]
    _notes: tuple[str, ...]
    _params: dict[str, Any]
    _se: dict[str, Any]
    _reopen: Callable[[], Fitted]  # Only a saved fit has this, and it waits until more is asked of it.

    def __init__(self, fitted: Fitted, notes: tuple[str, ...] = ()) -> None:
        source, parts = fitted.source, report.reported(fitted)
        about = report.describe_source(source) | {"method": fitted.name}
        notes += source.prior_doubts() if fitted.method.bayesian else ()
        if source.shown.products:
            about["products"] = plain_columns(report.product_table(fitted).reset_index())
        vars(self).update(
            _fitted=fitted,
            _parts=parts,
            _about=about | {"prob": fitted.problem.options.prob, "free": source.layout.labels},
            _notes=(*fitted.estimate.notes, *(note for _, rows in parts for note in rows.notes), *source.notes, *notes),
            _params=report.by_name((layout, rows.estimate) for layout, rows in parts),
            _se=report.by_name((layout, rows.se) for layout, rows in parts),
        )

    @cached_property
    def _fitted(self) -> Fitted:
        return self._reopen()

    @cached_property
    @quiet
    def _parts(self) -> list[tuple[Any, Rows]]:
        return report.reported(self._fitted)

    @cached_property
    def _cov(self) -> np.ndarray:
        return covariance_of(self._fitted)[..., 0]

    @cached_property
    @quiet
    def _loglik(self) -> float:
        fitted = self._fitted
        return fitted.loglik if fitted.source.regular else np.nan

    @cached_property
    def _default_table(self) -> pd.DataFrame:
        return self._table(self._about["prob"], None, None, None)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return plain_columns(self._default_table.reset_index())

    @cached_property
    @quiet
    def _summary_kind(self) -> str | None:
        return report.table_kind(self._fitted, None, None)

    @cached_property
    def _summary_notes(self) -> tuple[str, ...]:
        return self._default_table.attrs["notes"]

    @cached_property
    @quiet
    def _advice(self) -> tuple[str, ...]:
        return wald_advice(self._fitted)

    @cached_property
    @quiet
    def _priors(self) -> dict[str, str]:
        return self._fitted.source.prior_texts() if self._fitted.method.bayesian else {}

    @property
    def _top_priors(self) -> dict[str, str]:
        """The law of the effects is part of the model, and is not displayed as a prior."""
        return {name: text for name, text in self._priors.items() if name not in self._about.get("latent", ())}

    @property
    def method(self) -> str:
        """The method's name."""
        return self._about["method"]

    @property
    def n(self) -> int:
        """The number of observations, censored ones included."""
        return self._about["n"]

    @property
    def fixed(self) -> dict[str, float | np.ndarray]:
        """The parameters that were held, with their values."""
        return deepcopy(self._about["fixed"])

    @property
    def params(self) -> dict[str, float | np.ndarray]:
        """The estimate of each free parameter, then of each of a model's deterministics."""
        return deepcopy(self._params)

    @property
    def se(self) -> dict[str, float | np.ndarray]:
        """Standard errors, or posterior standard deviations. NaN where there are none."""
        return deepcopy(self._se)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the free parameters. It is singular if some follow from others, as a simplex's do."""
        return pd.DataFrame(self._cov, self._about["free"], self._about["free"], copy=True)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, which is restricted for "reml". NaN if only MCMC can take the model."""
        return self._loglik

    @property
    def criteria(self) -> dict[str, float]:
        """``aic``, ``aicc``, ``bic`` and ``hqic``, from the log-likelihood at this estimate."""
        about = self._about
        return report.criteria(self._loglik, about.get("size", len(about["free"])), about.get("cases", self.n))

    @cached_property
    @quiet
    def _effects(self) -> pd.DataFrame:
        return effects_of(self._fitted)[1]

    @property
    def effects(self) -> pd.DataFrame:
        """A row for each random effect, and for each Deterministic of them, with ``estimate`` and ``se``.

        These are the modes given the data, with the parameters held at the estimate, and the standard deviations
        there. For "mcmc" they are posterior means and standard deviations.
        """
        return self._effects.copy()

    @cached_property
    @quiet
    def _convergence(self) -> dict[str, Any] | None:
        return search_facts(self._fitted)

    @property
    def convergence(self) -> Convergence | None:
        """What the search did: its starts, its steps, the final gradient, and any other peaks that it found.

        None if there was no search, as for a method that samples, or if the fit was saved without this record.
        """
        return None if self._convergence is None else Convergence(self._convergence)

    @property
    def priors(self) -> dict[str, str]:
        """The priors in words, if the method used any."""
        return dict(self._priors)

    @property
    def notes(self) -> tuple[str, ...]:
        """Diagnostics and caveats, with the text of every `AccuracyWarning` that the fit raised."""
        return self._notes

    @property
    @quiet
    def dist(self) -> Frozen:
        """The distribution at the estimate."""
        return fitted_distribution(self._fitted.likelihood, self._fitted.theta)

    @cached_property
    @quiet
    def idata(self) -> DataTree | None:
        """The posterior with its log-likelihood and log-prior, for ArviZ. None unless the method samples."""
        return inference_data(self._fitted) if self._fitted.method.sampled else None

    def _resamples(self, kind: Any, resamples: int | None) -> int | None:
        """The number that the fit was given goes with the kind of interval that it was given."""
        own = default_kind(self._fitted)
        inherited = resamples is None and own is not None and kind in (None, own)
        return self._fitted.problem.options.resamples if inherited else resamples

    @quiet
    def _table(self, prob: float, kind: Any, resamples: Any, seed: Any, derived: Rows | None = None) -> pd.DataFrame:
        prob, resamples = _limits.probability("prob", prob), self._resamples(kind, resamples)
        kind = report.table_kind(self._fitted, kind, resamples)
        parts = [derived] if derived else [rows for _, rows in self._parts]
        table, notes = report.table(self._fitted, parts, prob, kind, resamples, seed)
        return tables.with_notes(table, (*(derived.notes if derived else ()), *notes), interval_caption(prob, kind))

    @property
    def table(self) -> pd.DataFrame:
        """The same as ``summary()``."""
        table = pd.DataFrame(self._summary).set_index("parameter")
        return Table.captioned(table, interval_caption(self._about["prob"], self._summary_kind), self._summary_notes)

    def summary(
        self,
        prob: float | None = None,
        kind: IntervalKind | None = None,
        *,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """A row for each parameter, with ``estimate``, ``se``, ``lower`` and ``upper``."""
        prob = self._about["prob"] if prob is None else _limits.probability("prob", prob)
        if prob == self._about["prob"] and kind is None and resamples is None and seed is None:
            return self.table
        return self._table(prob, kind, resamples, seed)

    def interval(
        self,
        prob: float = 0.95,
        kind: IntervalKind | None = None,
        *,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """A row for each parameter, with ``lower`` and ``upper``.

        Examples
        --------
        >>> import pmbias as pb
        >>> pb.fit("weibull", pb.datasets.load("aarset")).interval(kind="profile").round(2)
                   lower  upper
        parameter
        alpha       0.73   1.20
        beta       32.68  61.01
        """
        table = self._table(prob, self._kind(kind, resamples), resamples, seed)
        return Table.captioned(table[["lower", "upper"]], **table.attrs)

    def _kind(self, kind: str | None, resamples: int | None) -> str | None:
        return kind if resamples is not None else chosen_kind(self._fitted, kind)

    @quiet
    def _derived(
        self, quantity: Quantity, label: str, prob: float, kind: Any, resamples: Any, seed: Any, plug_in: Any
    ) -> pd.DataFrame:
        if not isinstance(plug_in, bool | np.bool_):
            raise DataError(f"plug_in must be True or False, not {plug_in!r}.")
        rows = rows_of(self._fitted, quantity, bool(plug_in))
        table = self._table(prob, self._kind(kind, resamples), resamples, seed, rows)
        return Table.captioned(table[["estimate", "lower", "upper"]].rename_axis(label), **table.attrs)

    @quiet
    def derive(
        self,
        func: Callable[..., TensorVariable | Sequence[TensorVariable] | Mapping[str, TensorVariable]],
        prob: float = 0.95,
        kind: IntervalKind | None = None,
        *,
        plug_in: bool = False,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """Estimate a function of the parameters by the fit's own method, with an interval.

        A corrected fit corrects the function itself, and a Bayesian one gives its posterior mean.
        `func` takes the parameters and deterministics that it needs by name, as PyTensor variables. It returns
        a scalar, an array, or a dict of them by label.

        With `plug_in`, the estimate is the function at the fit's parameters. A note says so if a call gives those
        values unasked, which it does when any of its corrections is too large for a first-order formula.

        Examples
        --------
        >>> import pmbias as pb
        >>> fit = pb.fit("exponential", [1, 2, 3, 6], method="cox_snell")
        >>> fit.derive(lambda lam: {"rate": lam, "mean": 1 / lam})["estimate"].round(6).to_dict()
        {'rate': 0.25, 'mean': 3.0}
        """
        return self._derived(user_function(self._fitted, func), "quantity", prob, kind, resamples, seed, plug_in)

    @quiet
    def quantile(
        self,
        p: ArrayLike,
        prob: float = 0.95,
        kind: IntervalKind | None = None,
        *,
        plug_in: bool = False,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """As `derive`, for the value below which each probability in `p` lies."""
        return self._derived(quantiles(self._fitted, p), "p", prob, kind, resamples, seed, plug_in)

    @quiet
    def survival(
        self,
        t: ArrayLike,
        prob: float = 0.95,
        kind: IntervalKind | None = None,
        *,
        plug_in: bool = False,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """As `derive`, for the probability of exceeding each value in `t`."""
        return self._derived(survivals(self._fitted, t), "t", prob, kind, resamples, seed, plug_in)

    @quiet
    def test(
        self,
        null: Mapping[str, ArrayLike] | None = None,
        kind: TestKind = "accurate",
        *,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """Test each parameter on its own: a row with ``estimate``, ``null``, ``statistic`` and a two-sided ``pvalue``.

        `null` has the values to test, by name or label. By default it is 0 for each parameter that can take either
        sign. A p-value is under 0.05 where the 95% interval of the same `kind` leaves the value out.

        Examples
        --------
        >>> import pmbias as pb
        >>> pb.fit("weibull", pb.datasets.load("appliances")).test({"alpha": 1}).round(4)
                   estimate  null  statistic  pvalue
        parameter
        alpha        2.0832   1.0     3.1813  0.0015
        """
        return tables.tests(self._fitted, self._parts, null, kind, self._resamples(kind, resamples), seed)

    @quiet
    def predict(
        self,
        data: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        prob: float = 0.95,
        kind: IntervalKind | None = None,
        *,
        resamples: int | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """A row a case: ``mean``, ``lower`` and ``upper``, and ``pred_lower`` and ``pred_upper`` for a new value.

        `data` maps the names of `pymc.Data` to new values, or is a DataFrame for a Bambi model. By default the cases
        are the fit's own. `kind` is that of the mean's interval. The prediction interval is calibrated on `resamples`
        refits, by default 4000, or comes from the posterior predictive of a Bayesian fit.
        """
        return predictions(self._fitted, data, prob, kind, resamples, seed)

    @quiet
    def gof(self, resamples: int = RESAMPLES, *, seed: Seed | None = None) -> pd.DataFrame:
        """Test the fit: ``statistic`` and ``pvalue`` for ``ks``, ``cvm``, ``ad``, ``w_star`` and ``a_star``.

        The p-values come from refitting `resamples` samples from the fitted model, so they allow for the
        estimation. With ``resamples=0`` they are NaN. The starred statistics are NaN under censoring.
        """
        return tables.goodness(self._fitted, resamples, seed)

    def plot(
        self,
        kind: PlotKind | Iterable[PlotKind] | None = None,
        *,
        figure: "Figure | None" = None,
        label: str | None = None,
        parameters: Names | Callable[..., Any] | None = None,
        interval: IntervalKind | None = None,
    ) -> "Figure":
        """Draw the fit against the data, and return the Matplotlib figure.

        Parameters
        ----------
        kind : str or list of str, optional
            Any of "density", "cdf", "pp", "qq" (the default four), "survival", "hazard" and "ttt". Or, alone: "contour"
            for the log-likelihood, "confidence" for confidence curves, or "effects", the default for random effects.
            A regression shows its Cox-Snell residuals against the unit exponential.
        figure : Figure, optional
            Another fit's figure for the same data, to add this fit to.
        label : str, optional
            The fit's name in the legend.
        parameters : list of str or function, optional
            What the last three kinds show. A contour has one or two parameters, and the others are maximised over.
            "confidence" also takes a function, as `derive` does.
        interval : str, optional
            A kind of interval, for pointwise bands on "cdf", "survival", "pp" and "qq".
        """
        from pmbias._results.figures import draw  # late, because Matplotlib is slow to import

        return draw(
            {label or f"{self._about['name']}, {self.method}": self._fitted}, kind, figure, parameters, interval
        )

    def _sheet(self) -> Sheet:
        about = self._about
        lines = fixed_lines(about["fixed"])
        if not np.isnan(self.loglik) and not about.get("latent"):  # Given the effects, it depends on their spelling.
            kind = "Restricted log-likelihood" if self.method == "reml" else "Log-likelihood"
            lines.append(f"{kind} {number(self.loglik, 0.1)}, AIC {number(self.criteria['aic'], 0.1)}")
        title = f"{about['name']} by {self.method}, {sample_and_level(about)}"
        notes = (*self._notes, *self._summary_notes, *self._advice)
        if self._summary_kind is not None:
            lines.append(f"Intervals: {kind_name(self._summary_kind)}")
        table, left_out = shown_rows(pd.DataFrame(self._summary), about)
        lines += not_shown(left_out, ".summary()")
        return Sheet(title, rounded(table, "se"), 1, lines, self._top_priors, notes)


def fit_by(problem: Problem, method: str, notes: tuple[str, ...] = ()) -> Fit:
    return Fit(Fitted.by(method, problem), notes)
