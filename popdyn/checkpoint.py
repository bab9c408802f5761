"""Saving a run, so that it continues exactly as it would have."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.model.experiment import Experiment
from cavity.stored import storage
from cavity.stored.storage import Array, Contents
from popdyn.kernels.disorder import ELEMENT
from popdyn.run import Run, Solver

KIND = "population"
FIELDS = ("breaks", "start", "theta", "period")


def save_run(run: Run, path: Path, force: bool) -> None:
    elements, rows = run.population.packed()
    header = {
        "experiment": run.experiment.to_dict(),
        "solver": dataclasses.asdict(run.solver),
        "seed": run.population.seed,
        "sweeps": run.population.sweeps,
        "last_jump": run.learner.last_jump,
    }
    arrays = {f"elements/{name}": Array(elements[name].copy(), ("element",)) for name in FIELDS}
    arrays["vectors"] = Array(rows, ("vector", "inferred_time"))
    arrays["path"] = Array(np.array(run.learner.path), ("sweep", "parameter"))
    if run.series:
        arrays["series"] = Array(np.array(run.series), ("sweep", "slot", "inferred_time"))
    storage.write(path, Contents(KIND, header, arrays), force)


def load_run(path: str | Path, *, threads: int | None = None, **settings: Any) -> Run:
    """Open a saved run. `settings` replace the solver's precision, sweeps or max_sweeps."""
    _, header, arrays = storage.read(path, KIND)
    for name, value in settings.items():
        if (
            name in ("population", "init", "learn_method", "anchor")
            and value != header["solver"][name]
        ):
            raise InputError(f"{path} was run with {name}={header['solver'][name]}, not {value}")
    solver = Solver(**{**header["solver"], **settings})
    run = Run(Experiment(**header["experiment"]), solver, seed=header["seed"], threads=threads)
    elements = np.zeros(solver.population, ELEMENT)
    for name in FIELDS:
        elements[name] = arrays[f"elements/{name}"].data
    run.population.restore(elements, arrays["vectors"].data, header["sweeps"])
    run.series = list(arrays["series"].data) if "series" in arrays else []
    *run.learner.path, latest = arrays["path"].data
    run.learner.go_to(latest)
    run.learner.last_jump = header["last_jump"]
    return run
