"""Contact matrices: entry [a, b] is the mean number of contacts of type b that type a has."""

import csv
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.text import read_lines

# Limits on `mismatch`. At FAR_OFF, the two sides' counts of a contact differ by a factor of 2.
ROUNDING, SUSPECT, FAR_OFF = 1e-9, 0.1, 1 / 3
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def as_matrix(given: Any, types: int) -> np.ndarray:
    try:
        matrix = np.array(given)
    except ValueError:
        raise InputError("the rows of its contacts differ in length") from None
    if matrix.dtype.kind not in "iuf" or not np.all(np.isfinite(matrix) & (matrix >= 0)):
        raise InputError("its contacts must be numbers from 0 on")
    if matrix.shape != (types, types):
        found = " by ".join(map(str, matrix.shape)) if matrix.ndim > 1 else "one list"
        raise InputError(
            f"its contacts have the wrong shape: the matrix must be {types} by {types}, with a "
            f"row and a column for each type, and it is {found}"
        )
    return matrix.astype(float)


def mismatch(matrix: np.ndarray, shares: np.ndarray) -> float:
    """Σ|x − y| / Σ(x + y), where x and y count the contacts of two types from either side."""
    pairs = shares[:, None] * matrix
    np.fill_diagonal(pairs, 0)
    return float(np.abs(pairs - pairs.T).sum() / max(2 * pairs.sum(), 1e-300))


def reciprocal(
    matrix: np.ndarray, shares: np.ndarray, names: Sequence[str], anyway: bool
) -> tuple[np.ndarray, str]:
    """The matrix in which both sides count the mean of their counts, and a note if it changed."""
    off, turned = mismatch(matrix, shares), mismatch(matrix.T, shares)
    if off < ROUNDING:
        return matrix, ""
    pairs = shares[:, None] * matrix
    a, b = divmod(int(np.argmax(pairs - pairs.T)), len(pairs))
    fault = (
        f"its contacts are not reciprocal (off by {100 * off:.2g}%; share × contacts is "
        f"{pairs[a, b]:.4g} from {names[a]!r} to {names[b]!r}, and {pairs[b, a]:.4g} back)"
    )
    transposed = turned < off / 2
    hint = "the matrix looks transposed: if its columns are those who have the contacts, set "
    hint += "transposed = true"
    if not anyway and off > (SUSPECT if transposed else FAR_OFF):
        advice = hint if transposed else "check the shares and the order of the types"
        raise InputError(f"{fault}; {advice}. With symmetrise = true the two counts are averaged")
    note = f"{fault}, so they were symmetrised" + f"; {hint}" * (transposed and not anyway)
    return (pairs + pairs.T) / (2 * shares[:, None]), note


def _cells(lines: Sequence[str]) -> list[list[str]]:
    """The rows that hold anything, without columns that are empty throughout."""
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    last = lines[-1].strip() if lines else ""
    delimiter = next((each for each in "\t;|," if each in last), " ")
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    stripped = [[cell.strip() for cell in row] for row in rows]
    used = sorted({at for row in stripped for at, cell in enumerate(row) if cell})
    return [[row[at] for at in used if at < len(row)] for row in stripped if any(row)]


def _plain(label: str) -> str:
    """So that "00-04", "0 to 4", "[0,4]" and R's "X0.4" are one label."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^X(?=\d)", "", label).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words if word != "to") or label


def _order(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Where each type is among the labels, or None if they do not name the types."""
    found, wanted = list(map(_plain, labels)), list(map(_plain, names))
    if sorted(found) == sorted(wanted) and len(set(wanted)) == len(wanted):
        return [found.index(name) for name in wanted]
    if any(label in wanted and label != name for label, name in zip(found, wanted, strict=True)):
        raise InputError(
            f"its labels ({', '.join(labels)}) name some of the types ({', '.join(names)}) in "
            "another order, but not all of them"
        )
    return None


def _square(rows: list[list[str]], size: int) -> list[list[str]]:
    """A long table, whose last three columns are two labels and a number, as a square one."""
    body = rows[1:] if rows and not _NUMBER.fullmatch(rows[0][-1]) else rows
    if size < 2 or len(body) < size**2 or any(len(row) < 3 for row in body):
        return rows
    cells = {(row[-3], row[-2]): row[-1] for row in body}
    labels = list(dict.fromkeys(own for own, _ in cells))
    if len(labels) != size or set(cells) != set(itertools.product(labels, labels)):
        return rows
    if len(cells) < len(body):
        raise InputError(
            "it lists a pair of types more than once; keep the rows of one country and one setting"
        )
    return [labels, *([own, *(cells[own, other] for other in labels)] for own in labels)]


def _from_cells(rows: list[list[str]], names: Sequence[str]) -> tuple[np.ndarray, str]:
    size = len(names)
    # A title or a footnote has one cell.
    rows = _square([row for row in rows if size == 1 or sum(map(bool, row)) > 1], size)
    header, body = rows[:-size], rows[-size:]
    widths = sorted({len(row) for row in body})
    if len(header) > 1 or len(body) < size or widths not in ([size], [size + 1]):
        raise InputError(
            f"it has the wrong shape: the matrix must be {size} by {size}, with a row and a "
            f"column for each type, and it has {len(rows)} rows of "
            f"{' or '.join(map(str, widths)) or 0} cells"
        )
    of_columns = header[0][-size:] if header else []
    of_rows = [row[0] for row in body if len(row) > size]
    for labels in filter(None, (of_columns, of_rows)):
        is_data = all(map(_NUMBER.fullmatch, labels)) and not _are_numbered(labels, names)
        if is_data or len(labels) < size:
            raise InputError(
                f"it has the wrong shape: the matrix must be {size} by {size}, and the cells "
                f"{', '.join(labels)} beside it do not look like labels"
            )
    for cell in (cell for row in body for cell in row[-size:] if not _NUMBER.fullmatch(cell)):
        raise InputError(
            f"{cell!r} is not a number; the matrix must be {size} by {size}, beside any labels"
        )
    matrix = np.array([[float(cell.replace(",", ".")) for cell in row[-size:]] for row in body])
    by_row, by_column = (_order(each, names) if each else None for each in (of_rows, of_columns))
    if order := by_row or by_column:
        return matrix[np.ix_(order, by_column or order)], ""
    unknown = of_rows or of_columns
    note = f"the labels {', '.join(unknown[:2])}, … are not the types' names, so their order is "
    return matrix, note + "taken to be that of the types" if unknown else ""


def _are_numbered(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Whether numbers are labels: the types' names, or 0, 1, …, or rising ages."""
    if sorted(map(_plain, labels)) == sorted(map(_plain, names)):
        return True
    numbers = [int(label) if label.isdecimal() else -1 for label in labels]
    plausible = numbers[0] in (0, 1) or (numbers[0] > 0 and len(numbers) > 4)
    return plausible and bool(np.all(np.diff(numbers) > 0))


def read_matrix(path: Path, names: Sequence[str]) -> tuple[np.ndarray, str]:
    """A square or a long table, in the order of `names`; and any note on it."""
    lines = read_lines(path, "a matrix of contacts")
    try:
        matrix, note = _from_cells(_cells(lines), names)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return as_matrix(matrix, len(names)), note and f"in {path.name}, {note}"
