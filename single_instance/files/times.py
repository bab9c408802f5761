"""From timestamps and dates to steps."""

import re

import numpy as np

from cavity.errors import InputError
from single_instance.files import dates
from single_instance.files.numbers import number, numbers
from single_instance.files.records import Records, Source, excerpt
from single_instance.network import Clock

DAY = 86400.0
LAST_STEP = 126  # a larger number is more likely a timestamp than a step
_UNITS = {
    name: length
    for names, length in {
        "s sec second seconds": 1.0,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "d day days": DAY,
        "w week weeks": 7 * DAY,
    }.items()
    for name in names.split()
}


class StepNeededError(InputError):
    """The contacts are readable, but their times are not steps and nothing says how to bin them."""


def _times(records: Records, role: str) -> tuple[np.ndarray, bool]:
    """The column's values, and whether they are dates."""
    cells = records.cells[role]
    if len(cells) and number(cells[0]) is None:
        return dates.seconds(records, role), True
    texts = (str(cell).strip() for cell in cells)
    if len(cells) and all(re.fullmatch(r"(19|20)\d{6}", x) and dates.is_date(x) for x in texts):
        records.source.note(f"times such as {excerpt(cells[0])} were read as year, month and day")
        return dates.seconds(records, role), True
    if records.source.facts.get("delimiter") == "semicolon":
        # Where cells end with semicolons, a point usually groups digits.
        for row, cell in enumerate(cells):
            if "." in cell and re.fullmatch(r"\s*[1-9]\d{0,2}\.\d{3}\s*", cell):
                cause = f"the point in the time {excerpt(cell)} could mark decimals or thousands"
                raise records.error(f"{cause}; write thousands without it", row)
    return numbers(records, role), False


def _length(step: float | str) -> tuple[float, bool]:
    """The length of a step, and whether it came with a unit."""
    found = re.fullmatch(r"(.*?)\s*([a-z]*)", str(step).strip().lower())
    if found and (size := number(found[1])) and size > 0 and found[2] in ("", *_UNITS):
        return size * _UNITS.get(found[2], 1.0), bool(found[2])
    raise InputError(
        f"--step must be a positive number, or a length such as 1d, 6h, 20min or 30s; not {step!r}"
    )


def _origin(start: float | str, values: np.ndarray, dated: bool) -> float:
    value = number(start)
    if value is not None and not (dated and dates.is_date(str(start))):
        if dated and value < values.min() / 2:
            raise InputError(f"the times are dates, so --start must be one too; not {start!r}")
        return value
    if not dated and values.max() < 1e8:
        raise InputError(f"the times are not dates, so --start must be a number; not {start!r}")
    return float(dates.seconds(Records(Source("--start"), {"t": [start]}, ()), "t")[0])


def _binned(values: np.ndarray, clock: Clock) -> np.ndarray:
    # The margin keeps 0.3 / 0.1 from landing in step 2.
    with np.errstate(over="ignore"):
        return np.floor((values - clock.origin) / clock.length + 1e-9)


def _not_step(values: np.ndarray) -> int | None:
    wrong = (values < 0) | (values >= 2**62) | (values != np.floor(values))
    return int(wrong.argmax()) if wrong.any() else None


def contact_steps(
    records: Records, step: float | str | None, start: float | str | None
) -> tuple[np.ndarray, Clock | None]:
    """Each contact's step, which is negative before `start`, and the clock that gave it."""
    source, cells = records.source, records.cells["t"]
    values, dated = _times(records, "t")
    if not len(values):
        return values, None
    if step is None and not dated:
        if start is not None:
            raise InputError("--start has no effect without --step")
        if (row := _not_step(values)) is not None:
            cause = f"the time {excerpt(cells[row])} is not a whole number from 0 on"
            raise StepNeededError(*records.error(f"{cause}; bin times with --step", row).args)
        if values.min() > LAST_STEP or values.max() > 10_000:
            source.note(
                f"the times, {values.min():.0f} to {values.max():.0f}, were taken as steps; "
                "if they are timestamps, bin them with --step"
            )
        return values, None
    if step is None and (values % DAY).any():
        row = int((values % DAY != 0).argmax())
        cause = f"{excerpt(cells[row])} has a time of day; pass --step, such as 1d or 6h"
        raise StepNeededError(*records.error(cause, row).args)
    length, has_unit = (DAY, True) if step is None else _length(step)
    if dated and not has_unit:
        raise source.error(f"the times are dates, so --step needs a unit, as in {length:g}d")
    clock = Clock(float(values.min()) if start is None else _origin(start, values, dated), length)
    steps = _binned(values, clock)
    if steps.max() < 0:
        raise source.error(f"every contact is before --start {start}")
    if steps.max() >= 2**62:
        raise source.error(f"--step {step} gives too many steps")
    if has_unit and not dated and (values.max() > 1e11 or values.max() < length):
        source.note(f"--step {step} takes the times as seconds; for another unit, give a number")
    return steps, clock


def observation_steps(records: Records, clock: Clock | None) -> np.ndarray:
    cells = records.cells["time"]
    values, dated = _times(records, "time")
    if not len(values):
        return values
    if dated and clock is None:
        raise records.error(
            f"{excerpt(cells[0])} is a date, but the contacts have no dates or binned timestamps "
            "to count from; give steps 0, 1, 2, ...",
            0,
        )
    if clock and (dated or LAST_STEP < clock.origin <= values.min()):
        values = _binned(values, clock)
        if values.min() < 0:
            row = int(values.argmin())
            cause = f"{excerpt(cells[row])} is before the first step; pass an earlier --start"
            raise records.error(cause, row)
    elif clock and values.max() > LAST_STEP:
        records.source.note(
            f"times up to {values.max():.0f} were taken as steps, not as timestamps; "
            f"the contacts start at {clock.origin:.0f}"
        )
    if (wrong := _not_step(values)) is not None:
        cause = f"the time {excerpt(cells[wrong])} is not a whole number from 0 on"
        raise records.error(cause, wrong)
    return values
