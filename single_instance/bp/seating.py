"""The groups' part of belief propagation on one graph (docs/groups.md)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cavity.factors.solver import Block, GroupSolver
from cavity.kernels import vectors
from cavity.kernels.vectors import Vectors
from cavity.resources import Team
from single_instance.bp.contacts import Contacts
from single_instance.bp.schedule import offsets
from single_instance.kernels.seats import Seats

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # senders, receivers, and a chance for each


class GroupFindings(NamedTuple):
    log_evidence: float  # the groups' share of the Bethe estimate
    successes: np.ndarray  # [group], in the order of `Contacts.groups`
    trials: np.ndarray


class Seating:
    """Seats are numbered in the order of the sweep, in which node n has the turn `place[n]`."""

    def __init__(self, contacts: Contacts, place: np.ndarray, team: Team) -> None:
        self._groups, self._team = contacts.groups, team
        turn = place[np.concatenate([each.members.ravel() for each in self._groups])]
        order, self.count = np.argsort(turn, kind="stable"), len(turn)
        self.start = offsets(np.bincount(turn, minlength=contacts.nodes))
        ends = np.cumsum([each.members.size for each in self._groups])
        self._blocks, self._rows = list[Block](), np.zeros(self.count, np.int64)
        for (members, rows), own in zip(
            self._groups, np.split(np.argsort(order), ends[:-1]), strict=True
        ):
            seats = own.reshape(members.shape)
            self._blocks.append(Block(rows, seats, seats))
            self._rows[seats] = rows[:, None]
        self._solver: GroupSolver | None = None

    def take(self, messages: Vectors, horizon: int) -> Seats:
        """Keep the groups' messages in these vectors, two for each seat and course."""
        shape, self._horizon = (self.count, -1, 2, vectors.width_for(horizon)), horizon
        seats = Seats(self.start, self._rows, messages, np.zeros_like(messages))
        self.messages, self._cavities = (x["lanes"].reshape(shape) for x in seats[2:])
        return seats

    def reset(self, faint: float) -> None:
        """Messages of groups that almost never transmit."""
        self.messages[:, :, 0, 1 : self._horizon + 1] = faint
        self.messages[:, :, 1, : self._horizon + 2] = 1.0

    def allow_all_times(self, least: float) -> None:
        H, U = self.messages[:, :, 0, 1 : self._horizon + 1], self.messages[:, :, 1]
        for part in (H, U[..., : self._horizon + 2]):
            np.maximum(part, least, out=part)

    def assume(self, infectivity: np.ndarray, rates: Vectors) -> None:
        if not (self._solver and np.array_equal(self._solver.infectivity, infectivity)):
            sizes = (each.members.shape[1] for each in self._groups)
            self._solver = GroupSolver(infectivity, sizes, self._team)
        self._rates = rates["lanes"]

    def sweep(self, damping: float) -> float:
        """Answer what the members last told their groups. Returns the largest change."""
        assert self._solver
        tables = self._rates, self._cavities, self.messages
        return max(self._solver.send(block, *tables, damping) for block in self._blocks)

    def survey(self, tries: np.ndarray, shares: np.ndarray) -> GroupFindings:
        """The two tables are those of `Contacts.trials`."""
        assert self._solver
        (I, N), (H, U) = (np.moveaxis(x, 2, 0) for x in (self._cavities, self.messages))
        on_seats = sum(np.einsum("sct,sct->s", *pair) for pair in ((I, U), (I, H), (N, H)))
        totals, successes, trials = [], [], []
        for block in self._blocks:
            total, attempts, _ = self._solver.tally(block, self._rates, self._cavities)
            totals.append(total)
            successes.append(np.sum(attempts[:, 0] * shares[block.rows], axis=1))
            trials.append(np.sum(attempts.sum(axis=1) * tries[block.rows], axis=1))
        of_groups, of_seats = (
            np.log(np.maximum(each, 1e-300)).sum() for each in (np.concatenate(totals), on_seats)
        )
        return GroupFindings(of_groups - of_seats, *map(np.concatenate, (successes, trials)))

    def transmissions(self) -> list[Pairs]:
        """For each size of group, P(the sender transmitted at the step of infection)."""
        assert self._solver
        found = []
        for (members, _), block in zip(self._groups, self._blocks, strict=True):
            sender, receiver = np.nonzero(~np.eye(members.shape[1], dtype=bool))
            arrived = self._solver.arrivals(block, self._rates, self._cavities)[:, sender, receiver]
            found.append(
                (members[:, sender].ravel(), members[:, receiver].ravel(), arrived.ravel())
            )
        return found


def merged_pairs(parts: Sequence[Pairs], nodes: int) -> Pairs:
    """One row for each ordered pair. Its chances in several settings count as independent."""
    sender, receiver, chance = map(np.concatenate, zip(*parts, strict=True))
    keys, pair = np.unique(sender.astype(np.int64) * nodes + receiver, return_inverse=True)
    with np.errstate(divide="ignore"):
        missed = np.bincount(pair, np.log1p(-chance.clip(0, 1)))
    return keys // nodes, keys % nodes, 0.0 - np.expm1(missed)
