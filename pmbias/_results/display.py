"""What all results share: they cannot change, and they show themselves as text and as HTML."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from pmbias._errors import Doubt

MOST_ROWS, _MOST_NOTES, _WIDTH = 60, 12, 100
_KINDS = {"wald": "Wald", "eti": "equal-tailed posterior", "hdi": "highest-density posterior"}


def number(value: float, spread: float = np.nan, digits: int = 5) -> str:
    """A few significant digits, or as many as it takes to show a change of the size of `spread`."""
    if np.isnan(value):
        return "-"
    if 0 < spread < abs(value) < np.inf:
        digits = int(np.clip(np.log10(abs(value) / spread) + 3, digits, 15))
    return f"{value:#.{digits}g}".rstrip(".").replace(".e", "e") if value else "0"


def rounded(table: pd.DataFrame, spread: str | None = None, digits: int = 5) -> pd.DataFrame:
    """The table as text. The column named `spread` says how many digits the other numbers need."""
    shown = table.astype(str)
    for name in table.select_dtypes(float):
        spreads = table[spread] if spread else np.full(len(table), np.nan)
        shown[name] = [number(value, size, digits) for value, size in zip(table[name], spreads, strict=True)]
    return shown


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _html(text: str) -> str:
    # A notebook would typeset whatever lies between two dollar signs in one element.
    return escape(text).replace("$", "<span>$</span>")


def _note_lines(notes: Iterable[str]) -> list[str]:
    notes = sorted(notes, key=lambda note: not isinstance(note, Doubt))
    return [
        *(f"{'Warning' if isinstance(note, Doubt) else 'Note'}: {note}" for note in notes[:_MOST_NOTES]),
        *([f"... and {len(notes) - _MOST_NOTES:,} more in .notes."] if len(notes) > _MOST_NOTES else []),
    ]


def _text_footer(lines: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return [wrapper.fill(_printable(line)) for line in lines]


def _html_footer(lines: Iterable[str]) -> str:
    marked = (f"<strong>{_html(line)}</strong>" if line.startswith("Warning:") else _html(line) for line in lines)
    return f'<p style="font-size:smaller">{"<br>".join(marked)}</p>'


class _AnyFrame(type):
    def __instancecheck__(cls, instance: object) -> bool:
        # pandas.testing requires its left table to be an instance of the right one's class.
        return isinstance(instance, pd.DataFrame) if cls is Table else super().__instancecheck__(instance)


class Table(pd.DataFrame, metaclass=_AnyFrame):
    """A DataFrame that shows its caption and notes. Any table made from it is a plain one, and so is its pickle."""

    @classmethod
    def captioned(cls, table: pd.DataFrame, caption: str, notes: Iterable[str] = ()) -> "Table":
        result = cls(table)
        result.attrs = {"caption": caption, "notes": tuple(map(str, notes))}
        return result

    @property
    def notes(self) -> tuple[str, ...]:
        """Diagnostics and caveats."""
        return self.attrs.get("notes", ())

    @property
    def table(self) -> "Table":
        """The table itself, so that every result answers to this name."""
        return self

    def summary(self) -> "Table":
        """The same as `table`."""
        return self

    def _footer(self) -> list[str]:
        return [*filter(None, [self.attrs.get("caption")]), *_note_lines(self.notes)]

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), "", *_text_footer(self._footer())]).rstrip()

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()  # type: ignore[misc]
        return html and html + _html_footer(self._footer())

    def __reduce__(self) -> tuple[Any, ...]:
        attrs = self.attrs | ({"notes": tuple(map(str, self.notes))} if self.notes else {})  # A Doubt is private.
        return pd.DataFrame, (), self.__getstate__() | {"attrs": attrs}  # type: ignore[operator]


@dataclass(frozen=True)
class Sheet:
    """A title, a table of text whose first `keys` columns are labels, and the lines that go under it."""

    title: str
    table: pd.DataFrame
    keys: int
    lines: Iterable[str] = ()
    priors: Mapping[str, str] | None = None
    notes: Iterable[str] = ()

    def _rows(self) -> list[list[str]]:
        rows = self.table.head(MOST_ROWS).to_numpy().tolist()
        shown = [row.copy() for row in rows]
        for row, above, cells in zip(rows[1:], rows, shown[1:], strict=False):
            same = next((i for i in range(self.keys - 1) if row[i] != above[i]), self.keys - 1)
            cells[:same] = [""] * same
        return [list(map(str, self.table.columns)), *shown]

    def _footer(self) -> list[str]:
        more = len(self.table) - MOST_ROWS
        return [
            *([f"... and {more:,} more rows."] if more > 0 else []),
            *self.lines,
            *(f"Prior: {name} ~ {text}" for name, text in (self.priors or {}).items()),
            *_note_lines(self.notes),
        ]

    def text(self) -> str:
        rows = [list(map(_printable, row)) for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{'<' if i < self.keys else '>'}{width}}}" for i, width in enumerate(widths))
        footer = _text_footer(self._footer())
        return "\n".join([_printable(self.title), "", *(layout.format(*row) for row in rows), "", *footer]).rstrip()

    def html(self) -> str:
        def cells(row: list[str], tag: str) -> str:
            sides = ["left"] * self.keys + ["right"] * len(row)
            return "".join(
                f'<{tag} style="text-align:{s};padding:0.15em 0.6em">{_html(c)}</{tag}>'
                for c, s in zip(row, sides, strict=False)
            )

        header, *rows = self._rows()
        body = "".join(f"<tr>{cells(row, 'td')}</tr>" for row in rows)
        return (
            f'<div><p><strong>{_html(self.title)}</strong></p><table class="dataframe" style="margin-left:0">'
            f"<thead><tr>{cells(header, 'th')}</tr></thead><tbody>{body}</tbody></table>"
            f"{_html_footer(self._footer())}</div>"
        )


class Result:
    """Subclasses keep their state in ``__dict__``, hand out copies of it, and describe a `Sheet`."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Compute a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()


