"""Checking output paths before a run, so that nothing is lost after it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cavity import InputError
from cavity.errors import one_of
from cavity.stored.files import FIGURES, check_writable

STORED = (".h5", ".hdf5")
OUTPUTS = ("out", "plot", "surface", "transmissions", "mu_out", "save_population")


def check_distinct(options: Mapping[str, Any]) -> None:
    """No output may replace an input or another output, even with --force."""
    roles: dict[Path, str] = {}
    for name, given in options.items():
        for path in given if isinstance(given, tuple) else [given]:
            if isinstance(path, Path):
                pair = {roles.setdefault(path.resolve(), name), name}
                if len(pair) == 2 and pair & set(OUTPUTS) and pair != {"resume", "save_population"}:
                    raise InputError(
                        f"{' and '.join(map(_spelled, sorted(pair)))} name the same file, {path}"
                    )


def _spelled(name: str) -> str:
    return name.upper() if name in ("contacts", "observations", "file") else f"`{name}`"


def check_stored(path: Path | None) -> None:
    if path and path.suffix.lower() in (*FIGURES, ".csv", ".json"):
        raise InputError(
            f"{path} would hold HDF5; name it .h5, then use `cavity show` or `cavity plot`"
        )


def check_output(path: Path | None, *endings: str) -> None:
    if path is not None:
        one_of(f"the ending of {path}", path.suffix.lower(), endings)
        check_writable(path)


def settle_outputs(options: dict[str, Any], *endings: str) -> None:
    """Check --out and --plot before the run. An --out that names a figure stands for --plot."""
    if options["out"] and options["out"].suffix.lower() in FIGURES and not options["plot"]:
        options["plot"], options["out"] = options["out"], None
    check_output(options["plot"], *FIGURES)
    check_output(options["out"], *endings)
