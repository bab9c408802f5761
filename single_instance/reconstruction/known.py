"""The strengths of a known network, freed of the bias that short loops give BP.

The correction is the iterative bootstrap (Kuk, 1995). The corrected parameters are those whose
simulated cascades, observed like the real ones and fitted the same way, give the estimates that the
real ones gave. The scatter of the last rounds joins BP's errors, which are too small: it is
largest for the parameters that the fits respond to least.
"""

import numpy as np

from cavity.estimates import Estimate
from cavity.progress import progress_bar
from single_instance.reconstruction.priors import Grid
from single_instance.reconstruction.problem import Answer, Problem
from single_instance.reconstruction.replicas import obstacle, replica, uncorrected_note
from single_instance.reconstruction.runs import Run, Stop, convergence_notes, run_known

ROUNDS, AVERAGED = 12, 7
# The most biased estimates respond least to their parameters, so each has its own gain.
GROWTH, LARGEST_GAIN = 1.6, 10.0


def _moments(grid: Grid, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Of every λ, and then of every μ."""
    return grid.moments(np.r_[run.posterior[:, 1:], run.mu])


def _corrected(
    problem: Problem, grid: Grid, raw: Run, stop: Stop, seed: int, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    observed, rng, edges = problem.observed, np.random.default_rng(seed), len(raw.posterior)
    target, error = _moments(grid, raw)
    sizes = [edges, observed.nodes]
    centre, width = (np.repeat(each, sizes) for each in grid.moments(np.array(raw.laws)))
    path, misses = [target], [np.zeros(len(target))]
    gain = np.ones(len(target))
    with progress_bar(progress, ROUNDS, "simulation") as bar:
        for _ in range(ROUNDS):
            lam, mu = np.split(path[-1], [edges])
            again = replica(problem, observed.candidates, lam, mu, rng)
            fit, spread = _moments(grid, run_known(again, grid, stop, raw.laws))
            # The prior's pull toward its centre is not a bias, and is not to be undone.
            pull = np.minimum(spread / width, 1) ** 2 * (centre - path[-1])
            misses.append(target - (fit - pull))
            gain = np.where(misses[-1] * misses[-2] > 0, gain * GROWTH, gain / 3)
            gain = gain.clip(1, LARGEST_GAIN)
            path.append((path[-1] + gain * misses[-1]).clip(0, 1))
            bar.update()
    return np.mean(path[-AVERAGED:], axis=0), np.hypot(error, np.std(path[-AVERAGED:], 0, ddof=1))


def find_strengths(problem: Problem, stop: Stop, debias: bool, seed: int, progress: bool) -> Answer:
    observed, grid = problem.observed, Grid.suited_to(problem.observed)
    raw, edges = run_known(problem, grid, stop), observed.candidates.pairs
    value, error = first = _moments(grid, raw)
    if not debias or obstacle(observed):
        note = uncorrected_note(observed)
    else:
        value, error = _corrected(problem, grid, raw, stop, seed, progress)
        moved = np.sqrt(np.mean((value - first[0])[:edges] ** 2))
        note = (
            f"simulations corrected the bias of belief propagation on loops, moving λ by "
            f"{moved:.2g} (root mean square)"
        )
    return Answer(
        np.ones(edges),
        Estimate(value[:edges], error[:edges]),
        Estimate(value[edges:], error[edges:]),
        raw.sources,
        raw.sweeps,
        raw.converged,
        [note, *convergence_notes([raw], stop)],
    )
