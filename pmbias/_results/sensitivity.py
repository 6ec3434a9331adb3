"""`Sensitivity`: the posterior under each set of priors."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import pandas as pd

from pmbias._errors import DataError, unknown
from pmbias._graphs import quiet
from pmbias._results import screen
from pmbias._results.display import Sheet, Table, interval_caption, not_shown, number, rounded, shown_rows
from pmbias._results.fit import Fit
from pmbias._results.tables import with_notes
from pmbias._results.tabular import Tabular
from pmbias._sensitivity import Posteriors, local_sensitivity, tipping_points
from pmbias._types import Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Value = TypeVar("_Value")
_MOST_LISTED = 12  # references, findings, or sets of priors, in the lines under the table


class _Lazy(Mapping[Any, _Value]):
    """Each value is made when it is first asked for, since a grid can have thousands of labels."""

    def __init__(self, labels: Iterable[Any], make: Callable[[Any], _Value]) -> None:
        self._made: dict[Any, _Value | None] = dict.fromkeys(labels)
        self._make = make

    def __getitem__(self, label: Any) -> _Value:
        value = self._made[label] = self._made[label] or self._make(label)
        return value

    def __contains__(self, label: object) -> bool:
        return label in self._made

    def __iter__(self) -> Iterator[Any]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def __repr__(self) -> str:
        return f"Fits under {list(self)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)


class Sensitivity(Tabular):
    """The result of `pmbias.prior_sensitivity`.

    `local` and `tipping_points` concern the model's own priors if the call had ``idata`` or no ``priors``. Otherwise
    they concern the first set.
    """

    _reopen: Callable[[], Posteriors] | None = None  # A saved result waits until more is asked of it.

    @classmethod
    def _of(cls, posteriors: Posteriors, *tabular: Any) -> "Sensitivity":
        result = cls(*tabular)
        vars(result).update(_posteriors=posteriors)
        return result

    @cached_property
    def _posteriors(self) -> Posteriors:
        if self._reopen is None:
            raise DataError("This result was saved without its model and draws. Run prior_sensitivity again.")
        return self._reopen()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each set of priors and parameter.

        After ``prior``, a grid's hyperparameters and ``parameter`` come the posterior ``mean``, ``sd``, and
        equal-tailed ``lower`` and ``upper``. ``shift`` is the mean's distance from that under the first
        priors, in their posterior sds. ``how`` is "given", "sampled", "reweighted", "resampled", "lindley" or "failed",
        with its ``pareto_k`` and ``ess``. ``status`` is "ok" or the row's warning. ``mle``, ``cox_snell`` and
        ``firth`` are the references, and ``priors`` says what the label stands for.
        """
        return Table.captioned(pd.DataFrame(self._columns), self._caption, self._notes)

    def summary(self) -> pd.DataFrame:
        """A wide table for a paper, with a row for each parameter that the result displays.

        Under each label of priors are ``mean``, ``lower`` and ``upper``, and under each reference its ``estimate``.
        """
        rows, references = self._shown[0], self.references
        parts = {
            label: own.set_index("parameter")[["mean", "lower", "upper"]]
            for label, own in rows.groupby("prior", sort=False)
        }
        table = pd.concat(parts.values(), axis=1, keys=pd.Index(list(parts), tupleize_cols=False))
        for method in references:
            table[method, "estimate"] = references[method]
        return Table.captioned(table, self._caption, self._notes)

    @property
    def _shown(self) -> tuple[pd.DataFrame, int]:
        return shown_rows(pd.DataFrame(self._columns), self._about)

    @property
    def _kinds(self) -> str:
        return "equal-tailed posterior" + "; Wald for lindley" * ("lindley" in self._columns["how"])

    @property
    def _caption(self) -> str:
        return f"{interval_caption(self._about['prob'], None)}: {self._kinds}"

    @property
    def references(self) -> pd.DataFrame:
        """The estimates that no prior moves: a row for each parameter, and a column for each method."""
        return pd.DataFrame(self._about["references"]).rename_axis("parameter")

    @property
    def diagnosis(self) -> pd.DataFrame | None:
        """ArviZ's power-scaling diagnosis, from ``idata`` or else the first priors that sampled without a warning."""
        return pd.DataFrame(self._about["diagnosis"]).set_index("parameter") if self._about["diagnosis"] else None

    @property
    def priors(self) -> dict[str, dict[str, str]]:
        """Each set of priors in words."""
        return {label: self._about["otherwise"] | texts for label, texts in self._about["priors"].items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings, each after the label of its priors, and why any reference is missing."""
        return self._notes

    @cached_property
    def fits(self) -> Mapping[Any, Fit]:
        """A `Fit` under each set of priors that did not fail, by its label.

        Examples
        --------
        >>> import pmbias as pb
        >>> result = pb.prior_sensitivity("exponential", [1, 2, 3, 4], priors={"weak": {"lam": (1, 1)}}, seed=1)
        >>> result.fits["weak"].derive(lambda lam: lam > 0.5)["estimate"].round(2).to_dict()
        {'value': 0.36}
        """
        outcomes = zip(self._columns["prior"], self._columns["how"], strict=True)
        make = quiet(lambda label: Fit(self._posteriors.fitted(label)))
        return _Lazy((label for label, how in outcomes if how != "failed"), make)

    @cached_property
    @quiet
    def _local(self) -> tuple[pd.DataFrame, list[str]]:
        if "local" in self._about:
            return pd.DataFrame(self._about["local"]), list(self._notes)
        baseline = self._posteriors.baseline()
        columns, notes = local_sensitivity(baseline)
        return with_notes(pd.DataFrame(columns), [*baseline.doubts, *notes], ""), [*baseline.doubts, *notes]

    @property
    def local(self) -> pd.DataFrame:
        """A row for each ``prior``, ``hyperparameter`` and ``parameter``, with the hyperparameter's ``value``.

        ``slope`` is the derivative of the parameter's posterior mean in the hyperparameter. ``shift`` is the change in
        that mean, in posterior sds and to first order, for one step. A step doubles a positive hyperparameter or the
        distance between two bounds, and raises a location by its prior's scale.
        """
        table, notes = self._local
        error = f"Its Monte Carlo error is up to {table['error'].max():.1g}." if table["error"].notna().any() else ""
        columns = ["prior", "hyperparameter", "value", "parameter", "slope", "shift"]
        return Table.captioned(table[columns].copy(), f"{screen.STEPS} {error}".strip(), notes)

    @quiet
    def tipping_points(self, parameter: str, null: float = 0, *, priors: Names | None = None) -> pd.DataFrame:
        """How far each hyperparameter must move, on its own, to change whether the interval excludes a value.

        Draws are reweighted while that is safe, and new ones are sampled beyond that.

        Parameters
        ----------
        parameter : str
            The label of a parameter or a Deterministic.
        null : float
            The value that the equal-tailed interval lies above, below or around.
        priors : list of str, optional
            The variables whose priors to move. By default all.

        Returns
        -------
        DataFrame
            A row for each ``prior`` and ``hyperparameter``, with its ``value`` and the nearest that it ``tips_at``.
            That is NaN if none does within 10 steps either way, where a step is as in `local`.
        """
        posteriors = self._posteriors
        method = "mcmc" if posteriors.method == "mcmc" else None
        table, caption, notes = tipping_points(posteriors.baseline(), method, parameter, null, priors)
        return with_notes(table, notes, caption)

    @quiet
    def plot(
        self,
        parameters: Names | None = None,
        *,
        kind: Literal["forest", "curves", "heatmap", "densities", "local"] | None = None,
    ) -> "Figure":
        """Draw the posterior against the prior, with the references marked, and return the figure.

        By default a screen draws the shifts in `local`, a grid of one hyperparameter "curves", one of two a "heatmap",
        and anything else a "forest" plot. "densities" overlays the posterior densities under the sets of priors.
        """
        from pmbias import _plots  # late, because Matplotlib is slow to import
        from pmbias._results.figures import labelled_draws

        about, table = self._about, self._shown[0]
        if kind not in (None, *(kinds := ("forest", "curves", "heatmap", "densities", "local"))):
            raise unknown("kind of plot", kind, kinds)
        if parameters is not None:
            table = pd.concat([table, self.table]).drop_duplicates(["prior", "parameter"])
        if kind == "local" or (kind is None and "local" in about):
            local = self._local[0]
            order = [label for label in table["parameter"].unique() if label in set(local["parameter"])]
            return _plots.shifts(local, order, parameters=parameters)
        if kind == "densities":
            draws = _Lazy(self.fits, lambda label: labelled_draws(self.fits[label]._fitted))
            return _plots.densities(
                table, draws, about["references"], doubtful=about["doubtful"], parameters=parameters
            )
        return _plots.sensitivity(
            table,
            about["references"],
            doubtful=about["doubtful"],
            grid=about["grid"],
            parameters=parameters,
            prob=about["prob"],
            kind=kind,
        )

    def _findings(self) -> list[str]:
        if (diagnosis := self.diagnosis) is None:
            return []
        flagged = diagnosis["diagnosis"][diagnosis["diagnosis"].str.len() > 2]
        findings = "; ".join(f"{name}, {text}" for name, text in flagged.head(_MOST_LISTED).items()) or "no conflict"
        return [f"Power-scaling under {self._about['diagnosed']}: {findings}."]

    def _screen_sheet(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        about, local, posterior = self._about, self._local[0], table.set_index("parameter")
        corrected = {k: own for k, own in about["references"].items() if k != "mle" and k not in about["doubtful"]}
        corrected = dict(list(corrected.items())[-1:])
        references = self.references.reindex(posterior.index)[[*about["references"].keys() & {"mle"}, *corrected]]
        shown = rounded(posterior[["mean", "sd", "lower", "upper"]].join(references).reset_index(), "sd", 4)
        most = screen.strongest(local.dropna(), "parameter").set_index("parameter").reindex(posterior.index)
        shown["most moved by"] = [
            f"{row.prior}: {row.hyperparameter}" if row.shift == row.shift else "-" for row in most.itertuples()
        ]
        shown["shift"] = _shifts(most["shift"]).to_numpy()
        posterior["signed"] = ~posterior.index.isin(about["unsigned"])
        return shown, [*screen.sentences(local, posterior, corrected), f"Here {screen.STEPS}"]

    def _sets_sheet(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        about = self._about
        shown = rounded(table[["parameter", "prior", "mean", "sd", "lower", "upper", "shift", "how"]], "sd", 4)
        shown["shift"] = _shifts(table["shift"])
        lines = [
            f"{method}{' (doubtful)' * (method in about['doubtful'])}: "
            f"{', '.join(f'{name} = {number(value)}' for name, value in list(values.items())[:_MOST_LISTED])}"
            for method, values in about["references"].items()
        ]
        meanings = [(label, in_words(texts)) for label, texts in about["priors"].items()]
        lines += [f"Priors {label!r}: {text}" for label, text in meanings if " ~ " not in str(label)][:_MOST_LISTED]
        return shown, lines

    def _sheet(self) -> Sheet:
        about, (table, left_out), is_screen = self._about, self._shown, "local" in self._about
        shown, lines = (self._screen_sheet if is_screen else self._sets_sheet)(table)
        lines += [*self._findings(), f"Intervals: {self._kinds}", *not_shown(left_out, ".table")]
        priors = {name + " (where not named)" * (not is_screen): text for name, text in about["otherwise"].items()}
        subject = "a screen of its priors" if is_screen else "posteriors by prior"
        title = f"{about['name']}, n = {about['n']:,}: {subject}, with {interval_caption(about['prob'], None)}"
        return Sheet(title, shown, 1 if is_screen else 2, lines, priors, self._notes)


def _shifts(values: pd.Series) -> pd.Series:
    return values.astype(float).map("{:+z.2f}".format).replace("+nan", "-")


def in_words(texts: Mapping[str, str]) -> str:
    """One set of priors, by the names that it changes."""
    return "; ".join(f"{name} ~ {text}" for name, text in texts.items()) or "unchanged"
