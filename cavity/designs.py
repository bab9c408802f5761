"""The best use of a budget of tests, as a result."""

import shlex
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cavity.estimates import Estimate
from cavity.model.experiment import Experiment
from cavity.report import Report
from cavity.status import Status, as_status
from cavity.stored import provenance
from cavity.stored.storage import Contents
from cavity.tables import Table


class Goal(NamedTuple):
    """One estimate at one time, overall or for one type."""

    quantity: str
    time: int
    of_type: str | None

    @property
    def sign(self) -> int:
        """1 if it is minimised, and −1 if it is maximised."""
        return 1 if self.quantity.startswith("mmse") else -1

    @property
    def name(self) -> str:
        """Its key in a `Result`."""
        return self.quantity if self.of_type is None else f"{self.quantity}.{self.of_type}"

    def __str__(self) -> str:
        return f"{self.name} at t={self.time}"


class Spending(NamedTuple):
    """One budget, the best plan that was found for it, and the goal with that and with none."""

    budget: float
    plan: dict[str, float]
    best: Estimate
    uniform: Estimate
    gain: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {
            name: each.to_dict() if isinstance(each, Estimate) else each
            for name, each in self._asdict().items()
        }

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Self:
        estimates = (Estimate(**plain[name]) for name in cls._fields[2:])
        return cls(plain["budget"], plain["plan"], *estimates)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Report):
    """Whom to test and when, as `popdyn.design` returns it.

    experiment, goal: what was asked. The goal has a `quantity`, a `time` and `of_type`.
    budget, plan: the cost per node, and the dilutions that spend it best, by their names.
        `experiment.replace(plan)` has them.
    best, uniform, gain: the goal under that plan and under uniform testing, and by how much the
        plan is better. They come from runs that played no part in choosing it.
    target, reachable, least_budget: if a target was given, whether any budget reaches it (None
        if that is undecided), and the least that does, under "best" and "uniform" testing.
    curve: the first five fields at each of several budgets.
    settings, seed: the other arguments of `popdyn.design`.

    >>> import popdyn
    >>> experiment = Experiment(gamma=0.1, lam=0.3, horizon=1)
    >>> found = popdyn.design(experiment, budget=0.25, population=100, precision=0.1, seed=1)
    >>> found.plan, found.gain.value
    ({'dilution.all': 0.75}, 0.0)
    """

    kind: ClassVar[str] = "design"

    experiment: Experiment
    goal: Goal
    budget: float
    plan: dict[str, float]
    best: Estimate
    uniform: Estimate
    gain: Estimate
    status: Status
    notes: tuple[str, ...]
    settings: dict[str, Any]
    seed: int
    curve: tuple[Spending, ...] = ()
    target: float | None = None
    reachable: bool | None = None
    least_budget: dict[str, Estimate] | None = None

    @property
    def spendings(self) -> list[Spending]:
        """The main budget and those of the curve, in rising order."""
        own = Spending(self.budget, self.plan, self.best, self.uniform, self.gain)
        by_budget = {each.budget: each for each in (*self.curve, own)}
        return [by_budget[budget] for budget in sorted(by_budget)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        found = {"status": self.status, "seed": self.seed, "goal": self.goal._asdict()}
        found |= Spending(self.budget, self.plan, self.best, self.uniform, self.gain).to_dict()
        if self.target is not None:
            least = {name: each.to_dict() for name, each in (self.least_budget or {}).items()}
            found |= {"target": self.target, "reachable": self.reachable, "least_budget": least}
        return found | {
            "curve": [each.to_dict() for each in self.curve],
            "notes": list(self.notes),
            "experiment": self.experiment.to_dict(),
            "planned_structure": self.experiment.replace(self.plan).to_dict()["structure"],
            "settings": self.settings,
        }

    def to_contents(self) -> Contents:
        return Contents(self.kind, self.to_dict(), {})

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        header = contents.header
        least = header.get("least_budget")
        return cls(
            Experiment(**header["experiment"]),
            Goal(**header["goal"]),
            *Spending.from_dict(header),
            as_status(header["status"]),
            tuple(header["notes"]),
            header["settings"],
            header["seed"],
            tuple(map(Spending.from_dict, header["curve"])),
            header.get("target"),
            header.get("reachable"),
            least and {name: Estimate(**each) for name, each in least.items()},
        )

    def command(self) -> str:
        """The command line that computes this design again."""
        goal = self.goal
        asked = {"budget": self.budget} if self.target is None else {"target": self.target}
        asked_for = {"minimize" if goal.sign > 0 else "maximize": goal.quantity}
        options = self.experiment.to_dict() | asked | asked_for | self.settings
        options |= {"time": goal.time, "of_type": goal.of_type, "seed": self.seed}
        options["curve"] = [each.budget for each in self.curve]
        return shlex.join(["cavity", "design", *provenance.arguments(options)])

    def flat_table(self) -> Table:
        """One row for each budget, with its plan."""
        header = [name + part for name in Spending._fields[2:] for part in ("", "_error")]
        rows = [
            [budget, *np.ravel([[x.value, x.error] for x in found]).tolist()]
            + [plan[name] for name in self.plan]
            for budget, plan, *found in self.spendings
        ]
        return Table(["budget", *header, *self.plan], rows)

    def tables(self) -> list[Table]:
        verb = "minimise" if self.goal.sign > 0 else "maximise"
        title = (
            f"{self.status}, seed {self.seed}: a budget of {self.budget:.4g} to {verb} {self.goal}"
        )
        plan = Table(
            ["plan", "value", "tested"], [[k, x, 1 - x] for k, x in self.plan.items()], title
        )
        rows = [[x.budget, x.best, x.uniform, x.gain] for x in self.spendings]
        tables = [plan, Table(["budget", "best", "uniform", "gain"], rows)]
        if self.target is None:
            return tables
        verdicts = {True: "can", False: "cannot", None: "may or may not"}
        title = f"the target {self.target:g} {verdicts[self.reachable]} be reached"
        least = list((self.least_budget or {}).items())
        return [*tables, Table(["plan", "least budget"], least, title)]
