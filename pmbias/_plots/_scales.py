"""Linear, logarithmic and asinh axes, and their ticks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def finite(*values: ArrayLike) -> Array:
    """All the finite numbers among the values, in one flat array."""
    flat = np.concatenate([np.asarray(value, dtype=float).ravel() for value in values])
    return flat[np.isfinite(flat)]


@dataclass(frozen=True)
class AxisScale:
    """An axis scale. ``asinh`` is logarithmic in both directions, and linear within `width` of zero."""

    name: Literal["linear", "log", "asinh"] = "linear"
    width: float = 1.0

    @property
    def note(self) -> str:
        """What to add to the axis label."""
        return "" if self.name == "linear" else f" ({self.name} scale)"

    def forward(self, x: ArrayLike) -> Array:
        """The position of `x` along the axis; minus infinity where a log axis has no place for it."""
        x = np.asarray(x, dtype=float)
        if self.name == "log":
            with np.errstate(divide="ignore"):
                return np.log10(np.maximum(x, 0))
        return np.arcsinh(x / self.width) if self.name == "asinh" else x

    def inverse(self, position: ArrayLike) -> Array:
        """The value at a position along the axis."""
        position = np.asarray(position, dtype=float)
        if self.name == "log":
            return 10**position
        return self.width * np.sinh(position) if self.name == "asinh" else position

    def jacobian(self, x: Array) -> Array:
        """The factor that turns a density of `x` into a density of its position."""
        if self.name == "log":
            return np.log(10) * x
        return np.hypot(x, self.width) if self.name == "asinh" else np.ones_like(x)

    def spaced(self, low: float, high: float, count: int) -> Array:
        """Values from `low` to `high` that look evenly spaced."""
        values = self.inverse(np.linspace(self.forward(low), self.forward(high), count))
        values[[0, -1]] = low, high
        return values

    def padded(self, low: float, high: float) -> tuple[float, float]:
        """Axis limits that leave a margin around `low` and `high`."""
        start, stop = self.forward([low, high])
        margin = 0.05 * ((stop - start) or abs(start) or 1)
        return float(self.inverse(start - margin)), float(self.inverse(stop + margin))

    def apply(self, axis: Axis) -> None:
        """Put the axis on this scale, with plain numbers at its ticks."""
        if self.name == "linear":
            return
        options = {"linear_width": self.width} if self.name == "asinh" else {}
        getattr(axis.axes, f"set_{axis.axis_name}scale")(self.name, **options)
        axis.set_major_locator(_RoundTicks(self))
        axis.set_major_formatter(FuncFormatter(_tick_label))
        axis.set_minor_formatter(NullFormatter())


class _RoundTicks(LogLocator):
    """A few round ticks that do not collide, however many decades a stretched axis spans."""

    def __init__(self, scale: AxisScale) -> None:
        super().__init__(numticks=6)
        self.scale = scale

    def tick_values(self, vmin: float, vmax: float) -> Array:
        vmin, vmax = sorted([vmin, vmax])
        if self.scale.name == "asinh":
            first, last = np.log10([self.scale.width, max(-vmin, vmax, self.scale.width)])
            powers = 10 ** np.arange(np.ceil(first), last + 1, 1 + (last - first) // 3)
            return np.concatenate([-powers[::-1], [0], powers])
        if vmax < 8 * vmin:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        steps = (1, 2, 5) if vmax < 50 * vmin else (1, 3) if vmax < 500 * vmin else (1,)
        return np.outer(super().tick_values(vmin, vmax), steps).ravel()

    def nonsingular(self, vmin: float, vmax: float) -> tuple[float, float]:
        if self.scale.name == "asinh":
            return MaxNLocator().nonsingular(vmin, vmax)
        return super().nonsingular(vmin, vmax)


def _tick_label(value: float, position: int) -> str:
    digits, _, power = f"{value:g}".partition("e")
    if not power:
        return Formatter.fix_minus(digits)
    factor = {"1": "", "-1": "-"}.get(digits, rf"{digits}\times")
    return f"${factor}10^{{{int(power)}}}$"


def log_if_wide(values: ArrayLike, ratio: float) -> AxisScale:
    """A log scale for positive values that differ by more than `ratio`, and otherwise a linear one."""
    values = finite(values)
    return AxisScale("log" if values.size and 0 < ratio * values.min() < values.max() else "linear")
