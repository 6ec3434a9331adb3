"""The errors and the warning that users see."""

import os
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType


class PmbiasError(Exception):
    """Base class of every error that pmbias raises on purpose."""

    __module__ = "pmbias"


class DataError(PmbiasError, ValueError):
    """The data or an argument cannot be used: outside the support, missing, misspelt or past a limit."""

    __module__ = "pmbias"


class NoEstimateError(PmbiasError):
    """The method applies, but it has no valid answer on this sample."""

    __module__ = "pmbias"


class UnsupportedModelError(PmbiasError):
    """The method does not apply to this model."""

    __module__ = "pmbias"


class AccuracyWarning(UserWarning):
    """The number is returned but doubtful. The same text is in the result's ``notes``."""

    __module__ = "pmbias"


class Doubt(str):
    """A note that is also raised as an `AccuracyWarning`."""


def warn(notes: Iterable[str]) -> None:
    """Raise each doubt among the notes, pointing at the caller's own line."""
    doubts = [note for note in notes if isinstance(note, Doubt)]
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while doubts and frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(str(doubt), AccuracyWarning, stacklevel=level)


def unknown(kind: str, name: object, choices: Iterable[str]) -> DataError:
    """The error for a name that is not among the choices, with the nearest one suggested."""
    by_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    return DataError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_case.values())}.")
