"""One experiment in the limit and on finite graphs. It is a scan whose last axis picks a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from cavity.errors import InputError
from cavity.estimates import Estimate, masked, plain
from cavity.model.experiment import Experiment
from cavity.report import Report
from cavity.results import Result
from cavity.scans.axes import EnsembleSolver, Vary
from cavity.scans.grid import Scan
from cavity.scans.runner import scan
from cavity.status import Status, overall
from cavity.stored.storage import Contents
from cavity.tables import Table

NAME, AXIS = "comparison", "member"


@dataclass(frozen=True)
class Alternatives:
    members: tuple[EnsembleSolver, ...]
    member: float = 0

    def describe(self) -> dict[str, Any]:
        return {
            "name": NAME,
            "members": [each.describe() for each in self.members],
            AXIS: self.member,
        }

    def memory(self, experiment: Experiment) -> float:
        return self.members[int(self.member)].memory(experiment)

    def __call__(self, experiment: Experiment, seed: int, threads: int | None) -> Result:
        return self.members[int(self.member)](experiment, seed, threads)


def in_errors(one: Estimate, other: Estimate) -> Any:
    """The difference in units of its error; undefined where an estimate is, or both are exact."""
    if any(part is None for part in (one.value, one.error, other.value, other.error)):
        return None
    error = np.ma.hypot(one.error, other.error)
    return masked(
        (one.value - other.value) / np.ma.maximum(error, 1e-12), np.ma.filled(error > 1e-12, False)
    )


def differences(finite: Result, limit: Result) -> dict[str, Any]:
    return {name: in_errors(finite[name], limit[name]) for name in finite if name in limit}


@dataclass(frozen=True, repr=False)
class Comparison(Report):
    """One experiment in the limit and on finite graphs, as `cavity.compare` returns it.

    scan: all its results, with a last axis "member" for the limit and then each size.

    >>> import popdyn, single_instance
    >>> limit = popdyn.Solver(population=100, sweeps=3)
    >>> finite = [single_instance.FiniteSolver(50, graphs=2)]
    >>> found = compare(Experiment(gamma=0.1, lam=0.2), limit, finite)
    >>> found.limit["mmse"].axes, found.finite[0].details["graphs"]
    (('time',), 2)
    """

    kind: ClassVar[str] = Scan.kind

    scan: Scan

    @property
    def sizes(self) -> list[int]:
        """The number of nodes of each finite member."""
        return [each["nodes"] for each in self.scan.solver["members"][1:]]

    @property
    def axes(self) -> dict[str, list[float]]:
        """The values of each varied parameter; empty if there is one point."""
        return {name: values for name, values in self.scan.axes.items() if name != AXIS}

    def __len__(self) -> int:
        return len(self.scan) // self.scan.shape[-1]

    def at(self, point: int) -> tuple[Result, list[Result]]:
        """The limit's result and the finite ones at a point, counted in row-major order."""
        members = self.scan.shape[-1]
        limit, *finite = (self.scan[point * members + member] for member in range(members))
        return limit, finite

    @property
    def limit(self) -> Result:
        """The result on an infinite graph, at the first point."""
        return self.at(0)[0]

    @property
    def finite(self) -> list[Result]:
        """The result for each of `sizes`, at the first point."""
        return self.at(0)[1]

    @property
    def status(self) -> Status:
        """That of the first member that did not converge."""
        return overall(self.scan.status.flat)

    @property
    def notes(self) -> list[str]:
        """The notes of every member, each under its name."""
        names = ["the limit", *(f"{size:,} nodes" for size in self.sizes)] * len(self)
        unfinished = [f"not every member has run ({self.scan.tally()})"]
        return unfinished * (Status.PENDING in self.scan.status) + [
            f"{name} ({each.status}): {note}"
            for name, each in zip(names, self.scan, strict=True)
            for note in each.notes
        ]

    def _parameters(self, point: int) -> dict[str, float]:
        found = self.scan.parameters(point * self.scan.shape[-1])
        return {name: found[name] for name in self.axes}

    def _point_dict(self, point: int) -> dict[str, Any]:
        limit, finite = self.at(point)
        sized = [
            {
                "nodes": size,
                **each.to_dict(),
                "differences": {k: plain(z) for k, z in differences(each, limit).items()},
            }
            for size, each in zip(self.sizes, finite, strict=True)
        ]
        return {"parameters": self._parameters(point), "limit": limit.to_dict(), "finite": sized}

    def to_dict(self) -> dict[str, Any]:
        points = [self._point_dict(point) for point in range(len(self))]
        return {
            "status": self.status,
            "seed": self.scan.seed,
            "notes": self.notes,
            **({"points": points} if self.axes else points[0]),
        }

    def _point_table(self, point: int) -> Table:
        limit, finite = self.at(point)
        columns = [limit, *finite]
        shown: list[tuple[str, int | None]] = [
            ("mmse", t) for t in range(limit.experiment.horizon + 1)
        ]
        if len(limit.by_type) > 1:
            shown += [(f"mmse.{name}", limit.experiment.horizon // 2) for name in limit.by_type]
        shown += [("free_energy", None), *((f"learned.{name}", None) for name in limit.learned)]
        rows: list[list[Any]] = [["status", *(each.status for each in (limit, *finite))]]
        for name, t in shown:
            nothing = Estimate(None, None)
            base, *others = (
                nothing if name not in c else c[name] if t is None else c[name][t] for c in columns
            )
            gaps = [plain(in_errors(each, base)) for each in others]
            cells = [
                f"{each}" if z is None else f"{each} ({z:+.1f})"
                for each, z in zip(others, gaps, strict=True)
            ]
            rows.append([name if t is None else f"{name}[t={t}]", base, *cells])
        title = "".join(f"{name} = {value:g}; " for name, value in self._parameters(point).items())
        title += (
            f"in brackets: the difference from the limit, in standard errors; seed {self.scan.seed}"
        )
        return Table(["", "limit", *(f"{size:,} nodes" for size in self.sizes)], rows, title)

    def tables(self) -> list[Table]:
        return [self._point_table(point) for point in range(len(self))]

    def flat_table(self) -> Table:
        return self.scan.flat_table()

    def to_xarray(self) -> Any:
        """A Dataset with NAME and NAME_error, along the axis "member" too."""
        return self.scan.to_xarray()

    def command(self) -> str:
        """The command line that computes this comparison again."""
        return self.scan.command()

    def to_contents(self) -> Contents:
        return self.scan.to_contents()

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        if contents.header["solver"]["name"] != NAME:
            raise InputError("the file holds a stored scan, not a comparison")
        return cls(Scan.from_contents(contents))


def compare(
    experiment: Experiment,
    limit: EnsembleSolver,
    finite: Sequence[EnsembleSolver],
    vary: Vary | None = None,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    force: bool = False,
    progress: bool = False,
) -> Comparison:
    """Solve an experiment in the limit and on finite graphs.

    limit: a `popdyn.Solver`.
    finite: a `single_instance.FiniteSolver` for each size.
    vary: axes along which to repeat that.
    out, seed, threads, client, force, progress: as for `cavity.scan`.

    Returns a `Comparison`.

    >>> import popdyn, single_instance
    >>> limit = popdyn.Solver(population=100, sweeps=3)
    >>> finite = [single_instance.FiniteSolver(50, graphs=2)]
    >>> found = compare(Experiment(gamma=0.1, lam=0.2), limit, finite)
    >>> found.sizes
    [50]
    """
    if not finite:
        raise InputError("a comparison needs at least one finite size")
    axes: Vary = {**(vary or {}), AXIS: range(1 + len(finite))}
    solver = Alternatives((limit, *finite))
    return Comparison(
        scan(
            experiment,
            axes,
            solver,
            out=out,
            seed=seed,
            threads=threads,
            client=client,
            force=force,
            progress=progress,
        )
    )
