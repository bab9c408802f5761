"""Learning parameters while the population runs.

Messages answer a change of parameters several sweeps late, so plain EM rings, and it also crawls
along the ridge where more sources make up for less transmission. EM is therefore damped, and at
ever longer intervals a Newton step crosses the ridge. The curvature for that step comes from
probes: short side runs that share their disorder.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from cavity.resources import derive_seed
from cavity.results import Estimate
from cavity.statistics import learning
from cavity.statistics.estimators import Ratio, estimate_ratio
from popdyn.convergence import Verdict, least_burn_in
from popdyn.population import Population

UNDAMPED_SWEEPS = 7
FIRST_JUMP, JUMP_SPACING = 24, 1.5
SETTLING = 6  # sweeps after a jump that the next one ignores
ROUGH_PROBE, FINE_PROBE = (3000, 24), (10_000, 72)  # population and measured sweeps
STEADY = 0.04  # in log-odds; the Newton step is biased by the square of the path's swing


class Conclusion(NamedTuple):
    verdict: Verdict
    window: np.ndarray  # the measurements to estimate from
    learned: dict[str, Estimate]


def _far(target: Estimate, values: np.ndarray, error_bars: float) -> np.ndarray:
    """Whether the target is beyond both its noise and the reach of a linear correction."""
    reach = STEADY * values * (1 - values) + 2e-4
    return np.abs(target.value.clip(0, 1) - values) > error_bars * target.error + reach


class Learner:
    def __init__(self, population: Population, method: str, threads: int | None) -> None:
        self.population, self.method, self.threads = population, method, threads
        self.names = population.experiment.learn
        self.path: list[np.ndarray] = []  # the values at each sweep, then those of the next one
        self.last_jump = 0
        self.go_to(learning.interior(learning.values_of(population.assumed, self.names)))
        self._concluded: tuple[int, Conclusion] | None = None

    def go_to(self, values: np.ndarray) -> None:
        self.path.append(values)
        if self.names:
            self.population.assume(
                learning.with_values(self.population.assumed, self.names, values)
            )

    def step(self, series: list[np.ndarray]) -> None:
        """Move on from the latest measurement."""
        values, sweeps = self.path[-1], len(series)
        if self.names:
            gain = 1.0 if sweeps <= UNDAMPED_SWEEPS else min(0.3, 12 / sweeps)
            counts = learning.expected_counts(series[-1], self.names)
            values = learning.learning_step(values, counts, self.method, gain)
            stage = round(np.log(sweeps / FIRST_JUMP) / np.log(JUMP_SPACING))
            if (
                self.method == "em"
                and stage >= 0
                and sweeps == int(FIRST_JUMP * JUMP_SPACING**stage)
            ):
                values = self._jump(series, values)
        self.go_to(values)

    def _jump(self, series: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        start = max(len(series) // 2, self.last_jump + SETTLING)
        path = np.array(self.path[start:])
        known, _ = self._probe(path.mean(axis=0), *ROUGH_PROBE)
        target = self._estimate(self._targets(np.array(series[start:]), path, known))
        if not np.any(_far(target, values, 2) & known.identified):
            return values
        self.last_jump = len(series)
        return learning.newton_jump(values, target.value.data)

    def _probe(
        self, values: np.ndarray, size: int, sweeps: int
    ) -> tuple[learning.Information, np.ndarray]:
        """The information at `values`, and the derivatives of a measurement."""
        experiment, seed = self.population.experiment, derive_seed(self.population.seed, 1)

        def measure_at(point: np.ndarray) -> np.ndarray:
            probe = Population(experiment, size, seed=seed, threads=self.threads)
            probe.assume(learning.with_values(experiment.assumed, self.names, point))
            for _ in range(least_burn_in(experiment.horizon)):
                probe.sweep()
            return np.array([probe.measure(then_sweep=True) for _ in range(sweeps)])

        points = learning.probe_points(values)
        found = np.array([[measure_at(point) for point in pair] for pair in points])
        known = learning.information(points, learning.expected_counts(found, self.names))
        return known, learning.slopes(points, found.mean(axis=2))

    def _targets(
        self, window: np.ndarray, path: np.ndarray, known: learning.Information
    ) -> np.ndarray:
        """One Newton step from each point of the path. Unlike the path, these forget quickly."""
        counts = learning.expected_counts(window, self.names)
        return path + learning.gradient(path, counts) @ known.covariance

    def _estimate(self, targets: np.ndarray) -> Estimate:
        return estimate_ratio(Ratio("learned", targets, axes=("parameter",)))

    def conclude(self, series: np.ndarray, verdict: Verdict, precision: float) -> Conclusion:
        window = series[verdict.burn_in :]
        if not self.names:
            return Conclusion(verdict, window, {})
        if self._concluded is None or self._concluded[0] != len(series):
            self._concluded = len(series), self._conclude(window, verdict, precision)
        return self._concluded[1]

    def _conclude(self, window: np.ndarray, verdict: Verdict, precision: float) -> Conclusion:
        path = np.array(self.path[verdict.burn_in : -1])
        used = path.mean(axis=0)
        known, response = self._probe(used, *FINE_PROBE)
        targets = self._targets(window, path, known)
        found = self._estimate(targets)
        best = Estimate.of(found.value.clip(0, 1), found.error, found.axes, known.identified)
        swing = logit(path).std(axis=0) * (np.minimum(used, 1 - used) > precision)
        if not known.identified.all():
            note = learning.unidentified_note(self.names, known.identified)
            verdict = verdict._replace(status="unidentifiable", note=note)
        elif verdict.status == "converged":
            if np.any(_far(best, used, 4) | (swing > STEADY)):
                note = "the learned parameters are still moving"
                verdict = verdict._replace(status="out_of_sweeps", note=note)
            else:
                # Carry the estimates to the learned values, and with them those values' errors.
                shifts = targets - found.value.data + best.value.data - path
                window = window + np.einsum("np,pst->nst", shifts, response)
        return Conclusion(verdict, window, {name: best[i] for i, name in enumerate(self.names)})
