"""One Markov chain over the unknown dates and the parameters, and the point that it starts near."""

import math
from typing import NamedTuple

import numpy as np

from single_instance.investigation.kernels.dates import Evidence
from single_instance.investigation.kernels.likelihood import Tally, log_likelihood, take_tally
from single_instance.investigation.kernels.sweep import Routes, sweep
from single_instance.investigation.kernels.tables import Links
from single_instance.investigation.parameters import Parameters
from single_instance.investigation.timeline import draw_history

FREEDOM = 5  # of the Student law from which jumps are proposed
DIFFERENCE = 0.01  # between the points that give a curvature
ACCEPTANCE = 0.25


class Proposals(NamedTuple):
    """Each matrix is a square root of a covariance.

    local: of the parameters, given one history. overall: over histories, around `centre`.
    """

    centre: np.ndarray
    local: np.ndarray
    overall: np.ndarray


def _empty_tally(links: Links, layers: int, ages: int) -> Tally:
    people, steps, sizes = len(links.in_start) - 1, len(links.unlisted), np.diff(links.group_start)
    slots = np.minimum(sizes, steps)
    entries, shares = len(links.source) + int(slots @ np.minimum(sizes, ages)), len(links.member)
    return Tally(
        np.zeros(3, np.int64),
        *(np.zeros(entries, np.uint32), np.zeros(entries, np.uint32), np.zeros(entries)),
        *(np.zeros(shares, np.uint32), np.zeros(shares, np.uint32)),
        escapes=np.zeros((layers, ages)),
        spared=np.zeros(steps),
        slots=np.zeros(people + slots.sum()),
        infectious=np.zeros((steps + 1, ages)),
        escaping=np.zeros(steps),
        slot_of_step=np.zeros(steps, np.int64),
    )


class Chain:
    def __init__(self, links: Links, evidence: Evidence, parameters: Parameters, seed: int) -> None:
        self._links, self._evidence, self.parameters = links, evidence, parameters
        self.rng, self.point = np.random.default_rng(seed), parameters.starts()[0]
        self.history, self._scale = draw_history(evidence, 0)[0], 1.0
        fresh, unfit = draw_history(evidence, seed)
        fresh[unfit] = self.history[unfit]
        self.history, people = fresh, len(fresh)
        self._tally = _empty_tally(links, *parameters.hazards(self.point)[0].shape)
        force, at_risk, infections = np.zeros((3, len(links.group_layer), len(links.unlisted)))
        route, moment, near = np.zeros(people, np.int64), np.zeros(people), np.zeros(people)
        self._routes = Routes(force, at_risk, infections, route, moment, near)
        self._has_unknown_dates = bool(evidence.moves.any())
        take_tally(links, self.history, self._tally)

    def log_posterior(self, point: np.ndarray) -> float:
        """Given the chain's present history."""
        hazard, external, _ = self.parameters.hazards(point)
        fit = log_likelihood(self.history, self._tally, hazard.ravel(), external)
        return fit + self.parameters.log_prior(point)

    def climb(self, starts: list[np.ndarray]) -> float:
        """Go to the best point for the present history, and return its log-posterior."""
        from scipy.optimize import Bounds, minimize

        # A rate's coordinate has no slope at 0, so a climb that reached it could not leave.
        lowest = np.where(self.parameters.is_rate, 0.01, self.parameters.lowest)
        bounds = Bounds(lowest, self.parameters.highest)
        found = [minimize(lambda x: -self.log_posterior(x), x, bounds=bounds) for x in starts]
        best = min(found, key=lambda each: each.fun)
        self.point = best.x
        return -best.fun

    def spread(self, point: np.ndarray) -> np.ndarray:
        """A square root of the covariance that the curvature at this point implies."""
        steps, width = DIFFERENCE * np.eye(len(point)), self.parameters.width
        here = self.log_posterior(point)

        def bend(step: np.ndarray) -> float:
            ends = self.log_posterior(point + step) + self.log_posterior(point - step)
            return (2 * here - ends) / DIFFERENCE**2

        precision = np.diag([bend(step) for step in steps])
        for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
            both = bend(steps[i] + steps[j]) - precision[i, i] - precision[j, j]
            precision[i, j] = precision[j, i] = both / 2
        values, vectors = np.linalg.eigh(precision * width * width[:, None])
        return width[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1.0))

    def move_dates(self) -> None:
        if self._has_unknown_dates:
            rates, key = self.parameters.rates(self.point), int(self.rng.integers(2**62))
            sweep(self._links, self._evidence, rates, self.history, self._routes, key)
            take_tally(self._links, self.history, self._tally)

    def move_parameters(self, proposals: Proposals, shifts: int, tuning: bool) -> None:
        """A jump to anywhere likely, then `shifts` small moves."""
        rng, size, now = self.rng, len(self.point), self.log_posterior(self.point)

        def attempt(point: np.ndarray, bias: float = 0.0) -> bool:
            nonlocal now
            new = self.log_posterior(point) if self.parameters.allows(point) else -math.inf
            if accepted := new - now + bias > -rng.exponential():
                self.point, now = point, new
            return accepted

        def rarity(scaled: np.ndarray) -> float:
            return (FREEDOM + size) / 2 * math.log1p(scaled @ scaled / FREEDOM)

        jump = rng.standard_normal(size) * math.sqrt(FREEDOM / rng.chisquare(FREEDOM))
        here = np.linalg.solve(proposals.overall, self.point - proposals.centre)
        attempt(proposals.centre + proposals.overall @ jump, rarity(jump) - rarity(here))
        for shift in rng.standard_normal((shifts, size)) @ proposals.local.T:
            accepted = attempt(self.point + 2.4 / math.sqrt(size) * self._scale * shift)
            if tuning:
                self._scale *= math.exp(0.03 * (accepted - ACCEPTANCE))
