"""The state of belief propagation on one graph, and iterating it to a fixed point."""

import weakref
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import ImpossibleError
from cavity.kernels import vectors
from cavity.kernels.counts import LastStep
from cavity.kernels.laws import Law
from cavity.kernels.tables import last_step, layout, message_law, work_bytes, work_space
from cavity.resources import Team, require_memory
from single_instance.bp.anderson import Anderson, affordable_depth
from single_instance.bp.contacts import Contacts
from single_instance.bp.evidence import Priors
from single_instance.bp.likelihood import NO_ROWS, Rows
from single_instance.bp.marginals import Transmissions
from single_instance.bp.schedule import Schedule
from single_instance.bp.seating import Seating, merged_pairs
from single_instance.bp.steering import Automatic, Steering
from single_instance.kernels.seats import Seats
from single_instance.kernels.survey import Findings, survey
from single_instance.kernels.sweep import sweep
from single_instance.kernels.visit import Evidence, Links
from single_instance.model import Kinds, Model

SETTLING = 0.1  # a run is settling if its second half shrinks the change by this factor
OVERHEAD = 1.3  # a whole inference, with its network and results, against `bytes_needed`
PARALLEL_VECTORS = 6000  # less work than this is not worth waking a thread for
LONG_SWEEP = 1e8  # bytes of messages, from which Ctrl-C should not wait for a sweep to end
FAINT = 1e-9  # a starting weight that rules nothing out


class ContradictionError(ImpossibleError):
    """Belief propagation found no trajectory for `node`, which `place` names in words."""

    def __init__(self, node: int, place: str, tests_can_err: bool = False) -> None:
        super().__init__(node, place, tests_can_err)
        self.node, self.place, self.tests_can_err = node, place, tests_can_err
        self.cause = f"the observations contradict each other or the model, around {place}"

    def __str__(self) -> str:
        exact = "sensors (onset, never) are exact at any false rate"
        if self.tests_can_err:
            return f"{self.cause}; {exact}"
        return f"{self.cause}; if tests can be wrong, give a `false_rate`, though {exact}"


class Convergence(NamedTuple):
    converged: bool
    sweeps: int
    change: float
    damping: float
    beliefs: np.ndarray  # as in beliefs.py; averaged over sweeps unless converged
    settling: bool = False  # unconverged, but on its way
    handicap: str = ""  # what kept the sweeps from being accelerated

    def advice(self, sweeps_argument: str) -> str:
        """The end of a note on an unconverged run; empty if nothing is known to help."""
        if self.settling:
            return f"; it is still settling, so raise `{sweeps_argument}`"
        return f"; {self.handicap}" if self.handicap else ""


def message_entries(model: Model, edges: float, seats: int = 0) -> float:
    law = message_law(model, model.horizon)
    return 2 * (edges * law.size() + seats * law.periods()) * vectors.width_for(model.horizon)


def bytes_needed(model: Model, nodes: int, edges: float, degree: int = 0, seats: int = 0) -> float:
    law, vector = (
        message_law(model, model.horizon),
        8 * vectors.width_for(model.horizon),
    )
    scratch = 2 * work_bytes(law, model.horizon, degree)
    return (
        edges * (2 * law.size() * vector + 170)
        + nodes * (5 * law.summaries() * vector + 150)
        + seats * (4 * law.periods() * vector + 100)
        + scratch
    )


