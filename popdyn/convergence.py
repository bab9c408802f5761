"""Judging a run from its series of measurements, each [slot, t] of cavity/kernels/sums.py."""

from typing import NamedTuple

import numpy as np

from cavity.estimates import Estimate
from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment, place_of
from cavity.model.prior import prior_curve, prior_variance
from cavity.statistics.by_type import of_type
from cavity.statistics.estimators import nishimori_violation
from cavity.statistics.uncertainty import (
    MIN_MODES,
    SWEEPS_PER_MODE,
    autocorrelation,
    standard_error,
    transient_length,
)
from cavity.status import Status
from popdyn.bias import Bias

SHORTEST_WINDOW = MIN_MODES * SWEEPS_PER_MODE
RELATIVE = 15  # the relative precision, in units of the absolute one: 3% by default
# An MMSE below this share of the prior's counts as that share: at its largest, and at any time.
NEARLY_PERFECT, SMALL = 1e-3, 0.05
LAST_FEW = 1e-3  # once fewer of a type are left, as hubs soon are, its checks grow no stricter
BURST = 100
FEWEST_SOURCES = 10  # expected in a plain population
WATCHED = [slot.SQUARED_ERROR, slot.VARIANCE, slot.BELIEF, slot.FREE_ENERGY]  # for a transient
FINAL = (Status.CONVERGED, Status.UNIDENTIFIABLE, Status.LOCAL_OPTIMUM)  # no sweep changes these


class Verdict(NamedTuple):
    status: Status
    burn_in: int
    note: str = ""
    shortfall: float = 0.0  # if only precision is lacking: how many times more samples it takes
    bias: float = 0.0  # the allowance for bias in that error, as a share of the error allowed


def _gravity(verdict: Verdict) -> tuple[int, float]:
    """An oscillation explains other faults, and any fault comes before a lack of precision."""
    if verdict.status == Status.CONVERGED or verdict.shortfall:
        return 0, verdict.shortfall
    return 1 + (verdict.status == Status.OSCILLATING), 0.0


def least_burn_in(horizon: int, following: float = 0.0) -> int:
    """A population that follows its own past (see `Balance`) takes longer to forget its start."""
    return horizon + SWEEPS_PER_MODE + (round(6 / following) if following else 0)


def first_window(following: float = 0.0) -> int:
    """The number of sweeps that are measured before the first verdict."""
    return max(2 * SHORTEST_WINDOW, round(16 / following) if following else 0)


def _swing(series: np.ndarray, limit: float) -> tuple[float, int] | None:
    """The amplitude and period of the widest column, if it oscillates by more than `limit`."""
    column = series[:, np.argmax(series.std(axis=0))]
    amplitude = min(half.std() for half in np.array_split(column, 2))
    if amplitude < limit or autocorrelation(column).min() > -0.25:
        return None
    power = np.abs(np.fft.rfft(column - column.mean()))[1:]
    return float(amplitude), round(len(column) / (1 + np.argmax(power)))


def _bursts(beliefs: np.ndarray) -> str:
    """A hold that is barely firm enough lets noise set off single, large swings."""
    height = np.max(beliefs.max(axis=0) / (np.median(beliefs, axis=0) + 1e-40))
    return f"infected_inferred bursts to {height:.2g} times its median" if height > BURST else ""


