"""The axes of a scan, and the experiment and solver at each of its points."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.effects import is_axis, is_idle
from cavity.model.experiment import ASSUMABLE, NUMERIC, Experiment, canonical
from cavity.results import Result

MAX_POINTS = 1_000_000
EXPERIMENT_AXES = (*NUMERIC, *(f"assume.{name}" for name in ASSUMABLE if name in NUMERIC))
Vary = Mapping[str, str | Sequence[float] | np.ndarray]


class EnsembleSolver(Protocol):
    """A frozen dataclass of settings that can solve an experiment."""

    def describe(self) -> dict[str, Any]: ...

    def memory(self, experiment: Experiment) -> float:
        """The most bytes that a run can take. It refuses what these settings cannot solve."""

    def __call__(self, experiment: Experiment, seed: int, threads: int | None) -> Result: ...


def parse_values(name: str, given: Any) -> list[float]:
    """A sequence of numbers, "0.1,0.2", "START:STOP:COUNT" or "START:STOP:COUNT:log"."""
    try:
        if not isinstance(given, str):
            values = [float(value) for value in np.atleast_1d(given)]
        elif ":" in given:
            start, stop, count = given.removesuffix(":log").split(":")
            ends = float(start), float(stop)
            logarithmic = given.endswith(":log")
            if not all(map(math.isfinite, ends)):
                raise ValueError
            if logarithmic and min(ends) <= 0:
                raise InputError(
                    f"the range {name}={given} is logarithmic, so its ends must be positive"
                )
            points = whole(f"the count of {name}", int(count), 1 + (ends[0] != ends[1]), MAX_POINTS)
            spaced = (np.geomspace if logarithmic else np.linspace)(*ends, points)
            values = [float(f"{value:.12g}") for value in spaced]
        else:
            values = [float(value) for value in given.split(",")]
    except InputError:
        raise
    except (TypeError, ValueError):
        forms = "START:STOP:COUNT, START:STOP:COUNT:log, or a list such as 0.1,0.2"
        raise InputError(f"the range {name}={given} is malformed; write {forms}") from None
    if not values or not all(map(math.isfinite, values)) or len(set(values)) < len(values):
        raise InputError(f"the range of {name} must hold finite values, each once")
    return values


def parse_axes(vary: Vary, solver: EnsembleSolver) -> dict[str, list[float]]:
    settings = [
        name
        for name, value in solver.describe().items()
        if not isinstance(value, str | list | bool)
    ]
    axes = {canonical(name): parse_values(name, values) for name, values in vary.items()}
    if len(axes) < len(vary):
        raise InputError("a parameter is varied twice")
    for name in axes:
        if name not in (allowed := (*EXPERIMENT_AXES, *settings)) and not is_axis(name):
            raise InputError(f"cannot vary {name!r}; choose from {', '.join(allowed)}")
    whole("the number of points", math.prod(map(len, axes.values())), 1, MAX_POINTS)
    return axes


def experiment_at(experiment: Experiment, point: Mapping[str, float]) -> Experiment:
    for name in (name for name in point if is_idle(experiment, name)):
        raise InputError(
            f"varying {name} has no effect, since the structure gives every value; vary one of "
            f"those, as {name}.NAME"
        )
    return experiment.replace({k: v for k, v in point.items() if is_axis(k)})


def solver_at(solver: Any, point: Mapping[str, float]) -> EnsembleSolver:
    settings = {k: v for k, v in point.items() if not is_axis(k)}
    return dataclasses.replace(solver, **settings)
