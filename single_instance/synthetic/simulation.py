"""Epidemics and tests, drawn step by step. It shares no code with the message passing."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.experiment import Experiment
from cavity.resources import require_memory
from single_instance.convert import as_network
from single_instance.model import Model, per_node
from single_instance.network import Network
from single_instance.observations import NEVER, ONSET, UNTESTED, I, Observations, R, S
from single_instance.synthetic.generators import Seed


@dataclass(frozen=True, eq=False)
class Outbreak:
    """The first times at which each node is infectious and recovered; T+1 is "not by T"."""

    network: Network
    horizon: int
    infected_at: np.ndarray
    recovered_at: np.ndarray
    can_recover: bool

    @property
    def sources(self) -> list[Hashable]:
        return [
            self.network.labels[node] for node in np.flatnonzero(self.infected_at == 0).tolist()
        ]

    @property
    def size(self) -> int:
        return int(np.sum(self.infected_at <= self.horizon))

    @property
    def truth(self) -> dict[Hashable, int | None]:
        """Infection times by label, as `infer(truth=…)` takes them."""
        times = (t if t <= self.horizon else None for t in self.infected_at.tolist())
        return dict(zip(self.network.labels, times, strict=True))

    def states(self, time: int | np.ndarray) -> np.ndarray:
        """0, 1 or 2 for S, I or R."""
        return (self.infected_at <= time) * 1 + (self.recovered_at <= time)

    def observe(self, seed: Seed = None, **protocol: Any) -> Observations:
        """Draw tests. `protocol` takes dilution, test_time, test, false_rate, symptomatic and
        sensors, as `cavity.Experiment` does."""
        protocol["delta"] = 1 if self.can_recover else None  # only so that a test can read R
        experiment = Experiment(horizon=self.horizon, gamma=0, lam=0, **protocol)
        return self.observations(
            experiment, *self.draw_tests(experiment, np.random.default_rng(seed))
        )

    def draw_tests(
        self, experiment: Experiment, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each node: its test time, its result (−1 if untested), and whether it is a sensor."""
        nodes, testing = self.network.nodes, experiment.testing
        if testing.in_rounds:
            raise InputError("finite graphs take no rounds")
        time = rng.integers(testing.times[0], testing.times[-1] + 1, nodes)
        state = self.states(time)
        at_random, ill, wrong, sensor = rng.random((4, nodes))
        tested = (at_random >= experiment.dilution) | ((ill < experiment.symptomatic) & (state > 0))
        slip = (wrong < experiment.false_rate) * rng.integers(1, testing.results, nodes)
        result = (np.array(testing.readings)[state] + slip) % testing.results
        return time, np.where(tested, result, -1), sensor < experiment.sensors

    def observations(
        self, experiment: Experiment, time: np.ndarray, result: np.ndarray, sensor: np.ndarray
    ) -> Observations:
        readings = np.array(experiment.testing.readings[:3])
        codes = [
            np.sum(np.array([S, I, R])[readings == each]) for each in range(readings.max() + 1)
        ]
        listed = np.flatnonzero((result >= 0) | experiment.testing.biased)
        onset = self.infected_at[sensor]
        return Observations(
            [self.network.labels[node] for node in np.r_[listed, np.flatnonzero(sensor)]],
            np.r_[time[listed], np.minimum(onset, self.horizon)],
            np.r_[
                np.array([*codes, UNTESTED])[result[listed]],
                np.where(onset > self.horizon, NEVER, ONSET),
            ],
        )


def _directed_contacts(network: Network, lam: float | None) -> list[np.ndarray]:
    """Senders, receivers, λ and steps (−1 for every step)."""
    i, j = network.i, network.j
    chance = np.full(len(i), lam) if network.lam is None else network.lam
    step = np.full(len(i), -1) if network.step is None else network.step
    if network.step is None:
        keys = network.edges[2] * 2 + ((i > j) & network.directed)
        once = np.unique(keys, return_index=True)[1]
        i, j, chance, step = i[once], j[once], chance[once], step[once]
    if network.directed:
        return [i, j, chance, step]
    return [np.r_[i, j], np.r_[j, i], np.r_[chance, chance], np.r_[step, step]]


