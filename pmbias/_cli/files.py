"""Turn a text file, a workbook or standard input into rows of cells."""

import codecs
import csv
import io
import os
import re
import sys
import unicodedata
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import charset_normalizer

from pmbias import _limits
from pmbias._cli.cells import Stored, is_label, is_number
from pmbias._errors import DataError, unknown

Rows = dict[int, list[str]]  # by the row number that an editor or a spreadsheet shows

SNIFFED_ROWS = 1000
_ROLES = ("event", "weights", "entry", "removed")
_ONE_COLUMN = "\0"  # a separator that no text contains
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "")
    | {"\u2019": "'"}
    | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.+-"}  # full-width forms
)


@dataclass(frozen=True)
class ReadingHints:
    """What the user has said about a file. Whatever is None is worked out from the file."""

    column: str | None = None
    event: str | None = None
    weights: str | None = None
    entry: str | None = None
    removed: str | None = None
    header: int | None = None
    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_blank: bool = False

    @property
    def roles(self) -> dict[str, str]:
        """The column that was named for each role other than the values."""
        return {role: name for role in _ROLES if (name := getattr(self, role)) is not None}

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark, as given or as the thousands mark implies."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")


def read_rows(path: str, options: ReadingHints) -> tuple[Rows, str | None]:
    """The rows of a file, or of standard input for ``-``, and their separator (None in a workbook)."""
    if path == "-":
        content = _read(sys.stdin.buffer)
    else:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            content = _read(file)
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content, options.sheet), None
    return text_rows(_decode(content, options), options)


