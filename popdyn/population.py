"""A population of messages, and its plain sweeps."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from cavity.errors import ImpossibleError, InputError, one_of, whole
from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.kernels.tables import layout, work_space
from cavity.model.energy import is_graded, planted_energy
from cavity.model.experiment import Experiment, place_of, require_whole
from cavity.model.parameters import Parameters
from cavity.resources import (
    EXHAUSTED,
    Team,
    derive_seed,
    require_memory,
    resolve_seed,
    sparse_zeros,
    thread_count,
)
from cavity.statistics.estimators import total_energy
from popdyn.footprint import bytes_needed, relayed_vectors, worst_case_vectors
from popdyn.kernels.disorder import BATCH, ELEMENT, LINK, NODE, Batch
from popdyn.kernels.gather import Assumed
from popdyn.kernels.measure import measure
from popdyn.kernels.pools import Pools
from popdyn.kernels.ranking import TRUTH, Records
from popdyn.kernels.update import Dispatch, Generation, update
from popdyn.pools import NO_POOLS
from popdyn.tables import assumed_tables, is_relayed, law_of, planted_tables, row_size, slots_of

MIN_SIZE = 10
STARTS = ("prior", "planted")
ENTRIES_PER_THREAD = 15_000  # by default; with less to do, waking a thread costs more than it saves
LONG_ROUND = 1e9  # bytes of rows times neighbours, from which a round may take a noticeable time


class Draws(NamedTuple):
    """One type's draws in a round: new elements, measured nodes, and the order of the latter."""

    elements: Pools
    nodes: Pools
    ranks: np.ndarray


AS_THEY_COME = Draws(NO_POOLS, NO_POOLS, np.zeros(0, np.int64))


def require_one_type(experiment: Experiment) -> None:
    if experiment.structure:
        raise InputError("a `structure` needs pools, so it cannot be solved with `plain` sweeps")


