"""From what the members tell their groups to what the groups tell them, and what they count."""

from typing import NamedTuple

import numpy as np

from cavity.factors.kernels.paths import (
    ENTRY,
    HIT,
    Plan,
    Scratch,
    advance,
    crowds_at,
    escape_and_hit,
    fill_chances,
    retreat,
)
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import if_greater, load, maximum, store
from cavity.kernels.machine import claim, fetch_ahead
from cavity.kernels.scores import add
from cavity.kernels.work import FLOOR, divided

Span = tuple[int, int]  # the group in the first lane, and the number of lanes in use


class Mail(NamedTuple):
    """Of the groups of one size. Its three tables are flat, and hold one seat after another."""

    rates: np.ndarray  # [row, step], and 0 from step T on
    rows: np.ndarray  # [group]
    senders: np.ndarray  # [group, member]: its seat in `cavities`
    receivers: np.ndarray  # [group, member]: its seat in `old` and `new`
    width: int  # of one part of one course
    course_stride: int  # within a seat
    part_stride: int
    cavities: np.ndarray  # the parts are I and N
    old: np.ndarray  # the parts are H and U
    new: np.ndarray
    damping: float


class Tallies(NamedTuple):
    """Each is filled unless it is empty."""

    total: np.ndarray  # [group]: the weight of all that can happen in it
    attempts: np.ndarray  # [group, (successes, failures), step]
    arrived: np.ndarray  # [group, sender, receiver]: P(it transmitted at the step of infection)


class Numbers(NamedTuple):
    """The vectors of a `Scratch` that are read or written lane by lane, as [vector, lane]."""

    weights: np.ndarray
    slopes: np.ndarray
    rates: np.ndarray
    sums: np.ndarray


@inlined
def _weights_of(plan: Plan, member: int, kind: int) -> int:
    return (2 * member + kind) * plan.first_weight[-1]


@inlined
def _read(
    plan: Plan, mail: Mail, scratch: Scratch, numbers: Numbers, groups: Span, member: int, step: int
) -> None:
    """Fill one member's weights. Given a step, they are multiplied by its factor on λ then."""
    (times, courses), second = plan.outlook.shape, np.uint64(mail.part_stride)
    hits, entries = _weights_of(plan, member, HIT), _weights_of(plan, member, ENTRY)
    for index in range(hits, _weights_of(plan, member + 1, HIT)):
        store(scratch.weights, index, 0.0)
    for k in range(groups[1]):
        seat, lane = mail.senders[np.uint64(groups[0] + k), np.uint64(member)], np.uint64(k)
        for course in range(courses):
            first = np.uint64(2 * seat * courses * mail.width + course * mail.course_stride)
            for t in range(times if step < 0 else step + 1):
                factor = 1.0 if step < 0 else plan.infectivity[course, step - t]
                at, read = plan.outlook[np.uint64(t), np.uint64(course)], first + np.uint64(t)
                numbers.weights[np.uint64(entries + at), lane] += mail.cavities[read] * factor
                numbers.weights[np.uint64(hits + at), lane] += mail.cavities[read + second] * factor
    for t in range(times):
        explained = either = load(scratch.rates, 0) * 0.0
        whole = plan.first_weight[np.uint64(t + 1)] - 1
        for index in range(plan.first_weight[np.uint64(t)], whole):
            I = load(scratch.weights, entries + index)
            add(scratch.weights, hits + index, I)
            explained, either = explained + I, either + load(scratch.weights, hits + index)
        store(scratch.weights, entries + whole, explained)
        store(scratch.weights, hits + whole, either)


