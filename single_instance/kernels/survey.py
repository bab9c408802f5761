"""Expectations under the present messages, which it leaves as they are."""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.counts import LastStep, last_step_energy, transmissions
from cavity.kernels.jit import inlined, kernel
from cavity.kernels.lanes import if_greater, load, previous, total
from cavity.kernels.laws import Law, Work
from cavity.kernels.machine import claim
from cavity.kernels.node import LN2, cavity_totals, leave_out, leave_out_outside, rescaled
from cavity.kernels.scores import score_node
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import FLOOR
from cavity.model.courses import EXPOSED, INFECTIOUS, RECOVERED, SUSCEPTIBLE
from single_instance.kernels.seats import Seats, seat_count
from single_instance.kernels.visit import (
    CHUNK,
    OUTSIDE_H,
    TIMES,
    Evidence,
    Links,
    delays_along,
    open_node,
    reachable,
    tell_groups,
)

COLLAPSED = 1e6 * FLOOR


class Findings(NamedTuple):
    # For each node:
    log_evidence: np.ndarray  # its share of the Bethe estimate
    from_outside: np.ndarray  # P(infection from outside arrives at its infection time)
    shared_successes: np.ndarray
    last_step_energy: np.ndarray
    least_overlap: np.ndarray  # the smallest normaliser of the two messages on one of its edges
    # For each link. `Propagation.survey` adds the successes and trials of each group after them.
    arrived: np.ndarray  # P(the neighbour's transmission arrives at the infection time)
    successes: np.ndarray  # the two links of an edge together count both its directions
    trials: np.ndarray
    # Only if they are asked for:
    expected: np.ndarray  # [node, table]: the expectation of a table over [course, t]
    conditions: np.ndarray  # [observation, column]: the law of the node's condition at that time

    @property
    def collapsed(self) -> bool:
        """Whether two messages agree only through the floor, which makes the evidence arbitrary.

        Around short loops, messages can grow ever surer of themselves until the floor stops them.
        """
        return bool(self.least_overlap.min() < COLLAPSED)


@inlined
def _expect(
    law: Law, evidence: Evidence, tables: Vectors, found: Findings, node: int, work: Work
) -> None:
    for table in range(found.expected.shape[1]):
        summed = load(work.belief, 0) * 0.0
        for g in range(law.periods()):
            summed += load(work.belief, g) * load(tables, table * law.periods() + g)
        found.expected[node, table] = total(summed)
    for row in range(evidence.start[node], min(evidence.start[node + 1], len(found.conditions))):
        ahead = load(evidence.constants, TIMES) - evidence.time[row]
        for g in range(law.periods()):
            left = load(work.belief, g)
            for state, lag in (
                (SUSCEPTIBLE, 0.0),
                (EXPOSED, evidence.latency[g]),
                (INFECTIOUS, evidence.duration[g]),
                (RECOVERED, math.inf),
            ):
                inside = if_greater(ahead, 0.5 - lag, left, 0.0)
                found.conditions[row, evidence.columns[g, state]] += total(inside)
                left -= inside


@kernel
def survey(
    law: Law,
    links: Links,
    evidence: Evidence,
    rates: Vectors,
    messages: Vectors,
    seats: Seats | None,
    tries: Vectors,
    shares: Vectors,
    last_step: LastStep,
    tables: Vectors,
    found: Findings,
    next_node: np.ndarray,
    work: Work,
) -> int:
    """Returns a node whose observations are impossible, or −1.

    `tries` counts the contacts of each row of `rates` at each step, and `shares` the successes
    expected among them if there is one. The energy is skipped if `last_step` is empty.
    """
    shared, nodes = law.delays(load(rates, 0), work, 0), len(found.log_evidence)
    inbox = law.inbox(messages, work.expanded)
    while True:
        chunk = claim(next_node, CHUNK)
        if chunk >= nodes:
            return -1
        for node in range(chunk, min(chunk + CHUNK, nodes)):
            first = links.start[node]
            degree = links.start[node + 1] - first
            count = degree + seat_count(seats, node)
            Z, power, log_scale = open_node(
                law, links, evidence, rates, messages, seats, node, shared, work
            )
            if not Z > 0.0:
                return node
            _expect(law, evidence, tables, found, node, work)
            log_evidence, together = math.log(Z) + LN2 * power + log_scale, 0.0
            found.least_overlap[node] = 1.0
            for k in range(degree - 1, -1, -1):
                link = first + k
                z, cavity_power = leave_out(
                    law, inbox, work, count, k, reachable(rates, links.inward[link])
                )
                Z_edge = rescaled(Z, power, cavity_power)
                log_evidence -= 0.5 * math.log(Z_edge / z)
                found.least_overlap[node] = min(found.least_overlap[node], Z_edge / z)
                outward, inward = links.outward[link], links.inward[link]
                out = delays_along(law, links, rates, outward, work, 0, shared)
                back = out
                if not law.expands():
                    back = delays_along(law, links, rates, inward, work, 1, shared)
                suffered = load(tries, inward)
                failures = law.failures(
                    messages, link * law.size(), work, out, back, load(tries, outward), suffered
                )
                arrived, with_others = transmissions(law, inbox, work, k)
                together += total(with_others) / Z_edge
                found.arrived[link] = total(arrived) / Z_edge
                found.successes[link] = total(arrived * previous(load(shares, inward))) / Z_edge
                found.trials[link] = total(failures + arrived * previous(suffered)) / Z_edge
            found.log_evidence[node], found.shared_successes[node] = log_evidence, together
            tell_groups(law, seats, rates, node, degree, work)

            H = load(evidence.constants, OUTSIDE_H)
            needy = if_greater(H, 0.0, 1.0, 0.0)
            Z_edge = rescaled(Z, power, leave_out_outside(law, work, count, needy)[1])
            I, N = cavity_totals(law, work)
            found.from_outside[node] = total(H * (I + N)) / Z_edge
            if len(last_step.chance):
                energy = last_step_energy(law, inbox, work, degree, last_step)
                found.last_step_energy[node] = total(energy)


@kernel
def score_nodes(
    sums: Vectors,
    times: Vectors,
    beliefs: Vectors,
    prior_susceptible: Vectors,
    truth: np.ndarray,
    observed: np.ndarray,
    order: np.ndarray,
    states: int,
) -> None:
    """Score beliefs [node, (infection, onset, recovery)] against the truth, in random `order`."""
    for node in order:
        score_node(
            sums,
            0,
            load(times, 0),
            (load(beliefs, 3 * node), load(beliefs, 3 * node + 1), load(beliefs, 3 * node + 2)),
            load(prior_susceptible, node),
            (truth[node, 0], truth[node, 1], truth[node, 2]),
            observed[node],
            states,
        )
