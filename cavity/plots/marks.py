"""Estimates on a panel. Every figure draws them here, so that all keep the same rules.

Values and their error bars stay within what the quantity can be. A point that did not converge is
a cross, with no error bar and no curve through it.
"""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cavity.estimates import Estimate
from cavity.plots.names import label, limits
from cavity.plots.style import explain, is_logarithmic

NOT_CONVERGED = "not converged"
MARGIN = 0.03  # of an axis, beyond the limit of its quantity, so that marks there are whole
_CROSS: dict[str, Any] = {
    "marker": "X",
    "markersize": 8,
    "markeredgecolor": "#E8000B",
    "markeredgewidth": 0.7,
    "linestyle": "none",
    "zorder": 4,
    "clip_on": False,
}


def crosses(axes: Any, x: Any, y: Any, colour: Any = "white", **style: Any) -> None:
    """Mark points that did not converge. The colour tells whose they are."""
    if len(x):
        axes.plot(x, y, color=colour, **_CROSS | style)[0].set_in_layout(False)
        explain(axes, NOT_CONVERGED, Line2D([], [], color="white", **_CROSS))


def _numbers(part: Any) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.array(part, float), np.nan))


def interval(estimate: Estimate, name: str) -> np.ndarray:
    """[(value, low, high), …], two error bars apart and within the limits; NaN where undefined."""
    value, error = _numbers(estimate.value), _numbers(estimate.error)
    return np.clip([value, value - 2 * error, value + 2 * error], *limits(name))


def _trusted(
    axes: Any, x: Any, estimate: Estimate, name: str, doubtful: Any, colour: Any
) -> np.ndarray:
    """The interval of the points that converged. The others get their crosses here."""
    x, found = np.asarray(x), interval(estimate, name)
    doubtful = np.broadcast_to(doubtful, x.shape)
    placed = found[0] > (0 if axes.get_yscale() == "log" else -np.inf)
    crosses(axes, x[doubtful & placed], found[0, doubtful & placed], colour)
    if len(lost := x[doubtful & ~placed]):  # with no value to show, they stand on the axis
        crosses(axes, lost, np.zeros(len(lost)), colour, transform=axes.get_xaxis_transform())
    return np.where(doubtful, np.nan, found)


def curve(
    axes: Any, x: Any, estimate: Estimate, name: str, doubtful: Any, color: Any, **style: Any
) -> None:
    """A curve with a band of two error bars. Undefined and doubtful points leave gaps in it.

    name: that of the quantity, which sets its limits.
    doubtful: which points did not converge, or one answer for all.
    """
    (line,) = axes.plot(x, np.full(len(x), np.nan), color=color, **{"marker": ".", **style})
    value, low, high = _trusted(axes, x, estimate, name, doubtful, color)
    line.set_ydata(value)
    axes.update_datalim(np.column_stack([x, value]))
    if np.any(high > low):
        axes.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0)
        explain(axes, "two standard errors", Patch(color="0.4", alpha=0.25, linewidth=0))
        present = np.pad(np.isfinite(high), 1)
        alone = present[1:-1] & ~present[:-2] & ~present[2:]  # there a band would have no width
        if alone.any():
            span = np.asarray(x)[alone], low[alone], high[alone]
            axes.vlines(*span, color=color, alpha=0.25, linewidth=5)
    axes.autoscale_view()


def exact(values: Any) -> Estimate:
    """Numbers that have no error bars."""
    return Estimate(values, np.zeros(len(values)))


def points(
    axes: Any, x: Any, estimate: Estimate, name: str, doubtful: Any, color: Any, **style: Any
) -> Any:
    """As `curve`, with separate points and error bars. Returns their handle for a legend."""
    value, low, high = _trusted(axes, x, estimate, name, doubtful, color)
    style = {"marker": "o", "markersize": 4, "linestyle": "none", "elinewidth": 1, **style}
    return axes.errorbar(x, value, [value - low, high - value], color=color, **style)


def bars(axes: Any, estimate: Estimate, name: str, converged: bool, colour: Any) -> None:
    """A horizontal bar for each entry, from the top down."""
    value, low, high = interval(estimate, name)
    rows = np.arange(len(value))
    errors = [value - low, high - value] if converged and np.any(high > low) else None
    axes.barh(rows, value, xerr=errors, color=colour)
    if not converged:
        crosses(axes, value, rows)
    axes.set_xlim(0, min(axes.get_xlim()[1], limits(name)[1]))
    axes.set_ylim(len(rows) - 0.4, -0.6)


def _within(view: tuple[float, float], name: str, scale: str) -> tuple[float, float]:
    least, most = limits(name)
    if scale == "log":
        return view[0], min(view[1], most * (most / view[0]) ** MARGIN)
    low, high = max(view[0], least), min(view[1], most)
    margin = MARGIN * (high - low)
    return max(view[0], low - margin), min(view[1], high + margin)


def name_y(axes: Any, name: str, text: str = "") -> None:
    """Label the vertical axis once all is drawn, and end it where its quantity does."""
    axes.set_ylabel(text or label(name))
    axes.set_ylim(_within(axes.get_ylim(), name, axes.get_yscale()), auto=None)


def name_x(axes: Any, name: str, values: Any) -> None:
    """Label the horizontal axis once all is drawn, and fit its scale and ticks to the values."""
    axes.set_xlabel(label(name))
    if is_logarithmic(np.sort(values)):
        axes.set_xscale("log")
    else:
        whole = np.ptp(values) > 1 and not np.any(np.mod(values, 1))
        axes.locator_params(axis="x", nbins=8 if whole else 5, integer=whole)
    axes.set_xlim(_within(axes.get_xlim(), name, axes.get_xscale()), auto=None)


def cell_edges(values: np.ndarray, name: str) -> np.ndarray:
    """Those of a heat map's cells around these sorted values of a parameter."""
    if len(values) == 1:
        return np.clip(values + np.array([-0.1, 0.1]) * (abs(values) or 1), *limits(name))
    logarithmic = is_logarithmic(values)
    x = np.log(values) if logarithmic else values
    middles = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
    return np.clip(np.exp(edges) if logarithmic else edges, *limits(name))


def heat_map(
    axes: Any,
    grid: dict[str, np.ndarray],
    values: Any,
    doubtful: np.ndarray,
    **colouring: Any,
) -> Any:
    """Values [x, y] on a grid of two sorted parameters. Returns the mesh, for a colour bar."""
    (x_name, x), (y_name, y) = grid.items()
    edges = cell_edges(x, x_name), cell_edges(y, y_name)
    mesh = axes.pcolormesh(*edges, values.T, rasterized=True, **colouring)
    columns, rows = doubtful.nonzero()
    crosses(axes, x[columns], y[rows], markersize=min(8, max(4, 140 / max(doubtful.shape))))
    axes.set(ylabel=label(y_name), yscale="log" if is_logarithmic(y) else "linear")
    name_x(axes, x_name, x)
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]], facecolor="0.85")
    if np.ma.is_masked(values):
        explain(axes, "undefined or not run", Patch(color="0.85"))
    return mesh
