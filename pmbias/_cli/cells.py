"""Turn cells into numbers, refusing those that could mean two things."""

import math
import re
from collections.abc import Collection, Mapping

from pmbias._errors import DataError

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", ".", "?"}
_EVENTS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{other} '][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][+-]?[0-9]+|\ ?%)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3} ?%?")
_NUMBER_LIKE = re.compile(r"[<>=~≤≥$€£+.,'( -]*(\d|inf(inity)?$)|#[a-z/0]+[!?]$|=", re.IGNORECASE)
_UNIT = (
    r"[kcmµμunpMG]?(s|m|g|l|L|N|Pa|V|A|W|J|Hz|mol|M)|h|d|y|t|K|°[CF]?|%|ppm|rpm|psi|bar|in|ft|mi"
    r"|(?i:sec|second|min|minute|hr|hour|day|wk|week|month|yr|year|lb|mile|cycle|count)s?"
)
_UNITS = re.compile(rf"\[[^\d\]][^]]*\]|\([^\d)][^)]*\)|[\[(]?(1/)?(({_UNIT})\^?[23²³]?([/*· ]|[])]?$))+")


class Stored(str):
    """A number that a workbook holds as a number, so that no locale applies to it."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_label(cell: str) -> bool:
    """Whether the cell is a name or prose, and not a value that is missing or mistyped, such as ``>30``."""
    return not (is_missing(cell) or _NUMBER_LIKE.match(cell))


def is_unit(cell: str) -> bool:
    """Whether the cell is a common unit, such as ``mg/L``, or any words in brackets."""
    return not is_missing(cell) and bool(_UNITS.fullmatch(cell))


def has_decimal_comma(cell: str) -> bool:
    return bool(_NUMBER[","].fullmatch(cell)) and not _NUMBER["."].fullmatch(cell)


def name_rows(rows: Collection[int]) -> str:
    """Name the first few rows, and count the rest."""
    shown = ", ".join(map(str, sorted(rows)[:8]))
    rest = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"row {shown}" if len(rows) == 1 else f"rows {shown}{rest}"


def numbers(cells: Mapping[int, str], decimal: str | None, comma_locale: bool = False) -> list[float]:
    """Read a column, given by row number. `comma_locale` says that the file hints at decimal commas."""
    typed = {row: cell for row, cell in cells.items() if not isinstance(cell, Stored)}
    if bad := [row for row, cell in typed.items() if not is_number(cell)]:
        raise DataError(
            f"{typed[bad[0]][:40]!r} is not a number (bad cells in {name_rows(bad)}). "
            "Correct the file, or give the header's row with --header."
        )
    mark = decimal or _decimal_mark(typed, comma_locale)
    if bad := [row for row, cell in typed.items() if not _NUMBER[mark].fullmatch(cell)]:
        raise DataError(
            f"{typed[bad[0]]!r} does not have the decimal mark {mark!r} (bad cells in {name_rows(bad)}). "
            "Use one mark in the whole column, and name it with --decimal."
        )
    percentages = [row for row, cell in typed.items() if cell.endswith("%")]
    if 0 < len(percentages) < len(cells):
        raise DataError(f"Only some values are percentages ({name_rows(percentages)}). Write all alike.")

    plain = str.maketrans({mark: ".", _OTHER_MARK[mark]: "", " ": "", "'": "", "%": "e-2"})
    values = [float(cell.translate(plain) if row in typed else cell) for row, cell in cells.items()]
    if bad := [row for row, value in zip(cells, values, strict=True) if not math.isfinite(value)]:
        raise DataError(f"{cells[bad[0]]!r} in row {bad[0]} is too large for float64. Use another unit.")
    return values


def events(cells: Mapping[int, str]) -> list[int]:
    """Read a censoring column, given by row number: 1 is observed and 0 is right-censored."""
    flags = {row: event(cell) for row, cell in cells.items()}
    if bad := [row for row, flag in flags.items() if flag is None]:
        raise DataError(
            f"The --event column must hold 1 (observed) or 0 (right-censored), not {cells[bad[0]][:40]!r} "
            f"(bad cells in {name_rows(bad)})."
        )
    return [int(flag == 1) for flag in flags.values()]


def event(cell: str) -> int | None:
    """The 1 or 0 that a cell stands for, if it stands for either."""
    return int(cell[0]) if re.fullmatch(r"[01]([.,]0+)?", cell) else _EVENTS.get(cell.lower())


def _decimal_mark(cells: Mapping[int, str], comma_locale: bool) -> str:
    """The decimal mark that the column itself proves."""
    doubtful = {row: cell for row, cell in cells.items() if _TWO_WAYS.fullmatch(cell)}
    clear = [cell for row, cell in cells.items() if row not in doubtful]
    proof = [cell for cell in clear if "." in cell or "," in cell]
    mark = "," if proof and has_decimal_comma(proof[0]) else "."
    # 0,5 shows what a comma means but not what a point does: 1.167 beside it may be a slip of habit.
    settled = {sign for sign in ".," if any(sign in cell for cell in proof)}
    # Whole numbers among values that all have three decimals look like 958 beside 1.167.
    if not clear and not comma_locale:
        settled.add(".")
    for row, cell in doubtful.items():
        sign = "." if "." in cell else ","
        if sign not in settled:
            raise DataError(
                f"{cell!r} in row {row} is ambiguous: pass --decimal {sign} to read it as "
                f"{cell.replace(sign, '.')}, or --thousands {sign} to read it as {cell.replace(sign, '')}."
            )
    return mark


def counts(flag: str, cells: Mapping[int, str], decimal: str | None, comma_locale: bool) -> list[float]:
    """Read the column of counts that `flag` names, given by row number."""
    values = numbers(cells, decimal, comma_locale)
    if bad := [row for row, value in zip(cells, values, strict=True) if value < 0 or not value.is_integer()]:
        raise DataError(
            f"The --{flag} column must count {'rows' if flag == 'weights' else 'units'}, in whole numbers from 0 up, "
            f"not {cells[bad[0]][:40]!r} (bad cells in {name_rows(bad)}). Correct the file, or leave out --{flag}."
        )
    return values
