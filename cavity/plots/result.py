"""One result: curves over time, the joint law of times, and the path of learning."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from cavity.errors import InputError, one_of
from cavity.estimates import Estimate
from cavity.model.structured import coins as structured_coins
from cavity.plots.style import (
    COLOURS,
    CROSS,
    LINEAR_RANGE,
    band,
    caption,
    label,
    literal,
    panels,
    scale_of,
)
from cavity.results import VERDICTS, Result
from cavity.stability import Threshold

PARTNERS = (
    ("infected", "infected_inferred"),
    ("infectious", "infectious_inferred"),
    ("mmse", "posterior_variance"),
    ("overlap", "mean_overlap"),
    ("auc", "auc_unobserved"),
    ("joint_times",),
    ("path",),
)
BY_TYPE = ("infected", "mmse", "auc")
MOST_NAMED = 8  # types in a legend
EVERY_TYPE = ".*"  # after a name, it asks for a curve for each type


def draw_result(result: Result, quantities: Sequence[str]) -> Any:
    drawable = [name for name in result if result[name].axes]
    if len(result.by_type) > 1:
        curves = next(iter(result.by_type.values())).items()
        drawable += [name + EVERY_TYPE for name, each in curves if len(each.axes) == 1]
    drawable += ["path"] if result.path else []
    if not result.estimates:
        raise InputError(f"this result ({result.status}) has no estimates to draw")
    scalars = [name for name in result if not result[name].axes]
    groups: list[tuple[str, ...]] = [
        (one_of("a quantity to draw", name, drawable + scalars),) for name in quantities
    ]
    usual = (*((name + EVERY_TYPE,) for name in BY_TYPE), *PARTNERS)
    chosen = groups or [group for group in usual if group[0] in drawable]
    if not chosen:
        rates = tuple(name for name in scalars if name.endswith("growth_rate"))
        others = tuple(name for name in scalars if name not in rates)
        chosen = [*((name,) for name in drawable), *filter(None, (rates, others))]
    columns = min(3, len(chosen))
    warning = "" if result.converged else f"\nstatus: {result.status}"
    verdict = f": {VERDICTS[result.details['stable']]}" if "stable" in result.details else ""
    title = caption(result.experiment) + verdict + warning
    figure, grid = panels(-(-len(chosen) // columns), columns, title)
    for axes, group in zip(grid.flat, chosen, strict=False):
        if group[0] in scalars:
            draw_scalars(axes, {name: result[name] for name in group})
            continue
        if group == ("path",):
            draw_path(axes, result)
        elif group[0] not in result:
            _draw_types(axes, result, group[0].removesuffix(EVERY_TYPE))
        elif len(result[group[0]].axes) == 2:
            _draw_joint(axes, result, group[0])
        else:
            _draw_curves(axes, result, group)
        axes.xaxis.set_major_locator(MaxNLocator(nbins=8, integer=True))
    for axes in grid.flat[len(chosen) :]:
        axes.remove()
    return figure


def draw_scalars(axes: Any, estimates: Mapping[str, Estimate]) -> None:
    """A row for each number."""
    value, error = np.array([[each.value, each.error] for each in estimates.values()], float).T
    axes.errorbar(value, range(len(value)), xerr=2 * error, fmt="o", color=COLOURS[0], capsize=3)
    names = [
        label(name).replace(" ", "\n", 1) + "\n(undefined)" * (each.value is None)
        for name, each in estimates.items()
    ]
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(xlabel="value, with two error bars", ylim=(len(names) - 0.5, -0.5))


def draw_threshold(found: Threshold) -> Any:
    """The growth rate at each value that was tried, and where it crosses zero."""
    values, runs = zip(*sorted(found.runs.items()), strict=True)
    title = f"{caption(runs[0].experiment, [found.parameter])}\nthreshold at {found.estimate}"
    title += "" if found.converged else "; × not converged"
    figure, ((axes,),) = panels(1, 1, title, size=(5.2, 3.6))
    rates = [run["growth_rate"] for run in runs]
    rate, error = np.array([[each.value, each.error] for each in rates], float).T
    axes.errorbar(values, rate, 2 * error, fmt="o-", color=COLOURS[0], markersize=4)
    doubtful = [not run.converged for run in runs]
    axes.plot(np.array(values)[doubtful], rate[doubtful], **{**CROSS, "markersize": 9, "zorder": 3})
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    middle, reach = found.estimate.value, 2 * found.estimate.error
    axes.axvspan(middle - reach, middle + reach, color=COLOURS[1], alpha=0.3)
    axes.set(xlabel=label(found.parameter), ylabel="growth rate")
    return figure


def _draw_curves(axes: Any, result: Result, names: Sequence[str]) -> None:
    times = np.arange(result.experiment.horizon + 1)
    for name, colour, dashes in zip(names, COLOURS, ("-", "--"), strict=False):
        note = "" if result[name].value.count() else " (undefined)"
        band(axes, times, result[name], color=colour, linestyle=dashes, label=label(name) + note)
    axes.set(xlabel="time t", ylabel=label(names[0]), yscale=scale_of(result[names[0]]))
    axes.legend(frameon=False, fontsize=8)


def _draw_types(axes: Any, result: Result, name: str) -> None:
    """Many types are usually in some order, such as of age, so they take colours from a scale."""
    times, count = np.arange(result.experiment.horizon + 1), len(result.by_type)
    colours = COLOURS if count < len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, count))
    for (owner, estimates), colour in zip(result.by_type.items(), colours, strict=False):
        band(axes, times, estimates[name], color=colour, label=" " + literal(owner))
    axes.set(xlabel="time t", ylabel=f"{label(name)}, by type", yscale=scale_of(result[name]))
    named = axes.get_lines()[:: -(-count // MOST_NAMED)]
    axes.legend(handles=named, frameon=False, fontsize=7, ncols=1 + (len(named) > 4))


def _draw_joint(axes: Any, result: Result, name: str) -> None:
    joint = result[name].value
    least = min(1e-5, 0.01 * result.experiment.planted.gamma) or 1e-5  # the sources must show
    image = axes.imshow(
        np.ma.masked_less(joint, least), origin="lower", norm="log", vmin=least, vmax=1
    )
    axes.set(xlabel="inferred time (T+1: never)", ylabel="planted time")
    axes.figure.colorbar(image, label="probability")


def draw_path(axes: Any, result: Result, **style: Any) -> None:
    """The learned parameters by sweep, with the planted values dotted."""
    experiment = result.experiment
    planted = [getattr(experiment, name, None) for name in result.path]
    if experiment.structure:
        planted = structured_coins.values_of(experiment.planted, list(result.path))
    for (name, path), truth, colour in zip(result.path.items(), planted, cycle(COLOURS)):
        axes.plot(path, **{"color": colour, "label": label(name), **style})
        if isinstance(truth, float):
            axes.axhline(truth, color=colour, linestyle=":", linewidth=1)
    axes.set(xlabel="update", ylabel="learned value")
    if any(0 < path[-1] < 1 / LINEAR_RANGE for path in result.path.values() if len(path)):
        axes.set_yscale("log")
    axes.legend(frameon=False, fontsize=8)
