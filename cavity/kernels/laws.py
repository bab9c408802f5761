"""The forms of a message, from the cheapest to the most general (docs/method.md).

    law            serves                           vectors stored
    Geometric      SI                               H, U
    FixedPeriod    one course without latency       H, U, Ĩ, Ñ
    RandomPeriod   every period from 1 up, as SIR   H, E, Ĩ, Ñ    (the receiver expands E into U)
    Tabulated      any table of courses             H, E, Ĩ, Ñ

They share one set of methods, so node.py and both solvers are written once. A `rate` is the
vector λ(s) of one direction of an edge, zero from step T on. The index g counts the courses.
"""

from typing import Any, NamedTuple

import numpy as np

from cavity.kernels.jit import expose_methods
from cavity.kernels.lanes import (
    Lanes,
    following,
    full_like,
    load,
    previous,
    scan_backward,
    scan_forward,
    store,
)
from cavity.kernels.tabulated import Tabulated
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import Work, counted, divided, floored


class Geometric(NamedTuple):
    ends: Vectors  # three masks: t = 0 or T+1; 0 < t ≤ T; t = T+1

    def periods(self) -> int:
        """The number of courses."""
        return 1

    def expands(self) -> bool:
        """Whether `receive` needs the delays towards the sender. If so, `back` is never read."""
        return False

    def summaries(self) -> int:
        """How many of infections, recoveries, onsets and immunity it takes to tell the states."""
        return 2

    def receive(self, rows: Vectors, at: int, delays: Any, work: Work, k: int) -> None:
        """Make the message at rows[at] that of neighbour k; `delays` lead towards it."""
        work.at[k] = at

    def inbox(self, rows: Vectors, expanded: Vectors) -> Vectors:
        """The array that work.at points into."""
        return rows

    def size(self) -> int:
        """The number of vectors in a message."""
        return 2

    def delays(self, rate: Lanes, work: Work, slot: int) -> Any:
        """What the other methods need to know of one direction of an edge."""
        return rate

    def send(self, work: Work, z: float, out: Lanes, back: Lanes, rows: Vectors, at: int) -> None:
        """Write the message of work.cavity, divided by z; `out` and `back` are its delays."""
        I, N = load(work.cavity, 0), load(work.cavity, 1)
        f = scan_forward(I, previous(1.0 - out))
        b = scan_backward(following(I) + back * following(N), 1.0 - back)
        store(rows, at, floored(previous(out * f) * (1.0 / z)))
        store(rows, at + 1, floored((f + b) * (1.0 / z)))

    def arrivals(self, I: Lanes, out: Lanes, work: Work) -> Lanes:
        """H of a sender with infection times I and no observations."""
        return previous(out * scan_forward(I, previous(1.0 - out)))

    def infections(self, work: Work) -> Lanes:
        """The law of the infection time under work.belief. For the immune it is T+1."""
        return load(work.belief, 0)

    def recoveries(self, work: Work) -> Lanes:
        """Likewise of the time of recovery from an infection, up to T."""
        return full_like(load(work.belief, 0), 0.0)

    def onsets(self, work: Work) -> Lanes:
        """Likewise of the time at which the latency ends."""
        return self.infections(work)

    def immunity(self, work: Work) -> Lanes:
        """The probability of being immune from the start, at t = 0."""
        return full_like(load(work.belief, 0), 0.0)

    def failures(
        self, rows: Vectors, at: int, work: Work, out: Any, back: Any, tries: Lanes, suffered: Lanes
    ) -> Lanes:
        """The weight of an edge times its failed transmissions in one direction.

        `tries` and `suffered` count the contacts at each step, outward and inward. Each law
        counts the direction that its message allows; the two ends of an edge cover both.
        """
        I, N = load(work.cavity, 0), load(work.cavity, 1)
        q = previous(1.0 - back)
        failed = scan_forward(q * load(rows, at) * previous(divided(suffered, back)), q)
        return failed * I + previous(back * failed) * (I + N)