class Population:
    """The messages of an infinite graph, sampled as in BBM: every element counts alike.

    `init="prior"` starts from the fixed point without observations, and `init="planted"` from the
    one with every time observed. One seed gives the same numbers on any number of threads.

    size: the number of messages.
    seed, threads: as for `solve`.

    >>> population = Population(Experiment(gamma=0.1, lam=0.2), 100, seed=1)
    >>> population.sweep()
    >>> population.sweeps, population.measure().shape[1]
    (1, 10)
    """

    _receivers: list[np.ndarray] | None = None  # of each type, in a pooled population

    @property
    def following(self) -> float:
        """The rate at which a mismatched balance forgets the past; 0 if there is none."""
        return 0.0

    def __init__(
        self,
        experiment: Experiment,
        size: int = 10_000,
        *,
        seed: int | None = None,
        init: str = "prior",
        threads: int | None = None,
    ) -> None:
        require_whole(experiment)
        if self._receivers is None:
            require_one_type(experiment)
        self.experiment, self.seed, self._types = experiment, resolve_seed(seed), experiment.types
        self.size = whole("population", size, MIN_SIZE)
        self.init = one_of("init", init, STARTS)
        self._threads, self._team = threads, Team(threads)
        require_memory(
            bytes_needed(experiment, self.size, self._team.size, init, self._receivers is None),
            f"a population of {self.size:,} at horizon {experiment.horizon}",
            "use a smaller population or horizon, or a disease with fewer courses",
        )
        whole("population × horizon", worst_case_vectors(experiment, self.size), 0, 2**32 - 1)
        self.sweeps, self._mean_degree = 0, experiment.graph.mean
        self._key = derive_seed(self.seed)
        self._planted = [planted_tables(each, place_of(each)) for each in self._types]
        self.mask_base, self.assumed = self._planted[0].base, experiment.first_assumed
        self.law = law_of(self.assumed, experiment.horizon)
        self.row_size = row_size(self.assumed, experiment.horizon)
        self._allocate()
        # Measuring the energy is dear. Plain sweeps do it wherever they can, as a check.
        exact = experiment.bayes_optimal and (self._receivers is not None or is_graded(experiment))
        self._exact_energy = planted_energy(experiment) if exact else None
        self.assume(experiment.first_assumed)
        self._started = False

    def assume(self, assumed: Parameters) -> None:
        """Infer with these parameters, such as `experiment.assumed`, from the next sweep on.

        Their values may change, but not the kind of model that the messages were built for.
        """
        if not isinstance(assumed, Parameters):
            raise InputError("assume takes parameters, such as experiment.replace(lam=0.3).assumed")
        experiment, before = self.experiment, self.law
        if not self._has_room_for(assumed):
            raise InputError(
                "this population was built for another kind of disease or of testing; "
                "make a new one, from an experiment that assumes these parameters"
            )
        self._assumed = self._tables(self._types, assumed)
        self.assumed, self.law = assumed, (law := law_of(assumed, experiment.horizon))
        self._weights = self._assumed[0].weights
        if layout(law, experiment.horizon) != layout(before, experiment.horizon):
            self._allocate_scratch()  # a law's tails gain and lose courses as it is learned

    def _has_room_for(self, assumed: Parameters) -> bool:
        experiment, law = self.experiment, law_of(assumed, self.experiment.horizon)
        return not (
            assumed.rates.shape != self.assumed.rates.shape
            or (law.size(), law.expands()) != (self.law.size(), self.law.expands())
            or row_size(assumed, experiment.horizon) != self.row_size
            or (assumed.recovers and not experiment.recovers)
            or (assumed.disease.has_latency and not experiment.has_latency)
            or any(
                own.symptomatic and not each.testing.biased
                for own, each in zip(assumed.types, self._types, strict=True)
            )
        )

    def _tables(self, testings: Sequence[Experiment], assumed: Parameters) -> list[Assumed]:
        """For each type, with the tests of its entry in `testings`."""
        receivers: Sequence[Any] = [None] if self._receivers is None else self._receivers
        counting = self._receivers is None or not self._knows_energy(assumed)
        return [
            assumed_tables(tested, place_of(each), assumed, receiver, counting)
            for tested, each, receiver in zip(testings, self._types, receivers, strict=True)
        ]

    def _knows_energy(self, assumed: Parameters) -> bool:
        return self._exact_energy is not None and assumed == self.experiment.planted

    def tilt(self, field: np.ndarray | None) -> None:
        """Multiply every node's factor by exp field(t), until the next call."""
        weights = self._weights.copy()
        if field is not None:
            with_prior = weights[: self.experiment.testing.first_outcomes * self.law.periods()]
            vectors.unpack(with_prior, self.experiment.horizon)[:] *= np.exp(field)
        self._assumed = [self._assumed[0]._replace(weights=weights)]

    def _empty_generation(self, size: int) -> Generation:
        vector = vectors.zeros(0, self.experiment.horizon).dtype
        rows = sparse_zeros(worst_case_vectors(self.experiment, size) + 8, vector)
        return Generation(np.zeros(len(self._types) * size, ELEMENT), rows, np.zeros(1, np.int64))

    def _allocate_scratch(self) -> None:
        horizon, degree = self.experiment.horizon, len(self.experiment.graph.probabilities)
        relayed = relayed_vectors(self.experiment)
        entries = self.size * len(self._types) * self.law.periods() * (horizon + 2)
        useful = min(thread_count(None), max(1, entries // ENTRIES_PER_THREAD))
        if self._team.size != (threads := self._threads or useful):
            self._team = Team(threads)
        self._scratch = [
            (
                Batch(
                    np.zeros(BATCH, NODE),
                    np.zeros(BATCH * degree, LINK),
                    vectors.zeros(relayed, horizon),
                ),
                work_space(self.law, horizon, degree),
            )
            for _ in range(self._team.size)
        ]

    def _allocate(self) -> None:
        horizon = self.experiment.horizon
        self._current, self._spare = (self._empty_generation(self.size) for _ in range(2))
        self._allocate_scratch()
        self._blocks = min(-(-self.size // (4 * BATCH)), 256)
        sums = len(self._types) * self._blocks * slots_of(self.experiment)
        self._sums = vectors.zeros(sums, horizon)
        self._recorded = Records(vectors.zeros(0, horizon), np.zeros(0, TRUTH))
        ones = vectors.pack(np.ones((2, horizon + 2)), horizon)
        self._dispatch = Dispatch(False, ones, ones, np.zeros(0))

    def _of_type(self, index: int, count: int | None = None) -> slice:
        """Where one type's part lies, in an array that has `count`, or `size`, for each."""
        count = self.size if count is None else count
        return slice(index * count, (index + 1) * count)

    def _records(self, nodes: int) -> Records:
        """Where the nodes of the coming measurement are kept, if they must be."""
        return self._recorded

    @property
    def generation(self) -> Generation:
        """The present elements. The start is built on first use."""
        if not self._started:
            self._started = True
            self._start()
        return self._current

    def _start(self) -> None:
        """Both starts are exact after T+2 sweeps, since nothing acts further than T steps away."""
        horizon, informed = self.experiment.horizon, self.init == "planted"
        untested = {"dilution": 1, "symptomatic": 0, "rounds": None, "assume": (), "learn": ()}
        blind = [each.replace(untested, sensors=int(informed)) for each in self._types]
        tables, revealed = (self._planted, self._assumed), self.assumed if informed else None
        self._planted = [
            planted_tables(tested, place_of(each), revealed)
            for tested, each in zip(blind, self._types, strict=True)
        ]
        self._assumed = self._tables(blind, self.assumed)
        self._silence()
        self.sweeps = -(horizon + 2)
        while self.sweeps < 0:
            self.sweep()
        self._planted, self._assumed = tables

    def _silence(self) -> None:
        """Point every element at the message of a node that never transmits."""
        horizon, lanes = self.experiment.horizon, self._current.rows["lanes"]
        self._current.elements["theta"] = horizon + 1
        if is_relayed(self.assumed):  # nothing but the receiver infects it
            lanes[[0, 1, 3], horizon + 1] = lanes[2, 1 : horizon + 1] = 1.0
        else:
            lanes[[0, 2]] = 1.0

    def _key_of(self, index: int, measuring: bool) -> int:
        """That of one type's random streams in the coming round."""
        return self._key + 2 * (self.sweeps + 256) + (index << 40) + measuring

    def _run(self, updating: bool, nodes: int) -> list[np.ndarray]:
        sums = self._round([AS_THEY_COME], self._dispatch if updating else None, nodes)
        if updating:
            self._swap()
        return sums

    def _round(
        self, draws: Sequence[Draws], dispatch: Dispatch | None, nodes: int
    ) -> list[np.ndarray]:
        """Measure so many nodes of each type, and with a `dispatch` fill the spare generation.

        Both kernels only read the present generation, so one round of threads serves both.
        """
        old, records, types = self.generation, self._records(nodes), range(len(self._types))
        updated, measured = counters = np.zeros((2, len(types), 16), np.int64)
        self._spare.used[0] = 0
        sums, finished = [], itertools.count(1)

        def run(kernel: Any, index: int, *arguments: Any) -> bool:
            return kernel(self.law, self._planted[index], self._assumed[index], old, *arguments)

        def measure_type(index: int, member: int) -> bool:
            own_sums = self._sums[self._of_type(index, len(self._sums) // len(types))]
            kept = Records(*(x[self._of_type(index, len(x) // len(types))] for x in records))
            drawn = draws[index].nodes, draws[index].ranks, self._key_of(index, True), self._blocks
            scratch = self._scratch[member]
            return run(measure, index, *drawn, measured[index], *scratch, own_sums, kept, nodes)

        def update_type(index: int, member: int, sent: Dispatch) -> bool:
            own = self._of_type(index)
            new = self._spare._replace(elements=self._spare.elements[own])
            sent = sent._replace(beliefs=sent.beliefs[own], weights=sent.weights[own])
            drawn = draws[index].elements, sent, self._key_of(index, False), self._blocks
            return run(update, index, new, *drawn, updated[index], *self._scratch[member])

        def work(member: int) -> bool:
            if nodes:
                if not all(measure_type(index, member) for index in types):
                    return False
                # The last to finish adds the blocks up, in a fixed order, while the others update.
                if next(finished) == self._team.size and measured[0, 0] < EXHAUSTED:
                    sums.append(self._averaged())
            return dispatch is None or all(update_type(index, member, dispatch) for index in types)

        long = self._spare.rows.nbytes * (1 + self._mean_degree) > LONG_ROUND
        if not all(self._team.run_long(work, counters) if long else self._team.run(work)):
            raise ImpossibleError(
                "the planted trajectory is impossible under the assumed model, so it is no start"
                if self.sweeps < 0
                else "the observations are impossible under the assumed model: an assumed "
                "parameter rules out something that the planted epidemic or its tests do"
            )
        return sums

    def _swap(self) -> None:
        self._current, self._spare = self._spare, self._current
        self.sweeps += 1

    def sweep(self) -> None:
        """Replace every element."""
        self._run(updating=True, nodes=0)

    def measure(self, then_sweep: bool = False, nodes: int | None = None) -> np.ndarray:
        """Averages over fresh nodes (by default `size`), as [slot, t] of cavity/kernels/sums.py."""
        return self._run(then_sweep, nodes or self.size)[0]

    def _sums_by_type(self) -> tuple[np.ndarray, np.ndarray]:
        """The averages [type, slot, t] of the latest measurement, and the weight of each type."""
        horizon, lanes = self.experiment.horizon, self._sums["lanes"]
        by_block = lanes.reshape(len(self._types), self._blocks, -1, lanes.shape[1])
        sums = by_block.sum(axis=1)[..., : horizon + 2]
        weights = np.array([each[slot.JOINT : slot.count(horizon)].sum() for each in sums])
        return sums / weights[:, None, None], weights

    def _averaged(self) -> np.ndarray:
        return self._with_energy(self._sums_by_type()[0][0])

    def _with_energy(self, sums: np.ndarray) -> np.ndarray:
        measured = self._assumed[0].counting and not self._knows_energy(self.assumed)
        sums[slot.ENERGY, 0] = total_energy(sums, self.assumed) if measured else self._exact_energy
        return sums

    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the elements and their vectors [vector, t], in the elements' order."""
        elements, rows, used = self.generation
        by_start = np.argsort(elements["start"])
        lengths = np.empty(len(elements), np.int64)
        lengths[by_start] = np.diff(elements["start"][by_start], append=used[0])
        starts = np.cumsum(lengths) - lengths
        order = np.arange(used[0]) + np.repeat(elements["start"] - starts, lengths)
        elements = elements.copy()
        elements["start"] = starts
        return elements, vectors.unpack(rows, self.experiment.horizon)[order]

    def restore(self, elements: np.ndarray, rows: np.ndarray, sweeps: int) -> None:
        """Take over what `packed` returned."""
        if len(elements) != len(self._current.elements):
            self.size = len(elements) // len(self._types)
            self._allocate()
        self._current.elements[:] = elements
        vectors.unpack(self._current.rows, self.experiment.horizon)[: len(rows)] = rows
        self._current.used[0], self.sweeps, self._started = len(rows), sweeps, True

    def __getstate__(self) -> tuple[dict[str, Any], Any]:
        """A pickle or a copy takes only the rows in use."""
        remade = "_current", "_spare", "_scratch", "_recorded", "_room"
        kept = {name: value for name, value in vars(self).items() if name not in remade}
        return kept, self.packed() if self._started else None

    def __setstate__(self, state: tuple[dict[str, Any], Any]) -> None:
        kept, packed = state
        vars(self).update(kept)
        self._allocate()
        if packed:
            self.restore(packed[0], packed[1], self.sweeps)

    def copy(self, threads: int | None = None) -> Self:
        """A twin that will draw the same disorder."""
        _, twin = self.generation, copy.copy(self)  # both then have the same start
        twin._threads = threads or self._threads
        twin._team = Team(twin._threads)
        twin._allocate_scratch()
        return twin

    def shadow(self) -> Self:
        """A twin that draws this population's disorder, whatever its own messages become."""
        return self.copy()
