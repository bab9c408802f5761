"""Laws of a whole number of steps, such as a latency or an infectious period."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, positive, probability, whole

LONGEST = 1_000_000
NEGLIGIBLE = 1e-20  # a continuous law's tails end here, which keeps long horizons affordable
SHAPES = ("gamma", "lognormal")
_FORMS = "3, table:2=0.3,4=0.7, geometric:MEAN, gamma:MEAN,SD or lognormal:MEAN,SD"

DurationLike = int | str | Mapping[int, float]


def number_text(number: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(number)).removesuffix(".0")


@dataclass(frozen=True)
class Duration:
    """One law. A geometric law starts at 1; gamma and lognormal are rounded to the nearest step.

    >>> Duration.parse("period", "geometric:2").table(3).tolist()
    [0.0, 0.5, 0.25, 0.125, 0.125]
    """

    kind: str  # "table", "geometric" or one of SHAPES
    mean: float
    sd: float | None = None  # of a shape
    entries: tuple[tuple[int, float], ...] = ()  # of a table: (steps, probability)

    @classmethod
    def parse(cls, name: str, given: Any) -> "Duration":
        """Read a number of steps, a law's text, or a mapping {steps: probability}."""
        try:
            if isinstance(given, Mapping):
                return cls._tabulated(list(given.items()))
            if not isinstance(given, str):
                return cls.fixed(given)
            kind, colon, arguments = given.partition(":")
            if not colon:
                return cls.fixed(float(given))
            return cls._named(kind.strip().lower(), arguments.split(","))
        except InputError as error:
            raise InputError(f"{name} {given!r}: {error}") from None
        except (TypeError, ValueError):
            raise InputError(f"{name} {given!r} is malformed; write {_FORMS}") from None

    @classmethod
    def fixed(cls, steps: float) -> "Duration":
        return cls._tabulated([(steps, 1.0)])

    @classmethod
    def _named(cls, kind: str, arguments: list[str]) -> "Duration":
        if kind == "table":
            return cls._tabulated([tuple(map(float, each.split("="))) for each in arguments])
        mean, *spread = map(float, arguments)
        if kind not in ("geometric", *SHAPES) or len(spread) != (kind in SHAPES):
            raise ValueError
        sd = positive("the SD", spread[0]) if spread else None
        if positive("the mean", mean) > LONGEST:
            raise InputError(f"the mean is limited to {LONGEST:,}")
        if sd and not 1e-4 <= sd / mean <= 1e4:
            raise InputError("the SD must lie within a factor of 10,000 of the mean")
        if kind == "geometric" and mean < 1:
            raise InputError("a geometric law starts at 1, so its mean is at least 1")
        return cls(kind, mean, sd)

    @classmethod
    def _tabulated(cls, pairs: list[Any]) -> "Duration":
        chances = {
            whole("a duration", steps, 0, LONGEST): probability("an entry", chance)
            for steps, chance in pairs
        }
        if len(chances) < len(pairs):
            raise InputError("a duration is listed twice")
        if abs((total := sum(chances.values())) - 1) > 1.001e-3:
            raise InputError(f"the probabilities sum to {total:g}, not 1")
        entries = tuple(sorted(each for each in chances.items() if each[1]))
        return cls("table", sum(steps * p for steps, p in entries) / total, entries=entries)

    def with_mean(self, mean: float) -> "Duration":
        """The same kind of law, and the same SD where the law has its own."""
        if self.kind == "table":
            raise InputError(
                f"the law {self} has no mean to change; use geometric, gamma or lognormal"
            )
        return self._named(self.kind, [str(each) for each in (mean, self.sd) if each is not None])

    def table(self, horizon: int) -> np.ndarray:
        """P(d) for d = 0..T+1, where T+1 stands for everything longer than T."""
        if self.kind == "geometric":
            return geometric_table(1 / self.mean, horizon)
        if self.kind == "table":
            steps, chances = zip(*self.entries, strict=True)
            table = np.bincount(np.minimum(steps, horizon + 1), chances, horizon + 2)
            return table / table.sum()
        table = self._between(np.r_[0, np.arange(horizon + 1) + 0.5, np.inf])
        return np.where(table < NEGLIGIBLE, 0.0, table)

    def profile(self, ages: int) -> np.ndarray:
        """A shape's P(d) at d = 0..ages−1, relative to its peak."""
        assert self.sd is not None
        spread = (self.sd / self.mean) ** 2
        mode = self.mean * (max(1 - spread, 0) if self.kind == "gamma" else (1 + spread) ** -1.5)
        chances = self._between(np.arange(ages + 1) - 0.5)
        if mode + 4 < ages:
            return chances / chances.max()
        near_mode = np.arange(6) + max(math.floor(mode) - 2, 0) - 0.5
        return np.minimum(chances / self._between(near_mode).max(), 1.0)

    def _between(self, edges: np.ndarray) -> np.ndarray:
        """A shape's mass between successive edges, each from the tail that keeps its digits."""
        from scipy import special

        assert self.sd is not None
        edges, spread = np.maximum(edges, 0.0), (self.sd / self.mean) ** 2
        if self.kind == "gamma":
            at = 1 / spread, edges / (self.mean * spread)
            below, above = special.gammainc(*at), special.gammaincc(*at)
        else:
            variance = math.log1p(spread)
            with np.errstate(divide="ignore"):
                z = (np.log(edges / self.mean) + variance / 2) / math.sqrt(variance)
            below, above = special.ndtr(z), special.ndtr(-z)
        return np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])

    @functools.cached_property
    def spec(self) -> str:
        """The text that `parse` reads back."""
        if self.kind != "table":
            numbers = (number_text(each) for each in (self.mean, self.sd) if each is not None)
            return f"{self.kind}:{','.join(numbers)}"
        if len(self.entries) == 1:
            return str(self.entries[0][0])
        return "table:" + ",".join(f"{steps}={number_text(p)}" for steps, p in self.entries)

    def __str__(self) -> str:
        return self.spec


def geometric_table(mu: float | np.ndarray, horizon: int) -> np.ndarray:
    """`Duration.table` of a stage that ends with probability μ at each step, on a new last axis."""
    ending = np.asarray(mu, float)[..., None]
    lasting = (1.0 - ending) ** np.arange(horizon + 1)
    return np.concatenate([0 * ending, ending * lasting[..., :-1], lasting[..., -1:]], axis=-1)


def tails(table: np.ndarray) -> np.ndarray:
    """P(duration ≥ d), along the last axis."""
    return np.cumsum(table[..., ::-1], axis=-1)[..., ::-1]


def seen_chance(table: np.ndarray, steps: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The probability of what `left` steps show of a duration: itself, or that it is longer."""
    return np.where(steps <= left, table[steps], tails(table)[np.maximum(left + 1, 0)])