class Propagation:
    """Messages on the edges of `contacts`, and after them those from its groups.

    `name` turns a node's number into words for errors.
    """

    def __init__(
        self, contacts: Contacts, model: Model, name: Callable[[int], str], threads: int | None
    ) -> None:
        self.contacts, self.horizon, self._name = contacts, model.horizon, name
        self.schedule, self._team = Schedule(contacts), Team(threads)
        self.seating: Seating | None = None
        self._seats: Seats | None = None
        if contacts.groups:
            self.seating = Seating(contacts, self.schedule.place, self._team)
        self._mixers: weakref.WeakSet[Anderson] = weakref.WeakSet()
        self._take_law(model, message_law(model, self.horizon))
        self._allocate_messages()
        self.reset()

    def _allocate_messages(self) -> None:
        self._on_links = 2 * len(self.contacts.low) * self.law.size()
        on_seats = 2 * self.seating.count * self.law.periods() if self.seating else 0
        self.messages = vectors.zeros(self._on_links + on_seats, self.horizon)
        if self.seating:
            self._seats = self.seating.take(self.messages[self._on_links :], self.horizon)

    def _reseat(self, seating: Seating) -> None:
        """Groups send vectors for each course, so with other courses their messages start anew."""
        on_links = self.by_link()
        self._allocate_messages()
        self.by_link()[:] = on_links
        seating.reset(FAINT)
        for mixer in self._mixers:
            mixer.attach(self.messages.view(np.float64))

    def _take_law(self, model: Model, law: Law) -> None:
        nodes, edges = self.contacts.nodes, len(self.contacts.low)
        degree, courses = self.schedule.largest_degree, law.periods()
        seats = self.seating.count if self.seating else 0
        if self.seating:
            degree = int(np.diff(self.schedule.links.start + self.seating.start).max())
        self._bytes = bytes_needed(model, nodes, edges, degree, seats)
        require_memory(
            self._bytes,
            f"belief propagation on {edges:,} edges"
            + (f" and {seats:,} members of groups" if seats else "")
            + f" at horizon {self.horizon}"
            + (f", with {courses:,} courses of the disease," if courses > 1 else ""),
            "use a shorter horizon or a smaller network",
        )
        self.law, self._beliefs = law, vectors.zeros(law.summaries() * nodes, self.horizon)
        self._scratch = [
            (work_space(law, self.horizon, degree), vectors.zeros(8, self.horizon)[2:])
            for _ in range(self._team.size)
        ]

    def by_link(self) -> np.ndarray:
        """A view of the messages on the edges, as [link, vector, lane]."""
        lanes = self.messages["lanes"][: self._on_links]
        return lanes.reshape(-1, self.law.size(), vectors.width_for(self.horizon))

    def reset(self, faint: float = FAINT) -> None:
        """Messages of neighbours that almost never transmit."""
        by_link = self.by_link()
        message = np.full(by_link.shape[1:], faint)
        message[1] = 1.0
        message[0, 0] = message[0, self.horizon + 1 :] = 0.0
        by_link[:] = message
        if self.seating:
            self.seating.reset(faint)

    def assume(self, model: Model, gamma: np.ndarray, kinds: Kinds, rows: Rows) -> None:
        """Take this model (with γ by node) and these observations from the next sweep on."""
        law = message_law(model, self.horizon)
        if law.size() != self.law.size():
            raise ValueError("this disease needs another form of message; build a new Propagation")
        if layout(law, self.horizon) != layout(self.law, self.horizon):
            self._take_law(model, law)  # a law's tails gain and lose courses as it is learned
            if self.seating and self.seating.messages.shape[1] != law.periods():
                self._reseat(self.seating)
        self.model, self.law, self._rows = model, law, rows
        self._rates = vectors.pack(self.contacts.rates(model.lam), self.horizon)
        if self.seating:
            self.seating.assume(model.disease.courses(self.horizon).infectivity, self._rates)
        self._priors = Priors(model, gamma, kinds, self.schedule)
        self.evidence = self._priors.with_rows(rows)

    def start(self, truth: Rows = NO_ROWS, tolerance: float = 0.05) -> np.ndarray:
        """Go to the fixed point with `truth` as the only observations; return its beliefs."""
        observed, self.evidence = self.evidence, self._priors.with_rows(truth)
        try:
            for _ in range(self.horizon + 2):
                if self.sweep() <= tolerance:
                    break
        except ContradictionError as error:
            raise ImpossibleError(
                f"the true infection times are impossible under the model, around {error.place}; "
                "start from the prior instead"
            ) from None
        finally:
            self.evidence = observed
        if len(truth.node):
            # Only the observations may rule a time out for good.
            lanes = self.messages["lanes"][: self._on_links]
            np.maximum(lanes, FAINT**2, out=lanes)
            lanes[:: self.law.size(), [0, self.horizon + 1]] = 0.0
            if self.seating:
                self.seating.allow_all_times(FAINT**2)
        return self.beliefs()

    def _shared(
        self,
    ) -> tuple[Law, Links, Evidence, vectors.Vectors, vectors.Vectors, Seats | None]:
        return self.law, self.schedule.links, self.evidence, self._rates, self.messages, self._seats

    def _spread(self, task: Callable[[int], Any], first: int, last: int) -> list[Any]:
        links = self.schedule.links.start[last] - self.schedule.links.start[first]
        links += self.seating.start[last] - self.seating.start[first] if self.seating else 0
        return self._team.run(task, alone=links * self.law.periods() < PARALLEL_VECTORS)

    def _check(self, places: list[int]) -> None:
        if stuck := [place for place in places if place >= 0]:
            node = int(self.schedule.order[min(stuck)])
            raise ContradictionError(node, self._name(node), not self.model.accuracy.exact)

    def sweep(self, damping: float = 0.0) -> float:
        """Visit every node, then every group. Returns the largest change of a message or belief."""
        change = self._sweep_nodes(damping)
        return max(change, self.seating.sweep(damping)) if self.seating else change

    def _sweep_nodes(self, damping: float) -> float:
        starts, change = self.schedule.colour_starts, 0.0
        if self._team.size == 1 or len(self.messages) < PARALLEL_VECTORS * len(starts) // 4:
            return self._sweep_range(0, starts[-1], damping, alone=True)
        for first, last in pairwise(starts):
            change = max(change, self._sweep_range(first, last, damping))
        return change

    def parallel_sweep(self, messages: vectors.Vectors) -> vectors.Vectors:
        """The messages that these give when all nodes update at once, and then all groups."""
        self.messages[:], target = messages, np.empty_like(messages)
        self._sweep_range(0, self.contacts.nodes, 0.0, target=target)
        if self.seating:
            self.seating.sweep(0.0)
            target[self._on_links :] = self.messages[self._on_links :]
        return target

    def _sweep_range(
        self,
        first: int,
        last: int,
        damping: float,
        alone: bool = False,
        target: vectors.Vectors | None = None,
    ) -> float:
        written = self.messages if target is None else target
        shared, next_node = self._shared(), np.full(16, first)

        def task(member: int) -> tuple[float, int]:
            return sweep(
                *shared, written, self._beliefs, damping, next_node, last, *self._scratch[member]
            )

        if self.messages.nbytes > LONG_SWEEP and (self._team.size == 1 or not alone):
            found = self._team.run_long(task, next_node)
        else:
            found = self._team.run(task, alone=True) if alone else self._spread(task, first, last)
        self._check([stuck for _, stuck in found])
        return max(change for change, _ in found)

    def beliefs(self) -> np.ndarray:
        """As of the last sweep, laid out as in beliefs.py."""
        laws = vectors.unpack(self._beliefs, self.horizon)
        return laws.reshape(self.contacts.nodes, -1, self.horizon + 2)[self.schedule.place]

    def steering(self, damping: float | None = None) -> Steering:
        """A fixed damping if one is given, and otherwise acceleration as soon as it pays."""
        return Automatic(self._mixer) if damping is None else Steering(float(damping))

    def _mixer(self) -> Anderson | None:
        entries = self.messages.view(np.float64)
        depth = affordable_depth(len(entries), OVERHEAD * self._bytes)
        try:
            mixer = Anderson(entries, depth, self._team) if depth else None
        except MemoryError:
            return None
        self._mixers.update([mixer] if mixer else [])
        return mixer

    def converge(
        self,
        tolerance: float,
        max_sweeps: int,
        steering: Steering | None = None,
        on_sweep: Callable[[], Any] = lambda: None,
    ) -> Convergence:
        """Sweep until an undamped update would change nothing by more than `tolerance`."""
        steering = steering or self.steering()
        steering.begin()
        changes: list[float] = []
        summed, half = 0.0, max_sweeps // 2
        for done in range(1, max_sweeps + 1):
            changes.append(self.sweep(steering.damping))
            on_sweep()
            if changes[-1] <= tolerance:
                return Convergence(True, done, changes[-1], steering.damping, self.beliefs())
            if done > half:
                summed = summed + self.beliefs()
            if done < max_sweeps:
                steering.follow(changes[-1])
        settling = min(changes[half:]) < SETTLING * min(changes[:half], default=np.inf)
        beliefs = np.asarray(summed) / (max_sweeps - half)
        return Convergence(
            False, max_sweeps, changes[-1], steering.damping, beliefs, settling, steering.handicap()
        )

    def survey(
        self,
        energy: bool = False,
        tables: Sequence[np.ndarray] = (),
        conditions: bool = False,
        layer: str | None = None,
    ) -> Findings:
        """Expectations by node, and by half of an edge (see Schedule).

        tables: each [course, t], for `expected`.
        conditions: whether to find the law of the condition at each row of the observations.
        layer: the one whose successes and trials are counted; by default all.
        """
        nodes, links, lam = self.contacts.nodes, len(self.schedule.half), self.model.lam
        rows, columns = self.evidence.likelihood.shape
        expected, by_row = np.zeros((nodes, len(tables))), np.zeros((rows * conditions, columns))
        found = Findings._make([*np.zeros((5, nodes)), *np.zeros((3, links)), expected, by_row])
        packed = vectors.pack(np.reshape(tables, (-1, self.horizon + 2)), self.horizon)
        trials = self.contacts.trials(lam, layer)
        tries, shares = (vectors.pack(x, self.horizon) for x in trials)
        final = LastStep(0.0, np.zeros(0), np.zeros(0))
        if energy and isinstance(lam, float):
            final = last_step(lam, self.schedule.largest_degree)
        shared = (*self._shared(), tries, shares, final, packed, found, np.zeros(16, np.int64))
        self._check(
            self._spread(lambda member: survey(*shared, self._scratch[member][0]), 0, nodes)
        )
        place, link = self.schedule.place, self.schedule.link_of_half
        by_node, by_half = (x[place] for x in found[:5]), (x[link] for x in found[5:8])
        by_row = self._priors.by_condition(self._rows, by_row) if conditions else by_row
        found = Findings._make([*by_node, *by_half, expected[place], by_row])
        if not self.seating:
            return found
        in_groups = self.seating.survey(*trials)
        return found._replace(
            log_evidence=found.log_evidence + in_groups.log_evidence / nodes,
            successes=np.r_[found.successes, in_groups.successes],
            trials=np.r_[found.trials, in_groups.trials],
        )

    def transmissions(self, found: Findings) -> Transmissions:
        """Along edges and within groups, from the latest `survey`."""
        owners = self.schedule.owners
        parts = [(np.roll(owners, len(owners) // 2), owners, found.arrived)]
        if self.seating:
            parts = [merged_pairs([*parts, *self.seating.transmissions()], self.contacts.nodes)]
        senders, receivers, chances = parts[0]
        return Transmissions(senders, receivers, chances.clip(0, 1))

    def drop_messages(self) -> None:
        """Free their memory for a result's tables. No sweep can follow."""
        del self.messages, self.seating, self._seats
