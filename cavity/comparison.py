"""One experiment in the limit and on finite graphs. It is a scan whose last axis picks a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.model.experiment import Experiment
from cavity.results import Estimate, Result, masked, plain
from cavity.scans.axes import EnsembleSolver, Vary
from cavity.scans.grid import Scan
from cavity.scans.runner import scan
from cavity.status import Status, overall
from cavity.tables import Table, Tabulated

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


def _all_estimates(result: Result) -> dict[str, Estimate]:
    return {
        **result.estimates,
        **{f"learned.{name}": each for name, each in result.learned.items()},
    }


def differences(finite: Result, limit: Result) -> dict[str, Any]:
    ours, theirs = _all_estimates(finite), _all_estimates(limit)
    return {name: in_errors(each, theirs[name]) for name, each in ours.items() if name in theirs}


@dataclass(frozen=True, repr=False)
class Comparison(Tabulated):
    """`limit` and `finite` are the results at the first point; `at(k)` gives those of another."""

    scan: Scan

    @property
    def sizes(self) -> list[int]:
        return [each["nodes"] for each in self.scan.solver["members"][1:]]

    @property
    def axes(self) -> dict[str, list[float]]:
        return {name: values for name, values in self.scan.axes.items() if name != AXIS}

    def __len__(self) -> int:
        return len(self.scan) // self.scan.shape[-1]

    def at(self, point: int) -> tuple[Result, list[Result]]:
        members = self.scan.shape[-1]
        limit, *finite = (self.scan[point * members + member] for member in range(members))
        return limit, finite

    @property
    def limit(self) -> Result:
        return self.at(0)[0]

    @property
    def finite(self) -> list[Result]:
        return self.at(0)[1]

    @property
    def status(self) -> Status:
        return overall(self.scan.status.flat)

    @property
    def notes(self) -> list[str]:
        names = ["the limit", *(f"{size:,} nodes" for size in self.sizes)] * len(self)
        return [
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
        """The object that `--json` prints."""
        points = [self._point_dict(point) for point in range(len(self))]
        return {
            "status": self.status,
            "seed": self.scan.seed,
            **({"points": points} if self.axes else points[0]),
        }

    def _point_table(self, point: int) -> Table:
        limit, finite = self.at(point)
        columns = [_all_estimates(each) for each in (limit, *finite)]
        shown: list[tuple[str, int | None]] = [
            ("mmse", t) for t in range(limit.experiment.horizon + 1)
        ]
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
        return self.scan.to_xarray()

    def command(self) -> str:
        return self.scan.command()

    def save(self, path: str | Path, force: bool = False) -> None:
        self.scan.save(path, force)


def compare(
    experiment: Experiment,
    limit: EnsembleSolver,
    finite: Sequence[EnsembleSolver],
    vary: Vary | None = None,
    **running: Any,
) -> Comparison:
    """Solve an experiment with a `popdyn.Solver` and with some `single_instance.FiniteSolver`s.

    `vary` repeats that along axes; it and the other arguments are those of `scan`.
    """
    if not finite:
        raise InputError("a comparison needs at least one finite size")
    axes: Vary = {**(vary or {}), AXIS: range(1 + len(finite))}
    return Comparison(scan(experiment, axes, Alternatives((limit, *finite)), **running))
