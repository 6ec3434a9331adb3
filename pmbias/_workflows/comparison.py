"""`compare`: several methods on one sample, side by side."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from xarray import DataTree

from pmbias._errors import NoEstimateError, PmbiasError, warn
from pmbias._estimators.methods import method_names
from pmbias._estimators.options import Options, entropy_of
from pmbias._estimators.problem import Problem
from pmbias._likelihood.kernel import quiet
from pmbias._storage import reduced
from pmbias._workflows.display import Result, Sheet, prefixed, rounded
from pmbias._workflows.fitting import fit_by, source_of
from pmbias._workflows.result import Fit, fixed_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_METHODS = ("mle", "cox_snell", "firth", "lindley", "mcmc")


def _shared(texts: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Each text once, after the names of the methods that have it."""
    methods: dict[str, list[str]] = {}
    for method, own in texts.items():
        for text in own:
            methods.setdefault(text, []).append(method)
    return [line for text, names in methods.items() for line in prefixed(", ".join(names), [text])]


class Comparison(Result):
    """The result of `pmbias.compare`."""

    _outcomes: dict[str, Fit | str]
    _about: dict[str, Any]

    def __init__(self, outcomes: Mapping[str, Fit | str], about: Mapping[str, Any]) -> None:
        vars(self).update(_outcomes=dict(outcomes), _about=dict(about))

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit of each method that succeeded."""
        return {method: fit for method, fit in self._outcomes.items() if isinstance(fit, Fit)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method and parameter. ``status`` is "ok", or the reason that the method failed."""
        blank = pd.DataFrame(
            np.nan, pd.Index(self._about["labels"], name="parameter"), ["estimate", "se", "lower", "upper"]
        )
        parts = {
            method: blank.assign(status=outcome) if isinstance(outcome, str) else outcome.summary().assign(status="ok")
            for method, outcome in self._outcomes.items()
        }
        return pd.concat(parts, names=["method"]).reset_index()

    @property
    def priors(self) -> dict[str, str]:
        """The priors of the Bayesian methods, in words."""
        return {name: text for fit in self.fits.values() for name, text in fit.priors.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of all the fits, each after the methods that it concerns."""
        return tuple(_shared({method: fit.notes for method, fit in self.fits.items()}))

    @property
    def idata(self) -> DataTree | None:
        """The posterior from "mcmc", or else from "importance". None if neither ran."""
        return next((self.fits[method].idata for method in ("mcmc", "importance") if method in self.fits), None)

    def plot(self, kind: Any = None, *, parameters: Any = None) -> "Figure":
        """Draw each posterior density with every method's estimate and interval, and return the figure.

        Parameters
        ----------
        kind : str or list of str, optional
            A kind of `Fit.plot`, to draw all the fits in that way instead.
        parameters : str or list of str, optional
            The parameters to show.
        """
        from pmbias import _plots  # late, because Matplotlib is slow to import
        from pmbias._workflows.figures import draw

        fits = {method: fit._fitted for method, fit in self.fits.items()}
        if not fits:
            raise NoEstimateError("Every method failed, so there is nothing to plot. The table has the reasons.")
        if kind is not None:
            return draw(fits, kind, None, parameters)
        draws = {}
        for fitted in (fits[method] for method in ("importance", "mcmc") if method in fits):
            assert fitted.estimate.posterior is not None
            own, source = fitted.estimate.posterior.draws, fitted.source
            draws = dict(zip(source.layout.labels, own, strict=True))
            if source.extras is not None:
                values = quiet(source.extras.values)(own.reshape(len(own), -1)).reshape(-1, *own.shape[1:])
                draws |= dict(zip(source.extras.layout.labels, values, strict=True))
        return _plots.comparison(self.table, draws, prob=self._about["prob"], parameters=parameters)

    def _sheet(self) -> Sheet:
        about, table = self._about, self.table
        table = table[table["parameter"].isin(about["shown"])]
        table = table.iloc[np.argsort(pd.factorize(table["parameter"])[0], kind="stable")]
        shown = rounded(table[["parameter", "method", "estimate", "se", "lower", "upper"]], "se")
        failures = {method: (reason,) for method, reason in self._outcomes.items() if isinstance(reason, str)}
        lines = [f"Failed: {line}" for line in _shared(failures)]
        lines += [f"Fixed: {fixed_text(about['fixed'])}"] if about["fixed"] else []
        if hidden := len(about["labels"]) - len(about["shown"]):
            lines.append(f"The table attribute also has {hidden:,} elements of deterministics.")
        title = f"{about['name']}, n = {about['n']:,}, with {100 * about['prob']:g}% intervals"
        return Sheet(title, shown, 2, lines, self.priors, self.notes)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("comparison", outcomes=self._outcomes, about=self._about)


@quiet
def compare(
    source: Any = None,
    data: Any = None,
    *,
    methods: Any = None,
    fixed: Any = None,
    priors: Any = None,
    prob: float = 0.95,
    seed: Any = None,
    event: Any = None,
    **options: Any,
) -> Comparison:
    """Fit by several methods. One that fails becomes a row with its reason.

    `methods` is by default "mle", "cox_snell", "firth", "lindley" and "mcmc". The other arguments are
    those of `fit`, and with the same seed each method gives the numbers that it gives there.

    Examples
    --------
    >>> import pmbias as pb
    >>> result = pb.compare("ecr", pb.datasets.load("heart"), methods=["mle", "firth"])
    >>> result.table.pivot(index="method", columns="parameter", values="estimate").round(2)
    parameter  beta    lam
    method
    firth      0.37  80.13
    mle        0.39  80.68
    """
    names = method_names(DEFAULT_METHODS if methods is None else methods)
    settings, entropy = Options.of(options | {"prob": prob}), entropy_of(seed)
    given = source_of(source, data, event, fixed, priors)
    given.check()
    problem = Problem(given, settings, entropy)
    outcomes: dict[str, Fit | str] = {}
    for name in names:
        try:
            outcomes[name] = fit_by(problem, name)
        except PmbiasError as error:
            outcomes[name] = str(error)
    labels, extras = given.layout.labels, given.extras.layout.labels if given.extras else []
    about = {"name": given.name, "n": given.n, "fixed": dict(given.fixed), "prob": settings.prob}
    result = Comparison(outcomes, about | {"labels": labels + extras, "shown": labels + extras * (len(extras) <= 8)})
    warn(result.notes)
    return result
