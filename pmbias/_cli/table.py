"""Find the table among a file's rows: its header and its values, without titles, comments and totals."""

import re
from itertools import islice, zip_longest

from pmbias._cli.cells import is_label, is_missing, is_number, is_unit, name_rows
from pmbias._cli.files import SNIFFED_ROWS, ReadingHints, Rows, name_key
from pmbias._errors import DataError

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert|moyenne|median|variance|minimum"
    r"|maximum|st(d|andard)?[ .]*dev(iation)?)[.:]?",
    re.IGNORECASE,
)
_MAYBE_SUMMARY = re.compile(r"(n|count|min|max|sd|std|se|var)[.:]?", re.IGNORECASE)  # SD is also a state.


def find_table(rows: Rows, sep: str | None, options: ReadingHints) -> tuple[dict[int, str], Rows, list[str]]:
    """The column names by position, the rows of values at one width, and notes on the other rows."""
    filled = {number: row for number, row in rows.items() if any(row)}
    top = _header_row(filled, options) if options.header is None else options.header
    if top and top not in filled:
        raise DataError(f"--header is {top}, but that row is empty. Rows count from 1; 0 means no header.")
    header = filled.get(top, [])
    body = {number: row for number, row in filled.items() if number > top}
    text = [number for number in filled if number < top] + _remarks(body, rows)
    for number in text:
        body.pop(number, None)
    if units := _holds_units(body.get(top + 1, []), header) and top + 1:
        del body[units]
    if not any(any(map(is_number, row)) for row in body.values()):
        raise DataError("The input has no rows of numbers. If it should, check --sep and any units in the cells.")

    first, last = min(body), max(body)
    notes = [f"Left out {name_rows(text)}: titles, comments or totals."] if text else []
    if units:
        notes.append(f"Left out row {units}: units ({', '.join(filter(None, rows[units]))[:60]}).")
    if options.header is None and (min(filled) != top or re.search(r"\d", "".join(header))):
        found = f"Took row {top} ({', '.join(filter(None, header))[:60]}) as the header"
        found = found if top else f"Found no header, so the values start in row {first}"
        notes.append(f"{found}. If that is wrong, pass --header.")
    if gaps := [number for number in rows if first < number < last and number not in filled]:
        notes.append(f"Left out {name_rows(gaps)}: empty.")

    # Row numbers, as R and pandas write them: R gives them no header cell, and pandas an empty one.
    counted = any(all(row[0] == str(i) for i, row in enumerate(body.values(), start)) for start in (0, 1))
    if counted and header and header[0] and all(_width(row) == len(header) + 1 for row in body.values()):
        header = ["", *header] if len(header) > 1 or sep == " " else header
    if sep is not None:
        _check_widths(header or body[first], body, sep)
    width = max(len(header), *map(len, body.values()))
    for row in (header, *body.values()):
        row += [""] * (width - len(row))
    used = [i for i in range(width) if header[i] or any(row[i] for row in body.values())]
    if counted and top and not header[0] and len(used) > 1:
        used.remove(0)
    return {i: header[i] or str(i + 1) for i in used}, body, notes


def _width(row: list[str]) -> int:
    """The number of cells, without those that trailing separators make."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _holds_units(row: list[str], header: list[str]) -> bool:
    """Whether a row has nothing but units, each under a column's name."""
    pairs = [(cell, name) for cell, name in zip_longest(row, header, fillvalue="") if not is_missing(cell)]
    return bool(pairs) and all(is_unit(cell) and is_label(name) for cell, name in pairs)


def _header_row(rows: Rows, options: ReadingHints) -> int:
    """The number of the row that names the columns, or 0 if there is none."""
    head = dict(islice(rows.items(), SNIFFED_ROWS))
    asked = {name_key(name) for name in (options.column, *options.roles.values()) if name and not is_number(name)}
    for number, row in head.items():
        if asked and asked <= set(map(name_key, row)):
            return number

    # Otherwise it is the last row of labels above the numbers.
    counts = [sum(map(is_number, column)) for column in zip_longest(*head.values(), fillvalue="")]
    half = max(counts, default=0) / 2
    numeric = [i for i, count in enumerate(counts) if count > half]
    header = 0
    for number, row in head.items():
        present = [row[i] for i in numeric if i < len(row) and row[i]]
        if not any(map(is_label, present)):
            if any(map(is_number, present)):
                break
        elif not any(map(is_number, present)):
            # With no gap below a header, "about 450" is a spoilt value, and must not replace that header.
            spoilt = header and number - 1 in head and any(map(is_number, " ".join(present).split()))
            units = number == header + 1 and _holds_units(row, head.get(header, []))
            header = header if spoilt or units else number
    return header


def _remarks(body: Rows, rows: Rows) -> list[int]:
    """The rows among the values that are comments, totals at the end, or prose set apart below them."""
    remarks = {number for number, row in body.items() if row[0].startswith(("# ", "```"))}
    footer: list[int] = []
    for number, row in reversed(body.items()):
        if not all(is_label(cell) for cell in row if cell):
            label = next(filter(None, row))
            if _SUMMARY.fullmatch(label) or (remarks & set(footer) and _MAYBE_SUMMARY.fullmatch(label)):
                remarks.add(number)
            elif _MAYBE_SUMMARY.fullmatch(label):
                footer.append(number)
                continue
            else:
                break
        footer.append(number)
        if number in remarks or not any(rows.get(number - 1, "?")):
            remarks.update(footer)
    return sorted(remarks)


def _check_widths(header: list[str], body: Rows, sep: str) -> None:
    """Refuse rows whose cells may have slipped into the wrong column."""
    expected = _width(header)
    for number, row in body.items():
        too_long = len(row) > len(header) and _width(row) > expected
        if too_long or (sep == " " and _width(row) != expected):
            raise DataError(
                f"Row {number} has {_width(row)} cells where {expected} are expected. Quote any cell that "
                "contains the separator, or describe the file with --sep, --decimal or --header."
            )
