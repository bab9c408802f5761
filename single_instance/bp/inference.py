"""Who was infected when, on one network."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, one_of, positive, whole
from cavity.model.experiment import canonical
from cavity.progress import progress_bar
from cavity.statistics.learning import interior, values_of
from single_instance.bp.contacts import Contacts
from single_instance.bp.fitting import dynamics_counts, fit, with_values
from single_instance.bp.likelihood import (
    NO_ROWS,
    Rows,
    match_outbreak,
    sensor_rows,
)
from single_instance.bp.marginals import Marginals, Transmissions
from single_instance.bp.propagation import Convergence, Propagation
from single_instance.bp.steering import Steering
from single_instance.convert import as_network
from single_instance.kernels.survey import Findings
from single_instance.model import Model, per_node
from single_instance.network import Network

LEARNABLE = ("gamma", "lam", "mu")


@dataclass(frozen=True)
class Iteration:
    """When belief propagation stops, and how it is damped."""

    tolerance: float = 1e-9
    max_sweeps: int = 2000
    damping: float | None = None

    def __post_init__(self) -> None:
        positive("tolerance", self.tolerance)
        whole("max-sweeps", self.max_sweeps, 1)
        if self.damping is not None and not 0 <= self.damping < 1:
            raise InputError(f"damping must be at least 0 and below 1, not {self.damping}")

    def run(
        self, bp: Propagation, progress: bool = False, steering: Steering | None = None
    ) -> Convergence:
        with progress_bar(progress, None, "sweep") as bar:
            steering = steering or bp.steering(self.damping)
            return bp.converge(self.tolerance, int(self.max_sweeps), steering, bar.update)


def unconverged_note(end: Convergence) -> str:
    return (
        f"belief propagation still changes by {end.change:.2g} after {end.sweeps} sweeps; the "
        f"probabilities are averages over the second half of them{end.advice('--max-sweeps')}"
    )


def prepare(network: Network, model: Model, rows: Rows, threads: int | None) -> Propagation:
    contacts = Contacts.of(network, model.horizon)
    bp = Propagation(contacts, model, lambda node: f"node {network.labels[node]!r}", threads)
    assume(bp, network, model, rows)
    return bp


def prepare_from(
    contacts: Any, observations: Any, model: Model, threads: int | None
) -> tuple[Network, Propagation, list[str]]:
    """From any form of input, with notes on what was left out."""
    network = as_network(contacts)
    _, _, rows, notes = match_outbreak(network, observations, model)
    return network, prepare(network, model, rows, threads), notes


def assume(bp: Propagation, network: Network, model: Model, rows: Rows) -> None:
    bp.assume(model, per_node("gamma", model.gamma, network), model.recovery(network), rows)


def _learnable(learn: str | Sequence[str], model: Model) -> list[str]:
    names = [canonical(name) for name in (learn.split(",") if isinstance(learn, str) else learn)]
    for name in names:
        value = getattr(model, one_of("a learned parameter", name, LEARNABLE))
        if value is None or hasattr(value, "__len__"):
            raise InputError(
                f"cannot learn {name}: it needs one starting value for the whole network"
            )
    return [name for name in LEARNABLE if name in names]


def _planted_rows(network: Network, truth: Mapping[Hashable, float | None], horizon: int) -> Rows:
    node = network.find(list(truth))
    if (node < 0).all():
        raise InputError("no node of the truth is in the network")
    times = [horizon + 1 if t is None else whole("an infection time", t, 0) for t in truth.values()]
    return sensor_rows(node[node >= 0], np.minimum(times, horizon + 1)[node >= 0], horizon)


def infer(
    contacts: Any,
    observations: Any,
    *,
    gamma: Any,
    learn: str | Sequence[str] = (),
    truth: Mapping[Hashable, float | None] | None = None,
    tolerance: float = Iteration.tolerance,
    max_sweeps: int = Iteration.max_sweeps,
    damping: float | None = None,
    threads: int | None = None,
    progress: bool = False,
    **model_fields: Any,
) -> Marginals:
    """The posterior of every node's trajectory, by belief propagation. It is exact on trees.

    contacts: a Network, a path, a networkx graph, a sparse matrix, an array or a data frame.
    observations: a path, a data frame, or rows of (node, time, state).
    horizon, gamma, lam, mu, delta, false_rate, outside, …: the fields of `Model`.
    learn: any of "gamma", "lam" and "mu", starting from the given values.
    truth: infection times by label (None for never), to start from in place of the prior.
    damping: plain sweeps with this damping. Without it, slow sweeps are accelerated.
    """
    network, model = as_network(contacts), Model(gamma=gamma, **model_fields)
    iteration, names = Iteration(tolerance, max_sweeps, damping), _learnable(learn, model)
    _, node, rows, notes = match_outbreak(network, observations, model)
    bp = prepare(network, model, rows, threads)

    def assume_values(values: np.ndarray) -> None:
        assume(bp, network, with_values(model, names, values), rows)

    def counts(beliefs: np.ndarray, found: Findings) -> np.ndarray:
        by_name = dynamics_counts(beliefs, found)
        return np.array([by_name[name] for name in names])

    if names:
        first = interior(values_of(model.parameters(), names))
        assume_values(first)
    bp.start(NO_ROWS if truth is None else _planted_rows(network, truth, model.horizon))
    status, extras, learning_sweeps, steering = "converged", {}, 0, bp.steering(damping)
    if names:
        start = dict(zip(names, first, strict=True))
        fitted = fit(bp, assume_values, counts, start, int(max_sweeps), steering, progress)
        status, extras = fitted.status, {"learned": fitted.learned, "path": fitted.path}
        notes += fitted.notes
        learning_sweeps = fitted.sweeps
    end = iteration.run(bp, progress, steering)
    del steering  # and with it the history of the messages
    if not end.converged:
        status = "out_of_sweeps"
        notes.append(unconverged_note(end))
    found, owners = bp.survey(), bp.schedule.owners
    del bp.messages  # the result's tables take their place in memory
    senders = np.roll(owners, len(owners) // 2)
    return Marginals(
        network.labels,
        model.to_dict(),
        end.beliefs,
        status=status,
        sweeps=end.sweeps + learning_sweeps,
        log_evidence=float(found.log_evidence.sum()) if end.converged else None,
        transmissions=Transmissions(senders, owners, found.arrived.clip(0, 1)),
        unmatched_observations=int(np.sum(node < 0)),
        notes=tuple(notes),
        **extras,  # type: ignore[arg-type]
    )
