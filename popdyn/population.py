"""A population of messages, and its plain sweeps."""

import copy
import itertools
from typing import Any, NamedTuple, Self

import numpy as np

from cavity.errors import ImpossibleError, InputError, one_of, whole
from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.kernels.tables import layout, message_law, work_bytes, work_space
from cavity.model.energy import is_graded, planted_energy
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.resources import (
    EXHAUSTED,
    USABLE,
    Team,
    address_limit,
    derive_seed,
    require_memory,
    resolve_seed,
    sparse_zeros,
)
from cavity.statistics.estimators import total_energy
from popdyn.footprint import expected_rows
from popdyn.kernels.disorder import BATCH, ELEMENT, LINK, NODE, Batch
from popdyn.kernels.measure import measure
from popdyn.kernels.pools import Pools
from popdyn.kernels.update import Dispatch, Generation, update
from popdyn.pools import NO_POOLS
from popdyn.tables import assumed_tables, planted_tables

MIN_SIZE = 10
STARTS = ("prior", "planted")
SMALL_BYTES = 2e7  # a generation below this is not worth a closer estimate
LONG_ROUND = 1e9  # bytes of rows times neighbours, from which a round may take a noticeable time


class Draws(NamedTuple):
    """What one round draws: new elements, measured nodes, and the order of the latter."""

    elements: Pools
    nodes: Pools
    ranks: np.ndarray


AS_THEY_COME = Draws(NO_POOLS, NO_POOLS, np.zeros(0, np.int64))


def _worst_case_vectors(experiment: Experiment, size: int) -> int:
    law = message_law(experiment.first_assumed, experiment.horizon)
    return size * (1 + law.size() * (experiment.horizon + 1))


