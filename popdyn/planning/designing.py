"""The entry point: search for a plan, and then judge it with runs that had no part in that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cavity.designs import Design, Goal, Spending
from cavity.errors import InputError, one_of, probability, whole
from cavity.estimates import Estimate
from cavity.model.effects import structure_notes
from cavity.model.experiment import Experiment
from cavity.progress import progress_bar
from cavity.resources import derive_seed, memory_limit, require_memory, resolve_seed, thread_count
from cavity.results import Result
from cavity.status import overall
from popdyn.planning import search
from popdyn.planning.plans import Plans, with_a_structure
from popdyn.population import MIN_SIZE
from popdyn.run import Solver

SEARCHING = 0.4  # the share of the population that the search uses
CLEAR = 2  # error bars


def _goal(
    experiment: Experiment, minimize: str | None, maximize: str | None, time: Any, of_type: Any
) -> Goal:
    if minimize is not None and maximize is not None:
        raise InputError("give `minimize` or `maximize`, not both")
    states = [""] + ["_infectious"] * (experiment.recovers or experiment.has_latency)
    states += ["_recovered"] * experiment.recovers + ["_exposed"] * experiment.has_latency
    if maximize is None:
        quantity = one_of("minimize", minimize or "mmse", (f"mmse{each}" for each in states))
    else:
        quantity = one_of("maximize", maximize, (x + y for x in ("auc", "overlap") for y in states))
    if of_type is not None and experiment.structure:
        of_type = experiment.structure.owners(f"{quantity}.{of_type}")[0].partition(".")[2]
    time = experiment.horizon if time is None else whole("time", time, 0, experiment.horizon)
    return Goal(quantity, time, of_type)


def _more_is_better(experiment: Experiment) -> bool:
    """Tests can mislead a wrong model, and random ones hide who came for their symptoms."""
    return experiment.bayes_optimal and not any(each.symptomatic for each in experiment.types)


class _Designer:
    def __init__(
        self, plans: Plans, goal: Goal, solver: Solver, seed: int, threads: int, bar: Any
    ) -> None:
        self.plans, self.goal, self.solver, self.seed = plans, goal, solver, seed
        self.threads, self.bar = threads, bar
        size = max(round(SEARCHING * solver.population), MIN_SIZE)
        needed = solver.memory(plans.experiment_with(plans.uniform(plans.most / 2)))
        require_memory(needed, "a run of this design", "use a smaller `population`")
        workers = max(1, min(threads, int(0.5 * memory_limit() / (SEARCHING * needed))))
        self.loss = search.Loss(plans, goal, size, derive_seed(seed, 0), workers, bar)
        self.runs: dict[bytes, Result] = {}

    def judged(self, shares: np.ndarray) -> Estimate:
        """The goal of a plan, from a whole run with a seed of its own."""
        if (key := shares.tobytes()) not in self.runs:
            seed = derive_seed(self.seed, 1 + len(self.runs))
            self.runs[key] = self.solver(self.plans.experiment_with(shares), seed, self.threads)
            self.bar.update()
        found = self.runs[key][self.goal.name][self.goal.time]
        if found.value is None:
            raise search.undefined(self.goal)
        return found

    def spending(self, budget: float, shares: np.ndarray | None = None) -> Spending:
        uniform = self.plans.uniform(budget)
        if shares is None:
            self.loss.lead(uniform)
            shares = search.best_plan(self.loss, budget)
        best, usual = self.judged(shares), self.judged(uniform)
        error = float(np.hypot(best.error, usual.error)) if np.any(shares != uniform) else 0.0
        gain = Estimate(self.goal.sign * (usual.value - best.value) + 0.0, error)
        return Spending(budget, self.plans.dilutions(shares), best, usual, gain)

    def reaching(self, target: float) -> tuple[Spending, bool | None, dict[str, Estimate]]:
        """The cheapest plan, whether it reaches the target, and the least budgets."""
        plans, sign, unknown = self.plans, self.goal.sign, Estimate(None, None)
        untested, everyone = (self.judged(plans.uniform(each)) for each in (0, plans.most))
        if sign * (untested.value - target) <= 0:
            return self.spending(0.0), True, dict.fromkeys(("best", "uniform"), Estimate(0.0, 0.0))
        if (miss := sign * (everyone.value - target)) > -CLEAR * everyone.error:
            sure = miss > CLEAR * everyone.error and _more_is_better(plans.experiment)
            reachable = False if sure else None
            return self.spending(plans.most), reachable, dict.fromkeys(("best", "uniform"), unknown)
        bound = sign * target
        self.loss.lead(plans.uniform(plans.most / 2))
        enough = search.uniform_budget(self.loss, bound)
        # The search's own disorder shifts its loss, by about as much for every plan.
        shift = self.loss(plans.uniform(enough)) - sign * self.judged(plans.uniform(enough)).value
        shares = search.cheapest_plan(self.loss, bound + shift)
        least = {"best": shares, "uniform": plans.uniform(enough)}
        found = self.spending(float(plans.costs @ shares), shares)
        return found, True, {name: self._budget_for(bound, x) for name, x in least.items()}

    def _budget_for(self, bound: float, shares: np.ndarray) -> Estimate:
        """A plan's cost, moved along its slope to where the judged goal would meet the bound."""
        cost, found = float(self.plans.costs @ shares), self.judged(shares)
        room = shares * (shares < 1) if np.any((shares > 0) & (shares < 1)) else shares
        room = room if room.any() else np.ones(len(shares))
        more, less = (np.clip(shares + each * room / room.max(), 0, 1) for each in (0.05, -0.05))
        slope = (self.loss(less) - self.loss(more)) / (self.plans.costs @ (more - less))
        if slope <= 0:
            return Estimate(cost, None)
        moved = cost + (self.goal.sign * found.value - bound) / slope
        return Estimate(float(np.clip(moved, 0, self.plans.most)), float(found.error / slope))


