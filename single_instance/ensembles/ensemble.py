"""An experiment on finite graphs: plant, test, run belief propagation, and average the scores."""

import dataclasses
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cavity.errors import InputError, one_of, whole
from cavity.estimates import Estimate
from cavity.factors.plans import states_of_groups
from cavity.factors.solver import STATE_BYTES
from cavity.model.effects import structure_notes
from cavity.model.energy import energy_notes
from cavity.model.experiment import Experiment, require_whole
from cavity.resources import (
    derive_seed,
    map_on_threads,
    memory_limit,
    require_memory,
    resolve_seed,
    thread_count,
)
from cavity.results import Result
from cavity.statistics.estimators import (
    Ratio,
    estimate_all,
    estimate_by_type,
    estimate_ratio,
    nishimori_violation,
)
from cavity.status import Status
from single_instance.bp.anderson import affordable_depth, history_bytes
from single_instance.bp.fitting import Fit
from single_instance.bp.inference import Iteration
from single_instance.bp.propagation import OVERHEAD, Convergence, bytes_needed, message_entries
from single_instance.ensembles.instance import Instance, model_of
from single_instance.ensembles.structured import StructuredInstance
from single_instance.network import Network
from single_instance.synthetic.generators import check_feasible, random_graph
from single_instance.synthetic.structured import (
    by_degree,
    shared_model,
    structured_network,
    type_sizes,
)

GRAPH_SWEEPS = "FiniteSolver.max_sweeps"  # in full, since a comparison has another max_sweeps


class Sample(NamedTuple):
    sums: np.ndarray
    end: Convergence
    fitted: Fit | None
    notes: tuple[str, ...]
    collapsed: bool


def outcome(end: Convergence) -> Convergence:
    """Without the beliefs, which are too large to keep for every graph."""
    return end._replace(beliefs=np.zeros(0))


def unconverged_notes(
    ends: Sequence[Convergence], sweeps_argument: str = GRAPH_SWEEPS
) -> tuple[str, ...]:
    """One note if BP failed on some graph, with any advice that holds for all those."""
    stuck = [end for end in ends if not end.converged]
    if not stuck:
        return ()
    note = f"belief propagation did not converge on {len(stuck)} of {len(ends)} graphs"
    advice, *others = {end.advice(sweeps_argument) for end in stuck}
    return (note if others else note + advice,)


