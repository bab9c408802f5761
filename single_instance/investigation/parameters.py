"""What is learned: its coordinates, its prior, and the rates that it gives.

A rate's coordinate is the square root of a total, such as the hazard from one case over their
whole illness. Its posterior is then close to normal even if few infections show it, and a flat
prior there is Jeffreys'. Wide normal priors keep everything finite when the data say nothing.
"""

import math
from collections.abc import Mapping

import numpy as np

from cavity.errors import InputError, probability
from cavity.model.durations import Duration, tails
from single_instance.investigation.kernels.tables import START, STOP, Rates
from single_instance.investigation.meetings import MIXING, OUTSIDE, Meetings
from single_instance.investigation.timeline import Timeline

FIRST_CASES, MEAN, SD = "first cases", "infectivity.mean", "infectivity.sd"
LEARNED_AGES = 64
FAINT = 1e-6  # of a profile's peak; it counts as 0 once it stays below this
LEAST_HAZARD = 1e-14  # from outside, so that every history has a weight
SUREST = 1 - 1e-9
# The centre and width of each prior. The profile's are those of log(mean) and log(SD / mean).
_PAIR, _EVERYONE, _MEAN, _SPREAD = (
    (0.0, 2.0),
    (0.0, 4.0),
    (math.log(6), 1.0),
    (math.log(0.45), 0.55),
)
_LEAST_MEAN, _LEAST_SPREAD, _MOST_SPREAD = 0.1, 0.02, 3.0
# An incubation hides a narrower profile than this, which would also freeze the sampler's dates.
_LEAST_HIDDEN_SPREAD = 0.15


def rate_name(layer: str) -> str:
    return layer if layer in (MIXING, OUTSIDE) else f"lam.{layer}"


