"""Verdicts on growth rates, and the point along one parameter where the verdict changes."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from cavity.errors import InputError
from cavity.estimates import Estimate
from cavity.model.experiment import Experiment, canonical
from cavity.progress import progress_bar
from cavity.report import Report
from cavity.resources import derive_seed, resolve_seed
from cavity.results import VERDICTS, Result
from cavity.scans.axes import EnsembleSolver
from cavity.scans.grid import Scan
from cavity.status import Status, overall
from cavity.stored import provenance
from cavity.stored.storage import Contents
from cavity.tables import Table

DECISIVE = 2.5  # error bars
FASTEST_DECAY = -20.0  # per sweep; a faster one cannot be told from rounding
BISECTIONS = 7


def is_stable(rate: Estimate) -> bool | None:
    if rate.value is None or rate.error is None or abs(rate.value) <= DECISIVE * rate.error:
        return None
    return bool(rate.value < 0)


def require_fixed_parameters(experiment: Experiment) -> None:
    if experiment.learn:
        raise InputError("stability is that of fixed parameters; give learned ones with `assume`")


@dataclass(frozen=True, repr=False)
class Threshold(Report):
    """Where the growth rate crosses zero, as `cavity.find_threshold` returns it.

    parameter, estimate: the name of the parameter, and its value there.
    runs: the result at each value that was tried.

    >>> found = Threshold("gamma", Estimate(0.013, 0.001), runs={}, seed=1)
    >>> print(found.parameter, found.estimate)
    gamma 0.0130 ± 0.0010
    """

    kind: ClassVar[str] = "threshold"

    parameter: str
    estimate: Estimate
    runs: dict[float, Result]
    seed: int

    @property
    def status(self) -> Status:
        """That of the first run that did not converge, which then ended the search."""
        return overall(run.status for run in self.runs.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the runs that did not converge."""
        return tuple(
            f"at {self.parameter}={value:g}, {note}"
            for value, run in self.runs.items()
            if not run.converged
            for note in run.notes
        )

    def to_dict(self) -> dict[str, Any]:
        runs = [
            {
                "value": value,
                "status": run.status,
                "stable": run.details["stable"],
                "growth_rate": run["growth_rate"].to_dict(),
            }
            for value, run in sorted(self.runs.items())
        ]
        return {
            "status": self.status,
            "notes": list(self.notes),
            "parameter": self.parameter,
            "threshold": self.estimate.to_dict(),
            "runs": runs,
            "seed": self.seed,
        }

    def flat_table(self) -> Table:
        rates = {value: run["growth_rate"] for value, run in sorted(self.runs.items())}
        rows = [[value, rate.value, rate.error] for value, rate in rates.items()]
        return Table([self.parameter, "growth_rate", "growth_rate_error"], rows)

    def tables(self) -> list[Table]:
        rows = [
            [value, run["growth_rate"], VERDICTS[run.details["stable"]]]
            for value, run in sorted(self.runs.items())
        ]
        title = f"threshold at {self.parameter} = {self.estimate}; seed {self.seed}"
        return [Table([self.parameter, "growth_rate", "verdict"], rows, title)]

    def command(self) -> str:
        """The command line that finds this threshold again."""
        (low, first), (high, _), *_ = self.runs.items()
        bracket = {self.parameter: f"{low!r}:{high!r}"}
        return provenance.command(first.experiment, first.solver, {}, self.seed, bracket)

    def to_contents(self) -> Contents:
        """The runs as a scan, in the order in which they were made."""
        first = next(iter(self.runs.values()))
        scan = Scan(first.experiment, first.solver, {self.parameter: list(self.runs)}, self.seed)
        for index, run in enumerate(self.runs.values()):
            scan.record(index, run)
        _, header, arrays = scan.to_contents()
        return Contents(self.kind, {**header, "threshold": self.estimate.to_dict()}, arrays)

    @classmethod
    def from_contents(cls, contents: Contents) -> Self:
        scan = Scan.from_contents(contents)
        ((parameter, values),) = scan.axes.items()
        runs = dict(zip(values, scan, strict=True))
        return cls(parameter, Estimate(**contents.header["threshold"]), runs, scan.seed)


def find_threshold(
    experiment: Experiment,
    parameter: str,
    ends: tuple[float, float],
    solver: EnsembleSolver,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Threshold:
    """Bisect between a stable and an unstable value, until the rate's sign is lost in its error.

    parameter, ends: the name of the parameter to move, and two values that enclose the threshold.
    solver: a `popdyn.StabilitySolver` or a `single_instance.FiniteStability`.
    seed, threads, progress: as for `cavity.scan`.

    Returns a `Threshold`.

    >>> def solver(experiment, seed, threads):  # a quick stand-in for popdyn.StabilitySolver()
    ...     rate = Estimate(0.3 - experiment.gamma, 0.001)
    ...     fields = {"estimates": {"growth_rate": rate}, "details": {"stable": is_stable(rate)}}
    ...     return Result(experiment, {}, seed, Status.CONVERGED, **fields)
    >>> found = find_threshold(Experiment(gamma=0.1, lam=1), "gamma", (0.1, 0.5), solver)
    >>> print(found.estimate)
    0.3000 ± 0.0010
    """
    parameter, seed, (low, high) = (
        canonical(parameter),
        resolve_seed(seed),
        sorted(map(float, ends)),
    )
    experiment.replace({parameter: high})
    runs: dict[float, Result] = {}
    with progress_bar(progress, BISECTIONS + 2, "run") as bar:

        def verdict(value: float) -> bool | None:
            runs[value] = solver(
                experiment.replace({parameter: value}), derive_seed(seed, len(runs)), threads
            )
            bar.update()
            return runs[value].details["stable"]

        below, above = verdict(low), verdict(high)
        if {below, above} != {True, False}:
            raise InputError(
                f"no threshold is bracketed: {parameter}={low:g} is {VERDICTS[below]}, and "
                f"{parameter}={high:g} is {VERDICTS[above]}"
            )
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            if (found := verdict(middle)) is None:
                break
            low, high = (middle, high) if found == below else (low, middle)
    estimate = Estimate((low + high) / 2, (high - low) / 4)
    rate, rise = (
        runs[middle]["growth_rate"],
        [runs[end]["growth_rate"].value for end in (low, high)],
    )
    if (
        found is None
        and runs[middle].converged
        and rate.error is not None
        and rise[0] * rise[1] < 0
    ):
        # The flatter side gives the more cautious slope, where the rate is far from linear.
        slopes = (rate.value - rise[0]) / (middle - low), (rise[1] - rate.value) / (high - middle)
        slope = min(slopes, key=abs)
        if abs(rate.error) < abs(slope) * estimate.error:
            estimate = Estimate(middle - rate.value / slope, rate.error / abs(slope))
    return Threshold(parameter, estimate, runs, seed)
