"""Figures. matplotlib loads when the first one is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from cavity.comparison import Comparison
from cavity.designs import Design
from cavity.errors import InputError
from cavity.kinds import SOLVER_KINDS
from cavity.report import Report
from cavity.results import Result
from cavity.scans.grid import Scan
from cavity.stability import Threshold

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    found: Report,
    quantities: Sequence[str] = (),
    times: Sequence[int] = (),
    at: Mapping[str, float] | None = None,
    *,
    out: str | Path | None = None,
    force: bool = False,
) -> "Figure":
    """Draw any result, and return the matplotlib figure.

    A `Result` gives curves over time, and a `Scan` curves or heat maps. Points that did not
    converge are crosses, and no curve passes through them.

    quantities: the estimates to draw, for a `Result`, a `Scan` or a `Comparison`.
    times: a column of panels for each, for a `Scan`; one time for a `Comparison` along an axis.
    at: fixes axes of a `Scan` at one of their values, as {"lam": 0.2}.
    out: also write it to this .png, .pdf or .svg file.
    force: replace a different file there.

    >>> from single_instance import forecast
    >>> found = forecast([("a", "b")], sources=["a"], horizon=2, lam=0.5)
    >>> plot(found).axes[0].get_ylabel()
    'expected number of nodes'
    """
    from cavity.plots.style import DisplayedFigure, finish, save_figure

    figure = draw(found, quantities, times, at)
    # A result of the user's own can draw any figure, or one that is finished already.
    if isinstance(figure, DisplayedFigure) and not figure.finished:
        finish(figure)
    if out is not None:
        save_figure(figure, out, force)
    return figure


def draw(
    found: Report,
    quantities: Sequence[str] = (),
    times: Sequence[int] = (),
    at: Mapping[str, float] | None = None,
    canvas: Any = None,
) -> Any:
    """The panels of `plot`, still without their letters and legends.

    A `Result`, a `Scan` or a `Comparison` can be drawn on a `canvas`, a part of a larger figure.
    """
    from cavity.plots.comparison import draw_comparison
    from cavity.plots.design import draw_design
    from cavity.plots.result import draw_result, draw_threshold
    from cavity.plots.scan import draw_scan

    quantities = [quantities] if isinstance(quantities, str) else quantities
    if isinstance(found, Scan):
        return draw_scan(found, quantities, times, at or {}, canvas)
    if isinstance(found, Comparison) and not at:
        return draw_comparison(found, quantities, times, canvas)
    if times or at or (quantities and not isinstance(found, Result)):
        choice = "`times`" if times else "`at`" if at else "`quantities`"
        raise InputError(f"{choice} does not apply to this kind of result; it is for scans")
    if isinstance(found, Result):
        return draw_result(found, quantities, canvas)
    if isinstance(found, Threshold):
        return draw_threshold(found)
    if isinstance(found, Design):
        return draw_design(found)
    if isinstance(found, Report) and found.kind in SOLVER_KINDS:
        return resolve_name(SOLVER_KINDS[found.kind].drawer)(found)
    if hasattr(found, "draw"):
        return found.draw()
    raise InputError(f"only a result can be drawn, and this is a {type(found).__name__}")