def prefixed(prefix: str, notes: Iterable[str]) -> list[str]:
    return [type(note)(f"{prefix}: {note}") for note in notes]


def by_methods(texts: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Each text once, after the names of the methods that have it."""
    methods: dict[str, list[str]] = {}
    for method, own in texts.items():
        for text in dict.fromkeys(own):
            methods.setdefault(text, []).append(method)
    return [line for text, names in methods.items() for line in prefixed(", ".join(names), [text])]


def fixed_lines(fixed: Mapping[str, Any]) -> list[str]:
    """The line that lists the parameters that were held, if any were."""
    values = (f"{k} = {v:.10g}" if np.ndim(v) == 0 else f"{k} = {np.ravel(v)}" for k, v in fixed.items())
    return [f"Fixed: {', '.join(values)}"] if fixed else []


def shown_rows(table: pd.DataFrame, about: Mapping[str, Any]) -> tuple[pd.DataFrame, int]:
    """The rows to display, in order, and how many parameters that leaves out. An older result lists those instead."""
    labels = table["parameter"].unique()
    shown = about["shown"] if "shown" in about else pd.Index(labels).difference(about.get("hidden", []), sort=False)
    rows = pd.concat([table, pd.DataFrame(about["products"])], ignore_index=True) if about.get("products") else table
    places = rows["parameter"].map({label: place for place, label in enumerate(shown)}).dropna()
    return rows.loc[places.sort_values(kind="stable").index], len(set(labels).difference(shown))


def not_shown(count: int, place: str) -> list[str]:
    return [f"Not shown: {count:,} elements of deterministics or effects, which are in {place}."] if count else []


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind)


def interval_caption(prob: float, kind: str | None) -> str:
    """A table's level and kind of interval. There may be no one kind to name."""
    return f"{100 * prob:g}% {kind_name(kind) + ' ' if kind else ''}intervals"


def sample_and_level(about: Mapping[str, Any]) -> str:
    """How the title of a fit or of a comparison ends."""
    censored = f" ({about['censored']:,} censored)" if about["censored"] else ""
    return f"n = {about['n']:,}{censored}, with {interval_caption(about['prob'], None)}"
