"""From observations to rows of likelihoods over the states S, I and R."""

from typing import Any, NamedTuple

import numpy as np

from cavity.errors import ImpossibleError, InputError
from single_instance.convert import as_observations
from single_instance.model import Model
from single_instance.network import Network
from single_instance.observations import NEVER, ONSET, UNTESTED, I, Observations, R, S

STATES = np.array([S, I, R])
EVER_INFECTED = np.array([0.0, 1.0, 1.0])


class Rows(NamedTuple):
    node: np.ndarray
    time: np.ndarray
    likelihood: np.ndarray  # [row, (S, I, R)]

    @classmethod
    def joined(cls, *parts: "Rows") -> "Rows":
        return cls(*map(np.concatenate, zip(NO_ROWS, *parts, strict=True)))

    @property
    def surely_susceptible(self) -> np.ndarray:
        """For each row, whether it rules out I and R."""
        return self.likelihood[:, 1:].sum(axis=1) == 0

    def where(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(column[chosen] for column in self))


NO_ROWS = Rows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 3)))


def _alike(node: np.ndarray, time: np.ndarray, likelihood: np.ndarray) -> Rows:
    return Rows(node, time, np.broadcast_to(likelihood, (len(node), 3)))


def sensor_rows(node: np.ndarray, infected_at: np.ndarray, horizon: int) -> Rows:
    """Exact infection times: susceptible just before, and not at that time."""
    before = _alike(node, np.minimum(infected_at - 1, horizon), 1 - EVER_INFECTED)
    at = _alike(node, infected_at, EVER_INFECTED)
    return Rows.joined(before.where(infected_at > 0), at.where(infected_at <= horizon))


def match(network: Network, observations: Observations, horizon: int) -> np.ndarray:
    """The node of each observation, or −1 where it is not in the network."""
    if len(observations) and (latest := int(observations.time.max())) > horizon:
        label = observations.node[int(observations.time.argmax())]
        raise InputError(f"node {label!r} is observed at time {latest}, past the horizon {horizon}")
    node = network.find(observations.node)
    if len(node) and (node < 0).all():
        raise InputError(
            f"no observed node is in the network: the observations have labels such as "
            f"{observations.node[0]!r}, and the network such as {network.labels[0]!r}"
        )
    return node


def unmatched_note(observations: Observations, node: np.ndarray) -> tuple[str, ...]:
    strangers = list(
        dict.fromkeys(observations.node[row] for row in np.flatnonzero(node < 0).tolist())
    )
    note = (
        f"{np.sum(node < 0):,} observations of {len(strangers):,} nodes that have no contacts "
        f"are left out, such as {', '.join(map(repr, strangers[:3]))}"
    )
    return (note,) if strangers else ()


def likelihood_rows(
    node: np.ndarray, time: np.ndarray, state: np.ndarray, model: Model, nodes: int
) -> Rows:
    """A test's likelihood is 1−f for the states in its set, and f for the others."""
    node, time, state = node[node >= 0], time[node >= 0], state[node >= 0]
    f = model.false_rate
    if not f and model.mu is None and model.delta is None and (state == R).any():
        raise ImpossibleError(
            "a node is observed recovered, which contradicts SI; give --mu or --delta"
        )
    results = Rows(node, time, np.where(state[:, None] & STATES, 1 - f, f))
    tests = results.where(state < (S | I | R))
    sensed = (state == ONSET) | (state == NEVER)
    onsets, never = state[sensed] == ONSET, _alike(node, time, 1 - EVER_INFECTED)
    exact = sensor_rows(node[sensed][onsets], time[sensed][onsets], model.horizon)
    parts = [exact, never.where(state == NEVER)]
    if not model.symptomatic:
        return Rows.joined(tests, *parts)

    missed = model.dilution * (1 - model.symptomatic * EVER_INFECTED)
    absent = np.setdiff1d(np.arange(nodes), node[~sensed])
    when = np.full(len(absent), model.horizon if model.test_time is None else model.test_time)
    untested = _alike(node, time, missed).where(state == UNTESTED), _alike(absent, when, missed)
    return Rows.joined(
        tests._replace(likelihood=tests.likelihood * (1 - missed)), *parts, *untested
    )


class Matched(NamedTuple):
    seen: Observations
    node: np.ndarray  # of each observation, or −1
    rows: Rows
    notes: list[str]  # on what is left out


def match_outbreak(network: Network, observations: Any, model: Model) -> Matched:
    """The observations of one outbreak, in any form, checked against a network and a model."""
    seen = as_observations(observations, network.clock)
    if seen.cascade is not None and len(set(seen.cascade)) > 1:
        raise InputError("the observations are of several cascades; only reconstruct takes those")
    if bool(model.symptomatic) != bool(model.dilution) or (
        model.test_time is not None and not model.dilution
    ):
        raise InputError(
            "biased testing needs both symptomatic and dilution; test-time goes with them"
        )
    node = match(network, seen, model.horizon)
    notes = [*model.check_contacts(network), *unmatched_note(seen, node)]
    return Matched(
        seen, node, likelihood_rows(node, seen.time, seen.state, model, network.nodes), notes
    )
