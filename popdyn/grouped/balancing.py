"""Balancing the cavities of a population with groups (docs/method.md, "Balance")."""

import functools

import numpy as np

from popdyn.balance import Balance, Prior, prior_receiver
from popdyn.grouped.disorder import Disorder
from popdyn.grouped.slots import Slots

FEWEST_SAMPLES = 4  # of a hypothesis in a sweep; with fewer, its field would be mostly noise
RESTRAINT = 2.0  # the inverse variance of a prior on each field, which keeps noisy ones small


def _weigh(
    samples: np.ndarray, weights: np.ndarray, prior: Prior, ridge: np.ndarray, odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A `Weigh`, in which the ridge pulls each field toward 0."""
    posterior = samples * odds
    posterior /= posterior.sum(axis=1, keepdims=True) + 1e-300
    confused = np.einsum("na,nb->ab", posterior * weights[:, None], posterior)
    masses = confused.sum(axis=1)
    curvature = np.diag(masses + ridge) - confused
    masses[prior.live] += ridge[prior.live] * np.log(odds[prior.live] / prior.odds[prior.live])
    return masses, curvature


class Balancing:
    """Each kind of factor and type of member is a *pool*, which is balanced by itself.

    The identity behind it holds among any of the hypotheses, so rare ones are left out.
    """

    def __init__(self, disorder: Disorder, slots: Slots, expected: np.ndarray) -> None:
        kinds, types, self._times, *_ = disorder.shape
        by_hypothesis = expected.reshape(kinds * types, *disorder.shape[2:]).sum(axis=2)
        samples = by_hypothesis.swapaxes(1, 2).reshape(kinds * types, -1)
        sampled, self._ridge = samples >= FEWEST_SAMPLES, RESTRAINT / np.maximum(samples, 1)
        transmits = np.array([[law.at.any() for law in laws] for laws in disorder.arrivals])
        sampled &= transmits.reshape(-1, 1)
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
        seats = expected.reshape(disorder.shape).sum(axis=3)  # [kind, type, t, flag]
        self._seats = seats * transmits[..., None, None] + 1e-9

    def __call__(
        self, balance: Balance, cavities: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fields [pool and part, t], and the cavities with them. shares: of their labels."""
        by_course = cavities.reshape(len(cavities), 2, -1, self._times)
        fields, sent = np.zeros((len(self._ends) - 1, 2, self._times)), np.empty_like(by_course)
        for pool, own in enumerate(map(slice, self._ends[:-1], self._ends[1:])):
            if pool in self._priors:
                samples = np.einsum("npct->npt", by_course[own]).reshape(-1, 2 * self._times)
                weights, prior = self._weights[own] * shares[own], self._priors[pool]
                weigh = functools.partial(_weigh, samples, weights, prior, self._ridge[pool])
                fields[pool] = balance.fields(pool, prior, weigh)
            np.multiply(by_course[own], np.exp(fields[pool])[:, None], out=sent[own])
        return fields.reshape(-1, self._times), sent.reshape(cavities.shape)

    def mean_squares(self, fields: np.ndarray) -> np.ndarray:
        """[type, t], over the seats of each type's nodes that have that planted time."""
        squares = fields.reshape(*self._seats.shape[:2], 2, -1).swapaxes(2, 3) ** 2
        return np.average(squares, axis=(0, 3), weights=self._seats)
