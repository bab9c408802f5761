"""One run of population dynamics: sweep, measure, learn, and stop when it is precise."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from cavity.errors import InputError, one_of, positive, switch, whole
from cavity.estimates import Estimate
from cavity.kernels import sums as slot
from cavity.model.effects import structure_notes
from cavity.model.energy import energy_notes
from cavity.model.experiment import Experiment, require_whole
from cavity.progress import progress_bar
from cavity.resources import derive_seed, require_memory
from cavity.results import Result
from cavity.statistics.by_type import measurement_rows, of_type
from cavity.statistics.estimators import estimate_all, estimate_by_type
from cavity.statistics.learning import METHODS
from cavity.stored import storage
from popdyn import checkpoint
from popdyn.anchor import Anchor
from popdyn.bias import Bias
from popdyn.convergence import Judge, Verdict, first_window, least_burn_in
from popdyn.footprint import bytes_needed
from popdyn.growth import StabilitySolver, require_measurable_stability, with_stability
from popdyn.learner import Learner
from popdyn.population import MIN_SIZE, STARTS, Population, require_one_type
from popdyn.remedies import advice, apply_remedy, drop_harmful_balance, worth_sweeping
from popdyn.sizes import AUTOMATIC, Automatic, fitted_population, nodes_per_element
from popdyn.starts import compare_starts
from popdyn.structured import Pooled, pooled_population, size_of_a_type, type_divisor


@dataclass(frozen=True)
class Solver:
    """The settings of population dynamics, for `Run`, `cavity.scan` and `cavity.compare`.

    population, precision, sweeps, max_sweeps, init, learn_method, anchor, stability, plain: as for
        `solve`.

    >>> solver = Solver(population=100, sweeps=3)
    >>> solver(Experiment(gamma=0.1, lam=0.2), seed=1, threads=1).sweeps
    3
    """

    name: ClassVar[str] = "population"
    _portable: ClassVar[bool] = True  # a scan may hand its points to other processes

    population: int = AUTOMATIC
    precision: float = 0.002
    sweeps: int | None = None
    max_sweeps: int = 3000
    init: str = "prior"
    learn_method: str = "em"
    anchor: bool = False
    stability: bool = False
    plain: bool = False

    def __post_init__(self) -> None:
        automatic = self.population is None or isinstance(self.population, Automatic)
        self.__dict__.update(
            population=AUTOMATIC if automatic else whole("population", self.population, MIN_SIZE),
            anchor=switch("anchor", self.anchor),
            plain=switch("plain", self.plain),
            stability=switch("stability", self.stability),
            precision=positive("precision", self.precision),
            sweeps=None if self.sweeps is None else whole("sweeps", self.sweeps, 1),
            max_sweeps=whole("max_sweeps", self.max_sweeps, 1),
        )
        one_of("init", self.init, (*STARTS, "both"))
        one_of("learn_method", self.learn_method, METHODS)

    def describe(self) -> dict[str, Any]:
        """Its name and settings as plain values, which a result keeps."""
        return {"name": self.name, **self._settings()}

    def _settings(self) -> dict[str, Any]:
        population = None if self._fits_population else int(self.population)
        return {**dataclasses.asdict(self), "population": population}

    @property
    def _fits_population(self) -> bool:
        """Plain sweeps cannot grow, and a fixed number of sweeps has no precision to go by."""
        return isinstance(self.population, Automatic) and not (self.sweeps or self.plain)

    def first_population(self, experiment: Experiment) -> int:
        """The number of messages that a run starts with."""
        fitted = self._fits_population and fitted_population(experiment, self.precision)
        return fitted or int(self.population)

    def memory(self, experiment: Experiment) -> float:
        """The most bytes that a run can take. It refuses what these settings cannot solve."""
        require_whole(experiment)
        if self.anchor and not experiment.bayes_optimal:
            raise InputError(
                "the anchor needs a Bayes-optimal experiment; without `anchor` and `plain`, "
                "balancing holds any other"
            )
        if self.stability:
            require_measurable_stability(experiment)
        if self.plain:
            require_one_type(experiment)
        # The series and its copy, and twice as much of the part that is being estimated from.
        rows = 2 * measurement_rows(experiment) + 2 * slot.count(experiment.horizon)
        history = 8 * rows * (experiment.horizon + 2) * (self.sweeps or self.max_sweeps)
        size = size_of_a_type(experiment, max(self.first_population(experiment), self.population))
        population = bytes_needed(experiment, size, 1, self.init, self.plain)
        return (4 if self.stability else 1) * population + history

    def __call__(
        self, experiment: Experiment, seed: int | None, threads: int | None, progress: bool = False
    ) -> Result:
        """Solve one experiment. With None, the seed is drawn, or the threads are all cores."""
        if self.init != "both":
            return Run(experiment, self, seed=seed, threads=threads).solve(progress)
        prior = dataclasses.replace(self, init="prior")(experiment, seed, threads, progress)
        planted = dataclasses.replace(self, init="planted", stability=False)
        other_seed = derive_seed(prior.seed, 2)
        return compare_starts(prior, planted(experiment, other_seed, threads, progress))


class Run:
    """A population with its history. It can be advanced, saved, loaded and advanced further.

    solver: its settings; by default those of `Solver()`.
    seed, threads: as for `solve`.

    >>> run = Run(Experiment(gamma=0.1, lam=0.2), Solver(population=100), seed=1)
    >>> run.advance(4)
    >>> run.result().sweeps
    4
    """

    def __init__(
        self,
        experiment: Experiment,
        solver: Solver | None = None,
        *,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        self.experiment, self.solver, self.threads = experiment, solver or Solver(), threads
        needed = self.solver.memory(experiment)
        size, init = self.solver.first_population(experiment), self.solver.init
        require_memory(
            needed,
            f"a population of {size:,} at horizon {experiment.horizon}",
            "use a smaller population or horizon, or fewer sweeps",
        )
        self.population = (
            Population(experiment, size, seed=seed, init=init, threads=threads)
            if self.solver.plain
            else pooled_population(experiment, size, seed, init, threads)
        )
        self.series: list[np.ndarray] = []
        self.learner = Learner(self.population, self.solver.learn_method)
        self._judge = Judge(experiment, self.solver.precision, pooled=not self.solver.plain)
        self._last_remedy = 0  # the sweep at which the population last grew, or was held tighter
        self._cut_short = True  # whether more sweeps are worth trying
        self._stability: Result | None = None  # it has a population of its own

    @property
    def _nodes(self) -> int:
        """How many are measured in a sweep."""
        return self.population.size * nodes_per_element(self.experiment, self.solver.plain)

    def advance(self, sweeps: int = 1) -> None:
        """Measure and sweep, so many times."""
        for _ in range(whole("sweeps", sweeps, 0)):
            if self.solver.anchor and self.solver.plain:
                assert isinstance(self.population, Population)
                self.series.append(Anchor(self.population).measure_and_sweep())
            else:
                self.series.append(self.population.measure(then_sweep=True, nodes=self._nodes))
            self.learner.step(self.series)
            if drop_harmful_balance(self.population, self.series, self._judge.curve):
                self._last_remedy = len(self.series)

    def solve(self, progress: bool = False) -> Result:
        """Advance by the solver's `sweeps`, or else until its precision or its limit."""
        fixed, done = self.solver.sweeps, len(self.series)
        last = done + (fixed or self.solver.max_sweeps)
        check, self._cut_short = max(done + 1, self._first_check()), True
        with progress_bar(progress, fixed, "sweep") as bar:
            while len(self.series) < last:
                self.advance()
                bar.update()
                if not fixed and check <= len(self.series) < last:
                    verdict = self.learner.review(*self._judged())
                    if not self._carry_on(verdict, last - len(self.series)):
                        self._cut_short = False
                        break
                    check = max(check + (check - self._last_remedy) // 5, self._first_check())
        result = self.result(progress)
        return result if done else dataclasses.replace(result, solver=self.solver.describe())

    @property
    def _disturbed(self) -> int:
        return max(self.learner.last_jump, self._last_remedy)

    def _first_check(self) -> int:
        following = self.population.following
        burn_in = least_burn_in(self.experiment.horizon, following)
        return self._disturbed + max(burn_in + first_window(following), 2 * burn_in)

    def _carry_on(self, verdict: Verdict, sweeps_left: int) -> bool:
        """Whether to sweep on after this verdict. A remedy that it calls for is applied."""
        window, tried = len(self.series) - verdict.burn_in, len(self.series) - self._last_remedy
        full_size = size_of_a_type(self.experiment, self.solver.population)
        if apply_remedy(self.population, verdict, window, tried, full_size):
            self._last_remedy = len(self.series)
            return True
        return worth_sweeping(verdict, window, tried, max(sweeps_left, Solver.max_sweeps))

    def _judged(self) -> tuple[np.ndarray, Verdict]:
        series, population = np.array(self.series), self.population
        return series, self._judge(series, population.size, self._disturbed, population.following)

    def result(self, progress: bool = False) -> Result:
        """The estimates from the sweeps so far, and whether they have converged.

        If the solver asks for `stability`, the first call measures it, and `progress` shows that.
        """
        if not self.series:
            raise InputError("this run has made no sweep yet, so it has no result")
        if not self.solver.stability:
            return self._estimated()
        if self._stability is None:
            seed = derive_seed(self.population.seed, 4)
            solver = StabilitySolver(int(self.solver.population))
            self._stability = solver(self.experiment, seed, self.threads, progress)
        return with_stability(self._estimated(), self._stability)

    def _estimated(self) -> Result:
        (verdict, window, learned), solver = self.learner.conclude(*self._judged()), self.solver
        remedy = advice(verdict, solver.plain, bool(solver.sweeps), self._cut_short)
        notes = [verdict.note + remedy] if verdict.note else []
        notes += energy_notes(self.experiment) + idle_settings(solver, self.experiment)
        notes += structure_notes(self.experiment)
        # The largest type's nodes have the largest weight.
        structure = self.experiment.structure
        nodes = round(self._nodes / structure.shares.max()) if structure else self._nodes
        estimates = estimate_all(window, self.experiment, nodes, pooled=not solver.plain)
        details: dict[str, Any] = {"burn_in": verdict.burn_in}
        fields = window[:, slot.FIELD]
        if not solver.plain:
            estimates = Bias.of(window, self.experiment, self.population.size).widen(estimates)
            details["final_population"] = self.population.size * len(self.experiment.types)
            details["balance_field"] = float(np.sqrt(fields.mean()))
        if solver.anchor and solver.plain:
            details["anchor_field"] = float(np.sqrt(fields.sum(axis=1).mean()))
        elif solver.anchor:
            details["anchor_field"] = details["balance_field"]
        if not self._last_remedy:  # so many sweeps in one go give the same result
            first = round(self.population.size * type_divisor(self.experiment))
            first = first if isinstance(solver.population, Automatic) else solver.population
            solver = dataclasses.replace(solver, population=first, sweeps=len(self.series))
        return Result(
            self.experiment,
            solver.describe(),
            self.population.seed,
            verdict.status,
            len(self.series),
            estimates,
            learned,
            self.learner.paths(),
            tuple(notes),
            details,
            self._by_type(window),
        )

    def _by_type(self, window: np.ndarray) -> dict[str, dict[str, Estimate]]:
        types, size = self.experiment.types, self.population.size
        found = estimate_by_type(window, self.experiment, [self._nodes] * len(types), pooled=True)
        return {
            name: Bias.of(of_type(window, index), types[index], size).widen(estimates)
            for index, (name, estimates) in enumerate(found.items())
        }

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write the population and its history; `load_run` continues exactly as this run would."""
        population = self.population
        balance = population.balance if isinstance(population, Pooled) else None
        header = {
            "experiment": self.experiment.to_dict(),
            "solver": self.solver._settings(),
            "seed": population.seed,
            "sweeps": population.sweeps,
            "last_jump": self.learner.last_jump,
            "last_remedy": self._last_remedy,
            "hold": balance.hold if balance else None,
        }
        arrays = checkpoint.population_arrays(population)
        arrays["path"] = storage.Array(np.array(self.learner.path), ("sweep", "parameter"))
        if self.series:
            axes = ("sweep", "slot", "inferred_time")
            arrays["series"] = storage.Array(np.array(self.series), axes)
        storage.write(Path(path), storage.Contents(checkpoint.KIND, header, arrays), force)


def load_run(
    path: str | Path,
    *,
    threads: int | None = None,
    precision: float | None = None,
    sweeps: int | Literal["saved"] | None = "saved",
    max_sweeps: int | None = None,
    stability: bool | None = None,
    population: int | None = None,
    init: str | None = None,
    learn_method: str | None = None,
    anchor: bool | None = None,
    plain: bool | None = None,
) -> Run:
    """Open what `Run.save` wrote at path, to continue exactly as that run would have.

    threads: by default, all cores.
    precision, sweeps, max_sweeps, stability: these replace the saved settings of its `Solver`.
        With `sweeps=None` or a `max_sweeps`, it runs until it is precise, whatever was saved.
    population, init, learn_method, anchor, plain: these cannot change, so another value than the
        saved one is an error.

    >>> run = Run(Experiment(gamma=0.1, lam=0.2), Solver(population=100), seed=1)
    >>> run.advance(3)
    >>> run.save("population.h5")
    >>> load_run("population.h5", sweeps=2).solve().sweeps
    5
    """
    given = locals()
    contents = storage.read(path, checkpoint.KIND)
    saved = _saved_solver(contents)
    for name in ("population", "init", "learn_method", "anchor", "plain"):
        old = saved._settings()[name]
        if given[name] not in (None, old):
            setting = "the default population" if old is None else f"{name}={old}"
            raise InputError(f"{path} was run with {setting}, not {given[name]}")
    names = ("precision", "max_sweeps", "stability")
    changes = {name: given[name] for name in names if given[name] is not None}
    if sweeps != "saved" or max_sweeps is not None:
        changes["sweeps"] = None if sweeps == "saved" else sweeps
    return _restored(contents, dataclasses.replace(saved, **changes), threads)


def saved_result(contents: storage.Contents) -> Result:
    """The result of a saved run so far. Its stability is left out, since that takes a new run."""
    solver = dataclasses.replace(_saved_solver(contents), stability=False)
    return _restored(contents, solver, None).result()


def _saved_solver(contents: storage.Contents) -> Solver:
    settings = {"plain": True, **contents.header["solver"]}  # format 1 knew only plain sweeps
    return Solver(**settings)


def _restored(contents: storage.Contents, solver: Solver, threads: int | None) -> Run:
    _, header, arrays = contents
    run = Run(Experiment(**header["experiment"]), solver, seed=header["seed"], threads=threads)
    if isinstance(run.population, Pooled) and header["hold"] is None:
        run.population.balance = None
    checkpoint.restore_population(run.population, arrays, header["sweeps"])
    if isinstance(run.population, Pooled) and run.population.balance:
        run.population.balance.hold = header["hold"]
    run.series, run._last_remedy = checkpoint.stored_series(arrays), header.get("last_remedy", 0)
    *run.learner.path, latest = arrays["path"].data
    run.learner.go_to(latest)
    run.learner.last_jump = header["last_jump"]
    return run


def idle_settings(solver: Solver, experiment: Experiment) -> list[str]:
    """Notes on the settings that were given and cannot act."""
    overridden = solver.sweeps and Solver.max_sweeps != solver.max_sweeps < solver.sweeps
    notes = {
        "the anchor acts only with `plain`; here balancing does its work": (
            solver.anchor and not solver.plain
        ),
        "`max_sweeps` has no effect with `sweeps`": overridden,
        "`learn_method` has no effect without `learn`": (
            solver.learn_method != Solver.learn_method and not experiment.learn
        ),
        "the stability is that of the fixed point from the prior start, whatever `init` is": (
            solver.stability and solver.init != Solver.init
        ),
    }
    return [note for note, applies in notes.items() if applies]
