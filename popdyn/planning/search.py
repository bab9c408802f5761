"""Searching for a plan, with short runs that all share one disorder.

Their goal is then a function of the plan alone, whose differences have far less noise than its
values. SLSQP takes those differences as its gradient.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from cavity.designs import Goal
from cavity.errors import InputError
from cavity.model.experiment import Experiment
from cavity.resources import map_on_threads
from cavity.statistics.by_type import of_type
from cavity.statistics.estimators import estimate_all
from popdyn.convergence import least_burn_in
from popdyn.planning.plans import Plans
from popdyn.pooled import PooledPopulation
from popdyn.structured import pooled_population

MEASURED_SWEEPS = 30
MOST_ITERATIONS, SETTLED = 12, 1e-3  # the latter as a share of what testing gains at all
STEPS = (0.02, 0.08)  # the least and the most by which a share is moved for a difference
FEW_CELLS = 4  # up to so many, differences are taken to both sides
# In a Bayes-optimal experiment these partners are equal to the goal, and less noisy.
_PARTNERS = {"mmse": "posterior_variance", "overlap": "mean_overlap", "auc": "mean_auc"}


def undefined(goal: Goal) -> InputError:
    return InputError(f"{goal} is undefined, since all are alike then; choose another `time`")


class Loss:
    """The goal of any plan, with the sign that makes less better."""

    def __init__(
        self, plans: Plans, goal: Goal, population: int, seed: int, threads: int, bar: Any
    ) -> None:
        self.plans, self.goal, self.population, self.seed = plans, goal, population, seed
        self.threads, self.bar = threads, bar
        self._known: dict[bytes, float] = {}
        self._importances: list[np.ndarray] = []  # at each sweep
        self._leader: np.ndarray | None = None  # until its run is needed

    def lead(self, shares: np.ndarray) -> None:
        """Only the importances let a plan act on the draws, so every run takes this plan's."""
        self._known, self._importances, self._leader = {}, [], shares

    def __call__(self, shares: np.ndarray) -> float:
        return self.of_each([shares])[0]

    def of_each(self, plans: Sequence[np.ndarray]) -> list[float]:
        if (leader := self._leader) is not None:
            self._leader = None
            self(leader)
        # Plans that differ by a thousandth are one, so that a search cannot chase the noise.
        keys = [np.rint(1000 * np.log1p(100 * each.clip(0, 1)) / 2).tobytes() for each in plans]
        new = {key: each for key, each in zip(keys, plans, strict=True) if key not in self._known}
        workers = max(1, min(self.threads, len(new)))
        found = map_on_threads(
            lambda each: self._run(each.clip(0, 1), self.threads // workers),
            list(new.values()),
            workers,
            False,
            "",
        )
        self._known |= dict(zip(new, found, strict=True))
        return [self._known[key] for key in keys]

    def _run(self, shares: np.ndarray, threads: int) -> float:
        experiment, leads = self.plans.experiment_with(shares), not self._importances
        population = pooled_population(experiment, self.population, self.seed, "prior", threads)
        burn_in, series = least_burn_in(experiment.horizon, population.following), []
        if isinstance(population, PooledPopulation):
            _ = population.generation  # builds the start, which no plan changes
        if leads:
            self._importances = [np.zeros(0)] * (burn_in + MEASURED_SWEEPS)
        for left in range(len(self._importances), 0, -1):
            if leads:
                self._importances[-left] = population.importance
            population.importance = self._importances[-left]
            if left > MEASURED_SWEEPS:
                population.sweep()
            else:
                series.append(population.measure(then_sweep=True))
        self.bar.update()
        return self.goal.sign * self._value(np.array(series), experiment, population.size)

    def _value(self, series: np.ndarray, experiment: Experiment, nodes: int) -> float:
        goal, (stem, *state) = self.goal, self.goal.quantity.partition("_")
        name = "".join([_PARTNERS[stem], *state]) if experiment.bayes_optimal else goal.quantity
        if goal.of_type is not None and experiment.structure:
            index = experiment.structure.names.index(goal.of_type)
            series, experiment = of_type(series, index), experiment.types[index]
        value = estimate_all(series, experiment, nodes, pooled=True)[name][goal.time].value
        if value is None:
            raise undefined(goal)
        return value

    def gradient(self, shares: np.ndarray) -> np.ndarray:
        shares = shares.clip(0, 1)
        steps = np.clip(np.maximum(shares, shares.mean()) / 3, *STEPS)
        high = np.minimum(shares + steps, 1)
        low = np.maximum(shares - steps, 0)
        if len(shares) > FEW_CELLS:
            low, high = np.where(shares + steps <= 1, (shares, high), (low, shares))
        moved = np.eye(len(shares), dtype=bool)
        found = np.array(
            self.of_each([*np.where(moved, high, shares), *np.where(moved, low, shares)])
        )
        return (found[: len(shares)] - found[len(shares) :]) / (high - low)


Function = tuple[Callable[[np.ndarray], float], Callable[[np.ndarray], np.ndarray]]


def _minimised(
    plans: Plans, start: np.ndarray, objective: Function, constraint: Function, kind: str
) -> np.ndarray:
    """Each function comes with its gradient. The constraint is 0 ("eq"), or at least 0 ("ineq")."""
    # A cell's effect and its curvature both go with its cost, so these units make them all alike.
    units = np.sqrt(plans.costs @ start / plans.costs)

    def scaled(function: Function) -> dict[str, Any]:
        return {
            "fun": lambda y: function[0](y * units),
            "jac": lambda y: function[1](y * units) * units,
        }

    found = optimize.minimize(
        x0=start / units,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1 / units),
        constraints={"type": kind, **scaled(constraint)},
        options={"maxiter": MOST_ITERATIONS, "ftol": SETTLED},
        **scaled(objective),
    )
    return (found.x * units).clip(0, 1)


