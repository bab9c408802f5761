"""Text tables: from lines to one column of cells for each role."""

import csv
import re
from collections.abc import Mapping, Sequence

from cavity.errors import InputError
from single_instance.files.layout import COMMENT, Layout, find_layout, split
from single_instance.files.numbers import number
from single_instance.files.records import ABSENT, Records, Source, excerpt
from single_instance.files.schema import UNNAMED, Naming, Schema, column_name, with_times_joined

Rows = list[tuple[str, ...]]
_QUOTED = re.compile(r'(?<![^\s,;|])"((?:[^"]|"")*+")')
_RAGGED = "if each line lists a node and its neighbours, end the file's name with .adjlist"


def read_table(
    text: str,
    source: Source,
    schema: Schema,
    naming: Naming = UNNAMED,
    default: Sequence[str] = (),
) -> Records:
    """naming: the user's word on the columns. default: the format's names, if it has no header."""
    lines = text.split("\n")
    layout = find_layout(lines, schema, source, naming)
    if any(mark in text for mark in COMMENT):
        _drop_comments(lines, layout, source)
    rows, numbers = _rows(lines, layout, source)
    header, sample = layout.header, rows[:200]
    schema = schema.suited_to(header or ())
    ragged = bool(default and not header) and len({len(row) for row in sample}) > 1
    if naming.by_place:
        positions = dict(naming.by_place)
        if header:
            source.note(f"`columns` replaces the header on {source.place(layout.first)}")
        if ragged:
            source.note(f"the rows differ in length, and further cells were ignored; {_RAGGED}")
    elif header and (naming or schema.fits(header)):
        positions = schema.positions(header, source, layout.first, sample, naming)
    elif not header and len(schema.required) <= layout.width <= len(default):
        positions = schema.positions(default[: layout.width], source, None, sample, naming)
    else:
        raise _unnamed(lines, layout, schema, source, sample if default else None)
    optional = schema.may_be_left_off(positions)
    least = 1 + max(k for role, k in positions.items() if role not in optional)
    most = None if naming.by_place else layout.width
    _check_widths(rows, numbers, least, most, source, f"; {_RAGGED}" * ragged)
    if optional & set(positions):  # editors drop the empty cells at the end of a row
        rows = [row + ("",) * (layout.width - len(row)) for row in rows]
    if naming.by_place and layout.width > len(positions):
        source.facts["unused_columns"] = layout.width - len(positions)
    names = {role: header[k] for role, k in positions.items() if header and k < len(header)}
    source.facts["columns"] = {
        role: k + 1 if naming.by_place or not header else header[k] for role, k in positions.items()
    }
    cells = {role: [row[k] for row in rows] for role, k in positions.items()}
    labelled = {role: k for role, k in positions.items() if role in ("i", "j", "node")}
    if '"' in text and any("NA" in cells[role] for role in labelled):
        _mark_missing(cells, labelled, numbers, lines, layout, source)
    return with_times_joined(Records(source, dict(cells), numbers, header or (), names))


def _mark_missing(
    cells: dict[str, list[str]],
    labelled: Mapping[str, int],
    numbers: Sequence[int],
    lines: list[str],
    layout: Layout,
    source: Source,
) -> None:
    """R quotes all text, so that in its files an NA without quotes is a missing value."""
    marked = _QUOTED.sub(lambda found: f'"{ABSENT}{found[1]}', "\n".join(lines[layout.first :]))
    rows, starts = _quoted_rows(marked.split("\n"), layout.delimiter, layout.first + 1, source)
    by_line = dict(zip(starts, rows, strict=False))
    columns = {
        role: ["".join(by_line.get(line, ())[k : k + 1]) for line in numbers]
        for role, k in labelled.items()
    }
    texts = {cell.strip() for column in columns.values() for cell in column}
    bare = (x for x in texts - {"", "NA"} if x[0] != ABSENT and number(x) is None)
    needlessly_quoted = (x for x in texts if x[:1] == ABSENT and not {*x} & {layout.delimiter, '"'})
    quoted_header = layout.header and lines[layout.first - 1].lstrip().startswith('"')
    if not any(bare) and (quoted_header or any(needlessly_quoted)):
        for role, column in columns.items():
            cells[role] = [
                ABSENT if own == "NA" else x for own, x in zip(column, cells[role], strict=True)
            ]


def _like_a_matrix(first: list[str], rows: Rows) -> bool:
    """Whether a table has only 0 and 1, or rows that are labelled like its columns."""
    if len(first) > 4 and {x.strip() for row in rows for x in row[1:]} == {"0", "1"}:
        return True
    labels = {row[0].strip().casefold() for row in rows} - {""}
    named = len(first) > 2 and all(number(x) is None for x in first)
    counts = any(number(x) is not None for row in rows for x in row[1:])
    return named and counts and not labels.isdisjoint(x.casefold() for x in first[1:])