def text_rows(text: str, options: ReadingHints) -> tuple[Rows, str]:
    """The rows of delimited text, and their separator."""
    text = re.sub(r"\r*\n|\r", "\n", text.translate(_LOOK_ALIKES))
    sep = options.sep
    if declared := re.match(r'"?sep=(.)"?$', text, re.MULTILINE):  # Excel's convention
        sep, text = sep or declared[1], text[declared.end() :]
    # A lone pair of quotes is how a one-column file tells a blank cell from a blank line.
    text = re.sub(r'(?m)^""$', "NA", text)
    sep = sep or _separator(text, options)
    if sep == " ":
        text = text.replace("\t", " ")
    text = re.sub(rf'(?m)" +(?={re.escape(sep)}|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=True)
    rows: Rows = {}
    start = 1
    try:
        for cells in reader:
            rows[start] = [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error:
        raise DataError(f"Row {start} has an unmatched quote, or needs another --sep.") from None
    return rows, sep


def name_key(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def _check_size(size: int) -> None:
    if size > _limits.FILE_BYTES:
        raise DataError(
            f"The input is past the limit of {_limits.FILE_BYTES:,} bytes. Keep only the columns to be fitted."
        )


def _read(stream: BinaryIO) -> bytes:
    """Read in pieces, because a pipe does not tell its size."""
    content = io.BytesIO()
    while piece := stream.read(1 << 20):
        _check_size(content.tell() + len(piece))
        content.write(piece)
    return content.getvalue()


def _decode(content: bytes, options: ReadingHints) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = options.encoding or next(marked, None) or _guess_encoding(content, options)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f"Unknown --encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        text = None
    if text is None or re.search(r"[\x00-\x08]", text):
        raise DataError(f"The input is not {encoding} text. Save it as CSV or .xlsx, or pass --encoding.")
    return text


def _guess_encoding(content: bytes, options: ReadingHints) -> str:
    if b"\0" in content:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        # Digits are the same in every code page, so only names tell them apart; a few letters are
        # too little for the detector alone, and the names that the user typed are better evidence.
        detected = [match.encoding for match in charset_normalizer.from_bytes(content)]
        names = [name_key(name) for name in (options.column, *options.roles.values()) if name]
        for encoding in ["cp1252", *detected, *(f"cp{page}" for page in range(1250, 1259))]:
            text = content.decode(encoding, errors="replace")
            if "\ufffd" not in text and all(name in name_key(text[:100_000]) for name in names):
                return encoding
        return "latin-1"
    return "utf-8"


def _separator(text: str, options: ReadingHints) -> str:
    """The separator that most lines of values have."""
    lines = [re.sub(r'"[^"]*"', _mask, line) for line in islice(io.StringIO(text), SNIFFED_ROWS)]
    lines = [line.strip(" \n") for line in lines if line.strip()]
    values = [line for line in lines if not all(map(is_label, filter(None, re.split(r"[\s,;|]", line))))]
    for sep in ";\t|":
        # A tab that only pads the lines of a comma-separated file separates nothing.
        if 2 * sum(sep in re.sub(r"^\t+|\t+$|(?<=,)\t", "", line) for line in values) > len(values):
            return sep
    values = [line.strip() for line in values]
    whole = [line for line in values if is_number(line)]
    if 2 * len(whole) <= len(values):
        common = (sep for sep in ", " if 2 * sum(sep in line for line in values) >= len(values))
        return next(common, _ONE_COLUMN)

    # Lines such as 450,1 and 1 167 are one number or two. The header may say which.
    split = [line for line in whole if "," in line] or [line for line in whole if " " in line]
    if not split:
        return _ONE_COLUMN
    sep = "," if "," in split[0] else " "
    lines = [line.strip() for line in lines]
    above = [line for line in lines[: lines.index(whole[0])] if is_label(line)]
    header = above[-1] if above else None
    if options.roles:
        return sep
    if sep == "," and header and "," in header and len(split) == len(whole):
        return ","
    if sep == "," and options.decimal == "." and not options.thousands:
        return ","
    if options.thousands or (sep == "," and options.decimal):
        return _ONE_COLUMN
    like_censoring = all(line.endswith((",0", ",1")) for line in whole)
    if header and not like_censoring and (sep not in header or (sep == " " and len(split) < len(whole))):
        return _ONE_COLUMN
    flags = "--decimal , or --thousands ," if sep == "," else "--thousands space"
    raise DataError(
        f"{split[0]!r} is ambiguous: pass --sep {sep.strip() or 'space'} if it is several columns, "
        f"or {flags} if it is one number."
    )


def _mask(quoted: re.Match[str]) -> str:
    """Hide the separators inside a quoted cell, keeping whether it is a value."""
    return "x" if is_label(quoted[0][1:-1].strip()) else "0?"


def _workbook_rows(content: bytes, sheet: str | None) -> Rows:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        sheets = dict(_sheets(content, sheet))
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError("The input is not a readable Excel workbook. Save it as .xlsx or CSV.") from error
    filled = [name for name, rows in sheets.items() if any(any(map(is_number, row)) for row in rows.values())]
    if len(filled) > 1:
        raise DataError(f"Several sheets hold numbers: {', '.join(filled)}. Choose one with --sheet.")
    return sheets[filled[0]] if filled else {}


def _sheets(content: bytes, wanted: str | None) -> Iterator[tuple[str, Rows]]:
    """The sheet that is asked for, or else every visible one."""
    from openpyxl import load_workbook

    # The second copy shows formulas that were never calculated, which the first gives as empty cells.
    results = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(content), read_only=True)
    names = [sheet.title for sheet in results.worksheets if wanted or sheet.sheet_state == "visible"]
    if wanted:
        matches = [wanted] if wanted in names else [n for n in names if name_key(n) == name_key(wanted)]
        if not matches:
            raise unknown("sheet", wanted, names)
        names = matches
    for name in names:
        copies = results[name], formulas[name]
        for copy in copies:
            copy.reset_dimensions()  # some writers state too small a range
        pairs = zip(*(copy.iter_rows(values_only=True) for copy in copies), strict=True)
        yield name, {number: list(map(_workbook_cell, *pair)) for number, pair in enumerate(pairs, start=1)}


def _workbook_cell(result: Any, formula: Any) -> str:
    value = formula if result is None else result
    if type(value) in (int, float):
        return Stored(repr(value))
    return "" if value is None else str(value).translate(_LOOK_ALIKES).strip()
