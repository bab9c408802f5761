"""Experiments and scans in TOML files, whose keys are the command line's options."""

import codecs
import inspect
import tomllib
from pathlib import Path
from typing import Any

from cavity.errors import InputError
from cavity.model.experiment import Experiment, canonical
from cavity.scans.axes import EXPERIMENT_AXES, parse_values

LARGEST_FILE = 10_000_000
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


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
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path} is too large to be a TOML file of options")
    data = path.read_bytes()
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8-sig")
    try:
        return normalised(tomllib.loads("\n".join(data.decode(encoding).splitlines())))
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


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
    for name in {"gamma", "lam"} - set(fields):
        raise InputError(f"{path} gives no {name}")
    return Experiment(**fields), others