class Parameters:
    """A point has one coordinate for each of `names`.

    fixed: the user's values, by layer or OUTSIDE.
    history: any one, which shows how long cases stay infectious.
    """

    def __init__(
        self,
        timeline: Timeline,
        meetings: Meetings,
        fixed: Mapping[str, float],
        history: np.ndarray,
    ) -> None:
        layers, self._first, self._horizon = meetings.layers, timeline.first, timeline.horizon
        for name in set(fixed) - {*layers, OUTSIDE}:
            known = ", ".join(layers[1:]) or "none"
            raise InputError(f"`lam` names the layer {name!r}, and the layers are: {known}")
        self.fixed = {name: probability(rate_name(name), value) for name, value in fixed.items()}
        self._lam = np.array([self.fixed.get(name, 0.0) for name in layers])
        self._free = np.flatnonzero([name not in fixed for name in layers] * meetings.contact)
        self._set_profile(timeline, history)
        people = len(history) + meetings.links.unlisted.max()
        self._contacts = (meetings.contact * np.r_[people, np.ones(len(layers) - 1)])[self._free]
        self._exposures = people * self._first, people * max(1, self._horizon - self._first)
        cases = sum(each.ill for each in timeline.dates)
        priors = {rate_name(layers[k]): _PAIR if k else _EVERYONE for k in self._free}
        priors[FIRST_CASES] = (0.0, 2 * math.sqrt(cases))
        if OUTSIDE not in fixed:
            priors[OUTSIDE] = priors[FIRST_CASES]
        self.lowest, self.highest = np.zeros(len(priors)), np.full(len(priors), np.inf)
        if self._profile is None:
            priors |= {MEAN: _MEAN, SD: _SPREAD}
            spread = _LEAST_HIDDEN_SPREAD if timeline.laws.incubations[1:] else _LEAST_SPREAD
            self.lowest = np.r_[self.lowest, np.log([_LEAST_MEAN, spread])]
            self.highest = np.r_[self.highest, np.log([2 * LEARNED_AGES, _MOST_SPREAD])]
        self.names, (self.centre, self.width) = list(priors), np.array(list(priors.values())).T
        self.is_rate = np.array([name not in (MEAN, SD) for name in self.names])

    def _set_profile(self, timeline: Timeline, history: np.ndarray) -> None:
        _, self._latency, period, factors = timeline.laws.disease.stages(self._horizon)[0]
        lengths = (history[:, STOP] - history[:, START])[[each.ill for each in timeline.dates]]
        lasts = np.bincount(np.clip(lengths, 0, self._horizon + 1), minlength=self._horizon + 2)
        self._profile: np.ndarray | None = None
        self.ages = min(self._horizon, LEARNED_AGES)
        if not timeline.laws.learns_profile:
            known = np.arange(len(factors)) < max(_ended(timeline), default=0)
            felt = (factors > FAINT) & ((tails(period)[1:] > FAINT) | known)
            self.ages = 1 + int(np.flatnonzero(felt).max(initial=0))
            self._profile = factors[: self.ages]
        self._lasting = np.maximum(tails(lasts)[1 : self.ages + 1] / len(lengths), FAINT)

    def profile(self, point: np.ndarray) -> np.ndarray:
        """[age]: the factor on each λ."""
        if self._profile is not None:
            return self._profile
        mean = math.exp(point[-2])
        return Duration("gamma", mean, mean * math.exp(point[-1])).profile(self.ages)

    def generation_times(self, point: np.ndarray) -> np.ndarray:
        """P(d): the law of the time from a case's infection to those that they would cause."""
        law = np.r_[0, np.convolve(self._latency, self.profile(point) * self._lasting)]
        return law / max(law.sum(), 1e-300)

    def _lams(self, point: np.ndarray, profile: np.ndarray) -> np.ndarray:
        lam, illness = self._lam.copy(), max(profile @ self._lasting, FAINT)
        lam[self._free] = -np.expm1(-(point[: len(self._free)] ** 2) / (self._contacts * illness))
        return lam

    def _outside(self, point: np.ndarray) -> float:
        """As a hazard."""
        if OUTSIDE in self.fixed:
            return -math.log1p(-min(self.fixed[OUTSIDE], SUREST))
        return point[len(self._free) + 1] ** 2 / self._exposures[1]

    def hazards(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """The `hazard`, `external` and `reach` of `Rates`."""
        profile = self.profile(point)
        reach = max(1, self.ages - int((profile[::-1] > FAINT).argmax()))
        chances = np.minimum(self._lams(point, profile), SUREST)[:, None] * profile
        chances[:, reach:] = 0
        external = np.full(self._horizon, self._outside(point) + LEAST_HAZARD)
        external[: self._first] = point[len(self._free)] ** 2 / self._exposures[0] + LEAST_HAZARD
        return -np.log1p(-chances), external, reach

    def rates(self, point: np.ndarray) -> Rates:
        hazard, external, reach = self.hazards(point)
        cumulative = np.zeros((len(hazard), self.ages + 1))
        np.cumsum(hazard, axis=1, out=cumulative[:, 1:])
        return Rates(hazard, cumulative, external, reach)

    def log_prior(self, point: np.ndarray) -> float:
        scaled = (point - self.centre) / self.width
        return -0.5 * float(scaled @ scaled)

    def allows(self, point: np.ndarray) -> bool:
        return bool(((self.lowest <= point) & (point <= self.highest)).all())

    def starts(self) -> list[np.ndarray]:
        """Where to begin climbing. A profile can fit at several time scales."""
        point = np.where(self.is_rate, self.width / 6, self.centre)
        if self._profile is not None:
            return [point]
        means = [mean for mean in (1.5, 4, 10, 25) if mean < max(2, self.ages)]
        return [np.r_[point[:-2], math.log(mean), point[-1]] for mean in means]

    def values(self, point: np.ndarray) -> dict[str, float]:
        """In the users' terms."""
        profile = self.profile(point)
        values = dict(
            zip(self.names, self._lams(point, profile)[self._free].tolist(), strict=False)
        )
        if OUTSIDE not in self.fixed:
            values[OUTSIDE] = -math.expm1(-self._outside(point))
        if self._profile is None:
            law = self.generation_times(point)
            mean = float(law @ np.arange(len(law)))
            values |= {MEAN: math.exp(point[-2]), SD: math.exp(point[-2] + point[-1])}
            values["generation_time.mean"] = mean
            values["generation_time.sd"] = math.sqrt(law @ (np.arange(len(law)) - mean) ** 2)
        return values


def _ended(timeline: Timeline) -> list[int]:
    """For each known recovery or death, the longest that the case can have been infectious."""
    longest = len(timeline.laws.incubation_table)
    return [x.ended - (x.onset or 0) + longest for x in timeline.dates if x.ended is not None]