def _gain_notes(found: Spending, cells: int, most: float) -> list[str]:
    if cells == 1:
        return ["there is one type, one round and one test, so every plan is the uniform one"]
    if found.budget in (0, most) or found.gain.value > CLEAR * found.gain.error:
        return []
    if not found.gain.error:
        return ["no plan that was tried did better than uniform testing"]
    if found.gain.value < -CLEAR * found.gain.error:
        return ["on fresh seeds the plan did worse than uniform testing; raise `population`"]
    return [
        f"the gain over uniform testing, {found.gain}, is within its error, so the plan may be no "
        "better; a larger `population` tells them apart"
    ]


def _target_notes(found: Spending, goal: Goal, target: float, reachable: bool | None) -> list[str]:
    if not reachable:
        verdict = "no budget reaches" if reachable is False else "no budget is known to reach"
        return [
            f"{verdict} the target: with everyone tested in every round, {goal} is {found.best}"
        ]
    if goal.sign * (found.best.value - target) > CLEAR * found.best.error:
        return ["on fresh seeds the plan falls just short of the target; spend its least budget"]
    return []


def design(
    experiment: Experiment,
    *,
    budget: float | None = None,
    target: float | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    time: int | None = None,
    of_type: str | None = None,
    curve: Sequence[float] | int = (),
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    population: int = 10_000,
    precision: float = Solver.precision,
) -> Design:
    """Choose whom to test and when, on an infinite graph (docs/design.md).

    A plan has a dilution for each type, kind of test and round. It replaces the experiment's own.

    budget: the cost of the tests per node. A test costs 1, unless the structure says otherwise.
    target: in place of a budget, the value of the goal to reach as cheaply as possible.
    minimize, maximize: the goal: "mmse", which is the default; or "auc" or "overlap". Those of a
        state, such as "auc_infectious", work too.
    time, of_type: when the goal is taken, by default at the horizon; and for which type, by
        default for everyone.
    curve: more budgets to find plans for, or how many to spread around the main one.
    seed, threads, progress: as for `solve`.
    population, precision: of the runs that judge the plan. The search takes a smaller population.

    Returns a `cavity.Design`.

    >>> types = {"young": {"share": 0.5}, "old": {"share": 0.5}}
    >>> ages = {"types": types, "layers": {"work": {"contacts": 2}}}
    >>> experiment = Experiment(structure=ages, gamma=0.1, lam=0.3, horizon=2)
    >>> design(experiment, budget=0.2, of_type="old", population=200, precision=0.05, seed=1).plan
    {'dilution.young': 1.0, 'dilution.old': 0.6}
    """
    if (budget is None) == (target is None):
        raise InputError("give either a `budget` to spend, or a `target` to reach")
    if experiment.learn or any(name.startswith("dilution") for name, _ in experiment.assume):
        raise InputError(
            "a design chooses the dilutions, and takes neither `learn` nor assumed ones"
        )
    experiment, seed = with_a_structure(experiment), resolve_seed(seed)
    goal, plans = _goal(experiment, minimize, maximize, time, of_type), Plans(experiment)
    budget = None if budget is None else plans.checked("budget", budget)
    target = None if target is None else probability("target", target)
    count = whole("curve", curve, 2, 100) if isinstance(curve, int) else 0
    budgets = [] if isinstance(curve, int) else [plans.checked("curve", each) for each in curve]
    solver, reachable, least = Solver(population, precision), None, None
    with progress_bar(progress, None, "run") as bar:
        designer = _Designer(plans, goal, solver, seed, thread_count(threads), bar)
        if target is not None:
            found, reachable, least = designer.reaching(target)
        elif budget is not None:
            found = designer.spending(budget)
        if count:
            spread = np.linspace(0, min(3 * found.budget or np.inf, plans.most), count)
            budgets = np.where(np.isclose(spread, found.budget), found.budget, spread).tolist()
        others = [found if each == found.budget else designer.spending(each) for each in budgets]
    runs, notes = list(designer.runs.values()), structure_notes(experiment)
    unconverged = [run for run in runs if not run.converged]
    notes += [f"in a run that judged a plan, {run.notes[0]}" for run in unconverged[:1]]
    notes += ["`dilution` has no effect, since the plan sets it"] * bool(experiment.dilution)
    notes += [] if target is None else _target_notes(found, goal, target, reachable)
    if target is None or (reachable and found.budget):
        notes += _gain_notes(found, len(plans.names), plans.most)
    settings = {"population": solver.population, "precision": solver.precision}
    status = overall(run.status for run in runs)
    verdict = status, tuple(notes), settings, seed
    return Design(experiment, goal, *found, *verdict, tuple(others), target, reachable, least)
