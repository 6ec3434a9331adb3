"""What a study is to simulate, checked before any of it runs."""

from dataclasses import asdict, dataclass
from typing import Any, get_args

from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._estimators import Options
from pmbias._methods import METHODS
from pmbias._studies.simulation.scenarios import Scenario
from pmbias._studies.simulation.subjects import Subject
from pmbias._types import StudyInterval

_INTERVALS = get_args(StudyInterval)
_SETTINGS = ("prob", "information", "resamples", "parametric", "positions", "draws", "loss")
# Errors are in units of the true value, or of 1 where that is 0, so that their fourth powers stay finite.
_SUMS = ("kept", "error", "square", "fourth", "covered", "measured", "failed", "outside")


@dataclass(frozen=True)
class Plan:
    """All that a worker needs, other than its scenario."""

    subject: Subject
    methods: list[str]
    replications: int
    intervals: list[str]
    options: Options
    of_a_fit: bool = False  # Its truth is then an estimate, and its notes say which method and interval did best.

    @property
    def is_bayesian(self) -> bool:
        return any(METHODS[name].bayesian for name in self.methods)

    @property
    def suffixes(self) -> dict[str, str]:
        """What ends the names of each kind of interval's sums."""
        return {kind: f"_{kind}" if place else "" for place, kind in enumerate(self.intervals)}

    @property
    def sums(self) -> tuple[str, ...]:
        """What is added up for each method and parameter, in the order that a checkpoint has."""
        others = [name + end for end in self.suffixes.values() if end for name in ("covered", "measured")]
        return *_SUMS, *others, *(("loss", "loss_square", "unsteady") if self.options.loss else ())

    def check(self, grid: list[Scenario]) -> None:
        if "mcmc" in self.methods:
            raise UnsupportedModelError("Method 'mcmc' is too slow to repeat. 'importance' gives the same posterior.")
        if not self.intervals:
            raise DataError("interval is an empty list. Name at least one kind, such as 'wald'.")
        for kind in self.intervals:
            if kind not in _INTERVALS:
                raise unknown("interval", kind, _INTERVALS)
        self.subject.check(grid)
        if (loss := self.options.bayes_loss) is not None:
            likelihood = self.subject.setting(grid[0])[0]
            loss.check(likelihood.layout.labels, likelihood.box.lower)

    def identity(self, grid: list[Scenario]) -> dict[str, Any]:
        """What makes this study this one."""
        options = asdict(self.options)
        return {
            **self.subject.identity(grid[0]),
            "params": [scenario.params for scenario in grid if scenario.n == grid[0].n],
            "n": list(dict.fromkeys(scenario.n for scenario in grid)),
            "methods": self.methods,
            "replications": self.replications,
            "interval": self.intervals if len(self.intervals) > 1 else self.intervals[0],
            **{name: options[name] for name in _SETTINGS},
        }
