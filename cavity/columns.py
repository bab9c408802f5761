"""Ensemble results as arrays over a grid: the one layout in which they are stored and exported.

A single result is a grid without axes. A point goes in and comes out as the fields of a `Result`.
"""

import json
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from cavity.errors import InputError
from cavity.estimates import UNDEFINED, Estimate, masked
from cavity.model.experiment import Experiment
from cavity.resources import require_memory
from cavity.status import Status
from cavity.stored import provenance, storage
from cavity.stored.blocks import Blocks
from cavity.stored.points import Point
from cavity.stored.storage import Array, Contents
from cavity.tables import Table, xarray_module

UNSOLVED = (Status.PENDING, Status.FAILED, Status.IMPOSSIBLE)  # such points have no estimates


def as_point(fields: Mapping[str, Any]) -> Point:
    """The fields of a result, under the names of their columns."""
    arrays = {
        f"path/{name}": Array(np.asarray(each), ("sweep",)) for name, each in fields["path"].items()
    }
    estimates = dict(fields["estimates"])
    for owner, own in fields["by_type"].items():
        estimates |= {f"{name}.{owner}": each for name, each in own.items()}
    for group, found in (("estimates", estimates), ("learned", fields["learned"])):
        for name, each in found.items():
            for part, numbers in (("value", each.value), ("error", each.error)):
                data = np.asarray(
                    np.ma.filled(UNDEFINED if numbers is None else numbers, UNDEFINED)
                )
                arrays[f"{group}/{name}/{part}"] = Array(data, each.axes)
    facts = {name: fields[name] for name in ("solver", "seed", "sweeps", "notes", "details")}
    return Point.of(fields["status"], json.dumps(facts), arrays)


