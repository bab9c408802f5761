"""Finite graphs beside the limit."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from cavity.comparison import Comparison, in_errors
from cavity.errors import InputError, one_of, whole
from cavity.plots.result import draw_path
from cavity.plots.style import COLOURS, band, caption, is_logarithmic, label, panels, scale_of


def draw_comparison(comparison: Comparison, quantities: Sequence[str], times: Sequence[int]) -> Any:
    """Curves over time, or along the varied axis at one time; below them, the differences."""
    scan, axes_varied = comparison.scan, comparison.axes
    if len(axes_varied) > 1 or len(times) > len(axes_varied):
        raise InputError("a comparison is drawn over time, or along one varied axis at one time")
    along = next(iter(axes_varied), "time")
    drawable = [
        name
        for name in scan.quantities
        if set(scan[name].axes) - {"time", "member"} <= {along} and along in scan[name].axes
    ]
    names = [
        one_of("a quantity to draw", name, drawable)
        for name in quantities or ("mmse", "overlap", "auc")
    ]
    horizon = int(min(scan.axes.get("horizon", [scan.experiment.horizon])))
    t = whole("a time", times[0], 0, horizon) if times else horizon // 2
    x = np.array(axes_varied.get(along, range(horizon + 1)))
    learning = bool(comparison.limit.path) and not axes_varied
    figure, grid = panels(2, len(names) + learning, caption(scan.experiment, axes_varied))
    for (top, bottom), name in zip(grid.T, names, strict=False):
        found = scan[name]
        at_time = (t,) if axes_varied and "time" in found.axes else ()
        limit, *finite = (
            found[(slice(None),) * len(axes_varied) + (m, *at_time)] for m in range(scan.shape[-1])
        )
        band(top, x, limit, color="black", marker="", label="limit")
        for size, each, colour, marker in zip(
            comparison.sizes, finite, cycle(COLOURS), cycle("^osD")
        ):
            style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "none"}
            value, error = each.value.filled(np.nan), each.error.filled(np.nan)
            top.errorbar(x, value, 2 * error, label=f"N = {size:,}", **style)
            bottom.plot(x, in_errors(each, limit), **style)
        top.set(ylabel=label(name), title=f"t = {t}" if at_time else "", yscale=scale_of(limit))
        for axes in (top, bottom):
            axes.set_xscale("log" if is_logarithmic(np.sort(x)) else "linear")
        top.title.set_fontsize(10)
        bottom.axhspan(-2, 2, color="0.9", zorder=0)
        bottom.set(xlabel=label(along), ylabel="difference / its error")
    grid[0, 0].legend(frameon=False, fontsize=8)
    if learning:
        for axes, result, title in zip(
            grid[:, -1],
            (comparison.limit, comparison.finite[-1]),
            ("limit", f"one graph of {comparison.sizes[-1]:,} nodes"),
            strict=True,
        ):
            draw_path(axes, result)
            axes.set_title(title, fontsize=10)
    if not comparison.converged:
        figure.supxlabel(f"not all converged ({scan.tally()})", fontsize=8, color="0.3")
    return figure
