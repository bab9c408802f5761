"""Fields on I and N that keep the mean message from oscillating (docs/method.md, "Balance")."""

from collections.abc import Callable, Sequence

import numpy as np

from cavity.model.prior import Arrivals, longer_than

RIDGE = 1e-3  # on the curvature: hypotheses that are never confused do not steer each other
LONGEST_STEP, SETTLED, MOST_STEPS = 1.0, 0.4, 6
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

    def fields(self, index: int, masses: np.ndarray, weigh: Weigh) -> np.ndarray:
        """The logarithms of one type's factors on I and N, by Newton's method."""
        live, own = np.flatnonzero(masses), self.target.reshape(-1, masses.size)[index]
        odds, fields = np.zeros((2, masses.size))
        target = own[live] * (len(live) / own[live].sum())
        for done in range(MOST_STEPS):
            odds[live] = np.exp(fields[live]) / masses.flat[live]
            posterior, curvature = weigh(odds)
            if not done:
                unbalanced = posterior[live]
            curvature = curvature[np.ix_(live, live)] + RIDGE * np.eye(len(live))
            step = np.linalg.solve(curvature, target - posterior[live])
            longest = np.ptp(step) / 2
            fields[live] += step / max(1.0, longest / LONGEST_STEP)
            if longest < SETTLED:
                break
        sent = unbalanced + self.strength * (target - unbalanced)
        own[live] += self.following * (sent - target)

        # A common factor changes no belief. This one keeps the fields out of the free energy.
        on_an_edge = (masses * self._receivers[index]).flat[live]
        fields[live] -= np.sum(on_an_edge * fields[live]) / on_an_edge.sum()
        return self.strength * fields.reshape(masses.shape)
