"""One run of population dynamics: sweep, measure, learn, and stop when it is precise."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cavity.errors import InputError, one_of, positive, switch, whole
from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment
from cavity.progress import progress_bar
from cavity.resources import derive_seed, require_memory
from cavity.results import Result
from cavity.statistics.estimators import estimate_all
from cavity.statistics.learning import METHODS
from popdyn.anchor import Anchor
from popdyn.convergence import SHORTEST_WINDOW, judge, least_burn_in
from popdyn.growth import StabilitySolver, with_stability
from popdyn.learner import Conclusion, Learner
from popdyn.population import MIN_SIZE, STARTS, Population, bytes_needed
from popdyn.starts import compare_starts

LEARNING_SAMPLES = 4  # nodes measured per element: a flat likelihood magnifies their noise
PATIENCE = 250  # sweeps after which an oscillation or a broken identity is final


@dataclass(frozen=True)
class Solver:
    """The settings of population dynamics; `solve` describes them. A scan takes it."""

    name: ClassVar[str] = "population"

    population: int = 10_000
    precision: float = 0.002
    sweeps: int | None = None
    max_sweeps: int = 3000
    init: str = "prior"
    learn_method: str = "em"
    anchor: bool = False
    stability: bool = False

    def __post_init__(self) -> None:
        self.__dict__.update(
            population=whole("population", self.population, MIN_SIZE),
            anchor=switch("anchor", self.anchor),
            stability=switch("stability", self.stability),
            precision=positive("precision", self.precision),
            sweeps=None if self.sweeps is None else whole("sweeps", self.sweeps, 1),
            max_sweeps=whole("max-sweeps", self.max_sweeps, 1),
        )
        one_of("init", self.init, (*STARTS, "both"))
        one_of("learn-method", self.learn_method, METHODS)

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, **dataclasses.asdict(self)}

    def memory(self, experiment: Experiment) -> float:
        if self.anchor and not experiment.bayes_optimal:
            raise InputError("the anchor needs a Bayes-optimal experiment: no assume, and no learn")
        if self.stability and experiment.learn:
            raise InputError("stability is that of fixed parameters, so it excludes learn")
        measurement = 8 * slot.count(experiment.horizon) * (experiment.horizon + 2)
        history = 4 * measurement * (self.sweeps or self.max_sweeps)
        return (4 if self.stability else 1) * bytes_needed(experiment, self.population, 1) + history

    def __call__(
        self, experiment: Experiment, seed: int | None, threads: int | None, progress: bool = False
    ) -> Result:
        if self.stability:
            self.memory(experiment)
            result = dataclasses.replace(self, stability=False)(experiment, seed, threads, progress)
            judge_it = StabilitySolver(self.population)
            judged = judge_it(experiment, derive_seed(result.seed, 4), threads, progress)
            return dataclasses.replace(with_stability(result, judged), solver=self.describe())
        if self.init != "both":
            return Run(experiment, self, seed=seed, threads=threads).solve(progress)
        prior = dataclasses.replace(self, init="prior")(experiment, seed, threads, progress)
        planted = dataclasses.replace(self, init="planted")
        other_seed = derive_seed(prior.seed, 2)
        return compare_starts(prior, planted(experiment, other_seed, threads, progress))


class Run:
    """A population with its history. It can be advanced, saved, loaded and advanced further."""

    def __init__(
        self,
        experiment: Experiment,
        solver: Solver | None = None,
        *,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        self.experiment, self.solver, self.threads = experiment, solver or Solver(), threads
        require_memory(
            self.solver.memory(experiment),
            f"a population of {self.solver.population:,} at horizon {experiment.horizon}",
            "use a smaller population or horizon, or fewer sweeps",
        )
        self.population = Population(
            experiment, self.solver.population, seed=seed, init=self.solver.init, threads=threads
        )
        self._nodes = self.population.size * (LEARNING_SAMPLES if experiment.learn else 1)
        self.series: list[np.ndarray] = []
        self.learner = Learner(self.population, self.solver.learn_method, threads)

    def advance(self, sweeps: int = 1) -> None:
        for _ in range(sweeps):
            if self.solver.anchor:
                self.series.append(Anchor(self.population).measure_and_sweep())
            else:
                self.series.append(self.population.measure(then_sweep=True, nodes=self._nodes))
            self.learner.step(self.series)

    def solve(self, progress: bool = False) -> Result:
        """Advance by the solver's `sweeps`, or else until its precision or its limit."""
        fixed, done = self.solver.sweeps, len(self.series)
        last = done + (fixed or self.solver.max_sweeps)
        check = max(done + 1, least_burn_in(self.experiment.horizon) + 2 * SHORTEST_WINDOW)
        with progress_bar(progress, fixed, "sweep") as bar:
            while len(self.series) < last:
                self.advance()
                bar.update()
                if not fixed and len(self.series) == check:
                    verdict = self._judge().verdict
                    if verdict.status in ("converged", "unidentifiable"):
                        break
                    if verdict.status != "out_of_sweeps" and check >= PATIENCE:
                        break
                    check += check // 5
        result = self.result()
        return result if done else dataclasses.replace(result, solver=self.solver.describe())

    def _judge(self) -> Conclusion:
        series, precision = np.array(self.series), self.solver.precision
        settled = self.learner.last_jump
        verdict = judge(series, settled, self.experiment, self.population.size, precision)
        return self.learner.conclude(series, verdict, precision)

    def result(self) -> Result:
        whole("the number of sweeps so far", len(self.series), 1)
        verdict, window, learned = self._judge()
        notes = [verdict.note] if verdict.note else []
        if self.experiment.assumed.infectivity is not None:
            notes.append("energy and entropy are not computed for an infectivity profile")
        details: dict[str, Any] = {"burn_in": verdict.burn_in}
        if self.solver.anchor:
            details["anchor_field"] = float(np.sqrt(window[:, slot.FIELD].sum(axis=1).mean()))
        return Result(
            self.experiment,
            dataclasses.replace(self.solver, sweeps=len(self.series)).describe(),
            self.population.seed,
            verdict.status,
            len(self.series),
            estimate_all(window, self.experiment, self._nodes),
            learned,
            dict(zip(self.experiment.learn, np.array(self.learner.path[:-1]).T, strict=True)),
            tuple(notes),
            details,
        )

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write the population and its history; `load_run` continues exactly as this run would."""
        from popdyn.checkpoint import save_run

        save_run(self, Path(path), force)
