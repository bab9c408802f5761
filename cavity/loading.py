"""Opening any stored file."""

from pathlib import Path
from pkgutil import resolve_name

from cavity.comparison import NAME, Comparison
from cavity.designs import Design
from cavity.errors import InputError
from cavity.kinds import SOLVER_KINDS
from cavity.report import Report
from cavity.results import Result
from cavity.scans.grid import Scan
from cavity.stability import Threshold
from cavity.stored import storage


def load(path: str | Path) -> Report:
    """Open the HDF5 file at path, from any result's `save` or a command, as that kind of result.

    The labels of nodes come back as text. A saved population gives the `Result` of its sweeps so
    far; `popdyn.load_run` continues it. To be sure of a type, use its own `load`, as `Scan.load`.

    >>> import single_instance
    >>> single_instance.find_source([(1, 2)], [(1, 0, "I")], horizon=1, lam=0.5).save("found.h5")
    >>> load("found.h5").ranking
    ['1']
    """
    contents = storage.read(path)
    if contents.kind == Scan.kind and contents.header["solver"].get("name") == NAME:
        return Comparison.from_contents(contents)
    for result_type in (Result, Scan, Threshold, Design):
        if contents.kind == result_type.kind:
            return result_type.from_contents(contents)
    if contents.kind not in SOLVER_KINDS:
        raise InputError(f"{path} holds a stored {contents.kind}; upgrade epicavity to open it")
    return resolve_name(SOLVER_KINDS[contents.kind].opener)(contents)
