"""Forward marginals by dynamic message passing (Karrer and Newman, 2010; Lokhov et al., 2014)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.kernels import vectors
from cavity.model.durations import geometric_table
from cavity.resources import require_memory
from single_instance.bp.contacts import Contacts
from single_instance.bp.marginals import Marginals
from single_instance.bp.schedule import Schedule
from single_instance.convert import as_network
from single_instance.kernels.forward import PHI, Dynamics, run_forward
from single_instance.model import Model, per_node
from single_instance.network import Network


def period_laws(network: Network, model: Model) -> list[tuple[int, np.ndarray]]:
    """Each infectious period, with its probability for each node."""
    periods = model.parameters().periods(model.horizon).tolist()
    if model.mu is None:
        return [(periods[0], np.ones(network.nodes))]
    return list(
        zip(periods, geometric_table(model.recovery(network), model.horizon).T[1:], strict=True)
    )


class Forward:
    """Runs the dynamics of one network from several initial conditions at once."""

    def __init__(self, network: Network, model: Model, silent: np.ndarray | None = None) -> None:
        contacts = Contacts.of(network, model.horizon)
        self.schedule, self.horizon = Schedule(contacts), model.horizon
        order, lasting = self.schedule.order, model.delta is None
        by_age = model.parameters().age_factors(model.horizon)
        # Ages at which nothing changes any more need not be told apart.
        ages = (
            1 + int(np.max(np.flatnonzero(by_age != by_age[-1]) + 1, initial=0))
            if lasting
            else len(by_age)
        )
        self.dynamics = Dynamics(
            contacts.rates(model.lam),
            model.recovery(network)[order],
            np.zeros(network.nodes, bool) if silent is None else silent[order],
            by_age[:ages].copy(),
            lasting,
            model.outside,
        )

    def infection_times(self, sources: np.ndarray, first_step: int = 0) -> np.ndarray:
        """[node, t, lane] from the sources' probabilities [node, lane]."""
        (nodes, lanes), schedule = sources.shape, self.schedule
        width = 0 if lanes <= 2 else vectors.CHUNK  # the horizon whose vectors have enough lanes
        sizes = (
            len(schedule.half) * (PHI + len(self.dynamics.infectivity)),
            2 * schedule.largest_degree,
            nodes * (self.horizon + 2),
        )
        require_memory(
            24.0 * vectors.width_for(width) * sum(sizes), "the forecast", "use a shorter horizon"
        )
        state, prefixes, infection = (vectors.zeros(size, width) for size in sizes)
        initial = vectors.pack(sources[schedule.order], width)
        run_forward(schedule.links, self.dynamics, initial, first_step, state, prefixes, infection)
        return infection["lanes"].reshape(nodes, self.horizon + 2, -1)[schedule.place, :, :lanes]


def forecast(
    contacts: Any, *, sources: Sequence[Hashable] | None = None, **model_fields: Any
) -> Marginals:
    """Every node's state probabilities, from given `sources` or from `gamma`.

    The other arguments are the fields of `Model`. It is exact on trees; loops make it overstate
    the spread.
    """
    network, model = as_network(contacts), Model(**model_fields)
    notes = model.check_contacts(network)
    if (sources is None) != ("gamma" in model_fields):
        raise InputError("a forecast starts from either sources or gamma")
    initial = per_node("gamma", model.gamma, network)
    if sources is not None:
        initial[network.require(sources, "source")] = 1.0
    beliefs = np.zeros((network.nodes, 2, model.horizon + 2))
    beliefs[:, 0] = Forward(network, model).infection_times(initial[:, None])[..., 0]
    for period, chance in period_laws(network, model):
        beliefs[:, 1, period:] += chance[:, None] * beliefs[:, 0, :-period]
    return Marginals(network.labels, model.to_dict(), beliefs, notes=notes)