def best_plan(loss: Loss, budget: float) -> np.ndarray:
    """The plan that spends this budget best, on the disorder that `loss` has been led to."""
    plans, uniform = loss.plans, loss.plans.uniform(budget)
    if len(uniform) == 1 or budget in (0, plans.most):
        return uniform
    # Tests can reinforce each other, which puts an optimum in more than one corner.
    starts = [uniform, *(plans.favouring(cell, budget) for cell in range(len(uniform)))]
    untested, *values = loss.of_each([plans.uniform(0), *starts])
    start, gain = starts[int(np.argmin(values))], abs(untested - min(values))
    if gain < 1e-12 * abs(untested) or not gain:
        return uniform
    objective = (lambda x: (loss(x) - untested) / gain), (lambda x: loss.gradient(x) / gain)
    spent = (lambda x: plans.costs @ x / budget - 1), (lambda _: plans.costs / budget)
    found = plans.tidied(_minimised(plans, start, objective, spent, "eq"), budget)
    return min((start, found), key=loss)


def uniform_budget(loss: Loss, bound: float) -> float:
    """The budget at which the loss of uniform testing falls to `bound`."""
    most = loss.plans.most

    def excess(budget: float) -> float:
        return loss(loss.plans.uniform(budget)) - bound

    if excess(0) <= 0 or excess(most) >= 0:
        return 0.0 if excess(0) <= 0 else most
    return optimize.brentq(excess, 0, most, xtol=1e-4 * most, rtol=2e-3, maxiter=12, disp=False)


def cheapest_plan(loss: Loss, bound: float) -> np.ndarray:
    """The cheapest plan whose loss is at most `bound`."""
    plans, enough = loss.plans, uniform_budget(loss, bound)
    start = best_plan(loss, enough)
    if len(start) > 1 and (gain := loss(plans.uniform(0)) - bound) > 0:
        cost = (lambda x: plans.costs @ x / enough), (lambda _: plans.costs / enough)
        slack = (lambda x: (bound - loss(x)) / gain), (lambda x: -loss.gradient(x) / gain)
        found = _minimised(plans, start, cost, slack, "ineq")
        if plans.costs @ found < enough and slack[0](found) > -10 * SETTLED:
            return plans.tidied(found, float(plans.costs @ found))
    return start
