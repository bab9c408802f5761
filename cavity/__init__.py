"""What both solvers share: experiments, results, scans, storage and plots."""

from cavity.comparison import Comparison, compare
from cavity.config import read_config
from cavity.designs import Design
from cavity.errors import ImpossibleError, InputError
from cavity.estimates import Estimate
from cavity.loading import load
from cavity.model.degrees import DegreeLaw
from cavity.model.experiment import Experiment
from cavity.model.prior import prior_curve
from cavity.model.structured.reading import read_structure
from cavity.model.structured.structure import Structure
from cavity.plots import plot
from cavity.report import Report
from cavity.results import Result
from cavity.scans.grid import Scan
from cavity.scans.runner import scan
from cavity.stability import Threshold, find_threshold
from cavity.status import Status
from cavity.tables import Table
from cavity.version import __version__

__all__ = [
    "Comparison",
    "DegreeLaw",
    "Design",
    "Estimate",
    "Experiment",
    "ImpossibleError",
    "InputError",
    "Report",
    "Result",
    "Scan",
    "Status",
    "Structure",
    "Table",
    "Threshold",
    "__version__",
    "compare",
    "find_threshold",
    "load",
    "plot",
    "prior_curve",
    "read_config",
    "read_structure",
    "scan",
]
