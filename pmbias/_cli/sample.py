"""Find the chosen columns of a file's table, and read them as a sample."""

import os
import re
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any

from pmbias import datasets
from pmbias._censoring import repeated_rows
from pmbias._cli import cells
from pmbias._cli.cells import is_label, is_missing, name_rows
from pmbias._cli.files import SNIFFED_ROWS, ReadingHints, Rows, name_key, read_rows, text_rows
from pmbias._cli.table import find_table
from pmbias._errors import DataError, unknown

_CENSORING = re.compile(r"status|event|cens|fail|dead|death|died|observed|susp|alive|running", re.IGNORECASE)
_NO_UNIT = ("-", "--")  # what a row of units has under a column that has none


@dataclass(frozen=True)
class LoadedData:
    """The values, how they were observed, and notes on whatever was left out or assumed."""

    values: list[float]
    event: list[int] | None
    notes: tuple[str, ...]
    entry: list[float] | None = None
    removed: list[float] | None = None

    @property
    def scheme(self) -> dict[str, Any]:
        """The library's arguments for how they were observed."""
        return {"event": self.event, "entry": self.entry, "removed": self.removed}


def read_sample(source: str, options: ReadingHints) -> LoadedData:
    """Read a file, a data set's name, or ``-`` for standard input."""
    rows, sep = _source_rows(source, options)
    names, body, notes = find_table(rows, sep, options)
    prose = [i for i, name in names.items() if _is_prose(name, [row[i] for row in body.values()])]
    column, roles = _choose(names, prose, options)
    chosen = [column, *roles.values()]
    if options.column is None and (unused := [repr(names[i]) for i in prose if i not in chosen]):
        notes.append(f"Took column {names[column]!r}, and left out the text in {', '.join(unused[:20])}.")

    body = _without_units(body, chosen, options, notes)
    if blank := {number for number, row in body.items() if any(is_missing(row[i]) for i in chosen)}:
        labels = " or ".join(repr(names[i]) for i in chosen if any(is_missing(body[n][i]) for n in blank))
        where = f"{labels} is blank or missing in {name_rows(blank)}"
        if not options.skip_blank or len(blank) == len(body):
            raise DataError(f"Column {where}. Fill in the cells, or pass --skip-blank to leave those rows out.")
        notes.append(f"Skipped {len(blank):,} of {len(body):,} rows: column {where}.")
        body = {number: row for number, row in body.items() if number not in blank}

    head = list(islice(body.values(), SNIFFED_ROWS))
    comma_locale = sep == ";" or any(cells.has_decimal_comma(cell) for row in head for cell in row)
    values = cells.numbers({n: row[column] for n, row in body.items()}, options.decimal_mark, comma_locale)
    if head[0][column].endswith("%"):
        notes.append("Read the percentages as proportions.")
    texts = {role: {n: row[i] for n, row in body.items()} for role, i in roles.items()}
    columns: dict[str, list[Any]] = {"values": values}
    for role in texts.keys() - {"event"}:
        read = cells.numbers if role == "entry" else partial(cells.counts, role)
        columns[role] = read(texts[role], options.decimal_mark, comma_locale)
    _check_times(list(body), columns)
    if "event" in roles:
        columns["event"] = cells.events(texts["event"])
        if "cens" in (name := names[roles["event"]]).lower():
            notes.append(f"Column {name!r} is read as 1 for observed and 0 for censored, not the reverse.")
    elif "removed" not in roles:
        notes += [
            f"All values are taken as observed. If column {name!r} marks censoring, pass it to --event."
            for i, name in names.items()
            if i not in chosen and _CENSORING.search(name) and any(cells.event(row[i]) is not None for row in head)
        ]
    if "weights" in roles:
        repeats = repeated_rows(columns.pop("weights"), len(body), "the file")
        columns = {role: [each[i] for i in repeats] for role, each in columns.items()}
    return LoadedData(columns.pop("values"), columns.pop("event", None), tuple(notes), **columns)


def _may_be_units(row: list[str], below: list[str], chosen: list[int]) -> bool:
    """Whether a row has words or dashes where the next has numbers, and nothing else but units."""
    marked = any(row[i] in _NO_UNIT or is_label(row[i]) for i in chosen)
    valued = any(cells.event(cell) is not None or re.search(r"(^|\s)\d", cell) for cell in row)
    others = [cell for cell, under in zip(row, below, strict=True) if not cells.is_number(under)]
    return marked and not valued and all(is_missing(cell) or cells.is_unit(cell) for cell in others)


