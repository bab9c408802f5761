"""A population of messages between nodes and factors, and its sweeps."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.factors.solver import Block, GroupSolver
from cavity.model.experiment import Experiment, has_observations
from cavity.model.parameters import Parameters
from cavity.model.structured import coins
from cavity.resources import Team, derive_seed, require_memory, resolve_seed
from cavity.stored.storage import Array
from popdyn.balance import Balance, prior_receiver
from popdyn.grouped.balancing import Balancing
from popdyn.grouped.disorder import Disorder, Factors, Nodes
from popdyn.grouped.footprint import grouped_bytes, least_size
from popdyn.grouped.inference import Inference
from popdyn.grouped.kernels.nodes import Links, settle, update_nodes
from popdyn.grouped.measuring import Measuring, Visited
from popdyn.grouped.wiring import Wiring

OBSERVED, BLIND = VIEWS = range(2)  # the rescaled scores need each message without observations too
HINT = 1e-9  # the weight that the planted start gives to any other time


def _impossible() -> ImpossibleError:
    return ImpossibleError(
        "the observations are impossible under the assumed model: an assumed parameter rules out "
        "something that the planted epidemic or its tests do"
    )


class GroupedPopulation:
    """Messages and cavities in slots by label (disorder.py), used like a pooled population.

    A sweep draws `size` nodes of each type, and then as many factors as serve them.
    """

    def __init__(
        self, experiment: Experiment, size: int, *, seed: int | None, init: str, threads: int | None
    ) -> None:
        require_memory(
            grouped_bytes(experiment, size),
            f"a population of {size:,} with groups at horizon {experiment.horizon}",
            "use a smaller population or horizon, or a disease with fewer courses",
        )
        self.experiment, self.seed, self.init = experiment, resolve_seed(seed), init
        self.sweeps, self._key, self._team = 0, derive_seed(self.seed), Team(threads)
        self._disorder, self._measuring = Disorder(experiment), Measuring(experiment)
        self.assumed = experiment.first_assumed
        self._inference = Inference(experiment, self.assumed, self._disorder)
        self._solver: GroupSolver | None = None
        self._leader: GroupedPopulation | None = None
        self._share_out(size)
        self._start()
        receivers = [prior_receiver(law) for laws in self._disorder.arrivals for law in laws]
        observed = has_observations(experiment)
        self.balance = Balance(receivers, experiment.bayes_optimal) if observed else None
        self.fields = np.zeros((2 * len(receivers), experiment.horizon + 2))

    @property
    def following(self) -> float:
        """The rate at which a mismatched balance forgets the past; 0 if there is none."""
        return self.balance.pace if self.balance else 0.0

    def assume(self, assumed: Parameters) -> None:
        """Infer with these parameters from the next sweep on."""
        before, inference = self._inference, Inference(self.experiment, assumed, self._disorder)
        if not np.array_equal(inference.courses.infectivity, before.courses.infectivity):
            raise InputError("this population was built for another kind of disease")
        self.assumed, self._inference = assumed, inference

    def _share_out(self, size: int, counts: Sequence[np.ndarray] = ()) -> None:
        self.size = max(size, least_size(self.experiment))
        rng = np.random.default_rng([self._key, 0])
        self._wiring = Wiring(self._disorder, self.size, rng, counts)
        self._forget_importance()
        self._balancing = Balancing(self._disorder, self._wiring.cavities, self._wiring.expected)

    def _forget_importance(self) -> None:
        """A sweep fills in what is NaN, so a design can hand the same draws to its other runs."""
        slots = len(self._wiring.cavities.label) + len(self._wiring.messages.label)
        self.importance = np.full(slots, np.nan)

    def _start(self) -> None:
        """Fill each slot with the mean message without observations, or with its planted time."""
        inference, tables = self._inference, []
        for slots, typical in (
            (self._wiring.cavities, inference.typical_cavities),
            (self._wiring.messages, inference.typical_messages),
        ):
            kind, index, time, _, _ = np.unravel_index(slots.label, self._disorder.shape)
            tables.append(np.array([typical[kind * self._disorder.shape[1] + index]] * len(VIEWS)))
            if self.init == "planted":
                tables[-1][OBSERVED] *= np.where(inference.time == time[:, None, None], 1, HINT)
        self.cavities, self.messages = tables  # [view, slot, part, entry]

    def resize(self, size: int) -> None:
        """Go on with this many nodes of each type in a sweep."""
        old = self._wiring
        self._share_out(size)
        self.cavities = self.cavities.take(self._wiring.cavities.take_over(old.cavities), axis=1)
        self.messages = self.messages.take(self._wiring.messages.take_over(old.messages), axis=1)

    def sweep(self) -> None:
        """Draw new nodes, and then new factors."""
        self._sweep()

    def measure(self, then_sweep: bool = True, nodes: int | None = None) -> np.ndarray:
        """Sweep, and return its averages, laid out as in cavity/statistics/by_type.py.

        The nodes of a sweep are those that are measured, so the two arguments change nothing.
        """
        found, strength = self._sweep(), self.balance.strength if self.balance else 1.0
        fields = self._balancing.mean_squares(self.fields / strength)
        rng = np.random.default_rng([self._key, self.sweeps, 1])
        return self._measuring(self._inference, *found, fields, rng)

    def _sweep(self) -> tuple[list[Visited], float, np.ndarray]:
        self.sweeps += 1
        rng, leader = np.random.default_rng([self._key, self.sweeps]), self._leader
        nodes = leader._nodes if leader else self._wiring.nodes(self._importance(False), rng)
        visited = [self._visit(*each, index) for index, each in enumerate(nodes)]
        sent = self.cavities[OBSERVED]
        if self.balance:
            shares = (leader or self)._wiring.cavities.shares()
            self.fields, sent = self._balancing(self.balance, sent, shares)
        factors = leader._factors if leader else self._wiring.factors(self._importance(True), rng)
        self._nodes: list[tuple[Nodes, Links]] = nodes
        self._factors: list[tuple[Factors, Links]] = factors
        self._forget_importance()
        return visited, *self._send(factors, sent)

    def _visit(self, nodes: Nodes, links: Links, index: int) -> Visited:
        inference, log_evidence = self._inference, (np.zeros(len(nodes.time)), np.zeros(0))
        beliefs = [inference.own_factors(index, nodes, view == BLIND) for view in VIEWS]

        def update(view: int) -> bool:
            scratch = np.empty((nodes.degree.max() + 3, *inference.shape.shape))
            tables = self.messages[view], self.cavities[view], beliefs[view]
            evidence = inference.typical_messages, log_evidence[view]
            return update_nodes(links, inference.shape, *tables, *evidence, scratch)

        team = self._team
        if not all(team.run(lambda member: all(map(update, VIEWS[member :: team.size])))):
            raise _impossible()
        return Visited(nodes, beliefs[OBSERVED], beliefs[BLIND], log_evidence[OBSERVED])

    def _send(
        self, drawn: list[tuple[Factors, Links]], balanced: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Solve the factors. Returns their log-evidence, and [layer, (successes, failures)]."""
        inference = self._inference
        shape = len(inference.courses), self.experiment.horizon + 2
        if self._solver is None:
            sizes = {each.told.shape[1] for each, _ in drawn}
            self._solver = GroupSolver(inference.courses.infectivity, sizes, self._team)
        learns = any(coins.parameter_of(name) in coins.OF_RATES for name in self.experiment.learn)
        log_evidence, attempts = 0.0, np.zeros((len(inference.rates), 2))
        typical = inference.typical_cavities, inference.typical_messages
        for factors, seats in drawn:
            senders = seats.heard.reshape(factors.told.shape)
            block = Block(factors.layer, senders, np.arange(senders.size).reshape(senders.shape))
            sent = np.zeros((senders.size, *inference.shape.shape))
            log_overlaps = np.zeros(senders.size), np.zeros(0)
            for view, cavities in ((BLIND, self.cavities[BLIND]), (OBSERVED, balanced)):
                to_it, from_it = (x.reshape(-1, 2, *shape).swapaxes(1, 2) for x in (cavities, sent))
                counted = learns and view == OBSERVED
                found = self._solver.tally(block, inference.rates, to_it, from_it, counted)
                if not found.total.all():
                    raise _impossible()
                settle(sent, seats, cavities, *typical, self.messages[view], log_overlaps[view])
            own = np.log(found.total) - log_overlaps[OBSERVED].reshape(senders.shape).sum(axis=1)
            log_evidence += float(np.sum(factors.weight * own))
            np.add.at(attempts, factors.layer, factors.weight[:, None] * found.attempts.sum(axis=2))
        return log_evidence, attempts

    def _importance(self, of_cavities: bool) -> np.ndarray:
        """[slot]: for the never infected, its share of their belief in each other time."""
        cavities, messages = self._wiring.cavities, self._wiring.messages
        slots, table = (cavities, self.cavities) if of_cavities else (messages, self.messages)
        importance = np.split(self.importance, [len(messages.label)])[of_cavities]
        if not np.isnan(importance[0]):
            return importance
        importance[:], labels, shares = 1.0, np.flatnonzero(slots.weighted), slots.shares()
        for label, pool in zip(labels.tolist(), self._disorder.pool_of(labels), strict=True):
            own = slots.of(label)
            beliefs = self._inference.beliefs_at_seats(pool, table[OBSERVED, own], of_cavities)
            beliefs /= beliefs.sum(axis=1, keepdims=True) + 1e-300
            means = np.einsum("n,nt->t", shares[own], beliefs[:, :-1])
            importance[own] = np.einsum("nt,t->n", beliefs[:, :-1], 1 / (means + 1e-100))
        return importance

    def packed(self) -> dict[str, Array]:
        """All that a sweep changes, but for the fields and the balance."""
        arrays = {"size": Array(np.array([self.size]), ("population",))}
        for name, slots, table in (
            ("cavity", self._wiring.cavities, self.cavities),
            ("message", self._wiring.messages, self.messages),
        ):
            arrays[f"{name}_slots/count"] = Array(slots.counts, ("label",))
            arrays[f"{name}_slots/weight"] = Array(slots.weights, (name,))
            arrays[f"{name}_slots/content"] = Array(table, ("view", name, "vector", "entry"))
        return arrays

    def restore(self, arrays: dict[str, Array], sweeps: int) -> None:
        """Take over what `packed` returned."""
        counts, weights, contents = (
            [arrays[f"{name}_slots/{part}"].data for name in ("cavity", "message")]
            for part in ("count", "weight", "content")
        )
        self._share_out(int(arrays["size"].data[0]), counts)
        self._wiring.cavities.weights, self._wiring.messages.weights = weights
        (self.cavities, self.messages), self.sweeps = contents, sweeps

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_solver": None}

    def copy(self) -> Self:
        """A twin that will draw the same disorder for as long as its messages stay the same."""
        twin = copy.copy(self)
        for name in ("cavities", "messages", "importance", "balance", "_wiring"):
            shared = {id(self._disorder): self._disorder}
            setattr(twin, name, copy.deepcopy(getattr(self, name), shared))
        twin._solver = self._solver
        return twin

    def shadow(self) -> Self:
        """A twin that repeats this population's draws. Run it after each sweep of this one."""
        twin = self.copy()
        twin._leader = self
        return twin
