"""Forward marginals by dynamic message passing (Karrer and Newman, 2010; Lokhov et al., 2014)."""

from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, one_of, refuse_unused, whole
from cavity.kernels import vectors
from cavity.resources import require_memory, resolve_seed
from single_instance.bp.beliefs import from_infection_times
from single_instance.bp.contacts import Contacts
from single_instance.bp.factors import grouped_contacts
from single_instance.bp.likelihood import NO_ROWS
from single_instance.bp.marginals import Marginals
from single_instance.bp.propagation import Propagation
from single_instance.bp.schedule import Schedule
from single_instance.cohorts import cohorts_of
from single_instance.convert import network_with_groups
from single_instance.kernels.forward import PHI, Dynamics, run_forward
from single_instance.keywords import SPREADING, TESTING, Spreading, spelled_out
from single_instance.model import Kinds, Model, gives_gamma, per_node
from single_instance.network import Network
from single_instance.sampling.forward import simulated_forecast
from single_instance.sampling.loops import forecast_notes
from single_instance.sampling.tables import contagion_of

RUNS = 2000


class Forward:
    """Runs the dynamics of one network from several initial conditions at once."""

    def __init__(
        self, network: Network, model: Model, kinds: Kinds, silent: np.ndarray | None = None
    ) -> None:
        contacts = Contacts.of(network, model.horizon)
        self.schedule, self.horizon = Schedule(contacts), model.horizon
        order = self.schedule.order
        self.dynamics = Dynamics(
            contacts.rates(model.lam),
            np.zeros(network.nodes, bool) if silent is None else silent[order],
            kinds.of_node[order],
            kinds.immune.copy(),
            *cohorts_of(model.disease, model.horizon, kinds.mu),
            model.outside,
        )

    def infection_times(self, sources: np.ndarray, first_step: int = 0) -> np.ndarray:
        """[node, t, lane] from the sources' probabilities [node, lane]. It omits the immune."""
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


def prior_beliefs(
    network: Network, model: Model, sources: np.ndarray, kinds: Kinds
) -> tuple[np.ndarray, list[str]]:
    """Beliefs from each node's chance of being a source, with any notes on the groups.

    Belief propagation without observations is dynamic message passing, and it can solve groups.
    """
    contacts, notes = grouped_contacts(network, model) if network.groups else (None, [])
    if not (contacts and contacts.groups):
        infection = Forward(network, model, kinds).infection_times(sources[:, None])[..., 0]
        return from_infection_times(infection, model, kinds), notes
    bp = Propagation(contacts, model, str, None)
    bp.assume(model, sources, kinds, NO_ROWS)
    bp.reset(faint=0.0)
    return bp.start(tolerance=0.0), notes


@spelled_out(SPREADING)
def forecast(
    contacts: Any,
    *,
    groups: Any = None,
    largest_group: int | None = None,
    sources: Sequence[Hashable] | None = None,
    method: str = "dmp",
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    loop_check: bool = True,
    model: Model | None = None,
    **fields: Unpack[Spreading],
) -> Marginals:
    """Every node's state probabilities, before any test.

    contacts, groups, largest_group, threads, loop_check: as for `infer`.
    sources: the labels of the nodes that are infected at time 0. Give these, or gamma.
    method: "dmp" is dynamic message passing, which is exact on trees, also on those of small
        groups; other loops make it overstate the spread. "mc" simulates epidemics, which is right
        on any network within the errors that it gives.
    runs, seed: how many epidemics "mc" simulates, by default 2000. Without a seed, one is drawn and
        recorded.

    Returns `Marginals`, whose tables are [node, time].

    >>> found = forecast([("a", "b")], sources=["a"], horizon=3, lam=0.5, latency=1, delta=1)
    >>> found.exposed[1].tolist(), found.infectious[1].tolist()
    ([0.0, 0.0, 0.5, 0.0], [0.0, 0.0, 0.0, 0.5])
    """
    model = Model.of(model, fields)
    if one_of("method", method, ("dmp", "mc")) == "dmp":
        refuse_unused('without `method="mc"`', runs=runs, seed=seed)
    else:
        refuse_unused('with `method="mc"`', largest_group=largest_group)
    network = network_with_groups(contacts, groups, model.horizon, largest_group)
    notes = model.check_contacts(network, by_messages=method == "dmp")
    if unused := [name for name, value in fields.items() if name in TESTING and value]:
        notes += (f"a forecast has no tests, so it does not use `{'` or `'.join(unused)}`",)
    if (sources is None) != gives_gamma(model, fields):
        raise InputError("a forecast starts from either `sources` or `gamma`")
    initial, first = per_node("gamma", model.gamma, network), None
    if sources is not None:
        first = network.require(sources, "source")
        initial[first] = 1.0
    kinds = model.kinds(network, first)
    if method == "mc":
        net = contagion_of(network, model, initial, kinds)
        runs = RUNS if runs is None else whole("runs", runs, 2)
        beliefs, sampled = simulated_forecast(net, resolve_seed(seed), runs, threads)
        return Marginals(network.labels, model.to_dict(), beliefs, notes=notes, sampled=sampled)
    beliefs, more = prior_beliefs(network, model, initial, kinds)
    if loop_check:
        more += forecast_notes(network, model, initial, kinds, beliefs[:, 0], threads)
    return Marginals(network.labels, model.to_dict(), beliefs, notes=(*notes, *more))
