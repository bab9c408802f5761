"""Tables for terminals and spreadsheets."""

import csv
import functools
import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from cavity.errors import InputError

# These HTML classes keep notebooks from reading dollar signs in labels as mathematics.
NO_MATH = "tex2jax_ignore mathjax_ignore"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]|[#%]")  # and what reads as a comment
_SAFE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    rf"[\d\s.,:/%$€£()-]*\d[\d\s.,:/%$€£()-]*(e[+-]?\d+|[ap]m|t[\d:.]+z?)?|true|false"
    rf"|{_MONTH}[\s./-]*\d[\d\s,./-]*|\d+[\s./-]*{_MONTH}[\d\s./-]*",
    re.IGNORECASE,
)


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run or change: =A1, 007, 1-2."""
    bare = text.lstrip("'")
    risky = _FORMULA.match(bare) or (
        _CONVERTED.fullmatch(bare) and not _SAFE_NUMBER.fullmatch(bare)
    )
    return f"'{text}" if risky else text


def unprotect(cell: str) -> str:
    """Undo `protect`."""
    return cell[1:] if cell.startswith("'") and protect(cell[1:]) == cell else cell


def _shown(cell: Any) -> str:
    if cell is None:
        return "undefined"
    text = f"{cell:.4g}" if isinstance(cell, float) else str(cell)
    return text if text.isprintable() else repr(text)


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header, and perhaps a title. It prints None as "undefined".

    >>> print(Table(["node", "p"], [["a", 0.5], ["b", None]]))
    node  p
    a     0.5
    b     undefined
    """

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    title: str = ""

    def __str__(self) -> str:
        lines = [[_shown(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.title, *body]).strip("\n")

    def to_html(self) -> str:
        """For a notebook."""

        def row(cells: Sequence[Any], tag: str) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}>{html.escape(_shown(x))}</{tag}>" for x in cells)
                + "</tr>"
            )

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return f'<table class="{NO_MATH}">{caption}{body}</table>'

    def to_csv(self) -> str:
        """Undefined cells are empty, and text stays text in a spreadsheet."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.header)
        protected = functools.lru_cache(maxsize=4096)(protect)
        writer.writerows(
            [protected(x) if isinstance(x, str) else x for x in row] for row in self.rows
        )
        return text.getvalue()


def xarray_module() -> Any:
    try:
        import xarray
    except ImportError:
        raise InputError('this export needs xarray: pip install ".[export]"') from None
    return xarray
