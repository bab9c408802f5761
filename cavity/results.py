"""The one result type of every ensemble solver."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cavity.model.experiment import Experiment
from cavity.status import Status, as_status
from cavity.stored import provenance
from cavity.tables import Table, Tabulated

# What lies under the mask of an undefined entry: netCDF's fill value, which nobody takes for data.
UNDEFINED = 9.969209968386869e36
VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def masked(values: Any, defined: Any = True) -> np.ma.MaskedArray:
    data = np.where(defined, np.ma.filled(values, UNDEFINED), UNDEFINED).astype(float)
    return np.ma.MaskedArray(data, mask=data == UNDEFINED, fill_value=UNDEFINED)


def plain(values: Any) -> Any:
    """Nested lists or a number, with None for what is undefined."""
    return None if values is None else np.ma.asarray(values).tolist()


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value and its error bar; two error bars cover the truth 95% of the time.

    Scalars are floats, or None when undefined. The rest are masked arrays along `axes`.
    """

    value: Any
    error: Any
    axes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, value: Any, error: Any, axes: tuple[str, ...] = (), defined: Any = True
    ) -> "Estimate":
        value, error = masked(value, defined), masked(error, defined)
        return cls(value, error, axes) if axes else cls(plain(value), plain(error))

    def to_dict(self) -> dict[str, Any]:
        return {"value": plain(self.value), "error": plain(self.error)}

    def __getitem__(self, index: Any) -> "Estimate":
        value = self.value[index]
        return Estimate.of(value, self.error[index], self.axes[len(self.axes) - np.ndim(value) :])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and self.to_dict() == other.to_dict()

    def __str__(self) -> str:
        if self.axes:
            return "[" + ", ".join(str(self[i]) for i in range(len(self.value))) + "]"
        if self.value is None:
            return "undefined"
        if self.error is None:
            return f"{self.value:.4g} ± unknown"
        size = max(abs(self.value), self.error)
        # Small numbers share one exponent, so that their digits line up.
        exponent = int(np.floor(np.log10(size))) if 0 < size < 1e-4 else 0
        value, error = self.value / 10.0**exponent, self.error / 10.0**exponent
        digits = int(np.clip(1 - np.floor(np.log10(error if error > 1e-11 else 1e-4)), 0, 12))
        power = f"e{exponent:03d}" if exponent else ""
        return f"{value:z.{digits}f}{power} ± {error:.{digits}f}{power}"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabulated):
    """What a solver found for one experiment. `result["mmse"]` is an Estimate.

    Trust the numbers only if `status` is "converged"; `notes` say what went wrong otherwise.
    `path` holds the learned parameters at each sweep, and `details` plain facts about the run.
    """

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

    def __post_init__(self) -> None:
        self.__dict__.update(status=as_status(self.status))

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.estimates:
            raise KeyError(f"no estimate {name!r}; there are: {', '.join(self.estimates)}")
        return self.estimates[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "status": self.status,
            "sweeps": self.sweeps,
            "seed": self.seed,
            "estimates": {name: each.to_dict() for name, each in self.estimates.items()},
            "learned": {name: each.to_dict() for name, each in self.learned.items()},
            "path": {name: plain(each) for name, each in self.path.items()},
            "notes": list(self.notes),
            **self.details,
            "experiment": self.experiment.to_dict(),
            "solver": self.solver,
        }

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write HDF5. A different file at `path` is replaced only with `force`."""
        from cavity.scans.grid import Scan

        Scan.of(self).save(path, force)

    def flat_table(self) -> Table:
        """One row for each time, with every estimate and its error."""
        from cavity.scans.grid import Scan

        return Scan.of(self).flat_table()

    def to_xarray(self) -> Any:
        from cavity.scans.grid import Scan

        return Scan.of(self).to_xarray()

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
        return [by_time] * bool(names) + [
            Table(["quantity", "value"], scalars, "" if names else title)
        ]