@dataclass(frozen=True)
class FiniteSolver:
    """The settings of an average over finite graphs, for `cavity.scan` and `cavity.compare`.

    nodes, graphs, tolerance, max_sweeps, init, network: as for `average`.

    >>> FiniteSolver(100, graphs=2)(Experiment(gamma=0.1, lam=0.2), seed=1, threads=1).status
    'converged'
    """

    name: ClassVar[str] = "finite"

    nodes: int
    graphs: int | None = None
    tolerance: float = 1e-6
    max_sweeps: int = 500
    init: str = "prior"
    network: Network | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(
            nodes=whole("nodes", self.nodes, 2),
            graphs=None if self.graphs is None else whole("graphs", self.graphs, 1, 100_000),
            max_sweeps=whole(GRAPH_SWEEPS, self.max_sweeps, 1),
        )
        Iteration(self.tolerance)
        if self.network is not None:
            if self.network.nodes != self.nodes:
                raise InputError(f"the network has {self.network.nodes} nodes, not {self.nodes}")
            self.__dict__.update(network=self.network.aggregated())
        one_of("on finite graphs, `init`", self.init, ("prior", "planted"))

    def describe(self) -> dict[str, Any]:
        """Its name and settings as plain values, which a result keeps."""
        settings = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        ends = np.concatenate([self.network.i, self.network.j]) if self.network else None
        network = (
            "random" if ends is None else f"given, CRC-32 {zlib.crc32(ends.astype('<i8').data):08x}"
        )
        return {"name": self.name, **settings, "network": network}

    def memory(self, experiment: Experiment) -> float:
        """Bytes for one graph, with the room to accelerate it, which workers must leave free."""
        plain, entries = self._size(experiment)
        return plain + history_bytes(entries, affordable_depth(entries, plain))

    def _size(self, experiment: Experiment) -> tuple[float, float]:
        """The bytes that plain sweeps need, and the number of entries in the messages."""
        require_whole(experiment)
        scratch = STATE_BYTES * states_of_groups(experiment)
        if experiment.structure:
            self._type_sizes(experiment)  # refuses too few nodes
        elif self.network is None:
            check_feasible(experiment.graph, self.nodes)
        build = shared_model if experiment.structure else model_of
        model = build(experiment.first_assumed, experiment.horizon)
        edges = self.nodes * experiment.graph.mean / 2
        seats = self.nodes * len(experiment.structure.group_layers) if experiment.structure else 0
        needed = bytes_needed(model, self.nodes, edges, seats=seats)
        return OVERHEAD * needed + scratch, message_entries(model, edges, seats)

    def _type_sizes(self, experiment: Experiment) -> list[int]:
        if not (structure := experiment.structure):
            return []
        if self.network is None:
            return type_sizes(structure, self.nodes).tolist()
        return np.bincount(by_degree(structure, self.network)[1]).tolist()

    def instance(self, experiment: Experiment, seed: int, threads: int) -> Instance:
        """One graph with its planted epidemic and tests, and belief propagation at its start."""
        rng = np.random.default_rng(seed)
        if structure := experiment.structure:
            given = self.network and by_degree(structure, self.network)
            typed = given or structured_network(structure, self.nodes, rng)
            instance: Instance = StructuredInstance(experiment, *typed, rng, threads)
        else:
            network = self.network or random_graph(experiment.graph, self.nodes, rng)
            instance = Instance(experiment, network, rng, threads)
        instance.start(self.init)
        return instance

    def _sample(self, experiment: Experiment, seed: int, threads: int) -> Sample:
        instance, fitted = self.instance(experiment, seed, threads), None
        bp, steering = instance.bp, instance.bp.steering()
        if experiment.learn:
            fitted = instance.fit(self.max_sweeps, steering)
        end = bp.converge(self.tolerance, self.max_sweeps, steering)
        sums = instance.measure(end.beliefs)
        return Sample(sums, outcome(end), fitted, instance.network.notes, instance.collapsed)

    def __call__(
        self, experiment: Experiment, seed: int | None, threads: int | None, progress: bool = False
    ) -> Result:
        """Solve one experiment. With None, the seed is drawn, or the threads are all cores."""
        seed, cores, needed = resolve_seed(seed), thread_count(threads), self.memory(experiment)
        smaller = (
            "use a shorter horizon or a smaller network" if self.network else "use fewer nodes"
        )
        require_memory(needed, f"a graph of {self.nodes:,} nodes", smaller)
        graphs = self.graphs or int(np.clip(200_000 // self.nodes, 8, 400))
        workers = max(1, int(min(cores, graphs, 0.9 * memory_limit() / needed)))
        seeds = [derive_seed(seed, index) for index in range(graphs)]
        samples = map_on_threads(
            lambda each: self._sample(experiment, each, cores // workers),
            seeds,
            workers,
            progress,
            "graph",
        )
        return self._summary(experiment, seed, samples)

    def _summary(self, experiment: Experiment, seed: int, samples: Sequence[Sample]) -> Result:
        series = np.array([each.sums for each in samples])
        fits = [each.fitted for each in samples if each.fitted]
        status, notes = Status.CONVERGED, [note for each in samples for note in each.notes][:1]
        checkable = experiment.bayes_optimal and len(series) > 1
        ends = [each.end for each in samples]
        if stuck := sum(not end.converged for end in ends):
            status = Status.OUT_OF_SWEEPS
            notes += unconverged_notes(ends)
        elif troubled := [each for each in fits if each.status != Status.CONVERGED]:
            status = troubled[0].status
            notes.append(f"on {len(troubled)} of {len(fits)} graphs, {troubled[0].notes[0]}")
        elif checkable and (broken := nishimori_violation(series, 0.002, independent=True)):
            status = Status.NISHIMORI_VIOLATED
            notes.append(broken)
        learned: dict[str, Estimate] = {}
        for index, name in enumerate(experiment.learn):
            values = np.array([each.values[index] for each in fits])
            known = all(each.learned[name].value is not None for each in fits)
            learned[name] = estimate_ratio(Ratio(name, values, defined=known), independent=True)
        estimates = estimate_all(series, experiment, self.nodes, independent=True)
        if collapsed := sum(each.collapsed for each in samples):
            estimates |= dict.fromkeys(("free_energy", "entropy"), Estimate(None, None))
            notes.append(
                f"on {collapsed} of {len(samples)} graphs the messages give some observations "
                "almost no probability, so the free energy and the entropy are undefined"
            )
        return Result(
            experiment,
            self.describe(),
            seed,
            status,
            max(end.sweeps for end in ends),
            estimates,
            learned,
            fits[0].path if fits else {},
            (*notes, *energy_notes(experiment), *structure_notes(experiment)),
            {"graphs": len(samples), "unconverged_graphs": stuck},
            estimate_by_type(series, experiment, self._type_sizes(experiment), independent=True),
        )


def average(
    experiment: Experiment,
    nodes: int,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    graphs: int | None = None,
    tolerance: float = FiniteSolver.tolerance,
    max_sweeps: int = FiniteSolver.max_sweeps,
    init: str = FiniteSolver.init,
    network: Network | None = None,
) -> Result:
    """Solve the experiment on finite graphs, and average over them.

    nodes: the size of each graph.
    seed: without it, one is drawn and recorded.
    threads: by default, all cores.
    progress: whether to show a progress bar.
    graphs: how many; by default enough for 200,000 nodes in all, from 8 to 400.
    tolerance, max_sweeps: belief propagation stops when no message or belief changes by more, or
        after this many sweeps.
    init: it starts from the "prior", or from the "planted" epidemic.
    network: plant every epidemic on this one's pairs, in place of the experiment's random graphs.

    Returns a `cavity.Result` with the estimates of `popdyn.solve`: numbers, or [time].

    >>> result = average(Experiment(gamma=0.1, lam=0.2), 100, graphs=3, seed=1)
    >>> result["mmse"].value.shape, result.details["graphs"]
    ((9,), 3)
    """
    solver = FiniteSolver(nodes, graphs, tolerance, max_sweeps, init, network)
    return solver(experiment, seed, threads, progress)
