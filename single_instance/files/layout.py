"""Finding a text table's delimiter, header and first row from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, product
from typing import NamedTuple

from single_instance.files.dates import is_date
from single_instance.files.numbers import number
from single_instance.files.records import Source, excerpt
from single_instance.files.schema import Naming, Sample, Schema, plain

DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "spaces"}
COMMENT = ("#", "%")
_BLANK = re.compile(r'[\s,;|"]*')
_SAMPLE = 200


class Layout(NamedTuple):
    """first: the index of the first line of data, which is also the header's line number."""

    delimiter: str
    header: list[str] | None
    first: int
    width: int


def split(line: str, delimiter: str) -> list[str]:
    """One line's trimmed cells, without the empty ones at its end."""
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT)


def is_filled(line: str) -> bool:
    return not (is_comment(line) or _BLANK.fullmatch(line))


def _is_value(cell: str) -> bool:
    return number(cell) is not None or is_date(cell)


def find_layout(lines: Sequence[str], schema: Schema, source: Source, naming: Naming) -> Layout:
    sample = dict(islice(((k, x) for k, x in enumerate(lines) if is_filled(x)), _SAMPLE))

    def is_header(cells: Sequence[str], rows: Sample = ()) -> bool:
        return bool(naming.by_name and naming.is_in(cells)) or schema.announces(cells, rows)

    layout = _with_header(sample, is_header) or _with_comment_header(lines, sample, is_header)
    if layout is None and not sample:
        raise source.error("the file has no rows, only comments")
    layout = layout or _without_header(sample, schema, source, naming)
    above = layout.first - (layout.header is not None)
    if titles := [k for k in sample if k < above]:
        source.facts["title_lines"] = [k + 1 for k in titles]
        more = f" and {len(titles) - 1} more" if titles[1:] else ""
        source.note(f"skipped line {titles[0] + 1}{more} as a title: {excerpt(lines[titles[0]])}")
    source.facts["delimiter"] = DELIMITERS[layout.delimiter]
    return layout


def _with_header(sample: dict[int, str], is_header: Callable[..., bool]) -> Layout | None:
    top = list(islice(sample, 20))
    # Spaces come last, since they split the words of a title too.
    for k, delimiter in [*product(top, list(DELIMITERS)[:-1]), *product(top, " ")]:
        cells = split(sample[k], delimiter)
        if not is_header(cells):
            continue
        rows = {n: split(text, delimiter) for n, text in sample.items()}
        below = [row for n, row in rows.items() if n > k]
        # A title such as "Contacts from May to June" has the words of a header.
        if below and delimiter == " " and all(len(row) < len(cells) for row in below):
            continue
        # In a list of edges between letters, "i j" is one more edge.
        rows_above = any(len(row) == len(cells) for n, row in rows.items() if n < k)
        letters = all(len(cell) == 1 for cell in cells)
        if rows_above and letters and not any(_is_value(x) for row in below for x in row):
            continue
        if is_header(cells, list(rows.values())):
            return Layout(delimiter, cells, k + 1, len(cells))
    return None


def _with_comment_header(
    lines: Sequence[str], sample: dict[int, str], is_header: Callable[..., bool]
) -> Layout | None:
    """SNAP and numpy.savetxt name the columns in the last comment."""
    first = next(iter(sample), len(lines))
    k = next((k for k in reversed(range(first)) if is_comment(lines[k])), None)
    if k is None or not sample:
        return None
    delimiter = _delimiter(sample)
    for between in delimiter, " ", ",":
        cells = split(lines[k].strip().lstrip("#% "), between)
        if is_header(cells) and len(cells) == len(split(sample[first], delimiter)):
            return Layout(delimiter, cells, k + 1, len(cells))
    return None


def _delimiter(sample: dict[int, str]) -> str:
    def score(delimiter: str) -> int:
        rows = [split(line, delimiter) for line in sample.values()]
        # "1 2 0,5" is three numbers, not two cells around a comma.
        return sum(
            len(row) > 1 and not any(re.fullmatch(r"\d+(\s+[\d.]+)+", x) for x in row)
            for row in rows
        )

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    return next(d for d in DELIMITERS if 2 * scores[d] > max(scores.values()) or d == " ")


def _without_header(
    sample: dict[int, str], schema: Schema, source: Source, naming: Naming
) -> Layout:
    delimiter = _delimiter(sample)
    rows = [(k, split(line, delimiter)) for k, line in sample.items()]
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    while len(rows) > 1 and len(rows[0][1]) != width:
        # A title has no numbers where the rows have theirs, and none of their labels.
        cells, later = rows[0][1], {cell for _, row in rows[1:] for cell in row}
        if all(_is_value(cell) or cell in later for cell in cells[:2]):
            break
        rows.pop(0)
    (k, cells), body = rows[0], [row for _, row in rows[1:]]
    stands_out = any(
        cell and not _is_value(cell) and all(len(row) > n and _is_value(row[n]) for row in body)
        for n, cell in enumerate(cells if body else ())
    )
    # So do two words above labels such as P01 and P02.
    numbered = [[any(map(str.isdigit, cell)) for cell in row[:2]] for _, row in rows]
    stands_out |= len(body) > 1 and not any(numbered[0]) and all(map(all, numbered[1:]))
    unique = not {cell for row in body for cell in row} & set(cells)
    has_name = any(len(plain(cell)) > 1 and schema.role(cell) for cell in cells)
    has_name &= schema.announces(cells, body) or not schema.announces(cells)
    if unique and (stands_out or (has_name and not any(map(_is_value, cells)))):
        return Layout(delimiter, cells, k + 1, len(cells))
    if body and (schema.announces(cells) or (unique and not any(map(_is_value, cells)))):
        places = naming.by_place or {role: n for n, role in enumerate(schema.required)}
        advice = f"change it to {','.join(schema.required)}"
        if "i" in places and max(places.values()) < len(cells):
            advice = "pass " + naming.advice(source, **{x: cells[n] for x, n in places.items()})
        source.note(
            f"line {k + 1}, {excerpt(sample[k])}, was read as data; if it is a header, {advice}"
        )
    return Layout(delimiter, None, k, width)
