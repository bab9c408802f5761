"""Learning parameters while the population runs.

Messages answer a change of parameters several sweeps late, so plain EM rings, and it also crawls
along the ridge where more sources make up for less transmission. EM is therefore damped, and at
ever longer intervals a Newton step crosses the ridge. The curvature for that step comes from a
probe: short side runs that share their disorder.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from cavity.estimates import Estimate
from cavity.kernels import sums as slot
from cavity.model import coins
from cavity.model.prior import prior_variance
from cavity.statistics import learning
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.statistics.uncertainty import standard_error
from cavity.statistics.unknowns import Unknowns
from cavity.status import Status
from popdyn.convergence import SMALL, Verdict
from popdyn.probe import Probe, probe
from popdyn.structured import AnyPopulation

UNDAMPED_SWEEPS = 7
FIRST_JUMP, JUMP_SPACING = 24, 1.5
SETTLING = 6  # sweeps after a jump that the next one ignores
ROUGH_PROBE, FINE_PROBE = (0.15, 24), (0.5, 60)  # share of the population, and measured sweeps
STEADY = 0.04  # in log-odds; the Newton step is biased by the square of the path's swing
AT_THE_EDGE = 2e-4  # a step this small does not count, on the way to 0 or 1


class Conclusion(NamedTuple):
    verdict: Verdict
    window: np.ndarray  # the measurements to estimate from
    learned: dict[str, Estimate]


class Learner:
    def __init__(self, population: AnyPopulation, method: str) -> None:
        self.population, self.method, experiment = population, method, population.experiment
        self.names, self.unknowns = experiment.learn, Unknowns(experiment)
        self.path: list[np.ndarray] = []  # the coins at each sweep, then those of the next one
        self.last_jump = 0
        self.go_to(self.unknowns.coins_of(population.assumed))
        self._identified = False  # according to the latest probe
        self._concluded: tuple[int, Conclusion] | None = None
        self._edge = AT_THE_EDGE * self.unknowns.scales()

    def go_to(self, values: np.ndarray) -> None:
        self.path.append(values)
        if self.names:
            self.population.assume(self.unknowns.with_coins(self.population.assumed, values))

    def step(self, series: list[np.ndarray]) -> None:
        """Move on from the latest measurement."""
        values, sweeps = self.path[-1], len(series)
        if self.names:
            gain = 1.0 if sweeps <= UNDAMPED_SWEEPS else min(0.3, 12 / sweeps)
            if self.method == "gradient":  # it has no Newton steps to make up for a fading gain
                gain = max(gain, 0.3)
            counts = self.unknowns.counts(series[-1])
            values = learning.learning_step(values, counts, self.method, gain)
            stage = round(np.log(sweeps / FIRST_JUMP) / np.log(JUMP_SPACING))
            if (
                self.method == "em"
                and stage >= 0
                and sweeps == int(FIRST_JUMP * JUMP_SPACING**stage)
            ):
                values = self._jump(series, values)
            values = self._on_the_starting_side(values, sweeps)
        self.go_to(values)

    def _on_the_starting_side(self, values: np.ndarray, sweeps: int) -> np.ndarray:
        """Keep a rate of false alarms from crossing ½, beyond which lies a mirror solution.

        At first it also keeps its distance, so that the tests can move the other parameters.
        """
        start, margin = self.path[0], min(0.1, 3 / sweeps)
        below = np.minimum(values, np.maximum(start, coins.MIRROR - margin))
        above = np.maximum(values, np.minimum(start, coins.MIRROR + margin))
        kept = np.where(start <= coins.MIRROR, below, above)
        return np.where(self.unknowns.false_alarms, kept, values)

    def paths(self) -> dict[str, np.ndarray]:
        """The value of each parameter at each sweep."""
        values, _ = self.unknowns.reported(np.array(self.path[:-1]))
        return dict(zip(self.names, values.T, strict=True))

    def _reported(self, found: Estimate) -> Estimate:
        values, factors = self.unknowns.reported(found.value.filled(1))
        return Estimate.of(
            values, found.error * factors, found.axes, ~np.ma.getmaskarray(found.value)
        )

    def _reach(self, target: Estimate, values: np.ndarray) -> np.ndarray:
        """In log-odds, how far a linear correction goes before its bias matters."""
        return np.maximum(STEADY, np.sqrt(target.error.filled(0) / (values * (1 - values))) / 2)

    def _far(self, target: Estimate, values: np.ndarray, error_bars: float) -> np.ndarray:
        """Whether the target is beyond both its noise and the reach of a linear correction."""
        reach = STEADY * values * (1 - values) + self._edge
        return np.abs(target.value.clip(0, 1) - values) > error_bars * target.error + reach

    def _falls_short(
        self, target: Estimate, steps: np.ndarray, window: np.ndarray, response: np.ndarray
    ) -> bool:
        """Whether the mean of steps [sweep, parameter] may miss by over half the target's error.

        Where hardly anyone escapes, their number is exponential in λ, and even a small step is not
        linear. One that changes a posterior variance by a share r misses by about r/2 of itself.
        """
        changes = steps @ response[:, slot.VARIANCE, :-1]
        clear = np.abs(changes.mean(axis=0)) - 2 * standard_error(changes)
        least = SMALL * prior_variance(self.population.experiment) + 1e-14
        share = np.max(clear / np.maximum(window[:, slot.VARIANCE, :-1].mean(axis=0), least))
        missed = np.abs(steps.mean(axis=0)) * share / 2
        return bool(np.any(missed > target.error / 2 + self._edge))

    def _jump(self, series: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        start = max(len(series) // 2, self.last_jump + SETTLING)
        path = np.array(self.path[start:])
        centre, window = path.mean(axis=0), np.array(series[start:])
        if learning.is_level(learning.gradient(path, self.unknowns.counts(window))):
            return values  # a probe costs more than the run so far, and no step would be taken
        known, response = self._probe(centre, *ROUGH_PROBE)
        target = self._estimate(targets := self._targets(window, path, known))
        far = np.any(self._far(target, values, 2) & known.identified)
        steps = (targets - values) * known.identified
        if not (far or self._falls_short(target, steps, window, response)):
            return values
        self.last_jump = len(series)
        # Ridges are straighter in log-odds.
        step = (target.value.data - centre) / (centre * (1 - centre))
        step += logit(centre) - logit(values)
        step /= max(1.0, np.abs(step).max() / learning.LONGEST_STEP)
        return np.clip(expit(logit(values) + step), learning.EDGE, 1 - learning.EDGE)

    def _probe(self, values: np.ndarray, share: float, sweeps: int) -> Probe:
        found = probe(self.population, values, round(share * self.population.size), sweeps)
        self._identified = bool(found.information.identified.all())
        return found

    def _targets(
        self, window: np.ndarray, path: np.ndarray, known: learning.Information
    ) -> np.ndarray:
        """One Newton step from each point of the path. Unlike the path, these forget quickly."""
        counts, used = self.unknowns.counts(window), path.mean(axis=0)
        targets = path + learning.gradient(path, counts) @ known.covariance
        return targets + learning.shift_to_bounds(
            targets.mean(axis=0), self._at_the_edge(used), known.covariance
        )

    def _at_the_edge(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(values, 1 - values) <= 10 * self._edge

    def _estimate(self, targets: np.ndarray) -> Estimate:
        return estimate_ratio(Ratio("learned", targets, axes=("parameter",)))

    def review(self, series: np.ndarray, verdict: Verdict) -> Verdict:
        """The verdict of `conclude`, without its probe where that could not end the run."""
        if verdict.status != Status.CONVERGED and self._identified:
            return verdict
        return self.conclude(series, verdict).verdict

    def conclude(self, series: np.ndarray, verdict: Verdict) -> Conclusion:
        window = series[verdict.burn_in :]
        if not self.names:
            return Conclusion(verdict, window, {})
        if self._concluded is None or self._concluded[0] != len(series):
            self._concluded = len(series), self._conclude(window, verdict)
        return self._concluded[1]

    def _conclude(self, window: np.ndarray, verdict: Verdict) -> Conclusion:
        path = np.array(self.path[verdict.burn_in : -1])
        used = path.mean(axis=0)
        known, response = self._probe(used, *FINE_PROBE)
        targets = self._targets(window, path, known)
        found = self._estimate(targets)
        best = Estimate.of(found.value.clip(0, 1), found.error, found.axes, known.identified)
        swing = logit(path).std(axis=0) * ~self._at_the_edge(used)
        if not known.identified.all():
            note = learning.unidentified_note(self.names, known.identified)
            verdict = Verdict(Status.UNIDENTIFIABLE, verdict.burn_in, note)
        elif verdict.status == Status.CONVERGED:
            shifts = targets - found.value.data + best.value.data - path
            moving = np.any(self._far(best, used, 4) | (swing > self._reach(best, used)))
            if moving or self._falls_short(best, shifts, window, response):
                note = "the learned parameters are still moving"
                verdict = Verdict(Status.OUT_OF_SWEEPS, verdict.burn_in, note)
            elif note := self._missed_truth(best):
                verdict = Verdict(Status.LOCAL_OPTIMUM, verdict.burn_in, note)
            else:
                # Carry the estimates to the learned values, and with them those values' errors.
                window = window + np.einsum("np,pst->nst", shifts, response)
        best = self._reported(best)
        return Conclusion(verdict, window, {name: best[i] for i, name in enumerate(self.names)})

    def _missed_truth(self, best: Estimate) -> str:
        """If only learned parameters are assumed wrongly, the planted ones are the optimum."""
        names, truth = self.names, self.unknowns.planted_coins()
        if truth is None or not np.any(missed := self._far(best, truth, 8)):
            return ""
        index, values = int(np.argmax(missed)), self.unknowns.reported(truth)[0]
        return (
            f"learning settled at {names[index]} = {self._reported(best)[index]}, but the "
            f"likelihood is highest at the planted {values[index]:g}; start nearer to that with "
            "`assume`, or if it was near already, use a larger `population`"
        )
