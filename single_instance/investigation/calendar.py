"""The steps that an investigation covers, and their dates."""

from typing import NamedTuple

from single_instance.files import dates
from single_instance.files.times import DAY
from single_instance.network import Clock


class Calendar(NamedTuple):
    """Time t begins at origin + t × length. That is in seconds since 1970 if it is `dated`.

    zone: the seconds by which the dates' time zone is ahead of UTC.
    """

    origin: float
    length: float
    dated: bool
    zone: float = 0.0

    @classmethod
    def of(cls, clock: Clock, zero: int) -> "Calendar":
        """The calendar whose time 0 is the clock's step `zero`."""
        return cls(clock.origin + zero * clock.length, clock.length, clock.calendar, clock.zone)

    def date(self, time: int) -> str | float:
        """A date such as "2024-01-31", or a number like those of the line list."""
        value = self.origin + time * self.length
        if self.dated:
            return dates.written(value, self.zone)
        return int(value) if value == int(value) else round(value, 9)

    @property
    def unit(self) -> str:
        """What to call steps."""
        return "days" if self.dated and self.length == DAY else "steps"