def bytes_needed(
    experiment: Experiment, size: int, threads: int, init: str = "prior", plain: bool = False
) -> int:
    """A little more than it uses. Rows are reserved for the worst case, but cost only if used."""
    horizon, degree = experiment.horizon, len(experiment.graph.probabilities)
    law, vector = message_law(experiment.first_assumed, horizon), 8 * vectors.width_for(horizon)
    courses = max(law.periods(), len(experiment.planted.disease.courses(horizon)))
    tables = (10 + 6 * len(experiment.learn)) * len(experiment.testing.observed) * courses * vector
    scratch = work_bytes(law, horizon, degree) + BATCH * degree * LINK.itemsize
    rows = _worst_case_vectors(experiment, size) * vector
    erratic = plain and experiment.gamma * size < 100  # its epidemic may come late, or never
    if not erratic and SMALL_BYTES < rows < USABLE * address_limit() / 4:
        rows = int(size * (1 + law.size() * expected_rows(experiment, init, plain)) * vector)
    generation = rows + size * ELEMENT.itemsize
    pools = size * (vector + 200) + 150 * (horizon + 2) * (degree + min(size, courses * horizon))
    return 2 * generation + threads * scratch + tables + pools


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

    _receiver: np.ndarray | None = None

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
        self.experiment, self.seed = experiment, resolve_seed(seed)
        self.size = whole("population", size, MIN_SIZE)
        self.init = one_of("init", init, STARTS)
        self._team = Team(threads)
        require_memory(
            bytes_needed(experiment, self.size, self._team.size, init, self._receiver is None),
            f"a population of {self.size:,} at horizon {experiment.horizon}",
            "use a smaller population or horizon, or a disease with fewer courses",
        )
        whole("population × horizon", _worst_case_vectors(experiment, self.size), 0, 2**32 - 1)
        self.sweeps = 0
        self._key = derive_seed(self.seed)
        self._planted = planted_tables(experiment)
        self.mask_base = self._planted.base
        self.law = message_law(experiment.first_assumed, experiment.horizon)
        self._allocate()
        self.assume(experiment.first_assumed)
        exact = experiment.bayes_optimal and is_graded(experiment)
        self._exact_energy = planted_energy(experiment) if exact else None
        self._started = False

    def assume(self, assumed: Parameters) -> None:
        """Infer with these parameters, such as `experiment.assumed`, from the next sweep on.

        Their values may change, but not the kind of model that the messages were built for.
        """
        if not isinstance(assumed, Parameters):
            raise InputError("assume takes parameters, such as experiment.replace(lam=0.3).assumed")
        experiment, before = self.experiment, self.law
        law = message_law(assumed, experiment.horizon)
        if (
            (law.size(), law.expands()) != (before.size(), before.expands())
            or (assumed.recovers and not experiment.recovers)
            or (assumed.disease.has_latency and not experiment.has_latency)
            or (assumed.symptomatic and not experiment.testing.biased)
        ):
            raise InputError(
                "this population was built for another kind of disease or of testing; "
                "make a new one, from an experiment that assumes these parameters"
            )
        self._assumed = assumed_tables(self.experiment, assumed, self._receiver)
        self.assumed, self.law = assumed, law
        self._weights = self._assumed.weights
        if layout(law, experiment.horizon) != layout(before, experiment.horizon):
            self._allocate_scratch()  # a law's tails gain and lose courses as it is learned

    def tilt(self, field: np.ndarray | None) -> None:
        """Multiply every node's factor by exp field(t), until the next call."""
        weights = self._weights.copy()
        if field is not None:
            with_prior = weights[: self.experiment.testing.first_outcomes * self.law.periods()]
            vectors.unpack(with_prior, self.experiment.horizon)[:] *= np.exp(field)
        self._assumed = self._assumed._replace(weights=weights)

    def _empty_generation(self, size: int) -> Generation:
        vector = vectors.zeros(0, self.experiment.horizon).dtype
        rows = sparse_zeros(_worst_case_vectors(self.experiment, size) + 8, vector)
        return Generation(np.zeros(size, ELEMENT), rows, np.zeros(1, np.int64))

    def _allocate_scratch(self) -> None:
        horizon, degree = self.experiment.horizon, len(self.experiment.graph.probabilities)
        self._scratch = [
            (
                Batch(np.zeros(BATCH, NODE), np.zeros(BATCH * degree, LINK)),
                work_space(self.law, horizon, degree),
            )
            for _ in range(self._team.size)
        ]

    def _allocate(self) -> None:
        horizon = self.experiment.horizon
        self._current, self._spare = (self._empty_generation(self.size) for _ in range(2))
        self._allocate_scratch()
        self._blocks = min(-(-self.size // (4 * BATCH)), 256)
        self._sums = vectors.zeros(self._blocks * slot.count(horizon), horizon)
        ones = vectors.pack(np.ones((2, horizon + 2)), horizon)
        self._dispatch = Dispatch(False, ones, ones, np.zeros(0))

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
        blind = self.experiment.replace(
            dilution=1, symptomatic=0, sensors=int(informed), rounds=None, assume={}, learn=()
        )
        unbiased = {**vars(self.assumed), "symptomatic": 0.0}
        tables = self._planted, self._assumed
        revealed = self.assumed.disease.courses(horizon) if informed else None
        self._planted = planted_tables(blind, revealed)
        self._assumed = assumed_tables(blind, Parameters(**unbiased), self._receiver)
        # Every element first points at the message of a node that never transmits.
        self._current.elements["theta"] = horizon + 1
        self._current.rows["lanes"][[0, 2]] = 1.0
        self.sweeps = -(horizon + 2)
        while self.sweeps < 0:
            self.sweep()
        self._planted, self._assumed = tables

    def _run(self, updating: bool, nodes: int) -> list[np.ndarray]:
        sums = self._round(AS_THEY_COME, self._dispatch if updating else None, nodes)
        if updating:
            self._swap()
        return sums

    def _round(self, draws: Draws, dispatch: Dispatch | None, nodes: int) -> list[np.ndarray]:
        """Measure so many nodes, and with a `dispatch` fill the spare generation.

        Both kernels only read the present generation, so one round of threads serves both.
        """
        shared = self.law, self._planted, self._assumed, self.generation
        key, blocks = self._key + 2 * (self.sweeps + 256), self._blocks
        updated, measured = counters = np.zeros((2, 16), np.int64)
        self._spare.used[0] = 0
        sums, finished = [], itertools.count(1)

        def work(member: int) -> bool:
            scratch = self._scratch[member]
            if nodes:
                arguments = (*shared, draws.nodes, draws.ranks, key + 1, blocks, measured, *scratch)
                if not measure(*arguments, self._sums, nodes):
                    return False
                # The last to finish adds the blocks up, in a fixed order, while the others update.
                if next(finished) == self._team.size and measured[0] < EXHAUSTED:
                    sums.append(self._averaged())
            return dispatch is None or update(
                *shared, self._spare, draws.elements, dispatch, key, blocks, updated, *scratch
            )

        long = self._spare.rows.nbytes * (1 + self.experiment.graph.mean) > LONG_ROUND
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

    def _averaged(self) -> np.ndarray:
        horizon = self.experiment.horizon
        by_block = self._sums["lanes"].reshape(self._blocks, slot.count(horizon), -1)
        sums = by_block.sum(axis=0)[:, : horizon + 2]
        sums /= sums[slot.JOINT :].sum()  # the weight of all the nodes
        exact = self._exact_energy if self.assumed == self.experiment.planted else None
        sums[slot.ENERGY, 0] = total_energy(sums, self.assumed) if exact is None else exact
        return sums

    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the elements and their vectors [vector, t], in the elements' order."""
        elements, rows, used = self.generation
        by_start = np.argsort(elements["start"])
        lengths = np.empty(self.size, np.int64)
        lengths[by_start] = np.diff(elements["start"][by_start], append=used[0])
        starts = np.cumsum(lengths) - lengths
        order = np.arange(used[0]) + np.repeat(elements["start"] - starts, lengths)
        elements = elements.copy()
        elements["start"] = starts
        return elements, vectors.unpack(rows, self.experiment.horizon)[order]

    def restore(self, elements: np.ndarray, rows: np.ndarray, sweeps: int) -> None:
        """Take over what `packed` returned."""
        if len(elements) != self.size:
            self.size = len(elements)
            self._allocate()
        self._current.elements[:] = elements
        vectors.unpack(self._current.rows, self.experiment.horizon)[: len(rows)] = rows
        self._current.used[0], self.sweeps, self._started = len(rows), sweeps, True

    def __getstate__(self) -> tuple[dict[str, Any], Any]:
        """A pickle or a copy takes only the rows in use."""
        remade = "_current", "_spare", "_scratch"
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
        twin._team = Team(threads or self._team.size)
        twin._allocate_scratch()
        return twin

    def shadow(self) -> Self:
        """A twin that draws this population's disorder, whatever its own messages become."""
        return self.copy()
