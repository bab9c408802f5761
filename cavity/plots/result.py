"""One result: curves over time, the joint law of times, and the path of learning."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D

from cavity.errors import InputError, one_of
from cavity.estimates import Estimate
from cavity.model.structured import coins as structured_coins
from cavity.plots.marks import crosses, curve, interval, name_x, name_y, points
from cavity.plots.names import caption, label, limits, literal, with_status
from cavity.plots.style import COLOURS, LINEAR_RANGE, explain, panels, scale_of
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


def draw_result(result: Result, quantities: Sequence[str], canvas: Any = None) -> Any:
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
    verdict = f": {VERDICTS[result.details['stable']]}" if "stable" in result.details else ""
    title = with_status(caption(result.experiment) + verdict, result)
    figure, grid = panels(-(-len(chosen) // columns), columns, title, canvas=canvas)
    for axes, group in zip(grid.flat, chosen, strict=False):
        if group[0] in scalars:
            draw_scalars(axes, {name: result[name] for name in group}, result.converged)
        elif group == ("path",):
            draw_path(axes, result)
        elif group[0] not in result:
            _draw_types(axes, result, group[0].removesuffix(EVERY_TYPE))
        elif len(result[group[0]].axes) == 2:
            _draw_joint(axes, result, group[0])
        else:
            _draw_curves(axes, result, group)
    for axes in grid.flat[len(chosen) :]:
        axes.remove()
    return figure


def draw_scalars(axes: Any, estimates: Mapping[str, Estimate], converged: bool) -> None:
    """A row for each number."""
    value, low, high = np.transpose([interval(each, name) for name, each in estimates.items()])
    rows = np.arange(len(value))
    if converged:
        reach = [value - low, high - value]
        axes.errorbar(value, rows, xerr=reach, fmt="o", color=COLOURS[0], capsize=3)
    else:
        crosses(axes, value, rows, COLOURS[0])
    names = [
        textwrap.fill(label(name), 18) + "\n(undefined)" * (each.value is None)
        for name, each in estimates.items()
    ]
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    axes.set_yticks(rows, names, fontsize=8)
    axes.set(
        xlabel="value" + ", with two standard errors" * converged, ylim=(len(rows) - 0.5, -0.5)
    )
    rates = all(name.endswith("growth_rate") for name in estimates)
    axes.set_title("growth of a perturbation" if rates else "estimates")


def draw_threshold(found: Threshold) -> Any:
    """The growth rate at each value that was tried, and where it crosses zero."""
    values, runs = zip(*sorted(found.runs.items()), strict=True)
    title = caption(runs[0].experiment, [found.parameter])
    figure, ((axes,),) = panels(1, 1, title, size=(5.2, 3.6))
    rates = [run["growth_rate"] for run in runs]
    rate = Estimate(*np.array([[each.value, each.error] for each in rates], float).T)
    doubtful = [not run.converged for run in runs]
    points(axes, values, rate, "growth_rate", doubtful, COLOURS[0], linestyle="-")
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    _, low, high = interval(found.estimate, found.parameter)
    axes.axvspan(low, high, color=COLOURS[1], alpha=0.3, label="threshold, within two errors")
    axes.set(ylabel="growth rate", title=f"stability changes at {found.estimate}")
    axes.set_xlabel(label(found.parameter))
    return figure


def _draw_curves(axes: Any, result: Result, names: Sequence[str]) -> None:
    times = np.arange(result.experiment.horizon + 1)
    axes.set(title=f"{label(names[0])} over time", yscale=scale_of(result[names[0]]))
    for name, colour, dashes in zip(names, COLOURS, ("-", "--"), strict=False):
        note = "" if result[name].value.count() else " (undefined)"
        style = {"linestyle": dashes, "label": label(name) + note if note or names[1:] else ""}
        curve(axes, times, result[name], name, not result.converged, colour, **style)
    name_x(axes, "time", times)
    name_y(axes, names[0])


def _draw_types(axes: Any, result: Result, name: str) -> None:
    """Many types are usually in some order, such as of age, so they take colours from a scale."""
    times, count = np.arange(result.experiment.horizon + 1), len(result.by_type)
    colours = COLOURS if count < len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, count))
    axes.set(title=f"{label(name)}, by type", yscale=scale_of(result[name]))
    for index, (owner, estimates) in enumerate(result.by_type.items()):
        text = "" if index % -(-count // MOST_NAMED) else " " + literal(owner)
        curve(axes, times, estimates[name], name, not result.converged, colours[index], label=text)
    name_x(axes, "time", times)
    name_y(axes, name)


def _draw_joint(axes: Any, result: Result, name: str) -> None:
    joint = result[name].value
    least = min(1e-5, 0.01 * result.experiment.planted.gamma) or 1e-5  # the sources must show
    shown = np.ma.masked_less(joint, least)
    image = axes.imshow(shown, origin="lower", aspect="auto", norm="log", vmin=least, vmax=1)
    axes.set(xlabel="inferred time (T+1: never)", ylabel="true time")
    axes.set_title("true and inferred infection times")
    axes.locator_params(nbins=8, integer=True)
    axes.figure.colorbar(image, ax=axes, label="probability")


def draw_path(axes: Any, result: Result) -> None:
    """The learned parameters by sweep, with the planted values dotted.

    The path is a record of the search. Only its end is an estimate, so only that can be crossed.
    """
    experiment = result.experiment
    planted = [getattr(experiment, name, None) for name in result.path]
    if experiment.structure:
        planted = structured_coins.values_of(experiment.planted, list(result.path))
    for (name, path), truth, colour in zip(result.path.items(), planted, cycle(COLOURS)):
        axes.plot(path, color=colour, label=label(name))
        if not result.converged:
            crosses(axes, np.arange(len(path))[-1:], path[-1:], colour)
        if isinstance(truth, float):
            axes.axhline(truth, color=colour, linestyle=":", linewidth=1)
            explain(axes, "true value", Line2D([], [], color="black", linestyle=":", linewidth=1))
    if any(0 < path[-1] < 1 / LINEAR_RANGE for path in result.path.values() if len(path)):
        axes.set_yscale("log")
    axes.set(xlabel="update", title="the path of learning")
    axes.locator_params(axis="x", nbins=6, integer=True)
    widest = max(result.path, key=lambda name: limits(name)[1], default="")
    name_y(axes, widest, "learned value")
