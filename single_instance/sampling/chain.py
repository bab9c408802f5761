"""One Markov chain over whole epidemics, whose draws follow the posterior on any network."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cavity.model.courses import Courses
from single_instance.bp.likelihood import Rows
from single_instance.bp.schedule import offsets
from single_instance.sampling.kernels.cascade import Trail
from single_instance.sampling.kernels.chain import MISSES, SWEEPS, Progress, advance
from single_instance.sampling.kernels.contagion import SURE, Contagion
from single_instance.sampling.kernels.dice import Dice
from single_instance.sampling.kernels.gibbs import Choices, gibbs_sweep
from single_instance.sampling.kernels.moves import Proposals
from single_instance.sampling.kernels.state import NO_ROOT, Seen, State, sum_own_weights
from single_instance.sampling.tally import Epidemics

REACH = 8  # a change of a die may always alter about this many nodes
JUMPS, SINGLE_JUMPS = 2, 16  # tries to move each source in a sweep
SPARED = 3  # a node is held if its own tests make "never" this much likelier than any time
FIRST_SLACK = 0.1  # infections from nowhere in a whole epidemic
APART = 16  # entries that keep a small array of one thread off another's cache line


def seen_of(net: Contagion, courses: Courses, rows: Rows, root_times: int = 0) -> Seen:
    nodes, order = len(net.gamma), np.argsort(rows.node, kind="stable")
    likelihood = rows.likelihood[order]
    seen = Seen(
        offsets(np.bincount(rows.node, minlength=nodes)).astype(np.int64),
        rows.time[order].astype(np.int64),
        np.ascontiguousarray(likelihood / likelihood.max(axis=1, keepdims=True, initial=1e-300)),
        courses.conditions.astype(np.uint32, order="C"),
        np.zeros((nodes, net.horizon + 2)),
        np.zeros(nodes),
        root_times,
    )
    sum_own_weights(net, seen)
    return seen


@dataclass(frozen=True)
class Target:
    """What all chains share: the posterior, and a guess at it that only guides their moves.

    guess: [node, t], a law of each node's infection time.
    origins: [node], how likely each is to be a source.
    """

    net: Contagion
    courses: Courses
    seen: Seen
    guess: np.ndarray
    origins: np.ndarray

    @property
    def nodes(self) -> int:
        return len(self.net.gamma)

    def proposals(self) -> Proposals:
        work, gamma = self.nodes + len(self.net.neighbour), self.net.gamma
        birth = np.maximum(gamma, self.origins) * (gamma > 0)
        # The guess can be much too sure, so every node that it allows gets some jumps.
        landing = offsets(np.sqrt(self.origins))
        return Proposals(
            birth,
            landing / landing[-1] if landing[-1] else np.linspace(0, 1, self.nodes + 1),
            SINGLE_JUMPS if self.seen.root_times else JUMPS,
            REACH * work / self.nodes,
            work / max(1.0, birth.sum()),
            np.zeros(self.nodes, np.int64),
        )

    def looseness(self) -> np.ndarray:
        """[variant, node]: who may follow a change. One whose tests pin it would only veto it."""
        by_time = self.seen.by_time
        if_infected = by_time[:, :-1].max(axis=1)
        pinned = (by_time[:, -1] > SPARED * if_infected) | (np.count_nonzero(by_time, axis=1) <= 1)
        return np.array([~pinned, if_infected > 0], float)


class Chain:
    """`draws` holds one in `every` of the sweeps that gave a draw."""

    def __init__(self, target: Target, seed: int, start: Epidemics, root: int = NO_ROOT) -> None:
        net, courses, nodes = target.net, target.courses, target.nodes
        times = net.horizon + 2

        def whole(count: int = nodes) -> np.ndarray:
            return np.zeros(count, np.int64)

        self.target, self.every, self.draws = target, 1, Epidemics.empty(0, nodes)
        time, course = (each.astype(np.int64) for each in start)
        rng = np.full(APART, seed, np.uint64)
        self.state = State(time, course, np.zeros(nodes), whole(), whole(APART) + root, rng)
        (immune, held), edges = np.zeros((2, nodes), bool), len(net.neighbour) // 2
        self.dice = Dice(np.zeros(edges), whole(), np.zeros(nodes), immune, held, np.ones(times))
        self.trail = Trail(
            whole(APART), whole(), whole(), whole(), whole(), whole(), np.zeros(nodes), whole()
        )
        levels, choices = np.unique(np.r_[0.0, net.infectivity.ravel()]), times * len(courses) + 2
        self._choices = Choices(
            levels,
            np.searchsorted(levels, net.infectivity).astype(np.uint32),
            courses.begins_run,
            np.zeros(times),
            np.zeros((len(levels), times)),
            np.zeros(choices),
            np.zeros(choices),
            np.zeros((choices, 2), np.int64),
        )
        self.proposals, self._looseness = target.proposals(), target.looseness()
        self._movable = np.flatnonzero((self._looseness[1] > 0) | (target.seen.if_immune > 0))
        self._has_sure = bool(net.hazards.max() >= SURE)
        self._progress = Progress(np.zeros(APART), whole(APART))
        self.restart_count()

    @classmethod
    def from_guess(cls, target: Target, seed: int, root: int = NO_ROOT) -> Self:
        """Each node's time is drawn alone, so chains start further apart than the posterior is."""
        net, seen, rng = target.net, target.seen, np.random.default_rng(seed)
        law = (target.guess + 1e-12) * (seen.by_time > 0)
        law[:, 0] *= (net.gamma > 0) | (np.arange(target.nodes) == root)
        if root != NO_ROOT:
            law[root, seen.root_times :] = 0
        law[:, -1] += 1e-300
        cumulative = law.cumsum(axis=1)
        time = np.sum(cumulative < rng.random((len(law), 1)) * cumulative[:, -1:], axis=1)
        longest = net.duration.argmax()
        chain = cls(target, seed, Epidemics(time, np.where(time > net.horizon, 0, longest)), root)
        # This also gives every node a course that fits its own tests.
        outside = net.outside + chain._progress.slack[0]
        gibbs_sweep(net, seen, chain.state, chain._choices, outside, chain._movable)
        return chain

    @property
    def sweeps(self) -> int:
        """Those that gave a draw."""
        return int(self._progress.counts[SWEEPS])

    @property
    def misses(self) -> int:
        """How many sweeps in a row have just given none."""
        return int(self._progress.counts[MISSES])

    @property
    def done(self) -> bool:
        return self.sweeps >= self.every * len(self.draws.times)

    def restart_count(self) -> None:
        """Forget the draws so far, and begin to tune the slack anew."""
        self._progress.counts[:] = 0
        self._progress.slack[0] = FIRST_SLACK / self.target.nodes / self.target.net.horizon
        self.draws = Epidemics.empty(0, self.target.nodes)

    def plan(self, sweeps: int, most_draws: int) -> None:
        """Make room for the draws of about this many sweeps in all, thinning them if need be."""
        while sweeps > self.every * most_draws:
            self.every, self.draws = 2 * self.every, self.draws.part(slice(1, None, 2))
        made = self.draws
        self.draws = Epidemics.empty(max(sweeps // self.every, len(made.times)), self.target.nodes)
        for old, new in zip(made, self.draws, strict=True):
            new[: len(old)] = old

    def advance(self, attempts: int, tuned_until: int) -> None:
        """Sweep until the room is filled, or this many times."""
        scratch = self._choices, self.dice, self.trail
        advance(
            self.target.net,
            self.target.seen,
            self.state,
            *scratch,
            self.proposals,
            self._looseness,
            self._movable,
            self._has_sure,
            self._progress,
            tuned_until,
            self.every,
            *self.draws,
            attempts,
        )
