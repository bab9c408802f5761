"""From timestamps and dates to steps, and the clock that the contacts set."""

import re
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError
from single_instance.files import dates
from single_instance.files.numbers import number, numbers
from single_instance.files.records import Records, Source, excerpt
from single_instance.files.schema import plain
from single_instance.network import Clock

DAY = 86400.0
YEAR = 365.25 * DAY
LARGE_STEP = 126  # times that all lie above this are more likely timestamps than steps
EPOCH_SECONDS = 1e8  # and above this, they count from 1970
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


class Times(NamedTuple):
    """A column of times. Dates are seconds since 1970.

    unit: the seconds in their unit, if dates or the column's name show it.
    """

    values: np.ndarray
    name: str
    dated: bool
    unit: float | None
    zone: float = 0.0

    @property
    def time_of_day(self) -> np.ndarray:
        return (self.values + self.zone) % DAY


def _unit_of(name: Any) -> float | None:
    """As "day", "onset_week" or "Time (h)" show it."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    if "year" in words:
        return YEAR
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def read_times(records: Records, role: str, zone: float = 0.0) -> Times:
    """zone: of dates that state none, in seconds ahead of UTC."""
    cells, name = records.cells[role], records.names.get(role, "")
    texts = (str(cell).strip() for cell in cells)
    compact = (re.fullmatch(r"(19|20)\d{6}", x) and dates.is_date(x) for x in texts)
    if len(cells) and (number(cells[0]) is None or all(compact)):
        if number(cells[0]) is not None:
            records.source.note(
                f"times such as {excerpt(cells[0])} were read as year, month and day"
            )
        own = dates.zone_of(cells[0])
        values = dates.seconds(records, role, zone)
        return Times(values, plain(name), True, 1.0, zone if own is None else own)
    if records.source.facts.get("delimiter") == "semicolon":
        # Where cells end with semicolons, a point usually groups digits.
        for row, cell in enumerate(cells):
            if "." in cell and re.fullmatch(r"\s*[1-9]\d{0,2}\.\d{3}\s*", cell):
                cause = f"the point in the time {excerpt(cell)} could mark decimals or thousands"
                raise records.error(f"{cause}; write thousands without it", row)
    return Times(numbers(records, role), plain(name), False, _unit_of(name), zone)


def _length(step: float | str) -> tuple[float, bool]:
    """The length of a step, and whether it came with a unit. If so, it is in seconds."""
    found = re.fullmatch(r"(.*?)\s*([a-z]*)", str(step).strip().lower())
    if found and (size := number(found[1])) and size > 0 and found[2] in ("", *_UNITS):
        return size * _UNITS.get(found[2], 1.0), bool(found[2])
    raise InputError(
        f"`step` must be a positive number, or a length such as 1d, 6h, 20min or 30s; not {step!r}"
    )


def start_date(start: float | str, zone: float, argument: str = "start") -> float:
    records = Records(Source(f"`{argument}`"), {"t": [start]}, ())
    return float(dates.seconds(records, "t", zone)[0])


def _origin(start: float | str, times: Times) -> float:
    value = number(start)
    if value is not None and not (times.dated and dates.is_date(str(start))):
        if times.dated and value < abs(times.values).min() / 2:
            raise InputError(f"the times are dates, so `start` must be one too; not {start!r}")
        return value
    if not times.dated and times.values.max() < EPOCH_SECONDS:
        raise InputError(f"the times are not dates, so `start` must be a number; not {start!r}")
    return start_date(start, times.zone)


def make_clock(
    times: Times, step: float | str | None, start: float | str | None, source: Source
) -> Clock:
    """By default a step is a day, or 1 for numbers, and the earliest time is in step 0."""
    values, unit = times.values, times.unit
    length, has_unit = _length(("1d" if times.dated else 1) if step is None else step)
    if times.dated and not has_unit:
        raise source.error(f"the times are dates, so `step` needs a unit, as in {length:g}d")
    if has_unit:
        if unit is None and (values.max() > 1e11 or values.max() < length):
            source.note(
                f'`step="{step}"` takes the times as seconds; for another unit, give a number'
            )
        unit = unit or 1.0
        length /= unit
    origin = float(values.min()) if start is None else _origin(start, times)
    if (
        start is None
        and times.dated
        and length % DAY == 0
        and (late := (origin + times.zone) % DAY)
    ):
        origin -= late
        source.note(
            f"whole days begin at midnight, so step 0 begins on "
            f"{dates.written(origin, times.zone)}; `start` can move that"
        )
    calendar = times.dated or values.max() >= EPOCH_SECONDS
    clock = Clock(origin, length)
    if (last := binned(values, clock).max()) >= 2**62:
        raise source.error(f'`step="{step}"` gives too many steps')
    return clock.described(
        column=times.name,
        unit=unit,
        calendar=bool(calendar),
        zone=times.zone,
        last=int(max(last, 0)),
    )


def binned(values: np.ndarray, clock: Clock) -> np.ndarray:
    # The margin keeps 0.3 / 0.1 from landing in step 2.
    with np.errstate(over="ignore"):
        return np.floor((values - clock.origin) / clock.length + 1e-9)


def first_not_a_step(values: np.ndarray) -> int | None:
    wrong = (values < 0) | (values >= 2**62) | (values != np.floor(values))
    return int(wrong.argmax()) if wrong.any() else None


def contact_steps(
    records: Records, step: float | str | None, start: float | str | None
) -> tuple[np.ndarray, np.ndarray, Clock | None]:
    """Each contact's first and last step, negative before `start`, and the clock that gave them."""
    if "until" not in records.cells:
        steps, clock = _steps(records, step, start)
        return steps, steps, clock
    # As one column, since either may show whether the day or the month comes first.
    cells, lines = [*records.cells["t"], *records.cells["until"]], [*records.lines] * 2
    steps, clock = _steps(
        Records(records.source, {"t": cells}, lines, (), records.names), step, start
    )
    first, last = steps.reshape(2, -1)
    if (last < first).any():
        raise records.error("this contact ends before it begins", int((last < first).argmax()))
    begins, ends = (excerpt(records.names.get(role, role)) for role in ("t", "until"))
    records.source.note(
        f"each contact takes place at every step from {begins} to {ends}, inclusive"
    )
    return first, last, clock


def _steps(
    records: Records, step: float | str | None, start: float | str | None
) -> tuple[np.ndarray, Clock | None]:
    source, cells, times = records.source, records.cells["t"], read_times(records, "t")
    if not len(values := times.values):
        return values, None
    if step is None and not times.dated:
        if start is not None:
            raise InputError("`start` has no effect without `step`")
        if (row := first_not_a_step(values)) is not None:
            cause = f"the time {excerpt(cells[row])} is not a whole number from 0 on"
            advice = "bin times with `step`"
            if not source.is_file:
                advice += " in `as_network()`, whose `columns` can also say that it is no time"
            raise StepNeededError(*records.error(f"{cause}; {advice}", row).args)
        if values.min() > LARGE_STEP or values.max() > 10_000:
            source.note(
                f"the times, {values.min():.0f} to {values.max():.0f}, were taken as steps; "
                "if they are timestamps, bin them with `step`"
            )
        return values, None
    if step is None and times.time_of_day.any():
        row = int((times.time_of_day != 0).argmax())
        cause = f"{excerpt(cells[row])} has a time of day; pass `step`, such as 1d or 6h"
        raise StepNeededError(*records.error(cause, row).args)
    clock = make_clock(times, step, start, source)
    steps = binned(values, clock)
    if steps.max() < 0:
        raise source.error(f'every contact is before `start="{start}"`')
    return steps, clock
