"""Text tables: from lines to one column of cells for each role."""

import csv
from collections.abc import Sequence

from cavity.errors import InputError
from single_instance.files.layout import COMMENT, Layout, find_layout, split
from single_instance.files.names import Schema
from single_instance.files.numbers import number
from single_instance.files.records import Records, Source, excerpt

Rows = list[tuple[str, ...]]


def read_table(
    text: str,
    source: Source,
    schema: Schema,
    columns: str | None = None,
    default: Sequence[str] = (),
) -> Records:
    """columns: the user's names, which replace a header. default: the format's, if it has none."""
    lines = text.split("\n")
    layout = find_layout(lines, schema, source, named=columns is not None)
    header = layout.header
    if columns is not None:
        positions = _named(columns, schema)
        if header:
            source.note(f"--columns replaces the header on line {layout.first}")
    elif header and schema.fits(header):
        positions = schema.positions(header, source, layout.first)
    elif not header and layout.width <= len(default) and layout.width >= len(schema.required):
        positions = schema.positions(default[: layout.width], source)
    else:
        raise _unnamed(lines, layout, schema, source, has_option=bool(default))
    rows, numbers = _rows(lines, layout, source)
    optional = schema.may_be_empty(positions)
    filled = {role: k for role, k in positions.items() if role not in optional}
    _check_widths(rows, numbers, filled, None if columns else layout.width, source)
    if len(filled) < len(positions):  # editors drop the empty cells at the end of a row
        rows = [row + ("",) * (layout.width - len(row)) for row in rows]
    if columns and layout.width > len(positions):
        source.facts["unused_columns"] = layout.width - len(positions)
    source.facts["columns"] = {
        role: header[k] if header and not columns else k + 1 for role, k in positions.items()
    }
    cells = {role: [row[k] for row in rows] for role, k in positions.items()}
    return Records(source, dict(cells), numbers, header or ())


def _named(columns: str, schema: Schema) -> dict[str, int]:
    positions: dict[str, int] = {}
    for k, name in enumerate(part.strip() for part in columns.split(",")):
        if name == "_":
            continue
        if (found := schema.role(name)) is None:
            known = ", ".join(schema.names)
            raise InputError(f"--columns: {name!r} is not one of {known}, or _ to skip a column")
        if positions.setdefault(found[0], k) != k:
            raise InputError(f"--columns names {found[0]} twice")
    if not set(schema.required) <= set(positions):
        raise InputError(f"--columns must name {' and '.join(schema.required)}")
    return positions


def _unnamed(
    lines: list[str], layout: Layout, schema: Schema, source: Source, has_option: bool
) -> InputError:
    line = layout.first + (layout.header is None)
    shown, wanted = excerpt(lines[line - 1]), ",".join(schema.required)
    if layout.width < 2:
        cause = f"{shown} has one column; separate {wanted} with commas, tabs or spaces"
    elif not has_option:
        missing = schema.missing(schema.roles(layout.header or ()))
        cause = f"a header must name the columns {wanted}; {shown} lacks {', '.join(missing)}"
    elif layout.header:
        cause = (
            f"{shown} could be a header with unknown names, or data. If it is a header, name the "
            f"columns with --columns, as in --columns {wanted}; if not, put a line {wanted} above"
        )
    else:
        cause = (
            f"{shown} has {layout.width} columns and there is no header; name them with "
            "--columns, as in --columns t,i,j or --columns i,j,t,lambda (_ skips a column)"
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
    _drop_comments(lines, layout, source)
    body, first = lines[layout.first :], layout.first + 1
    quoted = any('"' in line for line in body)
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
    rows: Rows, numbers: list[int], positions: dict[str, int], most: int | None, source: Source
) -> None:
    least = max(positions.values()) + 1
    for row, line in zip(rows, numbers, strict=True):
        if len(row) < least or (most and len(row) > most and "".join(row[most:]).strip()):
            raise source.error(
                f"expected {most or least} columns, but found {len(row)}: {excerpt(list(row))}",
                line,
            )
