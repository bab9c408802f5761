"""The results of a grid of experiments."""

import json
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, overload

import numpy as np

from cavity.columns import Columns
from cavity.estimates import Estimate
from cavity.report import Report
from cavity.results import FEW_TYPES, Result
from cavity.scans.axes import experiment_at
from cavity.status import Status, overall
from cavity.stored import storage
from cavity.tables import Table

MOST_LINES, FIRST_LINES = 10_000, 20


class Scan(Columns, Report):
    """Results on a grid, in row-major order, as `cavity.scan` returns them.

    `scan["mmse"]` is an Estimate along the scan's axes and then time. `scan[3]` and `scan[1, 0]`
    are each one Result. Points that have not run have the status "pending". A large stored
    scan reads from its file only what is asked for.

    experiment, solver: those of the first point; the solver as its settings.
    axes: the values of each varied parameter. `shape` has their counts.
    seed: that from which each point's own is derived.

    >>> import cavity, popdyn
    >>> experiment = cavity.Experiment(gamma=0.1, lam=0.2)
    >>> scan = popdyn.scan(experiment, {"lam": [0.2, 0.4]}, population=100, sweeps=3)
    >>> scan["mmse"].axes, scan["mmse"][:, 4].axes, scan[1].experiment.lam
    (('lam', 'time'), ('lam',), 0.4)
    """

    kind = "scan"

    @classmethod
    def of(cls, result: Result) -> "Scan":
        """One result, as a scan without axes."""
        single = cls(result.experiment, result.solver, {}, result.seed)
        single.record(0, result)
        return single

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Open a stored scan. A single result opens as a scan without axes."""
        return cls.from_contents(storage.read(path, Result.kind, cls.kind))

    def record(self, index: int, result: Result) -> None:
        """Keep the result of one point."""
        self.put(index, vars(result))

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and self.to_dict() == other.to_dict()

    def __contains__(self, item: object) -> bool:
        return (
            item in self.quantities if isinstance(item, str) else any(item == each for each in self)
        )

    @overload
    def __getitem__(self, key: str) -> Estimate: ...

    @overload
    def __getitem__(self, key: int | tuple[int, ...]) -> Result: ...

    def __getitem__(self, key: str | int | tuple[int, ...]) -> Estimate | Result:
        if isinstance(key, str):
            return self.estimate(key)
        if isinstance(key, tuple):
            if len(key) != len(self.shape):
                raise IndexError(f"a point takes one index for each of {', '.join(self.axes)}")
            position = [range(n)[operator.index(i)] for i, n in zip(key, self.shape, strict=True)]
            key = int(np.ravel_multi_index(position, self.shape))
        index = range(len(self))[operator.index(key)]
        return Result(**self.fields(index, experiment_at(self.experiment, self.parameters(index))))

    def _first_of_each_status(self) -> list[int]:
        found = (self.having(status) for status in self._points.statuses)
        return sorted(int(each.argmax()) for each in found if each.any())

    @property
    def overall_status(self) -> Status:
        """The status of the first point that did not converge."""
        return overall(map(self._points.status, self._first_of_each_status()))

    @property
    def notes(self) -> tuple[str, ...]:
        """How many points did not converge, and for each status the notes of its first point."""
        notes = [] if self.converged else [f"not every point converged ({self.tally()})"]
        noted = {Status.PENDING.value}
        for index, record in self._points.records():
            status = self._points.status(index)
            if status not in noted and (own := json.loads(record)["notes"]):
                noted.add(status)
                at = "".join(f"{k}={v:g}, " for k, v in self.parameters(index).items())
                notes += [f"point {index} ({at}{status}): {note}" for note in own]
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        """Plain values: `points` has each result with its `parameters`."""
        self._require_room_to_list()
        points = [{"parameters": self.parameters(i), **r.to_dict()} for i, r in enumerate(self)]
        whole = {"status": self.overall_status, "notes": list(self.notes)}
        return {"points": points, "axes": self.axes, "seed": self.seed, **whole}

    def tables(self) -> list[Table]:
        """One line for each point, for reading. A large scan shows its first points."""
        t = int(min(self.axes.get("horizon", [self.experiment.horizon]))) // 2
        wanted = ["mmse", "auc", "free_energy", "growth_rate"]
        if (structure := self.experiment.structure) and 1 < len(structure.types) <= FEW_TYPES:
            wanted += [f"mmse.{name}" for name in structure.names]
        names = [
            name for name in self.quantities if name in wanted or name.startswith("learned.")
        ] or self.quantities
        shown = len(self) if len(self) <= MOST_LINES else FIRST_LINES
        source = self if shown == len(self) else self._first(shown)
        found = [source[name] for name in names]
        timed = [len(each.axes) > len(source.axes) for each in found]
        header = [f"{name}[t={t}]" if has else name for name, has in zip(names, timed, strict=True)]
        rows = []
        for index, at in enumerate(np.ndindex(source.shape)):
            cells = [each[(*at, t) if has else at] for each, has in zip(found, timed, strict=True)]
            rows.append([*self.parameters(index).values(), self._points.status(index), *cells])
        title = f"{self.tally()}; seed {self.seed}" + f"; the first {shown}" * (source is not self)
        return [Table([*self.axes, "status", *header], rows, title)]

    def _first(self, count: int) -> "Scan":
        first = Scan(self.experiment, self.solver, {"point": list(range(count))}, self.seed)
        for index in range(count):
            first.record(index, self[index])
        first._points.columns = self._points.columns
        return first

    def tally(self) -> str:
        """A line that counts the points of each status."""
        counts = {status: self.having(status).sum() for status in sorted(self._points.statuses)}
        listed = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        return f"{len(self)} points: {listed}"
