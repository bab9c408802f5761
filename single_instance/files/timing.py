"""Putting the times of observations on the steps of the contacts, or on steps of their own."""

from typing import NamedTuple

import numpy as np

from single_instance.files import dates
from single_instance.files.records import Records, excerpt
from single_instance.files.times import (
    DAY,
    LARGE_STEP,
    YEAR,
    Times,
    binned,
    first_not_a_step,
    make_clock,
    read_times,
)
from single_instance.network import Clock, Network

_DAYS_BEFORE_1970 = 25569  # as spreadsheets count them
_STEPS = ("step", "timestep")
_TIMESTAMPS = ("timestamp", "datetime", "unixtime", "unixts", "ts")


class Timing(NamedTuple):
    """What is known of the steps before the observations are read.

    clock: the contacts', if they were binned.
    numbered: whether the contacts have steps, but no clock to tell their dates.
    step, start: the user's, for where there is no clock.
    """

    clock: Clock | None = None
    numbered: bool = False
    step: float | str | None = None
    start: float | str | None = None

    @classmethod
    def of(
        cls,
        network: Network | None,
        clock: Clock | None,
        step: float | str | None = None,
        start: float | str | None = None,
    ) -> "Timing":
        clock = clock or (None if network is None else network.clock)
        return cls(
            clock, not clock and network is not None and network.step is not None, step, start
        )


def observation_steps(records: Records, timing: Timing) -> tuple[np.ndarray, Clock | None]:
    """The step of each row, and the clock if the observations had to set their own."""
    clock, own = timing.clock, None
    times = read_times(records, "time", clock.zone if clock else 0.0)
    if (clock.calendar if clock else timing == Timing()) and _are_serial_dates(times):
        days = times.values - _DAYS_BEFORE_1970
        times = times._replace(values=days * DAY - times.zone, dated=True, unit=1.0)
        records.source.note(
            f"{excerpt(records.cells['time'][0])} was read as a spreadsheet's number for "
            f"{dates.written(times.values[0], times.zone)}, and the other dates likewise"
        )
    asked = [f"`{name}`" for name in ("step", "start") if getattr(timing, name) is not None]
    if asked and (clock or not len(times.values)):
        reason = "the contacts have set the steps" if clock else "no observation has a time"
        raise records.source.error(f"{asked[0]} has no effect, because {reason}")
    if not len(values := times.values):
        return values, None
    if clock:
        values = (
            _on_calendar(records, times, clock) if times.dated else _on_clock(records, times, clock)
        )
    elif (
        asked or times.dated or (times.unit == YEAR and values.min() > 1000 and not timing.numbered)
    ):
        own = _own_clock(records, times, timing)
        values = (
            _on_calendar(records, times, own) if times.dated else _from_start(records, values, own)
        )
    elif values.min() > LARGE_STEP and not timing.numbered:
        records.source.note(
            f"the times, {values.min():.0f} to {values.max():.0f}, were taken as steps; to count "
            f'from the earliest, pass `start="{values.min():.15g}"`, and `step` for longer steps'
        )
    if (wrong := first_not_a_step(values)) is not None:
        cause = f"the time {excerpt(records.cells['time'][wrong])} is not a whole number from 0 on"
        raise records.error(cause, wrong)
    return values, own


def _are_serial_dates(times: Times) -> bool:
    """Whether these are dates from 1954 to 2118 that have lost their format in a spreadsheet."""
    in_range = (times.values >= 20_000) & (times.values < 80_000)
    return not times.dated and "date" in times.name and bool(in_range.any() and in_range.all())


