"""Figures. matplotlib loads when the first one is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cavity.comparison import Comparison
from cavity.errors import InputError
from cavity.results import Result
from cavity.scans.grid import Scan


def plot(
    found: Any,
    quantities: Sequence[str] = (),
    times: Sequence[int] = (),
    at: Mapping[str, float] | None = None,
    *,
    out: str | Path | None = None,
    force: bool = False,
) -> Any:
    """Draw anything that a solver returns, and return the matplotlib figure.

    A result gives curves over time. A scan gives curves or heat maps, with a row for each of
    `quantities` and a column for each of `times`. `at` fixes axes of a scan at one of their
    values. The ending of `out` picks the format: png, pdf or svg.
    """
    from cavity.plots.comparison import draw_comparison
    from cavity.plots.result import draw_result
    from cavity.plots.scan import draw_scan
    from cavity.plots.style import save_figure

    quantities = [quantities] if isinstance(quantities, str) else quantities
    if isinstance(found, Scan):
        figure = draw_scan(found, quantities, times, at or {})
    elif isinstance(found, Comparison) and not at:
        figure = draw_comparison(found, quantities, times)
    elif times or at or (quantities and not isinstance(found, Result)):
        choice = "`times`" if times else "`at`" if at else "`quantities`"
        raise InputError(f"{choice} does not apply to this kind of result; it is for scans")
    else:
        figure = draw_result(found, quantities) if isinstance(found, Result) else found.draw()
    if out is not None:
        save_figure(figure, out, force)
    return figure
