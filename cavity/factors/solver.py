"""Groups of several sizes, solved on a team of threads.

A *seat* is one member's place in one group. What passes through it in either direction is two
vectors over time for each course of the disease: I and N to the group, and H and U from it. Tables
of them are [seat, course, part, t], and may be padded beyond T+1. They may also be views of
tables that are stored as [seat, part, course, t].
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cavity.factors.kernels.exchange import Mail, Numbers, Tallies, exchange, trace
from cavity.factors.kernels.paths import Scratch
from cavity.factors.plans import plan_for
from cavity.kernels.machine import CACHE_LINE
from cavity.kernels.vectors import Vectors
from cavity.resources import Team, require_memory

LANES = 16  # groups that are solved at once
STATE_BYTES = 16.0 * LANES  # of scratch space on each thread
PARALLEL_STATES, LONG_STATES = 3e5, 1e8  # worth waking a thread for; and worth watching for Ctrl-C
NO_TALLIES = Tallies(np.zeros(0), np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))


class Block(NamedTuple):
    """The groups of one size."""

    rows: np.ndarray  # [group]: its row of the rates
    senders: np.ndarray  # [group, member]: the seat from which it reads I and N
    receivers: np.ndarray  # [group, member]: the seat to which it writes H and U


def _aligned(count: int) -> Vectors:
    spare = np.zeros(count * LANES + CACHE_LINE)
    first = -spare.ctypes.data % CACHE_LINE // 8
    return spare[first : first + count * LANES].view([("lanes", np.float64, (LANES,))])


def _mail(
    block: Block,
    rates: np.ndarray,
    cavities: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    damping: float = 0.0,
) -> Mail:
    rows, senders, receivers = (np.ascontiguousarray(each, np.int64) for each in block)
    width, (course, part) = cavities.shape[-1], (each // 8 for each in cavities.strides[1:3])
    cavities, old, new = (each.ravel("K") for each in (cavities, old, new))
    reading = rates, rows, senders, receivers, width, course, part, cavities
    return Mail(*reading, old, new, float(damping))


class GroupSolver:
    """infectivity: [course, steps since infection]. Rates are [row, step], and 0 at step T."""

    def __init__(self, infectivity: np.ndarray, sizes: Iterable[int], team: Team) -> None:
        self.infectivity, self._team = infectivity, team
        self._plans = {size: plan_for(infectivity, size) for size in sizes}
        largest = self._plans[max(self._plans)]
        states, weights = largest.first_state[-1, -1], 2 * largest.size * largest.first_weight[-1]
        require_memory(
            STATE_BYTES * states * team.size,
            f"groups of {largest.size} as exact factors",
            "use fewer `threads`, or a shorter horizon",
        )
        lengths = states, states, weights, weights, len(largest.outlook), largest.size + 1, 2
        self._scratch = [Scratch(*map(_aligned, lengths)) for _ in range(team.size)]

    def _run(self, kernel: Callable[..., float], mail: Mail, found: Tallies) -> float:
        plan, turn = self._plans[mail.senders.shape[1]], np.zeros(16, np.int64)
        work = len(mail.rows) * plan.first_state[-1, -1]

        def task(member: int) -> float:
            own = self._scratch[member]
            by_lane = (own.weights, own.slopes, own.rates, own.sums)
            numbers = Numbers(*(each.view(np.float64).reshape(-1, LANES) for each in by_lane))
            return kernel(plan, mail, found, turn, own, numbers)

        if work > LONG_STATES or kernel is trace:
            return max(self._team.run_long(task, turn))
        return max(self._team.run(task, alone=work < PARALLEL_STATES))

    def send(
        self,
        block: Block,
        rates: np.ndarray,
        cavities: np.ndarray,
        messages: np.ndarray,
        damping: float = 0.0,
    ) -> float:
        """Update the groups' `messages` in place. Returns the largest undamped change."""
        mail = _mail(block, rates, cavities, messages, messages, damping)
        return self._run(exchange, mail, NO_TALLIES)

    def tally(
        self,
        block: Block,
        rates: np.ndarray,
        cavities: np.ndarray,
        messages: np.ndarray | None = None,
        attempts: bool = True,
    ) -> Tallies:
        """The groups' totals, and their `attempts` if asked for. It can write `messages` too."""
        count, steps = len(block.rows), self.infectivity.shape[1] * attempts
        found = NO_TALLIES._replace(total=np.zeros(count), attempts=np.zeros((count, 2, steps)))
        written = cavities[:0] if messages is None else messages
        self._run(exchange, _mail(block, rates, cavities, written, written), found)
        return found

    def arrivals(self, block: Block, rates: np.ndarray, cavities: np.ndarray) -> np.ndarray:
        """[group, sender, receiver]: P(the sender transmitted at the step of infection)."""
        count, size = block.senders.shape
        found = NO_TALLIES._replace(arrived=np.zeros((count, size, size)))
        self._run(trace, _mail(block, rates, cavities, cavities[:0], cavities[:0]), found)
        return found.arrived
