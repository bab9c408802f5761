"""Drawing one person's dates from what their own row says, with no regard to who infected them."""

from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import stream
from cavity.kernels.jit import inlined, kernel
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE
from single_instance.investigation.kernels.tables import UNENDING, uniform

UNKNOWN = -1
TRIES = 20_000  # for a first history that fits the tests


class Evidence(NamedTuple):
    """People whose rows say the same are of one kind. Tables over time have T+2 entries."""

    kind: np.ndarray  # [person]
    moves: np.ndarray  # [person]: proposals in a sweep; 0 if every date is known
    ended: np.ndarray  # [person]: the STOP, or UNKNOWN
    weight: np.ndarray  # [kind, t]: P(the row's dates | infection at t)
    proposal: np.ndarray  # [kind, t]: a cumulative law, from which t is proposed
    onset: np.ndarray  # [kind, o]: P(the row's dates | onset at o), where T+1 is any later time
    incubation: np.ndarray  # [delay]
    latency: np.ndarray  # cumulative
    period: np.ndarray  # cumulative; its last entry is for never recovering
    period_from_onset: bool  # or else from the end of the latency
    test_start: np.ndarray  # [person + 1]
    test_time: np.ndarray
    test_likelihood: np.ndarray  # [test, state]


@inlined
def quantile(cumulative: np.ndarray, level: float) -> int:
    low, high, level = 0, len(cumulative) - 1, level * cumulative[-1]
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] >= level:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def draw_course(
    evidence: Evidence, person: int, infected: int, random: np.uint64
) -> tuple[np.uint64, int, int, int]:
    """The ONSET, START and STOP that follow an infection, from their laws."""
    kind, never = evidence.kind[person], evidence.weight.shape[1] - 1
    if infected == never:
        return random, never, UNENDING, UNENDING
    random, level = uniform(random)
    left, onset = level * evidence.weight[kind, infected], never
    for delay in range(min(len(evidence.incubation), never - infected)):
        chance = evidence.incubation[delay] * evidence.onset[kind, infected + delay]
        left -= chance
        if chance > 0:
            onset = infected + delay
            if left <= 0:
                break
    if left > 0 and evidence.onset[kind, never] > 0:
        onset = never
    random, level = uniform(random)
    start, stop = infected + quantile(evidence.latency, level), evidence.ended[person]
    if stop == UNKNOWN:
        random, level = uniform(random)
        period = quantile(evidence.period, level)
        since = onset if evidence.period_from_onset else start
        stop = UNENDING if period == len(evidence.period) - 1 else since + period
    return random, onset, start, stop


@inlined
def results_weight(evidence: Evidence, person: int, infected: int, start: int, stop: int) -> float:
    """P(the person's test results | these dates)."""
    weight, never = 1.0, infected == evidence.weight.shape[1] - 1
    for test in range(evidence.test_start[person], evidence.test_start[person + 1]):
        time = evidence.test_time[test]
        if never or time < infected:
            state = SUSCEPTIBLE
        else:
            state = RECOVERED if time >= stop else EXPOSED if time < start else INFECTIOUS
        weight *= evidence.test_likelihood[test, state]
    return weight


@kernel
def first_history(evidence: Evidence, key: int, history: np.ndarray, fits: np.ndarray) -> None:
    """Fill `history`, and mark in `fits` for whom one was found that their tests allow."""
    for person in range(len(history)):
        random = stream(key, person)
        kind, never = evidence.kind[person], evidence.weight.shape[1] - 1
        for attempt in range(TRIES):
            random, level = uniform(random)
            escapes = attempt == 0 and evidence.weight[kind, never] > 0
            infected = never if escapes else quantile(evidence.proposal[kind], level)
            random, onset, start, stop = draw_course(evidence, person, infected, random)
            for event, time in enumerate((infected, onset, start, stop)):
                history[person, event] = time
            fits[person] = results_weight(evidence, person, infected, start, stop) > 0
            if fits[person]:
                break
