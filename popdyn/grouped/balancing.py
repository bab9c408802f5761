"""Balancing the cavities of a population with groups (docs/method.md, "Balance")."""

import functools

import numpy as np

from popdyn.balance import Balance, Prior, prior_receiver
from popdyn.grouped.disorder import Disorder
from popdyn.grouped.slots import Slots

FEWEST_SAMPLES = 4  # of a hypothesis in a sweep; with fewer, its field would be mostly noise


def _weigh(
    samples: np.ndarray, weights: np.ndarray, odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    posterior = samples * odds
    posterior /= posterior.sum(axis=1, keepdims=True) + 1e-300
    confused = np.einsum("na,nb->ab", posterior * weights[:, None], posterior)
    return confused.sum(axis=1), np.diag(confused.sum(axis=1)) - confused


class Balancing:
    """Each kind of factor and type of member is a *pool*, which is balanced by itself.

    The identity behind it holds among any of the hypotheses, so rare ones are left out.
    """

    def __init__(self, disorder: Disorder, slots: Slots, expected: np.ndarray) -> None:
        kinds, types, self._times, *_ = disorder.shape
        by_hypothesis = expected.reshape(kinds * types, *disorder.shape[2:]).sum(axis=2)
        sampled = by_hypothesis.swapaxes(1, 2).reshape(kinds * types, -1) >= FEWEST_SAMPLES
        kind, index, time, _, flag = np.unravel_index(slots.label, disorder.shape)
        pool, chances = kind * types + index, disorder.course_chances()[slots.label]
        self._weights = chances * sampled[pool, flag * self._times + time]
        self._ends = np.searchsorted(pool, np.arange(kinds * types + 1))
        self._priors: dict[int, Prior] = {}
        for at in np.flatnonzero(sampled.sum(axis=1) > 1).tolist():
            kind_of, own = divmod(at, types)
            law = disorder.with_immune(disorder.times[kind_of, own], own)
            prior = Prior.of(law, prior_receiver(disorder.arrivals[kind_of][own]))
            chances = prior.on_an_edge * sampled[at]
            self._priors[at] = prior._replace(
                live=np.flatnonzero(sampled[at]),
                odds=prior.odds * sampled[at],
                on_an_edge=chances / chances.sum(),
            )
        self._seats = disorder.seats_for_each_node()

    def __call__(
        self, balance: Balance, cavities: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fields [pool and part, t], and the cavities with them. shares: of their labels."""
        by_course = cavities.reshape(len(cavities), 2, -1, self._times)
        fields, sent = np.zeros((len(self._ends) - 1, 2, self._times)), np.empty_like(by_course)
        for pool, own in enumerate(map(slice, self._ends[:-1], self._ends[1:])):
            if pool in self._priors:
                samples = np.einsum("npct->npt", by_course[own]).reshape(-1, 2 * self._times)
                weigh = functools.partial(_weigh, samples, self._weights[own] * shares[own])
                fields[pool] = balance.fields(pool, self._priors[pool], weigh)
            np.multiply(by_course[own], np.exp(fields[pool])[:, None], out=sent[own])
        return fields.reshape(-1, self._times), sent.reshape(cavities.shape)

    def mean_squares(self, fields: np.ndarray) -> np.ndarray:
        """[type, t], over the seats of each type's nodes."""
        squares = np.mean(fields.reshape(*self._seats.shape, 2, -1) ** 2, axis=2)
        return np.einsum("ka,kat->at", self._seats / self._seats.sum(axis=0), squares)