def _without_units(body: Rows, chosen: list[int], options: ReadingHints, notes: list[str]) -> Rows:
    """Leave out a first row that may be one of units, if the user agrees. It may also be a row of lost values."""
    (number, row), *rest = islice(body.items(), 2)
    if not rest or not _may_be_units(row, rest[0][1], chosen):
        return body
    found = f"row {number} ({', '.join(filter(None, row))[:60]})"
    if not options.skip_blank:
        raise DataError(
            f"There is no number in {found}, which looks like a row of units under the header. Pass --skip-blank to "
            "leave it out. If it is a row of data, fill in its values."
        )
    notes.append(f"Left out {found}: units, or missing values.")
    return {other: each for other, each in body.items() if other != number}


def _check_times(rows: list[int], columns: dict[str, list[float]]) -> None:
    """The library checks these too, but knows only positions, and not the file's rows."""
    values = columns["values"]
    if late := [row for row, x, age in zip(rows, values, columns.get("entry", values), strict=True) if age > x]:
        raise DataError(f"The entry comes after the exit in {name_rows(late)}. Give both as ages, on one clock.")
    early = [row for row, (before, x) in zip(rows[1:], pairwise(values), strict=True) if x < before]
    if early and "removed" in columns:
        raise DataError(
            f"With --removed, the failures must be in order of time. Sort the file: see {name_rows(early)}."
        )


def _source_rows(source: str, options: ReadingHints) -> tuple[Rows, str | None]:
    names = datasets.catalog().index
    if source in names and not os.path.isfile(source):
        return text_rows(datasets.load(source).to_csv(index=False), ReadingHints(sep=","))
    if source != "-" and not os.path.exists(source):
        if re.fullmatch(r"\w+", source):
            raise unknown("file or data set", source, names)
        raise DataError(f"There is no file {source!r}.")
    return read_rows(source, options)


def _is_prose(name: str, column: list[str]) -> bool:
    """Whether a column holds only remarks: no value, however mistyped, and nothing that may mark censoring."""
    texts = {cell for cell in column if not is_missing(cell)}
    # Two words that share out all the rows may be a code, such as F and S for failed and suspended.
    coded = len(texts) == 2 and not any(map(is_missing, column))
    plain = all(is_label(text) and cells.event(text) is None for text in texts)
    return bool(texts) and plain and not coded and not any(map(_CENSORING.search, [name, *texts]))


def _choose(names: dict[int, str], prose: list[int], options: ReadingHints) -> tuple[int, dict[str, int]]:
    """The position of the column of values, and those of the other columns that were asked for."""
    column = None if options.column is None else _position(options.column, names)
    roles = {role: _position(name, names) for role, name in options.roles.items()}
    if "removed" in roles and len(roles) > 1:
        raise DataError(f"--removed describes the whole test, so it cannot go with --{next(iter(roles))}.")
    others, taken = [i for i in names if i not in roles.values()], [column, *roles.values()]
    for role in reversed(roles):
        if taken.count(roles[role]) > 1 or not others:
            own = "other than the one with the values" if role == "event" else "of its own"
            raise DataError(f"--{role} must name a column {own}.")
    others = [i for i in others if i not in prose] or others
    if column is None and len(others) > 1:
        listed = ", ".join(repr(names[i]) for i in others[:20]) + (", ..." if len(others) > 20 else "")
        censoring = ", and any censoring column with --event" if "event" not in roles else ""
        raise DataError(f"There are several columns: {listed}. Choose one with --column{censoring}.")
    return others[0] if column is None else column, roles


def _position(wanted: str, names: dict[int, str]) -> int:
    """Find a column by its exact name, else by its loose name, else by its number."""
    matches = (
        [i for i, name in names.items() if name == wanted]
        or [i for i, name in names.items() if name_key(name) == name_key(wanted)]
        or [i for i in names if str(i + 1) == wanted]
    )
    if len(matches) > 1:
        positions = " or ".join(str(i + 1) for i in matches)
        raise DataError(f"Several columns are named {wanted!r}. Give the number of one instead: {positions}.")
    if not matches:
        error = unknown("column", wanted, names.values())
        plain = all(name.isascii() for name in names.values())
        raise DataError(f"{error} If those look wrong, pass {'--header or --sep' if plain else '--encoding'}.")
    return matches[0]
