"""Whether small perturbations of the replica-symmetric fixed point grow.

A rate is ln of the factor by which the squared difference between two copies grows in one sweep.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cavity.errors import InputError, whole
from cavity.estimates import Estimate
from cavity.model.effects import structure_notes
from cavity.model.experiment import Experiment
from cavity.progress import progress_bar
from cavity.resources import require_memory
from cavity.results import Result
from cavity.stability import is_stable, require_fixed_parameters
from cavity.statistics.estimators import Ratio, estimate_ratio
from cavity.status import Status
from popdyn.convergence import Judge, least_burn_in
from popdyn.footprint import bytes_needed
from popdyn.perturbation import Perturbation
from popdyn.pooled import PooledPopulation
from popdyn.population import MIN_SIZE
from popdyn.structured import pooled_population, size_of_a_type

EPISODE, IGNORED = 60, 12  # sweeps that follow one collective kick, and its transient, at T ≤ 12
HELD_WITHIN = 0.02  # the precision to which the fixed point is judged
RATES = ("growth_rate", "collective_growth_rate", "incoherent_growth_rate", "collective_period")


def require_measurable_stability(experiment: Experiment) -> None:
    """A population with groups renews only part of its messages in a sweep, so it has no rate."""
    require_fixed_parameters(experiment)
    if experiment.has_groups:
        raise InputError(
            "with groups, the stability can be measured only on finite graphs: give `nodes` to "
            "the command stability, or in Python use `single_instance.FiniteStability`"
        )


def _collective(log_scales: np.ndarray, means: np.ndarray) -> tuple[float, float, float | None]:
    """From the mean difference [sweep, lane] after a kick: its rate, its later rate, its period."""
    sweeps, lengths = np.arange(len(means)), np.sum(means**2, axis=1) + 1e-300
    logs, late = log_scales + np.log(lengths), len(means) // 4
    rate, later = np.polyfit(sweeps, logs, 1)[0], np.polyfit(sweeps[late:], logs[late:], 1)[0]
    padded = 16 * len(means)
    power = np.sum(
        np.abs(np.fft.rfft(means / np.sqrt(lengths)[:, None], padded, axis=0)) ** 2, axis=1
    )
    peak = int(np.argmax(power))
    # A mode that does not oscillate peaks at frequency zero, and noise nowhere clearly.
    clear = peak >= 16 and power[peak] > 0.25 * len(means) ** 2
    return float(rate), float(later), padded / peak if clear else None


def _mean(values: Any, independent: bool) -> Estimate:
    return estimate_ratio(Ratio("", np.array(values, float)), independent)


def _widened(estimate: Estimate, systematic: float) -> Estimate:
    return Estimate(estimate.value, float(np.hypot(estimate.error, systematic)))


@dataclass(frozen=True)
class StabilitySolver:
    """The settings of `stability`, for `cavity.scan` and `cavity.find_threshold`.

    population, sweeps: as for `stability`.

    >>> StabilitySolver(population=5000).describe()
    {'name': 'stability', 'population': 5000, 'sweeps': 300}
    """

    name: ClassVar[str] = "stability"

    population: int = 20_000
    sweeps: int = 5 * EPISODE

    def __post_init__(self) -> None:
        self.__dict__.update(
            population=whole("population", self.population, MIN_SIZE),
            sweeps=whole("sweeps", self.sweeps, 2 * EPISODE),
        )

    def describe(self) -> dict[str, Any]:
        """Its name and settings as plain values, which a result keeps."""
        return {"name": self.name, **dataclasses.asdict(self)}

    def memory(self, experiment: Experiment) -> float:
        """The most bytes that a run can take. It refuses what these settings cannot solve."""
        require_measurable_stability(experiment)
        return 4 * bytes_needed(experiment, size_of_a_type(experiment, self.population), 1)

    def __call__(
        self, experiment: Experiment, seed: int | None, threads: int | None, progress: bool = False
    ) -> Result:
        """Solve one experiment. With None, the seed is drawn, or the threads are all cores."""
        require_memory(self.memory(experiment), "this stability run", "use a smaller population")
        base = pooled_population(experiment, self.population, seed, "prior", threads)
        assert isinstance(base, PooledPopulation)
        judge, series = Judge(experiment, HELD_WITHIN, pooled=True), []
        ignored = max(IGNORED, experiment.horizon)
        episode = EPISODE * ignored // IGNORED
        sweeps, growths, episodes = max(self.sweeps, 2 * episode), [], []

        def step() -> None:
            series.append(base.measure(then_sweep=True, nodes=base.size // 4))
            bar.update()

        with progress_bar(progress, None, "sweep") as bar:
            while True:
                series.clear()
                for _ in range(4 * least_burn_in(experiment.horizon, base.following)):
                    step()
                swings = judge(np.array(series), base.size).status == Status.OSCILLATING
                if not (swings and base.balance and base.balance.tighten()):
                    break
            incoherent, coherent = Perturbation(base, True), Perturbation(base, False)
            for done in range(sweeps):
                if done % episode == 0:
                    coherent.kick()
                    scales, means = [], []
                step()
                growths.append(incoherent.follow())
                scales.append(coherent.follow())
                means.append(coherent.summed["lanes"][0].copy())
                if len(means) == episode:
                    episodes.append(
                        _collective(np.cumsum(scales)[ignored:], np.array(means[ignored:]))
                    )

        # Every episode has the same finite window, whose effect their spread cannot show.
        rates, later, periods = zip(*episodes, strict=True)
        collective = _widened(_mean(rates, True), np.mean(rates) - np.mean(later))
        scattered, period = _mean(growths[ignored:], False), Estimate(None, None)
        if None not in periods:
            period = _widened(
                _mean(periods, True), np.mean(periods) ** 2 / (episode - ignored) / 10
            )
        fastest = max(collective, scattered, key=lambda rate: rate.value)
        verdicts = {is_stable(collective), is_stable(scattered)}
        stable = False if False in verdicts else None if None in verdicts else True
        held, notes = (
            judge(np.array(series), base.size, 0, base.following),
            structure_notes(experiment),
        )
        # Only the fixed point matters here, and not how precisely its estimates are known.
        status = Status.CONVERGED if held.shortfall else held.status
        if status != Status.CONVERGED:
            stable = None
            notes.append(
                f"the fixed point could not be held, so stability is undecided: {held.note}"
            )
        if incoherent.vanished > 2:
            notes.append("the perturbation keeps vanishing outright, so the rates are upper bounds")
        estimates = dict(zip(RATES, (fastest, collective, scattered, period), strict=True))
        details = {"stable": stable, **{name: each.to_dict() for name, each in estimates.items()}}
        return Result(
            experiment,
            self.describe(),
            base.seed,
            status,
            sweeps,
            estimates,
            notes=tuple(notes),
            details=details,
        )


def stability(
    experiment: Experiment,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    population: int = StabilitySolver.population,
    sweeps: int = StabilitySolver.sweeps,
) -> Result:
    """Whether a small perturbation of the fixed point grows, on an infinite graph.

    seed, threads, progress: as for `solve`.
    population: the number of messages.
    sweeps: how long the perturbation is followed: at least 120, and at least 10 T.

    Returns a `cavity.Result`, whose `details["stable"]` is True, False, or None when undecided.
    `growth_rate` is the larger of `collective_growth_rate`, for a change of the mean message, and
    `incoherent_growth_rate`, for changes of random sign. The latter being positive would signal
    replica symmetry breaking.

    >>> experiment = Experiment(gamma=0.1, lam=0.2, dilution=0.5)
    >>> stability(experiment, population=300, sweeps=120, seed=1).details["stable"]
    True
    """
    return StabilitySolver(population, sweeps)(experiment, seed, threads, progress)


def with_stability(result: Result, judged: Result) -> Result:
    return dataclasses.replace(
        result,
        estimates={**result.estimates, **judged.estimates},
        notes=result.notes + judged.notes,
        details={**result.details, **judged.details},
    )
