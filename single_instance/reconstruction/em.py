"""Maximum Bethe likelihood for every λ and μ (Braunstein and Ingrosso): EM between BP sweeps.

Each parameter lengthens its own EM step while it keeps its direction, and shortens it when it
turns, so there is no step size to choose.
"""

from typing import NamedTuple

import numpy as np

from cavity.progress import progress_bar
from cavity.statistics.learning import move_toward
from single_instance.reconstruction.cascades import Cascades, Counts

VANISHED = 0.02  # expected transmissions along an edge, over all cascades
GROWTH, LARGEST_GAIN = 1.2, 8.0
DAMPING = 0.3


class Plan(NamedTuple):
    learns_mu: bool
    prune: bool
    tolerance: float
    max_sweeps: int


class Optimum(NamedTuple):
    lam: np.ndarray
    mu: np.ndarray
    counts: Counts
    sweeps: int
    residual: float


class Coins:
    """Parameters, each with its own gain on the EM step."""

    def __init__(self, start: np.ndarray) -> None:
        self.values, self._gain, self._push = start, np.ones(len(start)), np.zeros(len(start))

    def step(self, counts: np.ndarray) -> float:
        """Returns the largest EM step, in units of the parameter's smallest possible error."""
        successes, trials = counts.T
        target = np.divide(successes, trials, out=self.values.copy(), where=trials > 1e-9)
        push = target - self.values
        steady = push * self._push >= 0
        self._gain = np.where(
            steady, np.minimum(self._gain * GROWTH, LARGEST_GAIN), np.maximum(self._gain / 3, 0.3)
        )
        self.values, self._push = move_toward(self.values, target, self._gain), push
        return float(np.max(np.abs(push) * 2 * np.sqrt(trials)))


def maximise(
    cascades: Cascades, lam: np.ndarray, mu: np.ndarray, plan: Plan, progress: bool = False
) -> Optimum:
    strengths, recovery = Coins(lam), Coins(mu)
    vanished, edge_counts = np.zeros(len(lam), bool), np.zeros((len(lam), 2))
    sweeps, residual = 0, np.inf
    with progress_bar(progress, None, "sweep") as bar:
        while residual >= plan.tolerance and sweeps < plan.max_sweeps:
            cascades.assume(strengths.values * ~vanished, recovery.values)
            cascades.bp.sweep(DAMPING)
            counts, before = cascades.counts(), strengths.values
            edge_counts[~vanished] = counts.edges[~vanished]
            residual = strengths.step(counts.edges * ~vanished[:, None])
            if plan.learns_mu:
                residual = max(residual, recovery.step(counts.recoveries))
            if plan.prune:
                vanished |= (counts.edges[:, 0] < VANISHED) & (
                    strengths.values < np.minimum(before, 0.01)
                )
                cascades.prune(vanished)
            sweeps += 1
            bar.set_postfix(edges=int(np.sum(~vanished)), refresh=False)
            bar.update()
    found = counts._replace(edges=edge_counts)
    return Optimum(strengths.values * ~vanished, recovery.values, found, sweeps, residual)
