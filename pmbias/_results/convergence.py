"""`Convergence`: what the search for an estimate did."""

from typing import Any

import numpy as np
import pandas as pd

from pmbias._inference import Fitted
from pmbias._results.display import Result, Sheet

_MOST_SHOWN = 3  # other peaks


class Convergence(Result):
    """What the search for a fit's estimate did. It is the value of `Fit.convergence`.

    Examples
    --------
    >>> import pmbias as pb
    >>> search = pb.fit("weibull", pb.datasets.load("aarset")).convergence
    >>> search.starts, len(search.peaks), bool(search.gradient.abs().max() < 1e-6)
    (1, 0, True)
    >>> search.summary()["boundary"].to_dict()
    {'alpha': False, 'beta': False}
    """

    _facts: dict[str, Any]

    def __init__(self, facts: dict[str, Any]) -> None:
        vars(self).update(_facts=facts)

    @property
    def method(self) -> str:
        """Whose search this is. It is "mle" for a method that only corrects the MLE."""
        return self._facts["method"]

    @property
    def starts(self) -> int:
        """How many starting points were tried."""
        return self._facts["starts"]

    @property
    def steps(self) -> int:
        """How many points had their gradient computed, over all the starts."""
        return self._facts["steps"]

    @property
    def gradient(self) -> pd.Series:
        """The slope of the method's objective, or its adjusted score, where the search ended.

        It is near 0, except on a boundary or a corner.
        """
        return pd.Series(self._facts["gradient"], pd.Index(self._facts["labels"], name="parameter"), name="gradient")

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that ended on a boundary."""
        return tuple(self._facts["boundary"])

    @property
    def peaks(self) -> pd.DataFrame:
        """A row for each other peak that was found, with its parameters. The index is how much lower it is."""
        facts = self._facts
        return pd.DataFrame(facts["peaks"], pd.Index(facts["drops"], float, name="lower_by"), facts["labels"], float)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each parameter, with its ``gradient`` and whether it ended on a ``boundary``."""
        return self.gradient.to_frame().assign(boundary=lambda table: table.index.isin(self.boundary))

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table

    def _sheet(self) -> Sheet:
        facts = self._facts
        table = pd.DataFrame({"parameter": facts["labels"], "gradient": [f"{g:.2g}" for g in facts["gradient"]]})
        lines = [f"On a boundary: {', '.join(self.boundary)}"] if self.boundary else []
        for rank, (drop, peak) in enumerate(self.peaks.head(_MOST_SHOWN).iterrows(), 2):
            table[f"peak {rank}"] = [f"{value:.5g}" for value in peak]
            lines.append(f"Peak {rank} is lower by {drop:.3g}.")
        title = f"Search by {self.method}: {self.starts:,} start{'s' * (self.starts != 1)}, {self.steps:,} steps"
        return Sheet(title, table, 1, lines if facts["drops"] else [*lines, "No other peak was found."])


def search_facts(fitted: Fitted) -> dict[str, Any] | None:
    """The plain data of a `Convergence`, or None if the estimate did not come from a search."""
    method, history = fitted.name, fitted.estimate.history
    if history is None and fitted.method.needs_mle:
        method, history = "mle", fitted.problem.mle.history
    if history is None or not len(theta := history.best.theta):
        return None
    likelihood = fitted.likelihood
    # A threshold is set by the smallest value, and not searched for.
    rows = np.arange(likelihood.size) if len(theta) == likelihood.size else likelihood.regular_rows
    labels, others = np.array(likelihood.layout.labels)[rows], history.other_peaks()
    if likelihood.signed_scales is not None:
        others.theta[:] = likelihood.signed_scales.settled(others.theta)
    held = likelihood.on_boundary(theta)[:, 0] if len(theta) == likelihood.size else np.zeros(len(rows), bool)
    return {
        "method": method,
        "starts": history.starts,
        "steps": history.steps,
        "labels": labels.tolist(),
        "gradient": history.objective(likelihood.box.rows(rows).off_bounds(theta), None).gradient[:, 0].tolist(),
        "boundary": labels[held].tolist(),
        "drops": (history.best.value - others.value).tolist(),
        "peaks": others.theta.T.tolist(),
    }