class _Periods(NamedTuple):
    ends: Vectors
    infectivity: np.ndarray  # the factor on λ at each age, up to the longest period
    survival: np.ndarray  # the probability of still being infectious at each age

    def summaries(self) -> int:
        return 2

    def onsets(self, work: Work) -> Lanes:
        return self.infections(work)

    def immunity(self, work: Work) -> Lanes:
        return full_like(load(work.belief, 0), 0.0)

    def size(self) -> int:
        return 4

    def infections(self, work: Work) -> Lanes:
        times = load(work.belief, 0)
        for g in range(1, self.periods()):
            times += load(work.belief, g)
        return times

    def delays(self, rate: Lanes, work: Work, slot: int) -> int:
        """Fill a(s) and h(s), as vectors over the sender's infection time."""
        longest = len(self.infectivity)
        table = slot * 2 * (longest + 1)
        a = full_like(rate, 1.0)
        store(work.delays, table, a)
        for s in range(1, longest + 1):
            lam = rate * self.infectivity[s - 1]
            store(work.delays, table + 2 * s + 1, a * lam)
            a *= 1.0 - lam
            store(work.delays, table + 2 * s, a)
            rate = following(rate)
        return table

    def arrivals(self, I: Lanes, out: int, work: Work) -> Lanes:
        H = full_like(I, 0.0)
        for s in range(len(self.infectivity), 0, -1):
            H = previous(H + I * load(work.delays, out + 2 * s + 1) * self.survival[s - 1])
        return H

    def recoveries(self, work: Work) -> Lanes:
        shortest = len(self.infectivity) - self.periods() + 1
        recovered = full_like(load(work.belief, 0), 0.0)
        for s in range(len(self.infectivity), 0, -1):
            if s >= shortest:
                recovered += load(work.belief, s - shortest)
            recovered = previous(recovered)
        return recovered

    def failures(
        self,
        rows: Vectors,
        at: int,
        work: Work,
        out: int,
        back: int,
        tries: Lanes,
        suffered: Lanes,
    ) -> Lanes:
        shortest = len(self.infectivity) - self.periods() + 1
        I, N = load(rows, at + 2), load(rows, at + 3)
        later = following(scan_backward(I, 1.0))
        failed = reached = weighted = full_like(I, 0.0)
        for s in range(1, len(self.infectivity) + 1):
            I, N, later = following(I), following(N), following(later)
            a, h = load(work.delays, out + 2 * s), load(work.delays, out + 2 * s + 1)
            reached += h * failed * (I + N)
            before = load(work.delays, out + 2 * s - 2)
            failed += counted(tries, self.infectivity[s - 1], before, h, a)
            tries = following(tries)
            missed = a * failed
            reached += missed * I
            if s >= shortest:
                weighted += load(work.cavity, 3 * (s - shortest)) * (reached + missed * later)
        return weighted

    def periods(self) -> int:
        raise NotImplementedError


class FixedPeriod(_Periods):
    def expands(self) -> bool:
        return False

    def periods(self) -> int:
        return 1

    def receive(self, rows: Vectors, at: int, delays: Any, work: Work, k: int) -> None:
        work.at[k] = at

    def inbox(self, rows: Vectors, expanded: Vectors) -> Vectors:
        return rows

    def send(self, work: Work, z: float, out: int, back: int, rows: Vectors, at: int) -> None:
        period = len(self.infectivity)
        I, N = load(work.cavity, 0) * (1.0 / z), load(work.cavity, 1) * (1.0 / z)
        store(rows, at + 2, floored(I))
        store(rows, at + 3, floored(N))
        # Horner's rule, from the longest delay down: each step shifts the sums by one time.
        H = pending = full_like(I, 0.0)
        E = scan_forward(I * load(work.delays, out + 2 * period), 1.0)
        later = following(scan_backward(I, 1.0))
        I_ahead, N_ahead = I, N
        for s in range(1, period + 1):
            down = out + 2 * (period + 1 - s)
            H = previous(H + I * load(work.delays, down + 1))
            E = previous(E) + I * load(work.delays, down - 2)
            I_ahead, N_ahead, later = following(I_ahead), following(N_ahead), following(later)
            pending += load(work.delays, back + 2 * s - 2) * I_ahead
            pending += load(work.delays, back + 2 * s + 1) * N_ahead
        U = E + pending + load(work.delays, back + 2 * period) * later
        store(rows, at, floored(H))
        store(rows, at + 1, floored(U))


class RandomPeriod(_Periods):
    def expands(self) -> bool:
        return True

    def periods(self) -> int:
        return len(self.infectivity)

    def inbox(self, rows: Vectors, expanded: Vectors) -> Vectors:
        return expanded

    def receive(self, rows: Vectors, at: int, out: int, work: Work, k: int) -> None:
        start = work.at[k] = k * (self.periods() + 1)
        store(work.expanded, start, load(rows, at))
        pending, I, N = load(rows, at + 1), load(rows, at + 2), load(rows, at + 3)
        later = following(scan_backward(I, 1.0))
        for s in range(1, self.periods() + 1):
            I, N, later = following(I), following(N), following(later)
            pending += load(work.delays, out + 2 * s - 2) * I
            pending += load(work.delays, out + 2 * s + 1) * N
            store(work.expanded, start + s, pending + load(work.delays, out + 2 * s) * later)

    def send(self, work: Work, z: float, out: int, back: int, rows: Vectors, at: int) -> None:
        I = N = H = active = spent = full_like(load(work.cavity, 0), 0.0)
        for s in range(self.periods(), 0, -1):
            ending = load(work.cavity, 3 * (s - 1))
            I += ending  # now the weight of periods ≥ s
            N += load(work.cavity, 3 * (s - 1) + 1)
            H = previous(H + I * load(work.delays, out + 2 * s + 1))
            spent = previous(spent + ending * load(work.delays, out + 2 * s))
            active = previous(active) + I * load(work.delays, out + 2 * s - 2)
        store(rows, at, floored(H * (1.0 / z)))
        store(rows, at + 1, floored((active + scan_forward(spent, 1.0)) * (1.0 / z)))
        store(rows, at + 2, floored(I * (1.0 / z)))
        store(rows, at + 3, floored(N * (1.0 / z)))


Law = Geometric | FixedPeriod | RandomPeriod | Tabulated

expose_methods(Geometric, FixedPeriod, RandomPeriod, Tabulated)