class Columns:
    def __init__(
        self,
        experiment: Experiment,
        solver: dict[str, Any],
        axes: dict[str, list[float]],
        seed: int,
    ) -> None:
        self.experiment, self.solver, self.axes, self.seed = experiment, solver, axes, seed
        self.shape = tuple(map(len, axes.values()))
        self._points = Blocks(self.shape)

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def status(self) -> np.ndarray:
        """The status of each point, as an array of text with the grid's shape."""
        return np.array(self._points.statuses)[self._points.codes].reshape(self.shape)

    def having(self, *statuses: str) -> np.ndarray:
        """Whether each point, in row-major order, has one of these statuses."""
        return np.isin(self._points.statuses, statuses)[self._points.codes]

    @property
    def quantities(self) -> list[str]:
        """Estimates by their names, as "mmse" or "mmse.old", and "learned.gamma"."""
        names = self._points.columns
        stems = [name.removesuffix("/value") for name in names if name.endswith("/value")]
        return [stem.removeprefix("estimates/").replace("/", ".") for stem in stems]

    def detail(self, name: str) -> np.ndarray:
        """One entry of every point's details, such as "stable"; None where it is missing."""
        found = np.full(len(self), None, object)
        for index, record in self._points.records():
            found[index] = json.loads(record).get("details", {}).get(name)
        return found.reshape(self.shape)

    def parameters(self, index: int) -> dict[str, float]:
        """The varied parameters at one point, which is counted in row-major order."""
        position = np.unravel_index(index, self.shape)
        return {name: self.axes[name][i] for name, i in zip(self.axes, position, strict=True)}

    def put(self, index: int, fields: Mapping[str, Any]) -> None:
        """Keep the fields of the result at one point."""
        self._points.put(index, as_point(fields))

    def estimate(self, name: str) -> Estimate:
        """One of `quantities`, along the grid's axes and then its own, such as time."""
        if name not in self.quantities:
            raise InputError(f"no estimate {name!r}; there are: {', '.join(self.quantities)}")
        stem = name.replace(".", "/", 1) if name.startswith("learned.") else f"estimates/{name}"
        value, error = (self._points.whole(f"{stem}/{part}") for part in ("value", "error"))
        return Estimate.of(value, error, (*self.axes, *self._points.columns[f"{stem}/value"].axes))

    def fields(self, index: int, experiment: Experiment) -> dict[str, Any]:
        """The fields of the result at one point, whose experiment is given."""
        facts, status = json.loads(self._points.record(index) or "{}"), self._points.status(index)
        facts["notes"] = tuple(facts.get("notes", ()))
        groups: dict[str, dict[str, Any]] = {"estimates": {}, "learned": {}, "path": {}}
        times = experiment.horizon + 2
        lengths = {"time": times - 1, "planted_time": times, "inferred_time": times}
        solved = facts.get("sweeps") or status not in UNSOLVED
        row = self._points.row(index) if solved else {}
        for name, (data, axes) in row.items():
            group, key, *part = name.split("/")
            where = tuple(slice(lengths.get(axis)) for axis in axes)
            if group == "path":
                groups[group][key] = masked(data[where]).compressed()
            elif part == ["value"]:
                error = row[f"{group}/{key}/error"].data[where]
                groups[group][key] = Estimate.of(data[where], error, axes)
        by_type = groups["by_type"] = {}
        for key in [key for key in groups["estimates"] if "." in key and experiment.structure]:
            name, _, owner = key.partition(".")
            by_type.setdefault(owner, {})[name] = groups["estimates"].pop(key)
        shared = {"experiment": experiment, "solver": self.solver, "seed": self.seed}
        return {**shared, "status": status, **facts, **groups}

    def definition(self) -> dict[str, Any]:
        """What must be equal for one scan to resume another."""
        axes = list(self.axes.items())
        described = {"experiment": self.experiment.to_dict(), "solver": self.solver}
        return storage.as_stored({**described, "vary": axes, "seed": self.seed})

    def to_contents(self) -> Contents:
        """The header and the arrays of its stored file (docs/formats.md)."""
        arrays = self._points.arrays(tuple(self.axes))
        for name, (shape, axes) in self._points.columns.items():
            if not name.startswith("path/"):
                for axis, length in zip(axes, shape, strict=True):
                    arrays[f"axes/{axis}"] = Array(np.arange(length), (axis,))
        arrays |= {f"axes/{name}": Array(np.array(v), (name,)) for name, v in self.axes.items()}
        header = {**self.definition(), "columns": list(self._points.columns)}
        return Contents("scan" if self.axes else "result", header, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        """What `to_contents` described."""
        header = contents.header
        experiment = Experiment(**header["experiment"])
        scan = cls(experiment, header["solver"], dict(header["vary"]), header["seed"])
        scan._points = Blocks.of(scan.shape, contents)
        return scan

    def command(self) -> str:
        """The command line that computes this again."""
        return provenance.command(self.experiment, self.solver, self.axes, self.seed)

    def to_xarray(self) -> Any:
        """A Dataset with NAME and NAME_error. Undefined entries are xarray's missing values."""
        variables: dict[str, Any] = {"status": (tuple(self.axes), self.status)}
        coordinates: dict[str, Any] = {}
        for name in self.quantities:
            found = self.estimate(name)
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

    def _require_room_to_list(self) -> None:
        numbers = sum(math.prod(each.shape) for each in self._points.columns.values())
        needed = 50.0 * numbers * len(self)  # as Python's floats, and then as text
        require_memory(needed, f"a list of {len(self):,} points", "open the file with xarray")

    def flat_table(self) -> Table:
        """One row for each point and time, with every estimate and its error."""
        self._require_room_to_list()
        rank = len(self.axes)
        found = {name: self.estimate(name) for name in self.quantities}
        found = {name: each for name, each in found.items() if len(each.axes) <= rank + 1}
        header = [*self.axes, "status", "t"]
        header += [name + suffix for name in found for suffix in ("", "_error")]
        columns = [
            masked(UNDEFINED if part is None else part).reshape(len(self), -1).tolist()
            for each in found.values()
            for part in (each.value, each.error)
        ]
        rows = []
        for index, status in enumerate(self.status.ravel().tolist()):
            point = self.parameters(index)
            for t in range(int(point.get("horizon", self.experiment.horizon)) + 1):
                cells = [column[index][min(t, len(column[index]) - 1)] for column in columns]
                rows.append([*point.values(), status, t, *cells])
        return Table(header, rows)
