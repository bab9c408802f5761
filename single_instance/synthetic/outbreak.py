"""One simulated epidemic, and the tests that are drawn from it."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, Unpack

import numpy as np

from cavity.errors import probability
from cavity.model import courses
from cavity.model.assays import Accuracy, Assay, draw_results
from cavity.model.experiment import Experiment
from cavity.model.testing import Testing, chance_untested, round_times, time_range
from cavity.status import Status
from cavity.stored.storage import Array, Contents
from cavity.tables import Table
from single_instance.bp.beliefs import STATES
from single_instance.keywords import TESTING, Sensing, spelled_out
from single_instance.network import Network
from single_instance.observations import (
    ANY,
    LETTERS,
    NEVER,
    ONSET,
    UNTESTED,
    Observations,
)
from single_instance.report import NetworkReport, network_arrays, stored_group, stored_network
from single_instance.synthetic.generators import Seed

Draws = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Protocol:
    """Who is tested, when and how. The fields are those of `cavity.Experiment`."""

    test: str = "ever"
    false_rate: float = 0.0
    sensitivity: float | None = None
    specificity: float | None = None
    symptomatic: float = 0.0
    dilution: float = 0.0
    test_time: Any = None
    rounds: Any = None
    sensors: float = 0.0

    @classmethod
    def of(cls, experiment: Experiment) -> "Protocol":
        return cls(**{name: getattr(experiment, name) for name in (*TESTING, "sensors")})

    @property
    def accuracy(self) -> Accuracy:
        return Accuracy(self.false_rate, self.sensitivity, self.specificity)

    def testing(self, horizon: int, states: Collection[int]) -> Testing:
        """Checked, for a disease with these states."""
        for name in ("symptomatic", "dilution", "sensors"):
            probability(name, getattr(self, name))
        first, last = time_range(self.test_time, horizon) or (horizon, horizon)
        rounds, assay = (
            round_times(self.rounds, self.test_time, horizon),
            Assay.of(self.test, states),
        )
        self.accuracy.require_two_valued(assay.results)
        times = rounds or range(first, last + 1)
        return Testing(horizon, times, assay, self.symptomatic > 0, bool(rounds))


def result_codes(assay: Assay) -> np.ndarray:
    """The code that an observation has for each result."""
    fits, codes = assay.results.fits, np.array(list(LETTERS.values()))
    return codes[fits.argmax(axis=1)] if assay.count > 2 else fits @ codes & ANY


@dataclass(frozen=True, eq=False, repr=False)
class Outbreak(NetworkReport):
    """What happened to each node. Every array is [node], and a time of T+1 is "not by T".

    infected_at, infectious_at, recovered_at: the first time at which the node is each of these.
        `infectious_at` is None if the disease has no latency.
    can_recover: whether the model lets anyone be recovered.
    immune: who was immune from the start, or None. They are never infected, and read as R.
    symptoms: who would show symptoms; None for everyone.
    course: each node's row in the disease's table of courses.
    protocol: the keywords of `observe` that `simulate` was given.
    infector: who infected each node, as a position in the labels. It is −1 for a source, for an
        infection from outside, and for a node that was not infected.
    infected_in: in which of the network's layers, or −1 likewise. None if there are no layers.

    >>> from single_instance import simulate
    >>> outbreak = simulate([("a", "b"), ("b", "c")], horizon=1, lam=1, sources=["a"])
    >>> outbreak.size, outbreak.infected_at.tolist()
    (2, [0, 1, 2])
    >>> outbreak.infectors
    {'a': None, 'b': 'a'}
    """

    kind: ClassVar[str] = "outbreak"

    network: Network
    horizon: int
    infected_at: np.ndarray
    recovered_at: np.ndarray
    can_recover: bool
    infectious_at: np.ndarray | None = None
    immune: np.ndarray | None = None
    symptoms: np.ndarray | None = None
    course: np.ndarray | None = None
    protocol: Mapping[str, Any] = field(default_factory=dict)
    infector: np.ndarray | None = None
    infected_in: np.ndarray | None = None

    @property
    def sources(self) -> list[Hashable]:
        """The labels of those infected at time 0."""
        return [
            self.network.labels[node] for node in np.flatnonzero(self.infected_at == 0).tolist()
        ]

    @property
    def size(self) -> int:
        """How many were infected by the horizon."""
        return int(np.sum(self.infected_at <= self.horizon))

    @property
    def truth(self) -> dict[Hashable, int | None]:
        """Infection times by label, as `infer(truth=…)` takes them."""
        times = (t if t <= self.horizon else None for t in self.infected_at.tolist())
        return dict(zip(self.network.labels, times, strict=True))

    @property
    def infectors(self) -> dict[Hashable, Hashable | None]:
        """The infector of each infected node, by label; None for a source, or from outside."""
        if self.infector is None:
            return {}
        labels, cases = [*self.network.labels, None], self.infected_at <= self.horizon
        return {labels[n]: labels[self.infector[n]] for n in np.flatnonzero(cases).tolist()}

    @property
    def onsets(self) -> np.ndarray:
        """When each node's latency ends, even if it lasts no time."""
        return self.infected_at if self.infectious_at is None else self.infectious_at

    def states(self, time: int | np.ndarray) -> np.ndarray:
        """[node]: 0, 1, 2 or 3 for S, I, R or E, at one time or at each node's own."""
        return courses.STATE_OF[self.conditions(time)]

    def conditions(self, time: int | np.ndarray, node: Any = slice(None)) -> np.ndarray:
        """The states of some nodes, told apart as in cavity/model/courses.py."""
        times = (each[node] for each in (self.infected_at, self.onsets, self.recovered_at))
        found = courses.state_at(time, *times)
        if self.symptoms is not None:
            found += courses.WITHOUT_SYMPTOMS * (found > 0) * ~self.symptoms[node]
        return found if self.immune is None else np.where(self.immune[node], courses.IMMUNE, found)

    @property
    def status(self) -> Status:
        """A simulation is exact, so it has always converged."""
        return Status.CONVERGED

    @property
    def notes(self) -> tuple[str, ...]:
        """There are none."""
        return ()

    def counts(self) -> dict[str, list[int]]:
        """For each state, the number of nodes in it at times 0..T."""
        states = [np.bincount(self.states(t), minlength=4) for t in range(self.horizon + 1)]
        found = dict(zip(STATES, np.transpose(states).tolist(), strict=True))
        exposed = ["exposed"] * (self.infectious_at is not None)
        return {name: found[name] for name in (STATES[0], *exposed, *STATES[1:3])}

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {"node": list(map(str, self.network.labels))}
        for name, times in (
            ("infection_time", self.infected_at),
            ("infectious_time", self.infectious_at),
            ("recovery_time", self.recovered_at),
        ):
            if times is not None:
                columns[name] = np.ma.masked_greater(times, self.horizon).tolist()
        if self.immune is not None:
            columns["immune"] = self.immune.astype(int).tolist()
        for name, names, positions in (
            ("infector", columns["node"], self.infector),
            ("layer", self.network.layers, self.infected_in),
        ):
            if positions is not None:
                columns[name] = [None if k < 0 else names[k] for k in positions.tolist()]
        return columns

    def to_dict(self) -> dict[str, Any]:
        return {"status": self.status, "notes": [], "horizon": self.horizon, **self._columns()}

    def flat_table(self) -> Table:
        """One row for each node. A time is undefined if it is not by the horizon."""
        columns = self._columns()
        return Table(list(columns), zip(*columns.values(), strict=True))

    def tables(self) -> list[Table]:
        counts = {"t": range(self.horizon + 1), **self.counts()}
        title = f"{self.size:,} of {self.network.nodes:,} nodes infected; "
        title += f"sources: {len(self.sources):,}"
        if self.infected_in is not None:
            layers = self.network.layers
            by_layer = np.bincount(self.infected_in + 1, minlength=len(layers) + 1)[1:]
            title += "".join(f"; in {x!r}: {n:,}" for x, n in zip(layers, by_layer, strict=True))
        return [Table(list(counts), list(zip(*counts.values(), strict=True)), title)]

    def to_contents(self) -> Contents:
        arrays = network_arrays(self.network)
        for name, each in vars(self).items():
            if isinstance(each, np.ndarray):
                arrays[f"nodes/{name}"] = Array(each, ("node",))
        protocol = {name: np.asarray(each).tolist() for name, each in self.protocol.items()}
        facts = {"horizon": self.horizon, "can_recover": bool(self.can_recover)}
        return Contents(self.kind, {**facts, "protocol": protocol}, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        fields: dict[str, Any] = contents.header | stored_group(contents.arrays, "nodes")
        return cls(stored_network(contents.arrays), **fields)

    def _testing(self, protocol: Protocol) -> Testing:
        possible = {
            courses.RECOVERED: self.can_recover,
            courses.EXPOSED: self.infectious_at is not None,
        }
        return protocol.testing(self.horizon, set(filter(possible.get, possible)))

    @spelled_out((*TESTING, "sensors"))
    def observe(self, seed: Seed = None, **protocol: Unpack[Sensing]) -> Observations:
        """Draw tests, by default of everyone at the horizon, with an exact "ever" test.

        Keywords that `simulate` was given hold here too, unless they are given again.
        `test_time` may be a range, as (2, 6) or "2..6", from which each node draws its own.

        >>> from single_instance import simulate
        >>> outbreak = simulate([("a", "b"), ("b", "c")], horizon=3, lam=0.5, sources=["a"])
        >>> outbreak.observe(rounds=(1, 3))
        <Observations: 6 rows>
        """
        kept = dict(self.protocol)
        for rivals in ({"test_time", "rounds"}, {"false_rate", "sensitivity", "specificity"}):
            if rivals & set(protocol) - {"sensitivity", "specificity"}:
                kept = {name: value for name, value in kept.items() if name not in rivals}
        given: dict[str, Any] = {**kept, **protocol}
        chosen = Protocol(**{name: value for name, value in given.items() if value is not None})
        testing = self._testing(chosen)
        return self._listed(
            testing, chosen, self._draw(testing, chosen, np.random.default_rng(seed))
        )

    def draw_tests(self, experiment: Experiment, rng: np.random.Generator) -> Draws:
        """Each node's test time, its result (−1 if untested), and whether it is a sensor.

        With rounds, the times and results list all nodes for one round after another.
        """
        return self._draw(experiment.testing, Protocol.of(experiment), rng)

    def observations(
        self, experiment: Experiment, time: np.ndarray, result: np.ndarray, sensor: np.ndarray
    ) -> Observations:
        """What `draw_tests` drew, as a table."""
        return self._listed(experiment.testing, Protocol.of(experiment), (time, result, sensor))

    def _draw(self, testing: Testing, protocol: Protocol, rng: np.random.Generator) -> Draws:
        nodes, times = self.network.nodes, np.array(testing.times)
        time = np.repeat(times, nodes) if testing.in_rounds else rng.choice(times, nodes)
        condition = self.conditions(time, np.arange(len(time)) % nodes)
        for_selection, for_result = rng.random((2, len(time)))
        missed = chance_untested(protocol.dilution, protocol.symptomatic)[condition]
        matrix = protocol.accuracy.likelihood(testing.assay.results)
        result = draw_results(matrix[:, courses.STATE_OF[condition]], for_result)
        sensor = rng.random(nodes) < protocol.sensors
        return time, np.where(for_selection < missed, -1, result), sensor

    def _listed(self, testing: Testing, protocol: Protocol, drawn: Draws) -> Observations:
        (time, result, sensor), labels = drawn, self.network.labels
        listed = np.flatnonzero((result >= 0) | testing.biased)
        onset, kinds = self.infected_at[sensor], None
        # Only a test with more than two results, which can err, is misread without its kind.
        if testing.results > 2 and protocol.false_rate:
            kinds = [*["state"] * len(listed), *[None] * len(onset)]
        return Observations(
            [labels[node] for node in np.r_[listed % len(labels), np.flatnonzero(sensor)].tolist()],
            np.r_[time[listed], np.minimum(onset, self.horizon)],
            np.r_[
                np.r_[result_codes(testing.assay), UNTESTED][result[listed]],
                np.where(onset > self.horizon, NEVER, ONSET),
            ],
            test=kinds,
        )
