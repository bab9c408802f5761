"""Numbers as people and spreadsheets write them."""

import math
import re
from typing import Any

import numpy as np

from single_instance.files.records import Records, excerpt

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "nat", "none", "null", "<na>"}
_UNKNOWN = {"unknown", "unk", "not known", "missing", "?", "-", "–", "—", "."}


def is_blank(cell: Any) -> bool:
    return str(cell).strip().lower() in _BLANKS


def is_unknown(cell: Any) -> bool:
    """Blank, or a word that people type for a date or a name that they do not have."""
    return is_blank(cell) or str(cell).strip().lower() in _UNKNOWN


def number(cell: Any) -> float | None:
    """A finite number, with a decimal point or comma; otherwise None."""
    if isinstance(cell, str):
        cell = cell.strip().replace("−", "-")
        if not _NUMBER.fullmatch(cell):
            return None
        cell = cell.replace(",", ".")
    elif isinstance(cell, np.datetime64 | np.timedelta64 | np.complexfloating):
        return None
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return None
    return value if math.isfinite(value) else None


def numbers(
    records: Records, role: str, probability: bool = False, like_probability: bool = False
) -> np.ndarray:
    """A whole column. Probabilities lie in [0, 1], and may be written as percentages.

    like_probability: read it as one, but without the bounds.
    """
    cells = records.cells[role]
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except (TypeError, ValueError, OverflowError):
        values = np.full(len(cells), np.nan)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        values[row] = _cell(records, role, row, probability or like_probability)
    if probability and (outside := (values < 0) | (values > 1)).any():
        row = int(outside.argmax())
        raise records.error(f"{role} {excerpt(cells[row])} is not a probability in [0, 1]", row)
    return values


def optional_numbers(records: Records, role: str, **kind: bool) -> np.ndarray:
    """The same, with NaN for a cell that is empty or NA."""
    cells = records.cells[role]
    rows = [row for row, cell in enumerate(cells) if not is_blank(cell)]
    values = np.full(len(cells), np.nan)
    values[rows] = numbers(records.only(rows), role, **kind)
    return values


def _cell(records: Records, role: str, row: int, probability: bool) -> float:
    cell = records.cells[role][row]
    text = "" if cell is None else str(cell).strip()
    if not text:
        raise records.error(f"{role} is missing", row)
    if probability and text.endswith("%") and (percent := number(text[:-1])) is not None:
        return percent / 100
    if not probability and _THOUSANDS.fullmatch(text):
        raise records.error(
            f"the comma in {role} {text!r} could mark decimals or thousands; "
            "write a decimal point, or no separator",
            row,
        )
    if (value := number(cell)) is None:
        raise records.error(f"{role} {excerpt(text)} is not a number", row)
    return value
