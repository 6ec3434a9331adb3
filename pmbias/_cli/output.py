"""Write results as strict JSON, as CSV that is safe in a spreadsheet, and as figures."""

import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmbias._errors import DataError, unknown


def print_text(text: str) -> None:
    """Print, escaping whatever the terminal's encoding lacks rather than losing a finished result."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"pmbias: note: {note}", file=sys.stderr)


def to_json(record: Mapping[str, Any]) -> str:
    """JSON that any parser takes: NaN and infinity become null, and a table is keyed by its rows."""
    return json.dumps(_plain(record), indent=2, allow_nan=False)


def to_csv(table: pd.DataFrame) -> str:
    """CSV at full precision, in which no text can run as a spreadsheet formula."""
    # The writer quotes a cell that holds any character of the line ending, and a bare return would start a new row.
    text = table.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    return text.replace("\r\n", "\n")


def check_writable(flag: str, path: str) -> None:
    """Refuse a path now, and not after the work is done."""
    target = Path(path)
    if target.is_dir() or path.endswith(("/", os.sep)):
        raise DataError(f"{flag} {path!r} is a folder. Give a file's name.")
    if not target.parent.is_dir():
        raise DataError(f"{flag} {path!r} is in a folder that does not exist.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise DataError(f"{flag} {path!r} cannot be written: permission denied.")


def prepare_plot(path: str) -> None:
    """Check a figure's path and format, and choose a backend that needs no screen."""
    import matplotlib
    from matplotlib.backend_bases import FigureCanvasBase

    check_writable("--plot", path)
    formats = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    if (suffix := Path(path).suffix.lower()) not in formats:
        raise unknown("--plot ending", suffix, formats)
    matplotlib.use("Agg")


def save_plot(figure: Any, path: str) -> None:
    from matplotlib import pyplot

    figure.savefig(path, dpi=200, bbox_inches="tight")
    pyplot.close(figure)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict(orient="index")
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))):
        return f"'{cell}"
    return cell