@inlined
def _write(
    plan: Plan, mail: Mail, scratch: Scratch, numbers: Numbers, groups: Span, member: int
) -> float:
    """Send one member its message, whose largest entry is 1. Returns the largest change."""
    (times, courses), second = plan.outlook.shape, np.uint64(mail.part_stride)
    hits, entries = _weights_of(plan, member, HIT), _weights_of(plan, member, ENTRY)
    top = load(scratch.rates, 0) * 0.0
    for part in (hits, entries):
        for t in range(times):
            whole = part + plan.first_weight[np.uint64(t + 1)] - 1
            for index in range(part + plan.first_weight[np.uint64(t)], whole):
                add(scratch.slopes, index, load(scratch.slopes, whole))
                top = maximum(top, load(scratch.slopes, index))
    scale, changes = divided(top * 0.0 + 1.0, top), (0.0, 0.0)
    for index in range(hits, _weights_of(plan, member + 1, HIT)):
        slope = load(scratch.slopes, index)
        store(scratch.slopes, index, if_greater(slope, 0.0, maximum(slope * scale, FLOOR), 0.0))
    for k in range(groups[1]):
        seat, lane = mail.receivers[np.uint64(groups[0] + k), np.uint64(member)], np.uint64(k)
        for course in range(courses):
            first = np.uint64(2 * seat * courses * mail.width + course * mail.course_stride)
            for t in range(times):
                at, place = plan.outlook[np.uint64(t), np.uint64(course)], first + np.uint64(t)
                of_H = _deliver(mail, place, numbers.slopes[np.uint64(hits + at), lane])
                of_U = _deliver(mail, place + second, numbers.slopes[np.uint64(entries + at), lane])
                changes = max(changes[0], of_H), max(changes[1], of_U)
    return max(changes[0], changes[1])


@inlined
def _deliver(mail: Mail, place: np.uint64, sent: float) -> float:
    """What is impossible becomes so at once, however strong the damping."""
    old = mail.old[place]
    if mail.damping:
        mail.new[place] = sent * (1.0 - mail.damping) + old * mail.damping if sent > 0.0 else 0.0
    else:
        mail.new[place] = sent
    return abs(sent - old)


@inlined
def _count(plan: Plan, scratch: Scratch, step: int) -> None:
    """Put the weights of the successes and failures of this step in scratch.sums.

    A factor φ < 1 on λ is a trial that takes place with probability φ, as on an edge.
    """
    rate = load(scratch.rates, step)
    successes = failures = zero = rate * 0.0
    for infected in range(1, plan.size):
        (first, count), at_risk = crowds_at(plan, step, infected), plan.size - infected
        stride = crowds_at(plan, step + 1, infected)[1]
        for crowd in range(count):
            escape, hit = escape_and_hit(plan, first + crowd, infected, rate)
            fill_chances(scratch, at_risk, escape, hit, hit)
            caught = spared = failed = zero
            for index in range(plan.first_set[infected], plan.first_set[infected + 1]):
                members = plan.sets[index]
                weight = load(scratch.ahead, plan.first_state[step, members] + crowd)
                for hits in range(at_risk + 1):
                    later = plan.first_state[step + 1, members] + hits * stride
                    later += plan.aged[first + crowd] if hits < at_risk else 0
                    path = weight * load(scratch.chances, hits) * load(scratch.behind, later)
                    caught, spared = caught + path * hits, spared + path * (at_risk - hits)
            tried = 0.0
            for member in range(infected):
                factor = plan.factors[first + crowd, member]
                failed += divided((1.0 - rate) * factor, 1.0 - rate * factor)
                tried += factor
            caught, failed_if_hit = divided(caught, hit), (1.0 - rate) * tried - escape * failed
            successes += caught * rate * tried
            failures += spared * failed + caught * maximum(failed_if_hit, 0.0)
    store(scratch.sums, 0, successes)
    store(scratch.sums, 1, failures)


@inlined
def _weigh_hits(plan: Plan, scratch: Scratch, t: int, member: int) -> None:
    """Put the weight with which this member is hit at t in scratch.sums, and clear its slopes."""
    first = _weights_of(plan, member, HIT)
    store(scratch.sums, 0, 0.0)
    for index in range(first + plan.first_weight[t], first + plan.first_weight[t + 1]):
        add(scratch.sums, 0, load(scratch.weights, index) * load(scratch.slopes, index))
        store(scratch.slopes, index, 0.0)


