"""Setting up belief propagation for one network, and when to stop it."""

from dataclasses import dataclass
from typing import Any

from cavity.errors import InputError, positive, whole
from cavity.progress import progress_bar
from single_instance.bp.contacts import Contacts
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.likelihood import Rows
from single_instance.bp.matching import match_outbreak
from single_instance.bp.propagation import Convergence, Propagation
from single_instance.bp.steering import Steering
from single_instance.convert import network_with_groups
from single_instance.model import Model, per_node
from single_instance.network import Network


@dataclass(frozen=True)
class Iteration:
    """When belief propagation stops, and how it is damped."""

    tolerance: float = 1e-9
    max_sweeps: int = 2000
    damping: float | None = None

    def __post_init__(self) -> None:
        positive("tolerance", self.tolerance)
        whole("max_sweeps", self.max_sweeps, 1)
        if self.damping is not None and not 0 <= self.damping < 1:
            raise InputError(f"`damping` must be at least 0 and below 1, not {self.damping}")

    def with_given(
        self, tolerance: float | None, max_sweeps: int | None, damping: float | None
    ) -> "Iteration":
        """Its own values are the defaults."""
        return Iteration(
            self.tolerance if tolerance is None else tolerance,
            self.max_sweeps if max_sweeps is None else max_sweeps,
            damping,
        )

    def run(
        self, bp: Propagation, progress: bool = False, steering: Steering | None = None
    ) -> Convergence:
        with progress_bar(progress, None, "sweep") as bar:
            steering = steering or bp.steering(self.damping)
            return bp.converge(self.tolerance, int(self.max_sweeps), steering, bar.update)


def unconverged_note(end: Convergence) -> str:
    return (
        f"belief propagation still changes by {end.change:.2g} after {end.sweeps} sweeps; the "
        f"probabilities are averages over the second half of them{end.advice('max_sweeps')}"
    )


def prepare(
    network: Network,
    model: Model,
    rows: Rows,
    threads: int | None,
    contacts: Contacts | None = None,
) -> Propagation:
    """contacts: those of `grouped_contacts`. Without them, groups are pairs."""
    contacts = contacts or Contacts.of(network, model.horizon)
    bp = Propagation(contacts, model, lambda node: f"node {network.labels[node]!r}", threads)
    assume(bp, network, model, rows)
    return bp


def prepare_from(
    contacts: Any, observations: Any, model: Model, threads: int | None, groups: Any = None
) -> tuple[Network, Propagation, list[str]]:
    """From any form of input, with notes on what was left out."""
    network = network_with_groups(contacts, groups, model.horizon)
    _, _, readings, notes = match_outbreak(network, observations, model)
    factors, on_groups = grouped_contacts(network, model)
    bp = prepare(network, model, readings.rows(model), threads, factors)
    return network, bp, notes + on_groups


def assume(bp: Propagation, network: Network, model: Model, rows: Rows) -> None:
    bp.assume(model, per_node("gamma", model.gamma, network), model.kinds(network), rows)
