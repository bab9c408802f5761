"""Finite graphs beside the limit."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from cavity.comparison import Comparison, in_errors
from cavity.errors import InputError, one_of, whole
from cavity.plots.marks import curve, exact, name_x, name_y, points
from cavity.plots.names import caption, label
from cavity.plots.result import draw_path
from cavity.plots.scan import doubtful_points
from cavity.plots.style import COLOURS, explain, panels, scale_of

AGREEMENT: dict[str, Any] = {"color": "#F5EEDA", "zorder": 0}


def draw_comparison(
    comparison: Comparison, quantities: Sequence[str], times: Sequence[int], canvas: Any = None
) -> Any:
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
    order = np.argsort(x)
    doubtful = np.broadcast_to(doubtful_points(scan), (len(x), scan.shape[-1]))[order].T
    learning = bool(comparison.limit.path) and not axes_varied
    title = caption(scan.experiment, axes_varied)
    figure, grid = panels(2, len(names) + learning, title, canvas=canvas)
    for (top, bottom), name in zip(grid.T, names, strict=False):
        found = scan[name]
        at_time = (t,) if axes_varied and "time" in found.axes else ()
        limit, *finite = (
            found[(order, m, *at_time) if axes_varied else (m, order)] for m in range(len(doubtful))
        )
        top.set(title=label(name) + f" at time {t}" * len(at_time), yscale=scale_of(limit))
        curve(top, x[order], limit, name, doubtful[0], "black", markersize=3)
        explain(top, "infinite graph", top.lines[0])
        for size, each, own, colour, marker in zip(
            comparison.sizes, finite, doubtful[1:], cycle(COLOURS), cycle("^osD")
        ):
            handle = points(top, x[order], each, name, own, colour, marker=marker)
            explain(top, f"{size:,} nodes", handle)
            gaps = in_errors(each, limit)
            unsure = (own | doubtful[0]) & ~np.ma.getmaskarray(gaps)
            points(bottom, x[order], exact(gaps), "difference", unsure, colour, marker=marker)
        bottom.axhspan(-2, 2, **AGREEMENT)
        explain(bottom, "agreement within two standard errors", Patch(**AGREEMENT))
        bottom.set(title="finite minus infinite", ylabel="difference, in standard errors")
        bottom.sharex(top)
        name_y(top, name)
        for axes in (top, bottom):
            name_x(axes, along, x)
    if learning:
        for axes, result, title in zip(
            grid[:, -1],
            (comparison.limit, comparison.finite[-1]),
            ("an infinite graph", f"one graph of {comparison.sizes[-1]:,} nodes"),
            strict=True,
        ):
            draw_path(axes, result)
            axes.set_title(f"learning on {title}")
    return figure
