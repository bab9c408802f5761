"""A cheap check of whether loops bias message passing: its prior against a few simulations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cavity.estimates import Estimate
from cavity.statistics.uncertainty import standard_error
from single_instance.bp.inference import assume
from single_instance.bp.likelihood import NO_ROWS
from single_instance.bp.propagation import Propagation
from single_instance.model import Kinds, Model, per_node
from single_instance.network import Network
from single_instance.sampling.forward import simulated_sizes
from single_instance.sampling.tables import contagion_of

SEED = 0  # the same input always gets the same note
SIMULATED_SOURCES, FEWEST_RUNS, MOST_RUNS, MOST_CELLS = 4000, 6, 4000, 30_000_000
SMALLEST_GAP, ERROR_BARS = 0.1, 4.0  # a gap counts if it exceeds both: a share of the size; noise
ENOUGH_SOURCES, MOST_ADDED, MOST_EXCUSED = 8, 0.05, 0.35
PRIOR_TOLERANCE = 0.02  # in units of γ


class Gap(NamedTuple):
    """The shares of the nodes that have been infected by a time."""

    time: int
    by_messages: float
    simulated: Estimate
    runs: int

    def __str__(self) -> str:
        simulated = Estimate(100 * self.simulated.value, 100 * self.simulated.error)
        return (
            f"message passing has {100 * self.by_messages:.3g}% of the nodes infected by time "
            f"{self.time}, where {self.runs:,} simulations have {simulated}%"
        )


def _gap(
    network: Network,
    model: Model,
    gamma: np.ndarray,
    kinds: Kinds,
    infection: np.ndarray,
    threads: int | None,
    smallest: float = SMALLEST_GAP,
) -> Gap | None:
    """The largest gap that counts. `infection` is the messages' law [node, t] of the times."""
    sources = gamma.sum() + model.outside * model.horizon * network.nodes
    runs = min(SIMULATED_SOURCES / max(sources, 1), MOST_CELLS / network.nodes)
    runs = int(np.clip(runs, FEWEST_RUNS, MOST_RUNS))
    sizes = simulated_sizes(contagion_of(network, model, gamma, kinds), SEED, runs, threads)
    expected, mean = infection[:, :-1].sum(axis=0).cumsum(), sizes.mean(axis=0)
    error = standard_error(sizes, independent=True)
    # Runs that hold few sources between them can look more precise than they are.
    noise = np.maximum(error, expected / np.sqrt(1 + sources * runs))
    excess = np.abs(expected - mean)
    excess *= excess > np.maximum(smallest * mean, ERROR_BARS * noise)
    if not excess.any():
        return None
    time, nodes = int(excess.argmax()), network.nodes
    return Gap(
        time, expected[time] / nodes, Estimate(mean[time] / nodes, error[time] / nodes), runs
    )


def forecast_notes(
    network: Network,
    model: Model,
    gamma: np.ndarray,
    kinds: Kinds,
    infection: np.ndarray,
    threads: int | None,
) -> list[str]:
    """On a forecast whose law of the infection times is `infection`."""
    gap = None if network.is_forest else _gap(network, model, gamma, kinds, infection, threads)
    note = f'loops in the network bias this forecast: {gap}. `method="mc"` has no such bias'
    return [note] if gap else []


def inference_notes(
    network: Network, model: Model, prior: Callable[[Model], np.ndarray], threads: int | None
) -> list[str]:
    """On an inference. `prior` gives the messages' law [node, t] of the times without tests.

    With few sources, outbreaks differ so much in size that messages misjudge the mean on any finite
    graph, by a share of up to 1 / sources. Observations tell the size, so that does inference no
    harm. Here sources are added, and what remains of that share is excused.
    """
    if network.is_forest:
        return []
    gamma = per_node("gamma", model.gamma, network)
    added = max(0.0, min(ENOUGH_SOURCES / network.nodes, MOST_ADDED) - gamma.mean())
    gamma = np.minimum(gamma + added, 1)
    model = model.replace(gamma=gamma)
    smallest = float(np.clip(1 / gamma.sum(), SMALLEST_GAP, MOST_EXCUSED))
    gap = _gap(network, model, gamma, model.kinds(network), prior(model), threads, smallest)
    note = (
        f"short loops in the network can bias this answer: without tests, and with "
        f"{100 * gamma.mean():.2g}% of the nodes as sources, {gap}. Tests reduce the bias, and "
        '`method="mcmc"` has none. `cavity check` measures what is left of it with your tests'
    )
    return [note] if gap else []


def prior_of(bp: Propagation, network: Network, model: Model) -> np.ndarray:
    """[node, t]: the law of the infection times without tests. It overwrites the messages."""
    gamma = per_node("gamma", model.gamma, network)
    assume(bp, network, model, NO_ROWS)
    bp.reset()
    return bp.start(tolerance=PRIOR_TOLERANCE * gamma.mean())[:, 0]
