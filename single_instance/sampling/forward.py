"""Forecasts by simulating many epidemics."""

from collections.abc import Iterator

import numpy as np

from cavity.estimates import Estimate
from cavity.resources import Team, derive_seed, require_memory
from cavity.statistics.uncertainty import standard_error
from single_instance.bp.beliefs import STATES, state_laws
from single_instance.bp.sampled import Sampled
from single_instance.sampling.kernels.contagion import Contagion
from single_instance.sampling.kernels.forward import simulate_runs
from single_instance.sampling.tally import (
    KEPT_DRAWS,
    Epidemics,
    binomial_error,
    kept_trajectories,
)

BATCH_CELLS = 1_000_000  # runs × nodes in one call of the kernel


def simulated(net: Contagion, seed: int, runs: range) -> Epidemics:
    """A run depends only on the seed and on its own number."""
    nodes = len(net.gamma)
    found, scratch = Epidemics.empty(len(runs), nodes), np.zeros(nodes, np.uint32)
    simulate_runs(net, derive_seed(seed), runs.start, *found, scratch, np.zeros(16, np.uint64))
    return found


def _batches(net: Contagion, runs: int) -> list[range]:
    length = max(1, BATCH_CELLS // max(len(net.gamma), net.horizon))
    return [range(first, min(first + length, runs)) for first in range(0, runs, length)]


def _on_threads(
    net: Contagion, seed: int, runs: int, threads: int | None, counted: bool
) -> Iterator[tuple[np.ndarray, np.ndarray | int]]:
    """The sizes of each batch in order, and its counts if they are wanted."""
    team, batches = Team(threads), _batches(net, runs)
    for first in range(0, len(batches), team.size):
        turn = [*batches[first : first + team.size], *[range(0)] * team.size]

        def task(member: int, turn: list[range] = turn) -> tuple[np.ndarray, np.ndarray | int]:
            found = simulated(net, seed, turn[member])
            return found.sizes(net.horizon), found.counts(net) if counted and turn[member] else 0

        yield from team.run(task, alone=not turn[1])


def simulated_sizes(net: Contagion, seed: int, runs: int, threads: int | None) -> np.ndarray:
    """[run, time]: how many nodes have been infected by then."""
    return np.concatenate([sizes for sizes, _ in _on_threads(net, seed, runs, threads, False)])


def simulated_forecast(
    net: Contagion, seed: int, runs: int, threads: int | None
) -> tuple[np.ndarray, Sampled]:
    """The beliefs, as in bp/beliefs.py, and what else the runs tell."""
    nodes = len(net.gamma)
    needed = (net.horizon + 2) * (40.0 * runs + 200.0 * nodes)
    require_memory(needed, f"a forecast of {runs:,} runs", "use fewer `runs` or a shorter horizon")
    counts, parts = np.zeros(()), []
    for part, more in _on_threads(net, seed, runs, threads, True):
        counts = counts + more
        parts.append(part)
    beliefs, sizes = counts / runs, np.concatenate(parts)
    kept = simulated(net, seed, range(min(runs, kept_trajectories(nodes))))
    return beliefs, Sampled(
        "mc",
        seed,
        runs,
        dict(zip(STATES, binomial_error(state_laws(beliefs), runs), strict=True)),
        Estimate.of(sizes.mean(axis=0), standard_error(sizes, independent=True), ("time",)),
        sizes[:KEPT_DRAWS],
        kept.histories(net),
    )