class Judge:
    """The tests that a run must pass to be called converged (docs/method.md, "Statuses")."""

    def __init__(self, experiment: Experiment, precision: float, pooled: bool) -> None:
        self.experiment, self.precision, self.pooled = experiment, precision, pooled
        self.relative = RELATIVE * precision
        self.curve, variance = prior_curve(experiment), prior_variance(experiment)
        # Rounding hides whatever happens to fewer nodes than this.
        self.variance = np.maximum(variance, 1e-12 * self.curve + 1e-40)
        self._of_one_type = place_of(experiment).whole is not experiment
        if self._of_one_type:
            self.variance = np.maximum(self.variance, LAST_FEW * self.curve)
        self.tolerance = np.minimum(precision, self.relative * self.variance) + 1e-12 * self.curve
        # Each of K types must pass the same tests, at the precision that 1/K of the nodes allow.
        names = (
            experiment.structure.names if len(experiment.types) > 1 and experiment.structure else []
        )
        self._by_type = {
            name: Judge(experiment.types[index], precision * len(names) ** 0.5, pooled)
            for index, name in enumerate(names)
        }

    def __call__(
        self, series: np.ndarray, size: int, disturbed: int = 0, following: float = 0.0
    ) -> Verdict:
        """`disturbed` is the last sweep at which the parameters or the population jumped."""
        disturbed = disturbed if disturbed + SWEEPS_PER_MODE < len(series) else 0
        calm = series[disturbed:]
        transient = self._transient(calm)
        burn_in = max(least_burn_in(self.experiment.horizon, following), transient * 3 // 2)
        burn_in = disturbed + min(burn_in, len(calm) // 2)
        window = series[burn_in:]
        if len(window) < SHORTEST_WINDOW:
            since = " since the population or the parameters last jumped" * bool(disturbed)
            note = f"{len(calm)} sweeps{since} are too few to judge the errors"
            return Verdict(Status.OUT_OF_SWEEPS, burn_in, note)
        verdict = self._verdict(window, size, burn_in, following, transient > 0.4 * len(calm))
        for index, (name, judge) in enumerate(self._by_type.items()):
            own = judge._verdict(of_type(window, index), size, burn_in, following, False)
            if _gravity(own) > _gravity(verdict):
                verdict = own._replace(note=f"in the type {name!r}, {own.note}")
        return verdict

    def _verdict(
        self, window: np.ndarray, size: int, burn_in: int, following: float, drifting: bool
    ) -> Verdict:
        if note := self._too_few_sources(size):
            return Verdict(Status.UNDERSAMPLED, burn_in, note)
        if note := self._oscillation(window[:, slot.BELIEF, :-1], size):
            return Verdict(Status.OSCILLATING, burn_in, note)
        if following and (note := _bursts(window[:, slot.BELIEF, :-1])):
            return Verdict(Status.OSCILLATING, burn_in, note)
        if drifting:
            return Verdict(Status.OUT_OF_SWEEPS, burn_in, "the estimates are still drifting")
        if note := self._off_the_curve(window, slot.TRUTH, "infected"):
            return Verdict(Status.UNDERSAMPLED, burn_in, note)
        if self.experiment.bayes_optimal and (
            note := self._off_the_curve(window, slot.BELIEF, "infected_inferred")
            or nishimori_violation(window, self.tolerance)
        ):
            return Verdict(Status.NISHIMORI_VIOLATED, burn_in, note)
        return self._by_precision(window, size, burn_in)

    def _transient(self, series: np.ndarray) -> int:
        if not self.pooled:
            return transient_length(series[:, WATCHED].mean(axis=-1), self.precision / 20)
        # Every type counts alike here, so that a rare one cannot drift unseen.
        judges = enumerate(self._by_type.values())
        by_type = [judge._in_own_units(of_type(series, index)) for index, judge in judges]
        watched = np.mean(by_type, axis=0) if by_type else self._in_own_units(series)
        return transient_length(watched, self.precision / 4)

    def _in_own_units(self, series: np.ndarray) -> np.ndarray:
        """[sweep, WATCHED]. Each time has its own unit, so that the few early infections count."""
        watched = series[:, WATCHED, :-1]
        late = np.abs(watched[len(series) // 2 :].mean(axis=0))
        units = np.maximum(late, SMALL * self.variance)
        units[-1] = self._free_energy_unit(late[-1, 0])
        return (watched / units).mean(axis=-1)

    def _free_energy_unit(self, value: float) -> float:
        return max(abs(value), self.curve[-1], 1e-12)

    def _too_few_sources(self, size: int) -> str:
        sources = self.experiment.planted.gamma * size
        if self.pooled or not 0 < sources < FEWEST_SOURCES:
            return ""
        return f"a plain population of {size:,} holds only {sources:.2g} sources on average"

    def _oscillation(self, beliefs: np.ndarray, size: int) -> str:
        """Sampling noise drives small oscillations, which do no harm."""
        if self.pooled:
            limit = float(np.clip(15 * np.sqrt((len(self.curve) + 1) / size), 0.3, 1))
            found = _swing(np.log(beliefs + SMALL * beliefs.mean(axis=0) + 1e-300), limit)
            amplitude = f"a factor of {np.exp(found[0]):.2g}" if found else ""
        else:
            found = _swing(beliefs, min(4 / np.sqrt(size), 0.15))
            amplitude = f"{found[0]:.2g}" if found else ""
        if not found:
            return ""
        return (
            f"infected_inferred swings by {amplitude} with a period of about {found[1]} sweeps, "
            "and the estimates average over that"
        )

    def _off_the_curve(self, window: np.ndarray, index: int, name: str) -> str:
        found = window[:, index, :-1]
        value, error = found.mean(axis=0), standard_error(found)
        # Among the last few susceptible nodes, a miss of all of them is no sign of trouble.
        tolerance = np.minimum(self.precision, self.relative * self.curve) + 1e-40
        excess = np.abs(value - self.curve) / np.maximum(5 * error, tolerance)
        if excess[t := int(np.argmax(excess))] <= 1:
            return ""
        return (
            f"{name} is {Estimate(value[t], error[t])} at t={t}, but the exact curve has "
            f"{self.curve[t]:.4g}"
        )

    def _by_precision(self, window: np.ndarray, size: int, burn_in: int) -> Verdict:
        """The last test goes by the error that is largest beside what is allowed."""
        mmse, free_energy = window[:, slot.SQUARED_ERROR, :-1], window[:, slot.FREE_ENERGY, 0]
        value, bias = mmse.mean(axis=0), np.zeros(window.shape[-1])
        if self.pooled:
            allowance = Bias.of(window, self.experiment, size)
            bias = np.append(value * allowance.relative, allowance.free_energy)
        error = np.hypot(standard_error(np.c_[mmse, free_energy]), bias)
        units = np.maximum(value, SMALL * self.variance)
        if value.max() > NEARLY_PERFECT * self.variance[peak := np.argmax(value)]:
            units[peak] = value[peak]
        units = np.append(units, self._free_energy_unit(free_energy.mean()))
        allowed = np.minimum(self.precision, self.relative * units)
        checked = slice(-1 if self._of_one_type else None)  # a type has no free energy
        worst = int(np.argmax((error / allowed)[checked]))
        if (excess := float(error[worst] / allowed[worst])) < 1:
            return Verdict(Status.CONVERGED, burn_in)
        name = f"mmse at t={worst}" if worst < len(value) else "free_energy"
        note = (
            f"the error of {name} is {error[worst]:.2g}, and the precision "
            f"{self.precision:g} allows {allowed[worst]:.2g}"
        )
        return Verdict(Status.OUT_OF_SWEEPS, burn_in, note, excess**2, bias[worst] / allowed[worst])