def _unnamed(
    lines: list[str], layout: Layout, schema: Schema, source: Source, contacts: Rows | None
) -> InputError:
    """contacts: the first rows, if they are contacts, whose columns the user can name."""
    line = layout.first + (layout.header is None)
    shown, wanted = excerpt(lines[line - 1]), ",".join(map(column_name, schema.required))
    if layout.width < 2:
        cause = f"{shown} has one column; separate {wanted} with commas, tabs or spaces"
    elif contacts is None:
        missing = schema.missing(schema.roles(layout.header or ()))
        cause = f"a header must name the columns {wanted}; {shown} lacks "
        cause += ", ".join(map(column_name, missing))
        if "group" in missing:
            cause += ". A column of another name can be given as `group`"
        if "state" in missing:
            cause += ". A list of cases needs only an id and a column such as onset_date"
    elif _like_a_matrix(split(lines[line - 1], layout.delimiter), contacts):
        cause = (
            f"{shown} looks like the start of a matrix, but that must be square, hold only "
            "numbers, and have the same labels on its rows and columns; mend it, or list its "
            "contacts as rows i,j"
        )
    elif layout.header:
        i, j, *_ = *filter(None, layout.header), *"ij"
        cause = (
            f"{shown} could be a header with unknown names, or data. If it is a header, name the "
            f"two ends of a contact, as by passing {UNNAMED.advice(source, i=i, j=j)}; if not, "
            f"put a line {wanted} above"
        )
    elif len({len(row) for row in contacts}) > 1:
        cause = f"the rows differ in length; {_RAGGED}. Otherwise name the columns with `columns`"
    else:
        cause = (
            f"{shown} has {layout.width} columns and there is no header; name them, as in "
            '`columns="t,i,j"`, `columns="i,j,t"` or, for weights, `columns="i,j,lambda"` or '
            '`columns="i,j,exposure"` (_ skips a column)'
        )
    return source.error(cause, line)


def _drop_comments(lines: list[str], layout: Layout, source: Source) -> None:
    """Blank them in place. Below a header, a full row may begin with a label such as #tag."""
    comments, like_rows, kept = 0, [], []
    for k in [k for k, line in enumerate(lines) if line.lstrip().startswith(COMMENT)]:
        cells = split(lines[k], layout.delimiter)
        if k >= layout.first and len(cells) == layout.width and cells[0][1:2].strip():
            if layout.header and layout.delimiter in ",;":
                kept.append(k + 1)
                continue
            like_rows.append(k + 1)
        comments += 1
        lines[k] = ""
    if comments:
        source.facts["comment_lines"] = comments
    for found, verdict in (kept, "data"), (like_rows, "comments; quote a label to keep it"):
        if found:
            source.note(
                f"rows that begin with # or % ({len(found)}, from line {found[0]} on) "
                f"were taken as {verdict}"
            )


def _rows(lines: list[str], layout: Layout, source: Source) -> tuple[Rows, list[int]]:
    """The rows that hold data, and their line numbers."""
    body, first = lines[layout.first :], layout.first + 1
    quoted = '"' in "".join(body)
    numbers: Sequence[int] = range(first, first + len(body))
    # Tuples of strings drop out of garbage collection, which halves the time for a large file.
    if quoted:
        rows, numbers = _quoted_rows(body, layout.delimiter, first, source)
    else:
        between = None if layout.delimiter == " " else layout.delimiter
        rows = [tuple(line.split(between)) for line in body]
    kept = [k for k, row in enumerate(rows) if "".join(row).strip()]
    header = layout.header
    # A repeat of "i,j" could be an edge between letters; other headers could not.
    if header and kept and (len("".join(header)) > 2 or number(rows[kept[0]][0]) is not None):
        name = header[0]
        again = {k for k in kept if rows[k][0] == name and list(rows[k]) == header}
        if again:
            source.note(f"skipped repeats of the header, from line {numbers[min(again)]} on")
            kept = [k for k in kept if k not in again]
    return [rows[k] for k in kept], [numbers[k] for k in kept]


def _quoted_rows(
    body: list[str], delimiter: str, first: int, source: Source
) -> tuple[Rows, list[int]]:
    if delimiter == " ":
        body = [line.strip().replace("\t", " ") for line in body]
    # An empty line at the end is swallowed only by a quote that was never closed.
    lines = [*(line + "\n" for line in body), "\n"]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, numbers = [], [first]
    try:
        for row in reader:
            rows.append(tuple(row))
            numbers.append(first + reader.line_num)
    except csv.Error as error:
        raise source.error(f"a quote is not closed ({error})", numbers[-1]) from None
    if rows[-1]:
        raise source.error("a quote is not closed", numbers[-2])
    return rows, numbers


def _check_widths(
    rows: Rows, numbers: list[int], least: int, most: int | None, source: Source, advice: str
) -> None:
    if all(least <= width <= (most or width) for width in set(map(len, rows))):
        return
    for row, line in zip(rows, numbers, strict=True):
        if len(row) < least or (most and len(row) > most and "".join(row[most:]).strip()):
            cause = f"expected {most or least} columns, but found {len(row)}: {excerpt(list(row))}"
            raise source.error(cause + advice, line)
