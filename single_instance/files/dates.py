"""Dates as seconds since 1970."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np

from single_instance.files.numbers import is_blank, is_unknown, number
from single_instance.files.records import Records, excerpt

_NUMERIC = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})(?:,?[ T]+(.+))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED = re.compile(
    rf"(?:[a-z]+,? )??(?:(\d\d?)(?:st|nd|rd|th|\.)?[ -])?({'|'.join(_MONTHS)})[a-z]*\.?"
    r"(?: (\d\d?)(?:st|nd|rd|th)?)?,?[ -](\d{4})(?:,? (.+))?",
    re.IGNORECASE,
)
_HOUR = re.compile(r"(\d\d?)(:\d\d[\d:.]*) ?([ap]m)? ?(z|utc|gmt|[+-][\d:]+)?", re.IGNORECASE)
_ADVICE = "write dates as 2024-01-31 or 2024-01-31 14:30"


def moment(text: str, day_first: bool) -> datetime | None:
    text = " ".join(text.split())
    try:
        if found := _NUMERIC.fullmatch(text):
            first, _, second, third, hour = found.groups()
            if len(first) == 4:
                return _at(int(first), int(second), int(third), hour)
            day, month = (first, second) if day_first else (second, first)
            return _at(int(third), int(month), int(day), hour) if len(third) == 4 else None
        if (found := _NAMED.fullmatch(text)) and bool(found[1]) != bool(found[3]):
            index = _MONTHS.index(found[2].lower()) + 1
            return _at(int(found[4]), index, int(found[1] or found[3]), found[5])
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _at(year: int, month: int, day: int, hour: str | None) -> datetime:
    if hour and (found := _HOUR.fullmatch(hour)):
        hours, rest, half, zone = found.groups("")
        whole = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        hour = f"{whole:02}{rest}{'Z' if zone.isalpha() else zone}"
    return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour or '00:00'}")


def is_date(text: str) -> bool:
    return bool(moment(text, True) or moment(text, False))


def is_plainly_date(cell: Any) -> bool:
    """A date that could not be a number, as 20240131 could."""
    return number(cell) is None and is_date(str(cell))


def holds_dates(cells: Sequence[Any]) -> bool:
    known = [cell for cell in cells if not is_unknown(cell)]
    return bool(known) and all(map(is_plainly_date, known))


def holds_hours(cells: Sequence[Any]) -> bool:
    """Whether these are times of day, such as 14:30 or 2:30 pm."""
    known = [str(cell).strip() for cell in cells if not is_unknown(cell)]
    return bool(known) and all(map(_HOUR.fullmatch, known))


def at_time_of_day(date: Any, hour: Any) -> Any:
    """One cell from two. Spreadsheets and data frames write a bare date with its midnight."""
    if is_unknown(date) or is_unknown(hour):
        return date
    day = re.sub(r"[ T]+0?0:00(:00)?$", "", str(date).strip())
    return f"{day} {str(hour).strip()}"


def zone_of(cell: Any) -> float | None:
    """The seconds by which a date's time zone is ahead of UTC, if it has one."""
    when = moment(str(cell), True) or moment(str(cell), False)
    offset = when.utcoffset() if when else None
    return None if offset is None else offset.total_seconds()


def written(time: float, zone: float) -> str:
    """A time as the zone's own calendar has it, without a time of day at midnight."""
    when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time + zone)
    return when.isoformat(timespec="minutes")[:16].removesuffix("T00:00")


def seconds(records: Records, role: str, zone: float = 0.0) -> np.ndarray:
    """A column of dates, in which day and month must have one order that the column shows.

    zone: of those that state none, in seconds ahead of UTC.
    """
    texts = [str(cell).strip() for cell in records.cells[role]]
    distinct = list(dict.fromkeys(texts))
    moments = [moment(text, True) for text in distinct]
    unordered = [x for x in distinct if re.match(r"\d\d?[./-] ?\d", x)]
    if unordered:
        other = [moment(text, False) for text in distinct]
        if other.count(None) < moments.count(None):
            moments = other
        # Nobody writes the month first with dots.
        elif None not in other and any(not re.match(r"\d+\.", x) for x in unordered):
            for text, one, another in zip(distinct, moments, other, strict=True):
                if one and one != another:
                    cause = f"in {text!r} the day or the month could come first; {_ADVICE}"
                    raise records.error(cause, texts.index(text))
    found, assumed = {}, timezone(timedelta(seconds=zone))
    for text, when in zip(distinct, moments, strict=True):
        if when is None:
            cause = f"the time {excerpt(text)} is not a number, or a date like the others"
            raise records.error(
                f"{cause}; {_ADVICE}" if not is_blank(text) else "the time is missing",
                texts.index(text),
            )
        if moments[0] and bool(when.tzinfo) != bool(moments[0].tzinfo):
            raise records.error("only some of the dates have a time zone", texts.index(text))
        found[text] = when.replace(tzinfo=when.tzinfo or assumed).timestamp()
    return np.array([found[text] for text in texts])
