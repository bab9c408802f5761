"""Checking output paths before a run, so that nothing is lost after it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cavity import InputError
from cavity.errors import one_of
from cavity.stored.files import FIGURES, check_writable, refuse_to_replace
from cavity.stored.locks import claimed

STORED = (".h5", ".hdf5")
OUTPUTS = ("out", "plot", "surface", "transmissions", "history", "mu_out", "save_population")
NUMBER_OR_FILE = ("mu", "immune")


def graph_file(graph: Any) -> Path | None:
    """The file that --graph file:PATH names."""
    is_file = isinstance(graph, str) and graph.startswith("file:")
    return Path(graph.removeprefix("file:")).expanduser() if is_file else None


def _without_part(path: Path) -> Path:
    """The file that an input such as book.xlsx#sheet is read from."""
    name = str(path)
    while "#" in name and not os.path.exists(name):
        name = name.rpartition("#")[0]
    return Path(name)


def _files_in(options: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    for name, given in options.items():
        for each in given if isinstance(given, tuple) else [given]:
            if name in (*NUMBER_OR_FILE, "structure") and isinstance(each, str):
                each = Path(each)
            if path := each if isinstance(each, Path) else graph_file(each):
                yield name, path if name in OUTPUTS else _without_part(path)


def _identity(path: Path) -> Any:
    """Equal for all names of a file: through links, or where capitals make no difference."""
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.realpath(path)


def check_distinct(options: Mapping[str, Any]) -> None:
    """No output may replace an input or another output, even with --force."""
    roles: dict[Any, set[str]] = {}
    for name, path in _files_in(options):
        names = roles.setdefault(_identity(path), set())
        names.add(name)
        if len(names) > 1 and names & set(OUTPUTS) and names != {"resume", "save_population"}:
            raise InputError(
                f"{' and '.join(map(_spelled, sorted(names)))} name the same file, {path}"
            )


def _spelled(name: str) -> str:
    return name.upper() if name in ("cases", "contacts", "observations", "file") else f"`{name}`"


@contextmanager
def claimed_outputs(options: Mapping[str, Any]) -> Iterator[None]:
    """A second run with one of these outputs stops at once, and not after its work."""
    with ExitStack() as claims:
        for name, path in _files_in(options):
            if name in OUTPUTS and (os.path.isfile(path) or not os.path.exists(path)):
                claims.enter_context(claimed(path))
        yield


def check_stored(path: Path | None) -> None:
    if path and path.suffix.lower() in (*FIGURES, ".csv", ".json"):
        raise InputError(
            f"{path} would hold HDF5; name it .h5, then use `cavity show` or `cavity plot`"
        )


def stored_seed(kind: Any, out: Path | None, force: bool) -> dict[str, Any]:
    """Refuse before a search if --out holds no result of this kind. A rerun takes its seed."""
    if out is None:
        return {}
    check_stored(out)
    check_writable(out)
    try:
        return {"seed": kind.load(out).seed} if out.exists() and not force else {}
    except InputError:
        raise refuse_to_replace(out) from None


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
