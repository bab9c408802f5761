"""Turning an experiment into the tables of the population kernels."""

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.kernels.counts import LastStep
from cavity.kernels.laws import Law
from cavity.kernels.tables import last_step, message_law
from cavity.model.courses import Courses
from cavity.model.energy import is_graded
from cavity.model.experiment import Experiment, Place, place_of
from cavity.model.parameters import Parameters
from cavity.model.structured.coins import OF_RATES, parameter_of
from cavity.model.structured.diseases import Diseases
from cavity.model.weights import outcome_tallies, outcome_weights
from cavity.statistics.estimators import scored_states
from popdyn.kernels.alias import alias_table
from popdyn.kernels.disorder import COURSE, LAST_BIT, Planted
from popdyn.kernels.gather import Assumed

LEAST_NORMALISER = 1e-20  # keeps the entries of a message far from overflow
POOLED_IMMUNE = 0.5  # the most that the immune take of their pool, lest they hide rare sources


def is_relayed(parameters: Parameters) -> bool:
    """Whether contacts are of several kinds, so that receivers send for themselves (relay.py)."""
    return parameters.rates.size > 1


def law_of(assumed: Parameters, horizon: int) -> Law:
    return message_law(assumed if is_relayed(assumed) else assumed.types[0], horizon)


def row_size(assumed: Parameters, horizon: int) -> int:
    """The number of vectors in a row of an element."""
    law = law_of(assumed, horizon)
    return 2 + law.periods() * (law.periods() > 1) if is_relayed(assumed) else law.size()


def channel_slots(place: Place) -> np.ndarray:
    """To learn a structure's rates, each channel has two slots of its own after all the others."""
    whole, channels = place.whole, len(place.channels.chance)
    wanted = whole.structure and any(parameter_of(name) in OF_RATES for name in whole.learn)
    return slot.count(whole.horizon) + 2 * np.arange(channels if wanted else 0)


def slots_of(experiment: Experiment) -> int:
    """The number of sums that the nodes of any one type fill."""
    most = max(len(channel_slots(place_of(each))) for each in experiment.types)
    return slot.count(experiment.horizon) + 2 * most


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


def _shared_numbers(assumed: Parameters, horizon: int, index: int) -> np.ndarray:
    """For each assumed course of one type, its number in the messages."""
    if isinstance(assumed.disease, Diseases) and is_relayed(assumed):
        return assumed.disease.places(horizon, index)
    return np.arange(len(assumed.types[index].disease.courses(horizon)))


def planted_tables(
    experiment: Experiment, place: Place, revealed: Parameters | None = None
) -> Planted:
    """Those of one type. With the assumed parameters as `revealed`, sensors tell the course too."""
    horizon, planted, testing = experiment.horizon, experiment.planted, experiment.testing
    courses = planted.disease.courses(horizon)
    table = np.zeros(len(courses), COURSE)
    table["run"], table["immune"] = np.cumsum(courses.begins_run) - 1, courses.immune
    table["latency"], table["duration"] = courses.latency, courses.latency + courses.period
    table["revealed"] = -1
    if revealed is not None:
        matches = _matches(courses, revealed.types[place.number].disease.courses(horizon))
        table["revealed"] = np.append(_shared_numbers(revealed, horizon, place.number), -1)[matches]
    chances, table["pooled_weight"] = _course_chances(planted, courses)
    outward = place.whole.planted.rates[place.channels.layer, place.channels.other]
    rates, of_channel = np.unique(outward, return_inverse=True)
    longest_of_runs = (courses.delay_laws(rate)[np.roll(courses.begins_run, -1)] for rate in rates)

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
        np.array([list(map(alias_table, rows)) for rows in longest_of_runs])[of_channel],
        np.array(list(map(alias_table, of_patterns.reshape(testing.occasions, -1)))),
        outcomes,
        np.array([np.bitwise_or.reduce(pattern * bits, axis=-1) for pattern in changes]),
    )


def assumed_tables(
    experiment: Experiment,
    place: Place,
    shared: Parameters,
    receiver: np.ndarray | None = None,
    counting: bool = True,
) -> Assumed:
    """Those of one type, from the parameters that are assumed for all.

    Messages are normalised by their likelihood beside `receiver`, if there is one. Without
    `counting`, a measurement leaves out what only learning and the energy need.
    """
    horizon, testing, assumed = experiment.horizon, experiment.testing, shared.types[place.number]
    t = np.arange(vectors.width_for(horizon))
    steps = t < horizon
    constants = [shared.lam * steps, t, steps, (1 - assumed.gamma) * (t <= horizon), t == 0]
    constants.append(assumed.immune * (t <= horizon))
    tallied = [name for name in experiment.learn if name in slot.TALLIED]
    slots = [slot.TALLIES, *(slot.TALLIED[name] + part for name in tallied for part in range(2))]
    weights, tallies = outcome_weights(testing, assumed), outcome_tallies(testing, assumed, tallied)
    rates, chances, disease = np.zeros((0, 2)), np.zeros((0, 0)), assumed.disease
    if isinstance(shared.disease, Diseases) and is_relayed(shared):
        (layer, other, _), disease = place.channels, shared.disease
        rates = np.column_stack([shared.rates[layer, place.number], shared.rates[layer, other]])
        chances = disease.chances(horizon)[other]
        weights, tallies = (
            disease.widened(x, horizon, place.number, 1) for x in (weights, tallies)
        )
    courses, final = disease.courses(horizon), LastStep(0.0, np.zeros(0), np.zeros(0))
    if counting and not (place.whole.structure and is_graded(place.whole)):
        final = last_step(shared.lam, len(experiment.graph.probabilities))
    return Assumed(
        vectors.pack(np.array(constants), horizon),
        len(courses) - 1 if courses.has_immune else -1,
        vectors.pack(weights, horizon),
        testing.observed,
        vectors.pack(tallies, horizon),
        np.array(slots if counting else [], np.int64),
        counting,
        scored_states(experiment),
        final,
        vectors.pack(np.zeros((2, 1)) if receiver is None else receiver, horizon),
        1.0 if receiver is None else LEAST_NORMALISER,
        row_size(shared, horizon),
        vectors.pack(rates[..., None] * steps, horizon),
        chances,
        channel_slots(place),
    )
