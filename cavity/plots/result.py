"""One result: curves over time, the joint law of times, and the path of learning."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from cavity.errors import InputError, one_of
from cavity.plots.style import COLOURS, LINEAR_RANGE, band, caption, label, panels, scale_of
from cavity.results import Result

PARTNERS = (
    ("infected", "infected_inferred"),
    ("infectious", "infectious_inferred"),
    ("mmse", "posterior_variance"),
    ("overlap", "mean_overlap"),
    ("auc", "auc_unobserved"),
    ("joint_times",),
    ("path",),
)


def draw_result(result: Result, quantities: Sequence[str]) -> Any:
    drawable = [name for name, each in result.estimates.items() if each.axes]
    drawable += ["path"] if result.path else []
    if not drawable:
        raise InputError(f"this result ({result.status}) has no curves; `cavity show` prints it")
    groups: list[tuple[str, ...]] = [
        (one_of("a quantity to draw", name, drawable),) for name in quantities
    ]
    chosen = groups or [group for group in PARTNERS if group[0] in drawable]
    columns = min(3, len(chosen))
    warning = "" if result.converged else f"\nstatus: {result.status}"
    figure, grid = panels(-(-len(chosen) // columns), columns, caption(result.experiment) + warning)
    for axes, group in zip(grid.flat, chosen, strict=False):
        if group == ("path",):
            draw_path(axes, result)
        elif len(result[group[0]].axes) == 2:
            _draw_joint(axes, result)
        else:
            _draw_curves(axes, result, group)
        axes.xaxis.set_major_locator(MaxNLocator(nbins=8, integer=True))
    for axes in grid.flat[len(chosen) :]:
        axes.remove()
    return figure


def _draw_curves(axes: Any, result: Result, names: Sequence[str]) -> None:
    times = np.arange(result.experiment.horizon + 1)
    for name, colour, dashes in zip(names, COLOURS, ("-", "--"), strict=False):
        note = "" if result[name].value.count() else " (undefined)"
        band(axes, times, result[name], color=colour, linestyle=dashes, label=label(name) + note)
    axes.set(xlabel="time t", ylabel=label(names[0]), yscale=scale_of(result[names[0]]))
    axes.legend(frameon=False, fontsize=8)


def _draw_joint(axes: Any, result: Result) -> None:
    joint = result["joint_times"].value
    least = min(1e-5, 0.01 * result.experiment.gamma) or 1e-5  # the sources must show
    image = axes.imshow(
        np.ma.masked_less(joint, least), origin="lower", norm="log", vmin=least, vmax=1
    )
    axes.set(xlabel="inferred time (T+1: never)", ylabel="planted time")
    axes.figure.colorbar(image, label="probability")


def draw_path(axes: Any, result: Result, **style: Any) -> None:
    """The learned parameters by sweep, with the planted values dotted."""
    for (name, path), colour in zip(result.path.items(), COLOURS, strict=False):
        axes.plot(path, **{"color": colour, "label": label(name), **style})
        if (planted := getattr(result.experiment, name)) is not None:
            axes.axhline(planted, color=colour, linestyle=":", linewidth=1)
    axes.set(xlabel="update", ylabel="learned value")
    if any(0 < path[-1] < 1 / LINEAR_RANGE for path in result.path.values() if len(path)):
        axes.set_yscale("log")
    axes.legend(frameon=False, fontsize=8)
