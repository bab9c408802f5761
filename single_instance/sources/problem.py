"""The observations of one outbreak, and which nodes could have started it alone."""

import copy
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cavity.errors import ImpossibleError, InputError
from cavity.model.courses import IMMUNE, state_at
from single_instance.bp.matching import match_outbreak, unmatched_note
from single_instance.files.records import some
from single_instance.model import Model
from single_instance.network import Network
from single_instance.observations import NEVER, ONSET, SENSORS, E, I, R, S
from single_instance.sources.reach import Reach

_SEVERAL = "`gamma` to allow several sources"
_OUTSIDE = "`outside=0.001` to allow later infections from elsewhere (not with jordan)"
_WRONG_TESTS = "a `false_rate` if tests can be wrong"


def no_source(reason: str, remedies: Sequence[str] = ()) -> ImpossibleError:
    remedies = remedies or (_SEVERAL, _OUTSIDE, _WRONG_TESTS)
    return ImpossibleError(
        f"there is no possible single source: {reason}. Give {', or '.join(remedies)}"
    )


class Problem:
    """unexplained: the first case of each later chain that `earliest_chains` has set aside."""

    def __init__(
        self,
        network: Network,
        observations: Any,
        model: Model,
        unknown_age: bool,
        needs_rates: bool = True,
        by_messages: bool = True,
    ) -> None:
        self.network = network
        seen, node, readings, self.notes = match_outbreak(
            network, observations, model, needs_rates, by_messages
        )
        self.rows = readings.rows(model)
        # These recovery laws have cheaper equals.
        if isinstance(model.mu, int | float) and model.mu in (0, 1):
            model = model.replace(mu=None, delta=1 if model.mu else None)
        self.model, self.unknown_age = model, unknown_age
        self.kinds = model.kinds(network)
        positive = (seen.state & S == 0) & (seen.state & (E | I | R) > 0)
        self._exact = np.isin(seen.state, SENSORS)
        positive |= self._exact & (seen.state != NEVER)
        if seen.likelihood is not None:
            positive |= (seen.likelihood[:, 1:] > seen.likelihood[:, :1]).any(axis=1)
        positive &= node >= 0
        if not positive.any():
            reason = "nobody is observed infected, so there is no source to find"
            raise InputError("; ".join([reason, *unmatched_note(seen, node)]))
        self.infected = np.bincount(node[positive], minlength=network.nodes) > 0
        self._dated = np.isin(np.arange(network.nodes), node[seen.state == ONSET])
        self.unexplained: list[Hashable] = []
        last = seen.time[seen.time <= model.horizon].max(initial=0)
        clear = (seen.state == S) & (seen.time == last) & (node >= 0)
        self.spared = (np.bincount(node[clear], minlength=network.nodes) > 0) & ~self.infected

    def _by_node(self, by_row: np.ndarray) -> np.ndarray:
        product = np.ones((self.network.nodes, *by_row.shape[1:]))
        np.multiply.at(product, self.rows.node, by_row)
        return product

    @cached_property
    def likelihood(self) -> np.ndarray:
        """[node, t]: P(the node's own observations | its infection time), if it is not immune."""
        rows, kinds, horizon = self.rows, self.kinds, self.model.horizon
        courses, t = self.model.disease.courses(horizon), np.arange(horizon + 2)
        chances = self.model.disease.chances(horizon, kinds.mu, 0 * kinds.immune)
        summed = np.zeros((self.network.nodes, len(t)))
        for course, conditions in enumerate(courses.conditions):
            onset = t + courses.latency[course]
            states = state_at(rows.time[:, None], t, onset, onset + courses.period[course])
            by_row = np.take_along_axis(rows.likelihood, conditions[states], axis=1)
            summed += chances[kinds.of_node, course, None] * self._by_node(by_row)
        return summed

    @cached_property
    def if_immune(self) -> np.ndarray:
        """[node]: P(it is immune, and its own observations)."""
        chance = self.kinds.immune[self.kinds.of_node]
        return chance * self._by_node(self.rows.likelihood[:, IMMUNE])

    @cached_property
    def allowed(self) -> np.ndarray:
        """[node, t]: whether its own observations allow this infection time."""
        allowed = (self.likelihood > 0) & (self.kinds.immune < 1)[self.kinds.of_node, None]
        allowed[:, -1] |= self.if_immune > 0
        return allowed

    @property
    def start_times(self) -> range:
        return range(self.model.horizon + 1 if self.unknown_age else 1)

    def possible_sources(self, single: bool) -> np.ndarray:
        """Nodes that fit their own tests and, if single, can reach all who must be infected."""
        for node in np.flatnonzero(~self.allowed.any(axis=1))[:1]:
            raise no_source(
                f"the observations of node {self.network.labels[node]!r} contradict each other or "
                "the disease",
                ["it other observations", f"{_WRONG_TESTS} (an onset never is)"],
            )
        candidates = np.flatnonzero(self.allowed[:, self.start_times].any(axis=1))
        if (not single or self.model.outside) and len(candidates):
            return candidates
        reach = Reach(self.network, self.model, self.allowed)
        counts = reach.counts(candidates, self.start_times)
        if not (complete := counts == len(reach.cases)).any():
            raise self._unreachable(reach, candidates, counts)
        return candidates[complete]

    def earliest_chains(self) -> list["Problem"]:
        """One problem for each chain of cases that begins first. Later chains are set aside.

        Cases that no contacts link to a chain tell nothing of its source. Without an onset to date
        the earliest, another chain may be as old, and then the problem stays whole.
        """
        allowed, component, labels = self.allowed, self.network.component, self.network.labels
        cases = np.flatnonzero(~allowed[:, -1])
        if self.model.outside or not allowed.any(axis=1).all() or len(set(component[cases])) < 2:
            return [self]
        latest = allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1)
        cases = cases[np.lexsort((~self._dated[cases], latest[cases]))]
        firsts = cases[np.sort(np.unique(component[cases], return_index=True)[1])]
        begins = latest[firsts[0]]
        if not self._dated[firsts[0]] and allowed[firsts[1:], : begins + 1].any():
            return [self]
        tied, later = (firsts[(latest[firsts] == begins) == x] for x in (True, False))
        if len(later):
            aside = np.isin(component, component[later])
            self.unexplained = [labels[node] for node in later]
            self.notes.append(
                f"no chain of contacts leads from the earliest case, {labels[tied[0]]!r}, "
                f"to {some(self.unexplained)}, left unexplained; the ranking is for the earliest "
                f"chain, without the {aside[cases].sum():,} cases of the others"
            )
            self._keep(~aside)
        if len(tied) == 1:
            return [self]
        self.notes.append(
            f"there is no single source: no contacts link the earliest cases, "
            f"{some(labels[node] for node in tied)}, which begin together. Each chain was given "
            "its own source, and a score compares only the nodes of one chain"
        )
        return [self._of_chain(component == component[node]) for node in tied]

    def _keep(self, nodes: np.ndarray) -> None:
        """Forget what was observed of the others."""
        self.rows, self.infected = self.rows.where(nodes[self.rows.node]), self.infected & nodes
        for cached in ("likelihood", "if_immune", "allowed"):
            vars(self).pop(cached, None)

    def _of_chain(self, nodes: np.ndarray) -> "Problem":
        part = copy.copy(self)
        part.network = self.network.with_contacts(nodes[self.network.i])
        part._keep(nodes)
        return part

    def _unreachable(
        self, reach: Reach, candidates: np.ndarray, counts: np.ndarray
    ) -> ImpossibleError:
        """Who is left unexplained, and only those remedies that would explain them."""
        labels, remedies = self.network.labels, []
        reason = "no node can have been infected at time 0"
        if len(candidates):
            best = candidates[counts.argmax()]
            missed = reach.missed(np.array([best]), self.start_times)
            reason = (
                f"no node can reach everyone who was infected, in time; {labels[best]!r} reaches "
                f"the most, and leaves {some(labels[node] for node in missed)} unexplained"
            )
            if self.unknown_age or not len(reach.missed(candidates, self.start_times)):
                remedies.append(_SEVERAL)
            if not self.unknown_age and self.allowed[missed, 1:-1].any(axis=1).all():
                remedies.append(_OUTSIDE)
        if not self.unknown_age:
            anyone, any_time = np.flatnonzero(self.allowed[:, :-1].any(axis=1)), range(reach.times)
            alone = (reach.counts(anyone, any_time) == len(reach.cases)).any()
            if alone or not len(candidates):
                remedy = "`unknown_age=True`" + ("" if alone else " with `gamma`")
                remedy += " in place of `outside`" * bool(self.model.outside)
                remedies.insert(0, f"{remedy} if the outbreak began after time 0")
        return no_source(reason, remedies + [_WRONG_TESTS] * (not self._exact.any()))
