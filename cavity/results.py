"""The one result type of every ensemble solver."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from cavity.columns import Columns
from cavity.estimates import Estimate, plain
from cavity.model.experiment import Experiment
from cavity.report import Report
from cavity.status import Status, as_status
from cavity.stored import provenance
from cavity.stored.storage import Contents
from cavity.tables import Table

FEW_TYPES = 4  # up to so many, printed tables have room for each
VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def _as_dicts(estimates: dict[str, Estimate]) -> dict[str, Any]:
    return {name: each.to_dict() for name, each in estimates.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """What a solver found for one experiment. `result["mmse"]` is an Estimate.

    solver, seed, sweeps: the solver's settings, and how long it ran.
    status: trust the numbers only if it is "converged"; `notes` say what went wrong otherwise.
    estimates: by name, as docs/estimates.md defines them. Most are [time], for times 0..T.
    learned, path: the learned parameters, and their values [sweep].
    details: plain facts about the run, such as "stable".
    by_type: with a structure, each type's own estimates, by its name. `result["mmse.old"]` is one.

    >>> import popdyn
    >>> result = popdyn.solve(Experiment(gamma=0.1, lam=0.2), population=100, sweeps=3)
    >>> result.status, "mmse" in result, result["mmse"].axes
    ('out_of_sweeps', True, ('time',))
    """

    kind: ClassVar[str] = "result"

    experiment: Experiment
    solver: dict[str, Any]
    seed: int
    status: Status
    sweeps: int = 0
    estimates: dict[str, Estimate] = field(default_factory=dict)
    learned: dict[str, Estimate] = field(default_factory=dict)
    path: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    by_type: dict[str, dict[str, Estimate]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.__dict__.update(status=as_status(self.status))

    @property
    def quantities(self) -> list[str]:
        """Estimates by their names, as "mmse" or "mmse.old", and "learned.gamma"."""
        return list(self._by_name)

    @property
    def _by_name(self) -> dict[str, Estimate]:
        named = self.estimates | {f"learned.{name}": each for name, each in self.learned.items()}
        for owner, estimates in self.by_type.items():
            named |= {f"{name}.{owner}": each for name, each in estimates.items()}
        return named

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    def __contains__(self, name: object) -> bool:
        return name in self.quantities

    def __getitem__(self, name: str) -> Estimate:
        if name not in self:
            raise KeyError(f"no estimate {name!r}; there are: {', '.join(self)}")
        return self._by_name[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        by_type = {owner: _as_dicts(estimates) for owner, estimates in self.by_type.items()}
        return {
            "status": self.status,
            "sweeps": self.sweeps,
            "seed": self.seed,
            "estimates": _as_dicts(self.estimates),
            **({"by_type": by_type} if by_type else {}),
            "learned": _as_dicts(self.learned),
            "path": {name: plain(each) for name, each in self.path.items()},
            "notes": list(self.notes),
            **self.details,
            "experiment": self.experiment.to_dict(),
            "solver": self.solver,
        }

    def _as_columns(self) -> Columns:
        columns = Columns(self.experiment, self.solver, {}, self.seed)
        columns.put(0, vars(self))
        return columns

    def to_contents(self) -> Contents:
        return self._as_columns().to_contents()

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        columns = Columns.from_contents(contents)
        return cls(**columns.fields(0, columns.experiment))

    def flat_table(self) -> Table:
        """One row for each time, with every estimate and its error."""
        return self._as_columns().flat_table()

    def to_xarray(self) -> Any:
        """A Dataset with NAME and NAME_error. Undefined entries are xarray's missing values."""
        return self._as_columns().to_xarray()

    def command(self) -> str:
        """The command line that computes this result again."""
        return provenance.command(self.experiment, self.solver, {}, self.seed)

    def tables(self) -> list[Table]:
        """The main estimates, for reading."""
        shown = ("infected", "infected_inferred", "mmse", "posterior_variance", "overlap", "auc")
        extra = ("infectious", "mmse_infectious")
        names = [name for name in shown + extra if name in self.estimates]
        times = range(self.experiment.horizon + 1 if names else 0)
        scalars = [[name, each] for name, each in self.estimates.items() if not each.axes]
        scalars += [[f"learned {name}", each] for name, each in self.learned.items()]
        title = f"{self.status} after {self.sweeps} sweeps, seed {self.seed}"
        if "stable" in self.details:
            title += f": {VERDICTS[self.details['stable']]}"
        by_time = Table(
            ["t", *names], [[t, *(self[name][t] for name in names)] for t in times], title
        )
        others = Table(["quantity", "value"], scalars, "" if names else title)
        return [by_time] * bool(names) + [others, *self._type_tables()]

    def _type_tables(self) -> list[Table]:
        """A few types have a table each. Many share one, at three times."""
        names, horizon = ("infected", "mmse", "overlap", "auc"), self.experiment.horizon
        if len(self.by_type) > FEW_TYPES:
            rows = [
                [owner, t, *(estimates[name][t] for name in names)]
                for t in sorted({0, horizon // 2, horizon})
                for owner, estimates in self.by_type.items()
            ]
            return [Table(["type", "t", *names], rows)]
        return [
            Table(
                ["t", *names],
                [[t, *(estimates[name][t] for name in names)] for t in range(horizon + 1)],
                f"type {owner}",
            )
            for owner, estimates in self.by_type.items()
            if len(self.by_type) > 1
        ]
