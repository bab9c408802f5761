"""Experiments and scans in TOML files, whose keys are the command line's options."""

import inspect
from pathlib import Path
from typing import Any

from cavity.errors import InputError
from cavity.model.experiment import Experiment, canonical
from cavity.scans.axes import EXPERIMENT_AXES, parse_values
from cavity.text import read_toml


def _canonical(table: dict[str, Any]) -> dict[str, Any]:
    names = [canonical(key).lower() for key in table]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"{name!r} is given twice, in different spellings")
    return dict(zip(names, table.values(), strict=True))


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads the key assume.lam as a table."""
    flat: dict[str, Any] = {}
    for key, value in _canonical(table).items():
        name = prefix + key
        flat |= _flattened(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def normalised(table: dict[str, Any]) -> dict[str, Any]:
    return {k: _flattened(v) if isinstance(v, dict) else v for k, v in _canonical(table).items()}


def read_options(path: str | Path) -> dict[str, Any]:
    options = normalised(read_toml(Path(path)))
    if isinstance(structure := options.get("structure"), str) and not structure.startswith("{"):
        options["structure"] = str(Path(path).parent / Path(structure).expanduser())
    return options


def read_config(path: str | Path) -> tuple[Experiment, dict[str, Any]]:
    """Read a TOML file whose keys are options of the commands (docs/commands.md).

    Returns the experiment, and the other keys, as for `popdyn.scan(experiment, **others)`.

    >>> _ = Path("scan.toml").write_text("gamma = 0.1 \\n seed = 1 \\n vary.lam = [0.2, 0.4]")
    >>> experiment, others = read_config("scan.toml")
    >>> experiment.gamma, others
    (0.1, {'seed': 1, 'vary': {'lam': [0.2, 0.4]}})
    """
    others = read_options(path)
    fields = {
        name: others.pop(name)
        for name in inspect.signature(Experiment).parameters
        if name in others
    }
    for name, values in others.get("vary", {}).items():
        if name in EXPERIMENT_AXES and name in inspect.signature(Experiment).parameters:
            fields[name] = parse_values(name, values)[0]
    for name in set() if "structure" in fields else {"gamma", "lam"} - set(fields):
        raise InputError(f"{path} gives no {name}")
    return Experiment(**fields), others
