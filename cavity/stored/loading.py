"""Opening what the ensemble solvers stored."""

from pathlib import Path

from cavity import comparison
from cavity.results import Result
from cavity.scans.grid import Scan


def load(path: str | Path) -> Result | Scan | comparison.Comparison:
    """Open a stored result, scan or comparison."""
    scan = Scan.load(path)
    if scan.solver["name"] == comparison.NAME:
        return comparison.Comparison(scan)
    return scan if scan.axes else scan[0]
