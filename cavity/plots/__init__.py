"""Figures. matplotlib loads when the first one is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cavity.errors import InputError
from cavity.results import Result
from cavity.scans.grid import Scan


def plot(
    found: Result | Scan,
    quantities: Sequence[str] = (),
    times: Sequence[int] = (),
    at: Mapping[str, float] | None = None,
    *,
    out: str | Path | None = None,
    force: bool = False,
) -> Any:
    """Draw a result or a scan, and return the matplotlib figure.

    A result gives curves over time. A scan gives curves or heat maps, with a row for each of
    `quantities` and a column for each of `times`. `at` fixes axes of a scan at one of their
    values. The ending of `out` picks the format: png, pdf or svg.
    """
    from cavity.plots.result import draw_result
    from cavity.plots.scan import draw_scan
    from cavity.plots.style import save_figure

    quantities = [quantities] if isinstance(quantities, str) else quantities
    if isinstance(found, Scan):
        figure = draw_scan(found, quantities, times, at or {})
    elif times or at:
        raise InputError("times and fixed axes apply to scans; a single result shows every time")
    else:
        figure = draw_result(found, quantities)
    if out is not None:
        save_figure(figure, out, force)
    return figure
