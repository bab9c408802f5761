"""Fields on I and N that keep the mean message from oscillating (docs/method.md, "Balance")."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cavity.model.prior import Arrivals, longer_than
from popdyn.kernels.balance import Hypotheses, newton_step

SETTLED, MOST_STEPS = 0.4, 6
# The strength, and T+2 times the rate of following. The second row is for fast oscillations, which
# outgrow a weak correction, and the third for slow ones, which the target would follow.
HOLDS = ((0.35, 1.5), (0.75, 2.0), (0.45, 0.7))

# From the odds of the 2T+4 hypotheses: the posterior mass of each, and the curvature.
Weigh = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def hypothesis_masses(law: np.ndarray) -> np.ndarray:
    """The prior masses of I(t) and N(t), from the law of θ."""
    needs_receiver = longer_than(law)
    needs_receiver[0] = 0.0
    return np.stack([law, needs_receiver])


class Prior(NamedTuple):
    """What balancing needs to know of one type's hypotheses. Arrays run over I(t), then N(t)."""

    live: np.ndarray  # the hypotheses that can occur
    odds: np.ndarray  # their inverse masses, and 0 for the others
    on_an_edge: np.ndarray  # their chances beside a typical receiver
    hypotheses: Hypotheses

    @classmethod
    def of(cls, law: np.ndarray, receiver: np.ndarray) -> "Prior":
        masses = hypothesis_masses(law)
        odds = np.divide(1, masses, out=np.zeros_like(masses), where=masses > 0)
        hypotheses = Hypotheses(odds[0], np.concatenate([[0], np.cumsum(odds[1])]))
        chances = (masses * receiver).ravel()
        return cls(np.flatnonzero(masses), odds.ravel(), chances / chances.sum(), hypotheses)


def prior_receiver(arrivals: Arrivals) -> np.ndarray:
    """The factors on I(t) and N(t) from a receiver about which nothing is known."""
    return np.stack([np.r_[1.0, arrivals.after], np.r_[arrivals.at, 0.0]])


class Balance:
    """A Bayes-optimal population gives each hypothesis as much posterior mass as it has samples.

    Any other has no such identity. It is drawn part of the way toward a target, which follows the
    masses that it sends. That is selective frequency damping (Åkervik et al., 2006): it removes
    oscillations, and leaves a fixed point as it is. `hold` picks a row of HOLDS.

    Each type of people is balanced by itself, and has its own part of `target`.
    """

    def __init__(self, receivers: Sequence[np.ndarray], bayes_optimal: bool) -> None:
        self._receivers, self._exact = np.array(receivers), bayes_optimal
        self.target, self.hold = np.ones(self._receivers.size), 0

    @property
    def strength(self) -> float:
        return 1.0 if self._exact else HOLDS[self.hold][0]

    @property
    def following(self) -> float:
        """The share of its gap that the target closes in one sweep."""
        return 0.0 if self._exact else HOLDS[self.hold][1] / max(self._receivers.shape[-1], 8)

    @property
    def pace(self) -> float:
        """How fast the population forgets its past. Only what is left uncorrected moves it."""
        return self.following * (1 - self.strength) / (1 - HOLDS[0][0])

    def tighten(self) -> bool:
        """Try the next row of HOLDS, if there is one."""
        possible = not self._exact and self.hold + 1 < len(HOLDS)
        self.hold += possible
        return possible

    def fields(self, index: int, prior: Prior, weigh: Weigh) -> np.ndarray:
        """The logarithms of one type's factors on I and N, by Newton's method."""
        live, own = prior.live, self.target.reshape(len(self._receivers), -1)[index]
        target = own if self._exact else own * (len(live) / own[live].sum())
        fields, (posterior, curvature) = np.zeros(len(own)), weigh(prior.odds)
        if not self._exact:
            sent = posterior + self.strength * (target - posterior)
            own[live] += self.following * (sent - target)[live]
        for left in range(MOST_STEPS - 1, -1, -1):
            if newton_step(live, target - posterior, curvature, fields) < SETTLED or not left:
                break
            posterior, curvature = weigh(prior.odds * np.exp(fields))

        # A common factor changes no belief. This one keeps the fields out of the free energy.
        fields[live] -= prior.on_an_edge @ fields
        return self.strength * fields.reshape(2, -1)