def _own_clock(records: Records, times: Times, timing: Timing) -> Clock:
    source, first = records.source, excerpt(records.cells["time"][0])
    if timing.numbered and timing.start is None:
        raise records.error(
            f"{first} is a date, but the contacts' times are numbers; pass the date of their "
            "step 0 as `start`, or give the observations steps 0, 1, 2, ..."
            if times.dated
            else "`step` needs `start` here, which is when the contacts' step 0 begins",
            0,
        )
    if timing.numbered and not times.dated and timing.step is None:
        raise source.error("`start` has no effect without `step`")
    clock = make_clock(times, timing.step, timing.start, source)
    if times.unit is None and clock.unit and times.values.max() < clock.length:
        raise source.error(
            f'the times are neither dates nor seconds, so `step="{timing.step}"` does not suit '
            "them; give a number in their own unit"
        )
    if times.dated:
        origin, length = dates.written(clock.origin, clock.zone), timing.step or "1d"
    else:
        origin, length = f"{clock.origin:.15g}", f"{clock.length:.15g}"
    source.note(
        f"steps of {length} count from {origin}"
        + (", the earliest time" if timing.start is None else "")
        + f"; the latest is in step {clock.last}"
    )
    return clock


def _on_calendar(records: Records, times: Times, clock: Clock) -> np.ndarray:
    cells, values = records.cells["time"], times.values
    if not clock.calendar:
        raise records.error(
            f"{excerpt(cells[0])} is a date, but the contacts' times are numbers that tell no "
            "date; give the observations such numbers, or steps",
            0,
        )
    whole_day = times.time_of_day == 0
    if not whole_day.all():
        whole_day &= [":" not in str(cell) for cell in cells]
    late = (clock.origin + times.zone) % DAY
    if whole_day.any() and (late or clock.length % DAY):
        if clock.length % DAY:
            first_day = whole_day & (values < clock.origin) & (clock.origin < values + DAY)
            values, taken = np.where(first_day, clock.origin, values), "at the start of its day"
        else:
            values = values + whole_day * late
            midnight = dates.written(clock.origin - late, times.zone)
            taken = (
                f"at {dates.written(clock.origin, times.zone)[-5:]} on its day, when steps begin; "
                f'for steps that begin at midnight, pass `start="{midnight}"`'
            )
        records.source.note(f"a date without a time of day was taken {taken}")
    return _from_start(records, values, clock, times)


def _from_start(
    records: Records, values: np.ndarray, clock: Clock, dated: Times | None = None
) -> np.ndarray:
    steps = binned(values, clock)
    if steps.min() < 0:
        row = int(values.argmin())
        earliest = f"{values[row]:.15g}"
        if dated:
            earliest = dates.written(values[row], dated.zone)[:10]
        cause = f"{excerpt(records.cells['time'][row])} is before the first step"
        raise records.error(f'{cause}; pass an earlier start, as `start="{earliest}"`', row)
    return steps


def _on_clock(records: Records, times: Times, clock: Clock) -> np.ndarray:
    """Numbers may be steps already, or times like the contacts'. Their column's name says which."""
    values, source = times.values, records.source
    if times.name in _STEPS:
        return values
    if times.unit and clock.unit and times.unit != clock.unit:
        scaled = values * times.unit / clock.unit
        if clock.calendar or scaled.max() < clock.origin or not scaled.min():
            scaled += clock.origin  # they count from the first step, not from the contacts' zero
        steps = _from_start(records, scaled, clock)
        if (steps != values).any():
            source.note(
                f"the numbers under {excerpt(records.names['time'])} were read in that unit, and "
                "binned into the contacts' steps; if they are steps already, name the column step"
            )
        return steps
    steps = binned(values, clock)
    if (steps == values).all():
        return values
    if LARGE_STEP < clock.origin <= values.min():
        return steps
    same_unit = times.name in _TIMESTAMPS or (times.unit and times.unit == clock.unit)
    possible = steps.min() >= 0 and steps.max() > 0
    # As steps, they would come well after the last contact.
    alike = times.name and times.name == clock.column and values.max() > clock.last + 1
    if (same_unit and steps.max() >= 0) or (possible and (times.unit or alike)):
        source.note(
            "the times were binned like the contacts'; if they are steps already, name their "
            "column step"
        )
        return _from_start(records, values, clock)
    if steps.max() >= 0 and values.any():
        source.note(
            "the times were taken as steps; to bin them like the contacts', name their column "
            "timestamp"
        )
    elif values.max() > LARGE_STEP or times.unit:
        source.note(
            f"times up to {values.max():.0f} were taken as steps, since the contacts' own start at "
            f"{clock.origin:.0f}"
        )
    return values
