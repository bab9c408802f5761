"""The results of a grid of experiments, as columns. One result is a grid without axes."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.model.experiment import Experiment
from cavity.results import UNDEFINED, Estimate, Result, masked
from cavity.scans.axes import experiment_at
from cavity.status import Status
from cavity.stored import provenance, storage
from cavity.stored.storage import Array, Contents
from cavity.tables import Table, Tabulated, xarray_module


class Scan(Tabulated):
    """Results on a grid, in row-major order.

    `scan["mmse"]` is an Estimate along the scan's axes and then time. `scan[3]` is one Result.
    Points that have not run have the status "pending".
    """

    def __init__(
        self,
        experiment: Experiment,
        solver: dict[str, Any],
        axes: dict[str, list[float]],
        seed: int,
    ) -> None:
        self.experiment, self.solver, self.axes, self.seed = experiment, solver, axes, seed
        self.shape = tuple(map(len, axes.values()))
        self._records = [""] * len(self)  # what is not an array, as JSON
        self._statuses = [Status.PENDING] * len(self)
        self._columns: dict[str, Array] = {}  # [point, …], padded to the largest point

    @classmethod
    def of(cls, result: Result) -> "Scan":
        single = cls(result.experiment, result.solver, {}, result.seed)
        single.record(0, result)
        return single

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[Result]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and self.to_dict() == other.to_dict()

    @property
    def status(self) -> np.ndarray:
        return np.array(self._statuses).reshape(self.shape)

    @property
    def quantities(self) -> list[str]:
        """Estimates by their names, and learned parameters as "learned.gamma"."""
        stems = [name.removesuffix("/value") for name in self._columns if name.endswith("/value")]
        return [stem.removeprefix("estimates/").replace("/", ".") for stem in stems]

    def detail(self, name: str) -> np.ndarray:
        """One entry of every point's details, such as "stable"; None where it is missing."""
        records = (json.loads(record or "{}").get("details", {}) for record in self._records)
        return np.array([each.get(name) for each in records], object).reshape(self.shape)

    def parameters(self, index: int) -> dict[str, float]:
        position = np.unravel_index(index, self.shape)
        return {name: self.axes[name][i] for name, i in zip(self.axes, position, strict=True)}

    def record(self, index: int, result: Result) -> None:
        arrays = {f"path/{name}": Array(each, ("sweep",)) for name, each in result.path.items()}
        for group, estimates in (("estimates", result.estimates), ("learned", result.learned)):
            for name, each in estimates.items():
                for part, numbers in (("value", each.value), ("error", each.error)):
                    data = masked(UNDEFINED if numbers is None else numbers).data
                    arrays[f"{group}/{name}/{part}"] = Array(data, each.axes)
        for name, (data, axes) in arrays.items():
            column = self._column_with_room(name, data.shape, axes)
            column[index] = UNDEFINED
            column[(index, *map(slice, data.shape))] = data
        facts = {name: getattr(result, name) for name in ("solver", "seed", "sweeps", "notes")}
        self._records[index] = json.dumps({**facts, "details": result.details})
        self._statuses[index] = result.status

    def _column_with_room(self, name: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> Any:
        if name not in self._columns:
            self._columns[name] = Array(np.full((len(self), *shape), UNDEFINED), axes)
        data = self._columns[name].data
        lacking = [(0, max(0, new - old)) for new, old in zip(shape, data.shape[1:], strict=True)]
        if any(after for _, after in lacking):
            data = np.pad(data, [(0, 0), *lacking], constant_values=UNDEFINED)
            self._columns[name] = Array(data, axes)
        return data

    def __getitem__(self, key: str | int | tuple[int, ...]) -> Any:
        if isinstance(key, tuple):
            return self._result(int(np.ravel_multi_index(key, self.shape)))
        if not isinstance(key, str):
            return self._result(range(len(self))[key])
        if key not in self.quantities:
            raise InputError(f"no estimate {key!r}; there are: {', '.join(self.quantities)}")
        stem = key.replace(".", "/") if "." in key else f"estimates/{key}"
        value, error = (self._gridded(f"{stem}/{part}") for part in ("value", "error"))
        return Estimate.of(value.data, error.data, value.axes)

    def _gridded(self, name: str) -> Array:
        data, axes = self._columns[name]
        return Array(data.reshape(self.shape + data.shape[1:]), (*self.axes, *axes))

    def _result(self, index: int) -> Result:
        experiment = experiment_at(self.experiment, self.parameters(index))
        facts = json.loads(self._records[index] or "{}")
        facts = {"solver": self.solver, "seed": self.seed, **facts}
        facts["notes"] = tuple(facts.get("notes", ()))
        result = Result(experiment, status=self._statuses[index], **facts)
        times = experiment.horizon + 2
        lengths = {"time": times - 1, "planted_time": times, "inferred_time": times}
        for name, (data, axes) in self._columns.items() if result.sweeps else ():
            group, key, *part = name.split("/")
            where = (index, *(slice(lengths.get(axis)) for axis in axes))
            if group == "path":
                result.path[key] = masked(data[where]).compressed()
            elif part == ["value"]:
                error = self._columns[f"{group}/{key}/error"].data[where]
                getattr(result, group)[key] = Estimate.of(data[where], error, axes)
        return result

    def definition(self) -> dict[str, Any]:
        """What must be equal for one scan to resume another."""
        axes = list(self.axes.items())
        described = {"experiment": self.experiment.to_dict(), "solver": self.solver}
        return storage.as_stored({**described, "vary": axes, "seed": self.seed})

    def save(self, path: str | Path, force: bool = False) -> None:
        arrays = {name: self._gridded(name) for name in self._columns}
        for name, (data, axes) in list(arrays.items()):
            if not name.startswith("path/"):
                for axis, length in zip(axes, data.shape, strict=True):
                    arrays[f"axes/{axis}"] = Array(np.arange(length), (axis,))
        arrays |= {f"axes/{name}": Array(np.array(v), (name,)) for name, v in self.axes.items()}
        for name, texts in (("status", self._statuses), ("records", self._records)):
            arrays[name] = Array(storage.encode(texts).reshape(self.shape), tuple(self.axes))
        header = {**self.definition(), "columns": list(self._columns)}
        storage.write(path, Contents("scan" if self.axes else "result", header, arrays), force)

    @classmethod
    def load(cls, path: str | Path) -> "Scan":
        _, header, arrays = storage.read(path, "result", "scan")
        experiment = Experiment(**header["experiment"])
        scan = cls(experiment, header["solver"], dict(header["vary"]), header["seed"])
        scan._statuses = storage.decode(arrays["status"].data.ravel())
        scan._records = storage.decode(arrays["records"].data.ravel())
        for name in header["columns"]:
            (data, axes), rank = arrays[name], len(scan.axes)
            scan._columns[name] = Array(data.reshape(len(scan), *data.shape[rank:]), axes[rank:])
        return scan

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        points = [{"parameters": self.parameters(i), **r.to_dict()} for i, r in enumerate(self)]
        return {"points": points, "axes": self.axes, "seed": self.seed}

    def command(self) -> str:
        """The command line that computes this scan again."""
        return provenance.command(self.experiment, self.solver, self.axes, self.seed)

    def to_xarray(self) -> Any:
        """A Dataset with NAME and NAME_error. Undefined entries are xarray's missing values."""
        variables: dict[str, Any] = {"status": (tuple(self.axes), self.status)}
        coordinates: dict[str, Any] = {}
        for name in self.quantities:
            found = self[name]
            for suffix, part in (("", found.value), ("_error", found.error)):
                variables[name + suffix] = (
                    found.axes,
                    masked(UNDEFINED if part is None else part).filled(np.nan),
                )
            coordinates |= {
                axis: range(n) for axis, n in zip(found.axes, np.shape(found.value), strict=True)
            }
        attributes = {"definition": json.dumps(self.definition())}
        return xarray_module().Dataset(variables, {**coordinates, **self.axes}, attributes)

    def flat_table(self) -> Table:
        """One row for each point and time, with every estimate and its error."""
        rank = len(self.axes)
        found = {name: self[name] for name in self.quantities}
        found = {name: each for name, each in found.items() if len(each.axes) <= rank + 1}
        header = [*self.axes, "status", "t"]
        header += [name + suffix for name in found for suffix in ("", "_error")]
        columns = [
            masked(UNDEFINED if part is None else part).reshape(len(self), -1).tolist()
            for each in found.values()
            for part in (each.value, each.error)
        ]
        rows = []
        for index, status in enumerate(self._statuses):
            point = self.parameters(index)
            for t in range(int(point.get("horizon", self.experiment.horizon)) + 1):
                cells = [column[index][min(t, len(column[index]) - 1)] for column in columns]
                rows.append([*point.values(), status, t, *cells])
        return Table(header, rows)

    def tables(self) -> list[Table]:
        """One line for each point, for reading."""
        t = int(min(self.axes.get("horizon", [self.experiment.horizon]))) // 2
        wanted = ("mmse", "auc", "free_energy", "growth_rate")
        names = [
            name for name in self.quantities if name in wanted or "." in name
        ] or self.quantities
        found = [self[name] for name in names]
        timed = [len(each.axes) > len(self.axes) for each in found]
        header = [f"{name}[t={t}]" if has else name for name, has in zip(names, timed, strict=True)]
        rows = []
        for index, at in enumerate(np.ndindex(self.shape)):
            cells = [each[(*at, t) if has else at] for each, has in zip(found, timed, strict=True)]
            rows.append([*self.parameters(index).values(), self._statuses[index], *cells])
        return [Table([*self.axes, "status", *header], rows, f"{self.tally()}; seed {self.seed}")]

    def tally(self) -> str:
        statuses, counts = np.unique(self._statuses, return_counts=True)
        listed = ", ".join(f"{n} {status}" for status, n in zip(statuses, counts, strict=True))
        return f"{len(self)} points: {listed}"
