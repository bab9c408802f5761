"""The posterior of a hidden network, as the average of several runs of BP.

One run is too sure of itself, for two reasons. BP has many fixed points, which differ in such
things as which of two neighbours a third node is tied to. So the runs are made to differ: each has
its own noise, and leaves out some of the cascades. And short loops bias BP, so the likelihood is
raised to a power below 1. The bias does not shrink with more cascades as the errors do. So each run
fits cascades that were simulated from its own answer, and the power is lowered by as much as those
fits miss by more than their errors.
"""

import numpy as np

from cavity.estimates import Estimate
from cavity.resources import derive_seed, map_on_threads, memory_limit, thread_count
from single_instance.network import Network
from single_instance.reconstruction.priors import Grid
from single_instance.reconstruction.problem import Answer, Problem
from single_instance.reconstruction.propagation import bytes_needed
from single_instance.reconstruction.replicas import obstacle, replica, uncorrected_note
from single_instance.reconstruction.runs import Run, Stop, convergence_notes, run_hidden, run_known

RUNS = 8  # each leaves out one part in so many of the cascades
TRIAL = Stop(0.05, 25)  # of a fit to simulated cascades
POWER = 0.7  # had the least log loss, on other instances than those of the benchmark
NOTED_EXCESS = 2.0


def _misses(problem: Problem, grid: Grid, run: Run, rng: np.random.Generator) -> np.ndarray:
    """Draw a network from the run, and fit its cascades. Returns each λ's miss, in errors."""
    observed = problem.observed
    drawn = np.argmax(np.log(run.posterior.clip(1e-300)) + rng.gumbel(size=run.posterior.shape), 1)
    if not drawn.any():
        return np.zeros(0)
    low, high = (end[drawn > 0] for end in observed.candidates.edges[:2])
    lam = grid.values[drawn[drawn > 0] - 1]
    network = Network(observed.candidates.labels, low, high)
    again = replica(problem, network, lam, grid.moments(run.mu)[0], rng)
    fitted = run_known(again, grid, TRIAL, run.laws)
    mean, error = grid.moments(fitted.posterior[:, 1:])
    return (mean - lam) / error


def find_edges(
    problem: Problem, stop: Stop, debias: bool, seed: int, threads: int | None, progress: bool
) -> Answer:
    observed, grid = problem.observed, Grid.suited_to(problem.observed)
    order = np.random.default_rng(seed).permutation(observed.count)
    simulates = debias and not obstacle(observed)
    parts = [np.roll(order, k * len(order) // RUNS)[len(order) // RUNS :] for k in range(RUNS)]

    def work(number: int) -> tuple[Run, np.ndarray]:
        rng = np.random.default_rng(derive_seed(seed, number))
        run = run_hidden(problem, grid, parts[number], stop._replace(share=1 / RUNS), rng)
        return run, _misses(problem, grid, run, rng) if simulates else np.zeros(0)

    fitting = min(thread_count(threads), memory_limit() / 2 / bytes_needed(observed, problem.paths))
    done = map_on_threads(work, range(RUNS), max(1, int(fitting)), progress, "run")
    runs, misses = [run for run, _ in done], np.concatenate([misses for _, misses in done])
    excess = max(1.0, float(np.sqrt(misses @ misses / max(len(misses), 1))))
    power = POWER if debias else 1.0
    # An error grows only as the square root of the power falls, so the strengths need a lower one.
    edges, strengths = (
        np.mean([run.tempered(power / divisor)[:, 1:] for run in runs], axis=0)
        for divisor in (excess, excess**2)
    )
    mu, mu_error = grid.moments(np.mean([run.mu for run in runs], axis=0))
    sources = np.zeros((observed.count, observed.nodes))
    for part, run in zip(parts, runs, strict=True):
        sources[part] += run.sources
    sources /= np.bincount(np.concatenate(parts))[:, None]

    notes = [] if simulates else [uncorrected_note(observed)]
    if excess > NOTED_EXCESS:
        notes.append(
            "short loops bias belief propagation on this network: in simulations it missed λ by "
            f"{excess:.1f} times its errors. The answer allows for part of that, but some probable "
            "edges may be false. Given the edges, `network` corrects their strengths"
        )
    return Answer(
        edges.sum(axis=1).clip(0, 1),
        Estimate(*grid.moments(strengths)),
        Estimate(mu, excess * mu_error),
        sources,
        max(run.sweeps for run in runs),
        all(run.converged for run in runs),
        notes + convergence_notes(runs, stop),
    )