def spread(
    network: Network, model: Model, sources: np.ndarray, rng: np.random.Generator
) -> Outbreak:
    never, nodes = model.horizon + 1, network.nodes
    sender, receiver, chance, when = _directed_contacts(network, model.lam)
    mu = model.recovery(network)
    by_age = np.ones(never) if model.infectivity is None else np.pad(model.infectivity, (0, never))
    infected_at, recovered_at = np.full((2, nodes), never)
    infected_at[sources] = 0
    for step in range(model.horizon):
        infectious = (infected_at <= step) & (recovered_at > step)
        live = np.flatnonzero(infectious[sender] & ((when == step) | (when < 0)))
        sent = rng.random(len(live)) < chance[live] * by_age[step - infected_at[sender[live]]]
        hit = np.r_[receiver[live[sent]], np.flatnonzero(rng.random(nodes) < model.outside)]
        infected_at[hit] = np.minimum(infected_at[hit], step + 1)
        ends = (
            rng.random(nodes) < mu if model.delta is None else step + 1 - infected_at >= model.delta
        )
        recovered_at[infectious & ends] = step + 1
    return Outbreak(
        network, model.horizon, infected_at, recovered_at, bool(model.delta or mu.any())
    )


def simulate_cascades(
    contacts: Any,
    count: int,
    *,
    snapshots: Sequence[int] | None = None,
    protocol: Mapping[str, Any] | None = None,
    seed: Seed = None,
    **fields: Any,
) -> tuple[list[Outbreak], Observations]:
    """Independent runs of `simulate`, numbered from 0, and their observations.

    snapshots: the times at which nodes are tested; by default the horizon.
    protocol: the arguments of `Outbreak.observe`. Tests tell the state unless it says otherwise.
    """
    network, rng, count = (
        as_network(contacts),
        np.random.default_rng(seed),
        whole("cascades", count, 1),
    )
    require_memory(
        300.0 * count * network.nodes * len(snapshots or [0]), f"{count:,} cascades", "use fewer"
    )
    outbreaks = [simulate(network, seed=rng, **fields) for _ in range(count)]
    protocol = {"test": "state", **(protocol or {})}
    if snapshots is not None and {"test_time", "sensors"} & set(protocol):
        raise InputError("snapshots take the place of test-time and sensors")
    rounds = [{}] if snapshots is None else [{"test_time": time} for time in snapshots]
    seen = [
        (c, each.observe(rng, **protocol, **when))
        for c, each in enumerate(outbreaks)
        for when in rounds
    ]
    return outbreaks, Observations(
        [label for _, part in seen for label in part.node],
        np.concatenate([part.time for _, part in seen]),
        np.concatenate([part.state for _, part in seen]),
        [cascade for cascade, part in seen for _ in part.node],
    )


def simulate(
    contacts: Any,
    *,
    sources: Sequence[Hashable] | None = None,
    seed: Seed = None,
    **model_fields: Any,
) -> Outbreak:
    """Run one epidemic under the fields of `Model`.

    It starts from `sources`, or from nodes drawn with `gamma`, or with neither from one at random.
    """
    network, model, rng = as_network(contacts), Model(**model_fields), np.random.default_rng(seed)
    model.check_contacts(network)
    if sources is not None and "gamma" in model_fields:
        raise InputError("give sources or gamma, not both")
    if sources is not None:
        first = network.require(sources, "source")
    elif "gamma" in model_fields:
        first = np.flatnonzero(rng.random(network.nodes) < per_node("gamma", model.gamma, network))
    else:
        first = rng.integers(network.nodes, size=1)
    return spread(network, model, first, rng)
