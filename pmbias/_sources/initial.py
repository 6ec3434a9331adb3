"""A model's initial values, as columns of its parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pmbias._parameters import Constraints, Layout, Transform
from pmbias._priors import typical_value


@dataclass(frozen=True)
class Ranges:
    """The `transform` keeps each variable of the `layout` in its range and in its order."""

    layout: Layout
    transform: Transform

    def column(self, initial: Mapping[str, Any]) -> np.ndarray:
        """NaN for a variable that has no initial value, or only a strategy, or an impossible one."""
        column = np.full(self.transform.box.lower.shape, np.nan)
        for name, value in initial.items():
            if not isinstance(value, str):
                column[self.layout.slices[name], 0] = np.broadcast_to(value, self.layout.shape(name)).ravel()
        valid = self.transform.contains(column)
        for rows in self.layout.slices.values():
            column[rows] = column[rows] if valid[rows].all() else np.nan
        return column

    def still_valid(self, initial: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
        """Without the values that the `changed` variables cannot take."""
        column = self.column(initial)
        return {
            k: v for k, v in initial.items() if k not in changed or not np.isnan(column[self.layout.slices[k]]).any()
        }

    def centre(self, initial: Mapping[str, Any], model: pm.Model, constraints: Constraints) -> np.ndarray:
        """The user's initial values, or else the middle of each prior, as ``theta``."""
        centre, transform = self.column(initial), constraints.reduced(self.transform)
        for variable, (name, rows) in zip(model.free_RVs, self.layout.slices.items(), strict=True):
            if np.isnan(centre[rows]).any():
                centre[rows] = typical_value(variable, self.layout.shape(name), self.transform.box.rows(rows))
        centre = centre[constraints.kept]
        inside, spaced = transform.contains(centre), transform.constrain(np.zeros_like(centre))
        for rows in constraints.layout.slices.values():
            centre[rows] = centre[rows] if inside[rows].all() else spaced[rows]
        return centre
