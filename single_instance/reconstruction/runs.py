"""Iterating BP to a fixed point, while the priors are learned.

Where several pairs compete to explain the same infections, BP may have no stable fixed point, and
wanders among them. The run is then its average over two windows of sweeps, once those agree.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from single_instance.reconstruction.priors import Density, Grid, Laws
from single_instance.reconstruction.problem import Problem
from single_instance.reconstruction.propagation import Propagation

NOISE = 3.0  # in each pair's log odds, at first
NOISY_SWEEPS, LEARNING_SWEEPS = 16, 30  # the priors are fixed after the latter
DAMPING, LATE_DAMPING = 0.3, 0.7
UNLIKELY, REVISIT = 0.003, 5  # pairs less probable than this are updated once in so many sweeps
CALM_SWEEPS = 2  # in a row, since one may be the turning point of an oscillation
WINDOW = 30  # sweeps


class Stop(NamedTuple):
    """share: that of one run in the answer, to which the tolerance of its windows refers."""

    tolerance: float
    max_sweeps: int
    share: float = 1.0


class Run(NamedTuple):
    """The tables are those of `Propagation`. residual: the last change of a probability."""

    log_prior: np.ndarray
    posterior: np.ndarray
    mu: np.ndarray
    sources: np.ndarray
    laws: Laws
    sweeps: int
    residual: float
    converged: bool
    averaged: bool

    def tempered(self, power: float) -> np.ndarray:
        """The posterior, had the likelihood been raised to this power."""
        evidence = np.log(self.posterior.clip(1e-300)) - self.log_prior
        return softmax(self.log_prior + power * evidence, axis=1)


def _change(before: np.ndarray, after: np.ndarray) -> float:
    """The largest in the probability that a λ or a μ is below some value."""
    return float(np.abs(np.cumsum(after - before, axis=1)).max())


class _Iteration:
    def __init__(self, bp: Propagation, laws: Laws, stop: Stop, fewest_sweeps: int) -> None:
        self._bp, self.laws, self._stop, self._fewest = bp, laws, stop, fewest_sweeps
        self._changes: list[float] = []
        self._beliefs = self._stacked()
        self._window, self._last_window = np.zeros((2, *self._beliefs.shape))
        self._settled = self._averaged = False

    @property
    def sweeps(self) -> int:
        return len(self._changes)

    @property
    def finished(self) -> bool:
        return self._settled or self._averaged or self.sweeps >= self._stop.max_sweeps

    def _stacked(self) -> np.ndarray:
        return np.r_[self._bp.posterior, np.pad(self._bp.mu, ((0, 0), (1, 0)))]

    def sweep(self, pairs: np.ndarray, log_odds: np.ndarray, learn: bool) -> None:
        bp, early = self._bp, self.sweeps < LEARNING_SWEEPS
        bp.update_pairs(pairs, log_odds, self.laws.lam, DAMPING if early else LATE_DAMPING)
        bp.update_nodes(self.laws.mu)
        if learn:
            self.laws = Laws(bp.grid.learned(bp.posterior[:, 1:]), bp.grid.learned(bp.mu))
        before, self._beliefs = self._beliefs, self._stacked()
        self._changes.append(_change(before, self._beliefs))
        calm = max(self._changes[-CALM_SWEEPS:]) < self._stop.tolerance
        self._settled = calm and self.sweeps >= self._fewest
        if not early and not self._settled:
            self._average()

    def _average(self) -> None:
        self._window += self._beliefs / WINDOW
        windows, rest = divmod(self.sweeps - LEARNING_SWEEPS, WINDOW)
        if rest:
            return
        mean = (self._window + self._last_window) / 2
        if windows > 1 and self._stop.share * _change(mean, self._window) < self._stop.tolerance:
            self._beliefs, self._averaged = mean, True
        self._last_window, self._window = self._window, np.zeros_like(mean)

    def result(self) -> Run:
        bp, residual = self._bp, max(self._changes[-CALM_SWEEPS:])
        posterior, mu = np.split(self._beliefs, [len(bp.posterior)])
        ending = self.sweeps, residual, self._settled or self._averaged, self._averaged
        return Run(bp.log_prior, posterior, mu[:, 1:], bp.sources(), self.laws, *ending)


def run_hidden(
    problem: Problem, grid: Grid, cascades: np.ndarray, stop: Stop, rng: np.random.Generator
) -> Run:
    """Noise in the prior, which fades, shakes BP out of the poor fixed points near its start."""
    pairs = problem.observed.candidates
    density = Density(np.column_stack(pairs.edges[:2]), pairs.nodes)
    bp = Propagation(problem, cascades, grid, float(expit(density.log_odds[0])))
    noisy, noise = min(NOISY_SWEEPS, stop.max_sweeps // 2), NOISE * rng.standard_normal(pairs.pairs)
    iteration = _Iteration(bp, Laws(grid.flat, grid.flat), stop, noisy + REVISIT)
    turn = np.arange(pairs.pairs) % REVISIT
    while not iteration.finished:
        done = iteration.sweeps
        due = problem.tested & ((bp.posterior[:, 0] < 1 - UNLIKELY) | (turn == done % REVISIT))
        log_odds = density.log_odds + noise * max(0, noisy - done - 1) / NOISY_SWEEPS
        learn = noisy / 2 <= done < LEARNING_SWEEPS
        iteration.sweep(rng.permutation(np.flatnonzero(due)), log_odds, learn)
        if learn:
            density.learn(bp.posterior[:, 1:].sum(axis=1))
    return iteration.result()


def run_known(problem: Problem, grid: Grid, stop: Stop, laws: Laws | None = None) -> Run:
    """Every candidate is an edge. The priors of λ and μ are learned, unless `laws` gives them."""
    bp = Propagation(problem, np.arange(problem.observed.count), grid, 1.0)
    iteration = _Iteration(bp, laws or Laws(grid.flat, grid.flat), stop, REVISIT)
    tested, certain = np.flatnonzero(problem.tested), np.full(len(problem.tested), np.inf)
    while not iteration.finished:
        iteration.sweep(tested, certain, not laws and REVISIT <= iteration.sweeps < LEARNING_SWEEPS)
    return iteration.result()


def convergence_notes(runs: list[Run], stop: Stop) -> list[str]:
    def among(count: int) -> str:
        return f" in {count} of its {len(runs)} runs" * (len(runs) > 1)

    notes = []
    if averaged := sum(run.averaged for run in runs):
        notes.append(
            f"belief propagation found no fixed point{among(averaged)}, so it was averaged over "
            "sweeps until the average was steady"
        )
    if moving := [run.residual for run in runs if not run.converged]:
        notes.append(
            f"after {stop.max_sweeps} sweeps, belief propagation has not settled"
            f"{among(len(moving))}, and a sweep changes a probability by up to {max(moving):.2g}; "
            "raise `max_sweeps`"
        )
    return notes
