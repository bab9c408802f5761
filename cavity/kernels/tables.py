"""Turning a model into the arguments that the shared kernels take."""

import functools
from typing import Any, Protocol

import numpy as np

from cavity.kernels import vectors
from cavity.kernels.counts import LastStep
from cavity.kernels.laws import FixedPeriod, Geometric, Law, RandomPeriod
from cavity.kernels.tabulated import Tabulated
from cavity.kernels.work import Work
from cavity.model.courses import Courses
from cavity.model.disease import Disease
from cavity.model.durations import tails


class HasDisease(Protocol):
    @property
    def disease(self) -> Disease: ...


def message_law(model: HasDisease, horizon: int) -> Law:
    """The cheapest form of message that serves this model's disease."""
    return _law_of(model.disease, horizon)


@functools.lru_cache(maxsize=4)
def _law_of(disease: Disease, horizon: int) -> Law:
    t = np.arange(horizon + 2)
    courses, inner = disease.courses(horizon), (t > 0) & (t <= horizon)
    ends = vectors.pack(np.array([~inner, inner, t > horizon]), horizon)
    # Only the population sends messages without observations, and its nodes are all alike.
    alike = not any(isinstance(each, np.ndarray) for each in (disease.mu, disease.immune))
    chances = disease.chances(horizon) if alike else None
    longest = int(courses.period[-1])
    if not (courses.group.any() or courses.latency.any()) and courses.period[0]:
        factors = courses.factors[0, :longest].copy()
        if not (disease.recovers or disease.infectivity or disease.mixture):
            return Geometric(ends)
        if len(courses) == 1:
            return FixedPeriod(ends, factors, np.ones(longest))
        if len(courses) == longest:
            survival = np.zeros(0) if chances is None else tails(chances).copy()
            return RandomPeriod(ends, factors, survival)
    return _tabulated(ends, courses, chances)


def _tabulated(ends: vectors.Vectors, courses: Courses, chances: np.ndarray | None) -> Tabulated:
    group, latency, period = courses.group, courses.latency, courses.period
    begins_run = courses.begins_run
    # Ages after the last that can transmit need no step, but every run has one step at least.
    ages = np.arange(courses.horizon + 1)
    useful = np.max((courses.factors > 0) * (ages + 1), axis=1)[group]
    reached = np.minimum(period, useful)
    before = np.where(begins_run, 0, np.roll(reached, 1))
    idle = begins_run & (reached == 0)
    steps = np.r_[0, np.cumsum(reached - before + idle)]
    owner = np.repeat(np.arange(len(courses)), np.diff(steps))
    age = np.arange(steps[-1]) - steps[owner] + before[owner]
    survival = np.zeros(0)
    if chances is not None:
        runs = np.split(chances, np.flatnonzero(begins_run)[1:])
        survival = np.concatenate([tails(run) for run in runs])[owner]
    infectable = ~courses.immune
    return Tabulated(
        ends,
        max(1, int(np.max(latency + period))),
        bool(courses.has_immune or latency.any()),
        begins_run,
        steps.astype(np.uint32),
        latency[infectable].astype(np.uint32),
        (latency + period)[infectable].astype(np.uint32),
        np.where(idle[owner], 1, latency[owner] + age + 1).astype(np.uint32),
        courses.factors[group[owner], age] * ~idle[owner],
        survival,
    )


def _work_sizes(law: Law, horizon: int, degree: int) -> list[int]:
    """In the order of the fields of Work."""
    courses = law.periods()
    expanded = degree * (courses + 1) if law.expands() else 0
    delays, lagged = 4 * (horizon + 2), 0
    if isinstance(law, Tabulated):
        delays, lagged = 4 * len(law.lag), 4 * (law.longest + 1)
    return [expanded, delays, lagged, courses, 3 * courses, courses, 3 * courses * (degree + 1)]


def layout(law: Law, horizon: int) -> tuple[Any, ...]:
    """Laws with equal layouts can take over each other's messages and scratch space."""
    return type(law), law.summaries(), *_work_sizes(law, horizon, 1)


def work_space(law: Law, horizon: int, degree: int) -> Work:
    """Scratch space for nodes of up to this degree."""
    # Spare room on both sides keeps other threads' data off these cache lines.
    spaces = [vectors.zeros(size + 4, horizon)[2:-2] for size in _work_sizes(law, horizon, degree)]
    return Work(np.zeros(degree + 32, np.int64)[16:-16], *spaces)


def work_bytes(law: Law, horizon: int, degree: int) -> int:
    return 8 * vectors.width_for(horizon) * sum(_work_sizes(law, horizon, degree))


def last_step(lam: float, degree: int) -> LastStep:
    n = np.arange(degree + 2)
    chance = -np.expm1(n * np.log1p(-lam)) if lam < 1 else (n > 0) * 1.0
    surprise = -chance * np.log(np.where(chance > 0, chance, 1.0))
    return LastStep(1 / lam if lam > 1e-300 else 0.0, chance, surprise)
