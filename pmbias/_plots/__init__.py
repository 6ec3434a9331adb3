"""Figures from plain tables and arrays."""

from pmbias._plots._comparison import comparison
from pmbias._plots._confidence import confidence
from pmbias._plots._contour import contour
from pmbias._plots._effects import effects
from pmbias._plots._fits import Band, fits
from pmbias._plots._sensitivity import sensitivity
from pmbias._plots._study import study
from pmbias._plots._style import choose
from pmbias._plots._waterfall import waterfall

__all__ = [
    "Band",
    "choose",
    "comparison",
    "confidence",
    "contour",
    "effects",
    "fits",
    "sensitivity",
    "study",
    "waterfall",
]