@inlined
def _solve(plan: Plan, mail: Mail, scratch: Scratch, numbers: Numbers, groups: Span) -> None:
    times, courses = plan.outlook.shape
    for lane in range(groups[1]):
        row = mail.rows[np.uint64(groups[0] + lane)]
        for step in range(times - 1):
            rate = mail.rates[np.uint64(row), np.uint64(step)]
            numbers.rates[np.uint64(step), np.uint64(lane)] = rate
    for member in range(plan.size):
        _read(plan, mail, scratch, numbers, groups, member, -1)
    for index in range(_weights_of(plan, plan.size, HIT)):
        store(scratch.slopes, index, 0.0)
    # Seats lie anywhere, so those that come next are fetched a few at a time, during the sums.
    seats, length = groups[1] * plan.size, 2 * mail.width if courses == 1 else mail.width
    for t in range(times):
        for seat in range(seats * t // times, seats * (t + 1) // times):
            group, member = groups[0] + seat // plan.size, seat % plan.size
            coming = mail.senders[min(group + groups[1], len(mail.rows) - 1), member]
            fetch_ahead(mail.old, mail.receivers[group, member] * 2 * courses * mail.width, length)
            fetch_ahead(mail.cavities, coming * 2 * courses * mail.width, length)
        advance(plan, scratch, t, -1)
    for t in range(times - 1, -1, -1):
        retreat(plan, scratch, t)


@kernel
def exchange(
    plan: Plan, mail: Mail, found: Tallies, turn: np.ndarray, scratch: Scratch, numbers: Numbers
) -> float:
    """Fill `mail.new` unless it is empty, and the first two tallies. Returns the largest change."""
    lanes, change = numbers.sums.shape[1], 0.0
    while True:
        first = claim(turn, lanes)
        if first >= len(mail.rows):
            return change
        groups = first, min(lanes, len(mail.rows) - first)
        _solve(plan, mail, scratch, numbers, groups)
        for member in range(plan.size if len(mail.new) else 0):
            change = max(change, _write(plan, mail, scratch, numbers, groups, member))
        total = load(scratch.ahead, plan.first_state[-1, 0])
        store(scratch.sums, 0, total)
        for lane in range(groups[1] if len(found.total) else 0):
            found.total[first + lane] = numbers.sums[0, lane]
        for step in range(found.attempts.shape[2]):
            _count(plan, scratch, step)
            for kind in range(2):
                store(scratch.sums, kind, divided(load(scratch.sums, kind), total))
                for lane in range(groups[1]):
                    found.attempts[first + lane, kind, step] = numbers.sums[kind, lane]


@kernel
def trace(
    plan: Plan, mail: Mail, found: Tallies, turn: np.ndarray, scratch: Scratch, numbers: Numbers
) -> float:
    """Fill `found.arrived`.

    A crowd forgets who is who. So for each sender and step, the past is summed again with the
    sender's factor at that step among its weights. The future stays as it was.
    """
    lanes, steady = numbers.sums.shape[1], True
    for factor in plan.infectivity.flat:
        steady &= factor == 1.0
    while True:
        first = claim(turn, lanes)
        if first >= len(mail.rows):
            return 0.0
        groups = first, min(lanes, len(mail.rows) - first)
        _solve(plan, mail, scratch, numbers, groups)
        total = load(scratch.ahead, plan.first_state[-1, 0])
        for index in range(_weights_of(plan, plan.size, HIT)):
            store(scratch.slopes, index, 0.0)
        for sender in range(plan.size):
            for step in range(plan.infectivity.shape[1]):
                if not steady:
                    _read(plan, mail, scratch, numbers, groups, sender, step)
                for t in range(step if steady else 0, step + 2):
                    advance(plan, scratch, t, sender if t > step else -1)
                if not steady:
                    _read(plan, mail, scratch, numbers, groups, sender, -1)
                retreat(plan, scratch, step + 1)
                for receiver in range(plan.size):
                    _weigh_hits(plan, scratch, step + 1, receiver)
                    store(scratch.sums, 0, divided(load(scratch.sums, 0), total))
                    for lane in range(groups[1]):
                        found.arrived[first + lane, sender, receiver] += numbers.sums[0, lane]
