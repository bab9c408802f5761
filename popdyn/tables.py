"""Turning an experiment into the tables of the population kernels."""

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.kernels.tables import last_step
from cavity.model.courses import Courses
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.weights import outcome_tallies, outcome_weights
from cavity.statistics.estimators import scored_states
from popdyn.kernels.alias import alias_table
from popdyn.kernels.disorder import COURSE, LAST_BIT, Planted
from popdyn.kernels.gather import Assumed

LEAST_NORMALISER = 1e-20  # keeps the entries of a message far from overflow
POOLED_IMMUNE = 0.5  # the most that the immune take of their pool, lest they hide rare sources


def numbered(table: np.ndarray, courses: Courses, axis: int = 0) -> np.ndarray:
    """A table over the courses, with zeros before it up to the first one's period.

    An SI, SIR or dSIR course then has its period as its number, as in stored populations.
    """
    shape = list(table.shape)
    shape[axis] = int(courses.period[0])
    return np.concatenate([np.zeros(shape, table.dtype), table], axis)


def chance_at_start(planted: Parameters) -> float:
    """P(θ = 0): the immune, like sources, wait for nobody."""
    return planted.immune + planted.gamma * (1 - planted.immune)


def _course_chances(planted: Parameters, courses: Courses) -> tuple[np.ndarray, np.ndarray]:
    """[row, course] as Planted.chances has them, and each course's weight in the first pool."""
    sources, immune = 1.0, 0.0  # given θ = 0
    if planted.immune:
        sources = planted.gamma * (1 - planted.immune) / chance_at_start(planted)
        immune = planted.immune / chance_at_start(planted)
    drawn = min(immune, POOLED_IMMUNE) if sources else 1.0
    weights = np.where(courses.immune, immune / (drawn or 1), sources / (1 - drawn or 1))
    return planted.disease.chances(courses.horizon, immune=np.array([0, immune, drawn])), weights


def _matches(courses: Courses, assumed: Courses) -> list[int]:
    """For each course, its number among the assumed ones, or −1."""

    def keys(table: Courses) -> list[tuple[int, ...]]:
        group = np.where(table.immune, -1, table.group)
        return list(zip(group, table.latency, table.period, strict=True))

    numbers = {key: number for number, key in enumerate(keys(assumed))}
    return [numbers.get(key, -1) for key in keys(courses)]


def planted_tables(experiment: Experiment, revealed: Courses | None = None) -> Planted:
    """If the assumed courses are given as `revealed`, a sensor tells the course too."""
    horizon, planted, testing = experiment.horizon, experiment.planted, experiment.testing
    courses = planted.disease.courses(horizon)
    table = np.zeros(len(courses), COURSE)
    table["run"], table["immune"] = np.cumsum(courses.begins_run) - 1, courses.immune
    table["latency"], table["duration"] = courses.latency, courses.latency + courses.period
    table["revealed"] = -1 if revealed is None else _matches(courses, revealed)
    chances, table["pooled_weight"] = _course_chances(planted, courses)
    longest_of_runs = courses.delay_laws(planted.lam)[np.roll(courses.begins_run, -1)]

    of_patterns, outcomes = testing.patterns(planted)
    outcomes = numbered(outcomes, courses, axis=1)
    changes = outcomes[..., 1:] != outcomes[..., :-1]
    base = max(0, horizon + 1 - LAST_BIT)
    bits = 1 << np.maximum(np.arange(1, horizon + 2) - base, 0)
    cumulative = np.cumsum(experiment.graph.excess)
    cumulative[-1] = np.inf
    return Planted(
        horizon,
        base,
        chance_at_start(planted),
        experiment.sensors,
        testing.occasions - 1,
        alias_table(experiment.graph.probabilities),
        cumulative,
        numbered(table, courses),
        np.array([alias_table(numbered(row, courses)) for row in chances]),
        np.array([alias_table(row) for row in longest_of_runs]),
        alias_table(of_patterns[: len(of_patterns) // testing.occasions]),
        outcomes,
        np.array([np.bitwise_or.reduce(pattern * bits, axis=-1) for pattern in changes]),
    )


def assumed_tables(
    experiment: Experiment, assumed: Parameters, receiver: np.ndarray | None = None
) -> Assumed:
    """Messages are normalised by their likelihood beside `receiver`, if there is one."""
    horizon, testing = experiment.horizon, experiment.testing
    t = np.arange(vectors.width_for(horizon))
    steps = t < horizon
    constants = [assumed.lam * steps, t, steps, (1 - assumed.gamma) * (t <= horizon), t == 0]
    constants.append(assumed.immune * (t <= horizon))
    tallied = [name for name in experiment.learn if name in slot.TALLIED]
    slots = [slot.TALLIES, *(slot.TALLIED[name] + part for name in tallied for part in range(2))]
    courses = assumed.disease.courses(horizon)
    return Assumed(
        vectors.pack(np.array(constants), horizon),
        len(courses) - 1 if courses.has_immune else -1,
        vectors.pack(outcome_weights(testing, assumed), horizon),
        testing.observed,
        vectors.pack(outcome_tallies(testing, assumed, tallied), horizon),
        np.array(slots),
        scored_states(experiment),
        last_step(assumed.lam, len(experiment.graph.probabilities)),
        vectors.pack(np.zeros((2, 1)) if receiver is None else receiver, horizon),
        1.0 if receiver is None else LEAST_NORMALISER,
    )
