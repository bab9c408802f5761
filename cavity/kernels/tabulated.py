"""The message of any table of courses (docs/method.md). laws.py describes its methods.

Courses of one group and one latency form a *run*, in order of period. They share the delay law
a(s), h(s), each up to its own end, so one pass over a run's *steps* serves all its courses.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined
from cavity.kernels.lanes import (
    Lanes,
    following,
    full_like,
    load,
    previous,
    scan_backward,
    scan_forward,
    store,
    total,
)
from cavity.kernels.vectors import Vectors
from cavity.kernels.work import Work, counted, floored


@inlined
def _clear(work: Work, longest: int) -> None:
    for s in range(longest + 1):
        store(work.lagged, s, 0.0)


@inlined
def _delayed(work: Work, longest: int) -> Lanes:
    """Σₛ work.lagged[s](t−s), by Horner's rule."""
    summed = load(work.lagged, longest)
    for s in range(longest - 1, -1, -1):
        summed = previous(summed) + load(work.lagged, s)
    return summed


@inlined
def _times_after(work: Work, lags: np.ndarray, longest: int) -> Lanes:
    """The law of t + lags[g] under work.belief."""
    _clear(work, longest)
    for g in range(len(lags)):
        store(work.lagged, lags[g], load(work.lagged, lags[g]) + load(work.belief, g))
    return _delayed(work, longest)


class Tabulated(NamedTuple):
    ends: Vectors
    longest: int  # of the lags and durations
    details: bool  # whether there is a latency, or immunity
    # For each course:
    begins_run: np.ndarray
    steps: np.ndarray  # course g adds the steps[g]..steps[g+1]−1 to those before it in its run
    # For each course but that of the immune:
    latency: np.ndarray
    duration: np.ndarray  # from infection to recovery
    # For each step:
    lag: np.ndarray  # the delay s of a transmission during it
    infectivity: np.ndarray
    survival: np.ndarray  # the probability that a node's course has it

    def periods(self) -> int:
        return len(self.begins_run)

    def size(self) -> int:
        return 4

    def expands(self) -> bool:
        return True

    def summaries(self) -> int:
        return 4 if self.details else 2

    def inbox(self, rows: Vectors, expanded: Vectors) -> Vectors:
        return expanded

    def delays(self, rate: Lanes, work: Work, slot: int) -> int:
        """Fill a(s) and h(s) of each step, as vectors over the sender's infection time."""
        for s in range(1, self.longest + 1):
            store(work.lagged, s, rate)
            rate = following(rate)
        table = slot * 2 * len(self.lag)
        a = one = full_like(rate, 1.0)
        for g in range(self.periods()):
            if self.begins_run[g]:
                a = one
            for step in range(self.steps[g], self.steps[g + 1]):
                lam = load(work.lagged, self.lag[step]) * self.infectivity[step]
                store(work.delays, table + 2 * step + 1, a * lam)
                a *= 1.0 - lam
                store(work.delays, table + 2 * step, a)
        return table

    def receive(self, rows: Vectors, at: int, out: int, work: Work, k: int) -> None:
        """U(t) = E(t) + Σₛ h(s) [Ĩ(t+1) + … + Ĩ(t+s) + Ñ(t+s)] + a(end) Σ_{u>t} Ĩ(u)."""
        start = work.at[k] = k * (self.periods() + 1)
        store(work.expanded, start, load(rows, at))
        I, N = load(rows, at + 2), load(rows, at + 3)
        later, sooner = following(scan_backward(I, 1.0)), full_like(I, 0.0)
        for s in range(1, self.longest + 1):
            I, N = following(I), following(N)
            sooner += I
            store(work.lagged, s, sooner + N)
        U = sooner
        for g in range(self.periods()):
            if self.begins_run[g]:
                U = load(rows, at + 1)
            for step in range(self.steps[g], self.steps[g + 1]):
                U += load(work.delays, out + 2 * step + 1) * load(work.lagged, self.lag[step])
            never = load(work.delays, out + 2 * self.steps[g + 1] - 2)
            store(work.expanded, start + 1 + g, U + never * later)

    def send(self, work: Work, z: float, out: int, back: int, rows: Vectors, at: int) -> None:
        _clear(work, self.longest)
        I = N = in_run = never = zero = full_like(load(work.cavity, 0), 0.0)
        for g in range(self.periods() - 1, -1, -1):
            own = load(work.cavity, 3 * g)
            in_run += own  # now the weight of this course and the longer ones
            N += load(work.cavity, 3 * g + 1)
            never += own * load(work.delays, out + 2 * self.steps[g + 1] - 2)
            for step in range(self.steps[g], self.steps[g + 1]):
                sent = in_run * load(work.delays, out + 2 * step + 1)
                store(work.lagged, self.lag[step], load(work.lagged, self.lag[step]) + sent)
            if self.begins_run[g]:
                I, in_run = I + in_run, zero
        store(rows, at + 2, floored(I * (1.0 / z)))
        store(rows, at + 3, floored(N * (1.0 / z)))
        H = coming = pending = zero
        for s in range(self.longest, 0, -1):
            sent = load(work.lagged, s)
            coming += sent
            H, pending = previous(H + sent), previous(pending) + coming
        store(rows, at, floored(H * (1.0 / z)))
        store(rows, at + 1, floored((pending + scan_forward(never, 1.0)) * (1.0 / z)))

    def arrivals(self, I: Lanes, out: int, work: Work) -> Lanes:
        _clear(work, self.longest)
        for step in range(len(self.lag)):
            sent = I * load(work.delays, out + 2 * step + 1) * self.survival[step]
            store(work.lagged, self.lag[step], load(work.lagged, self.lag[step]) + sent)
        return _delayed(work, self.longest)

    def infections(self, work: Work) -> Lanes:
        times = load(self.ends, 2) * total(self.immunity(work))
        for g in range(len(self.latency)):
            times += load(work.belief, g)
        return times

    def recoveries(self, work: Work) -> Lanes:
        return _times_after(work, self.duration, self.longest)

    def onsets(self, work: Work) -> Lanes:
        return _times_after(work, self.latency, self.longest)

    def immunity(self, work: Work) -> Lanes:
        return load(work.belief, self.periods() - 1) * (self.periods() - len(self.latency))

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
        I, N = load(rows, at + 2), load(rows, at + 3)
        later = following(scan_backward(I, 1.0))
        for s in range(1, self.longest + 1):
            I, N, later = following(I), following(N), following(later)
            store(work.lagged, 4 * s, I)
            store(work.lagged, 4 * s + 1, N)
            store(work.lagged, 4 * s + 2, later)
            store(work.lagged, 4 * s + 3, tries)
            tries = following(tries)
        a = failed = reached = weighted = zero = full_like(I, 0.0)
        for g in range(self.periods()):
            if self.begins_run[g]:
                a, failed, reached = zero + 1.0, zero, zero
            for step in range(self.steps[g], self.steps[g + 1]):
                lagged, before = 4 * self.lag[step], a
                a, h = load(work.delays, out + 2 * step), load(work.delays, out + 2 * step + 1)
                I, tries = load(work.lagged, lagged), load(work.lagged, lagged + 3)
                reached += h * failed * (I + load(work.lagged, lagged + 1))
                failed += counted(tries, self.infectivity[step], before, h, a)
                reached += a * failed * I
                later = load(work.lagged, lagged + 2)
            weighted += load(work.cavity, 3 * g) * (reached + a * failed * later)
        return weighted
