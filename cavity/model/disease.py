"""What happens to someone after infection: the one definition that every solver reads."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError, probability, whole
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE, Courses
from cavity.model.durations import Duration, geometric_table, seen_chance, tails
from cavity.model.groups import (
    ROUNDING,
    Group,
    Profile,
    mixture_text,
    parse_mixture,
    parse_profile,
)

MAX_COURSES = 20_000

ByNode = float | np.ndarray  # an array has a value for each of several nodes


class Stages(NamedTuple):
    """One group within a horizon. The laws are over 0..T+1, as `Duration.table` gives them."""

    share: float
    latency: np.ndarray
    period: np.ndarray  # with a first axis if μ differs between nodes
    factors: np.ndarray  # on λ, at ages 0..T


@dataclass(frozen=True, eq=False)
class Disease:
    """The fields are those of `cavity.Experiment`, checked and parsed by `Disease.of`."""

    mu: ByNode | None = None
    delta: int | None = None
    period: Duration | None = None
    latency: Duration | None = None
    infectivity: Profile | None = None
    mixture: tuple[Group, ...] = ()
    immune: ByNode = 0.0

    @classmethod
    def of(cls, **given: Any) -> "Disease":
        fields = {name: value for name, value in given.items() if value is not None}
        # Equal diseases are one object, so that they share their tables.
        return (
            _remembered(**fields) if all(map(_is_plain, fields.values())) else cls._parse(**fields)
        )

    @classmethod
    def _parse(cls, **fields: Any) -> "Disease":
        if len(recovery := [name for name in ("mu", "delta", "period") if name in fields]) > 1:
            raise InputError(
                f"`{'` and `'.join(recovery)}` exclude each other: each sets the infectious period"
            )
        for name in {"mu", "immune"} & set(fields):
            if not isinstance(fields[name], np.ndarray):
                fields[name] = probability(name, fields[name])
        for name, parse in (
            ("delta", lambda value: whole("delta", value, 1)),
            ("period", functools.partial(Duration.parse, "period")),
            ("latency", functools.partial(Duration.parse, "latency")),
            ("infectivity", parse_profile),
            ("mixture", parse_mixture),
        ):
            if name in fields:
                fields[name] = parse(fields[name])
        disease = cls(**fields)
        for name in {"latency", "period", "mu", "delta", "infectivity"} & set(fields):
            trait = "period" if name in recovery else name
            if all(getattr(group, trait) is not None for group in disease.groups):
                raise InputError(f"`{name}` has no effect: every group has its own {trait}")
        return disease

    def plain(self) -> dict[str, Any]:
        """The fields as numbers and text, from which `of` rebuilds it."""
        laws = {"period": self.period, "latency": self.latency}
        return {
            **{each.name: getattr(self, each.name) for each in dataclasses.fields(self)},
            **{name: law and law.spec for name, law in laws.items()},
            "mixture": mixture_text(self.mixture),
        }

    @functools.cached_property
    def groups(self) -> tuple[Group, ...]:
        """Those of the mixture, then everyone else."""
        rest = 1 - sum(group.share for group in self.mixture)
        return (*self.mixture, Group(rest)) if rest > ROUNDING else self.mixture

    @property
    def recovers(self) -> bool:
        """Whether it has a law of recovery, even one under which nobody recovers."""
        laws = (self.mu, self.delta, self.period, *(group.period for group in self.mixture))
        return any(law is not None for law in laws)

    @property
    def has_latency(self) -> bool:
        latencies = (group.latency or self.latency for group in self.groups)
        return any(law is not None and law.mean > 0 for law in latencies)

    @functools.cached_property
    def states(self) -> frozenset[int]:
        """The states that someone can be in."""
        recovers = dataclasses.replace(self, mu=None).recovers or np.any(self.mu)
        possible = {RECOVERED: recovers or np.any(self.immune), EXPOSED: self.has_latency}
        return frozenset({SUSCEPTIBLE, INFECTIOUS, *filter(possible.get, possible)})

    def stages(self, horizon: int, mu: ByNode | None = None) -> list[Stages]:
        """Each group's laws. `mu` takes the place of the disease's own."""
        if self.mu is not None:
            period = geometric_table(self.mu if mu is None else mu, horizon)
        else:
            longest = min(self.delta or horizon + 1, horizon + 1)
            period = (self.period or Duration.fixed(longest)).table(horizon)
        return [
            Stages(
                group.share,
                (group.latency or self.latency or Duration.fixed(0)).table(horizon),
                group.period.table(horizon) if group.period else period,
                group.strength * _factors(group.infectivity or self.infectivity, horizon + 1),
            )
            for group in self.groups
        ]

    def courses(self, horizon: int) -> Courses:
        """The possible courses. They do not depend on the value of μ, which may differ by node."""
        if horizon not in self._listed:
            self._listed[horizon] = self._list_courses(horizon)
        return self._listed[horizon]

    @functools.cached_property
    def _listed(self) -> dict[int, Courses]:
        return {}

    def _list_courses(self, horizon: int) -> Courses:
        # With μ given for no node, a law that depends on it is empty, and allows every period.
        steps, stages = np.arange(horizon + 2), self.stages(horizon, np.zeros(0))
        possible = []
        for each in stages:
            periods = each.period > 0 if each.period.ndim == 1 else steps > 0
            merged = _merged(periods * 1.0, steps[:, None], steps, horizon) > 0
            possible.append(merged & (each.latency > 0)[:, None])
            if sum(map(np.count_nonzero, possible)) > MAX_COURSES:
                raise InputError(
                    f"the disease has more than {MAX_COURSES:,} courses (pairs of a latency and "
                    f"a period) within the horizon {horizon}; use a shorter horizon, longer "
                    "steps, or a table with fewer values for the latency"
                )
        group, latency, period = np.nonzero(possible)
        if has_immune := bool(np.any(self.immune)):
            group, latency, period = np.r_[group, len(stages)], np.r_[latency, 0], np.r_[period, 0]
        symptoms = np.array([*(each.symptoms for each in self.groups), False])[group]
        factors = np.array([*(each.factors for each in stages), np.zeros(horizon + 1)])
        return Courses(horizon, group, latency, period, symptoms, factors, has_immune)

    def chances(
        self, horizon: int, mu: ByNode | None = None, immune: ByNode | None = None
    ) -> np.ndarray:
        """[…, course]: the probability of each. `mu` and `immune` replace the disease's own."""
        courses = self.courses(horizon)
        protected = np.asarray(self.immune if immune is None else immune)[..., None]
        parts = []
        for index, each in enumerate(self.stages(horizon, mu)):
            latency, period = (x[courses.group == index] for x in (courses.latency, courses.period))
            chance = each.latency[latency] * _merged(each.period, latency, period, horizon)
            parts.append(each.share * chance * (1 - protected))
        parts += [protected] * courses.has_immune
        rows = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate([np.broadcast_to(x, (*rows, x.shape[-1])) for x in parts], axis=-1)

    def seen_chances(self, horizon: int) -> np.ndarray:
        """[course, t]: the probability of as much of the course as times t..T show."""
        courses, left = self.courses(horizon), horizon - np.arange(horizon + 2)
        seen = np.full((len(courses), horizon + 2), self.immune)
        for index, each in enumerate(self.stages(horizon)):
            members = courses.group == index
            latency, period = courses.latency[members, None], courses.period[members, None]
            seen[members] = (
                (1 - self.immune)
                * np.where(left < 0, 1.0, each.share)
                * seen_chance(each.latency, latency, left)
                * seen_chance(each.period, period, left - latency)
            )
        return seen


_remembered = functools.lru_cache(maxsize=256, typed=True)(Disease._parse)
FIELDS = tuple(each.name for each in dataclasses.fields(Disease))


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(isinstance(each, float) for each in value)
    return isinstance(value, int | float | str)


def _factors(profile: Profile | None, ages: int) -> np.ndarray:
    if isinstance(profile, str):
        return Duration.parse("infectivity", profile).profile(ages)
    return np.ones(ages) if profile is None else np.pad(profile, (0, ages))[:ages]


def _merged(law: np.ndarray, latency: np.ndarray, period: np.ndarray, horizon: int) -> np.ndarray:
    """P(period), where the one that ends at T+1 stands for all longer ones."""
    end = latency + period
    return law[..., period] * (end <= horizon) + tails(law)[..., period] * (end == horizon + 1)
