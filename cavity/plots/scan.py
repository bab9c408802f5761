"""A scan: heat maps over two axes, or curves along one."""

from collections.abc import Mapping, Sequence
from itertools import cycle, starmap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Patch, Rectangle

from cavity.errors import InputError, one_of, whole
from cavity.estimates import Estimate
from cavity.model.experiment import canonical
from cavity.plots.marks import cell_edges, curve, heat_map, name_x, name_y
from cavity.plots.names import caption, label, limits, setting
from cavity.plots.style import COLOURS, explain, is_logarithmic, panels, scale_of
from cavity.scans.grid import Scan
from cavity.status import Status

USUAL = ("mmse", "overlap", "auc", "growth_rate")
COLOUR_STEPS = 100  # about how many shades of a colour scale the eye can tell apart
FEW = 3  # an axis this short labels curves, when the other is longer


class Slice(NamedTuple):
    """The one or two axes that are drawn, sorted, and where they lie in the scan."""

    axes: dict[str, np.ndarray]
    points: np.ndarray  # flat indices
    fixed: dict[str, float]


def _slice(scan: Scan, at: Mapping[str, float]) -> Slice:
    fixed = {one_of("an axis", canonical(name), scan.axes): value for name, value in at.items()}
    free = [name for name in scan.axes if name not in fixed]
    drawn = [name for name in free if len(scan.axes[name]) > 1][:2] or free[:1]
    if not drawn:
        raise InputError("every axis is fixed; leave one to draw along")
    fixed |= {name: scan.axes[name][0] for name in free if name not in drawn}
    picks = []
    for name, values in scan.axes.items():
        picks.append(
            np.argsort(values)
            if name in drawn
            else np.isclose(values, fixed[name], atol=0).nonzero()[0][:1]
        )
        if not len(picks[-1]):
            raise InputError(f"{name} takes the values {values}, not {fixed[name]}")
    points = np.arange(len(scan)).reshape(scan.shape)[np.ix_(*picks)]
    axes = {name: np.sort(scan.axes[name]) for name in drawn}
    return Slice(axes, points.reshape([len(values) for values in axes.values()]), fixed)


def _on_slice(scan: Scan, name: str, part: Slice, t: int | None) -> Estimate:
    where = np.unravel_index(part.points, scan.shape) + (() if t is None else (t,))
    found = scan[name]
    return Estimate(found.value[where], found.error[where], tuple(part.axes))


def doubtful_points(scan: Scan) -> np.ndarray:
    """Which points of the grid have run, and did not converge."""
    return ~np.isin(scan.status, [Status.CONVERGED, Status.PENDING])


def _heat_map(axes: Any, part: Slice, found: Estimate, doubtful: np.ndarray, name: str) -> None:
    least, most = limits(name)
    values = np.ma.clip(found.value, least, most)
    # Unconverged points can be far off, so they do not set the colour scale.
    shown = values[~doubtful].compressed()
    shown = shown if len(shown) else values.compressed()
    low, high = (shown.min(), shown.max()) if len(shown) else (0, 1)
    if high - low < 1e-12 * max(abs(high), 1e-100):
        low, high = max(low - 0.05, least), min(high + 0.05, most)
    # Over evenly spaced parameters, tiny values are only a tail, and the large ones matter.
    decades = any(map(is_logarithmic, part.axes.values()))
    crowded = decades and len(shown) and np.quantile(shown, 1 / 3) < high / COLOUR_STEPS
    norm = scale_of(found, ~doubtful) if crowded else "linear"
    mesh = heat_map(axes, part.axes, values, doubtful, norm=norm, vmin=low, vmax=high)
    axes.figure.colorbar(mesh, ax=axes, pad=0.02)


def _curves(axes: Any, part: Slice, found: Estimate, doubtful: np.ndarray, name: str) -> None:
    (x_name, x), *family = part.axes.items()
    members: list[tuple[Any, str]] = [(slice(None), "")]
    for other, values in family:
        members = [((slice(None), j), setting(other, v)) for j, v in enumerate(values)]
    axes.set_yscale(scale_of(found, ~doubtful))
    for (where, text), colour in zip(members, cycle(COLOURS)):
        curve(axes, x, found[where], name, doubtful[where], colour, label=text)
    if name.endswith("growth_rate"):
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    if name == f"learned.{x_name}":
        (diagonal,) = axes.plot(x, x, color="black", linestyle=":", linewidth=1)
        explain(axes, "true value", diagonal)
    name_x(axes, x_name, x)
    name_y(axes, name)


def _hatch(axes: Any, part: Slice, unstable: np.ndarray, heat: bool) -> None:
    style: dict[str, Any] = {"fill": False, "hatch": "///", "linewidth": 0}
    x, *y = (cell_edges(values, name) for name, values in part.axes.items())
    if heat:
        for i, j in np.argwhere(unstable):
            cell = (x[i], y[0][j]), x[i + 1] - x[i], y[0][j + 1] - y[0][j]
            axes.add_patch(Rectangle(*cell, edgecolor="white", **style))
    else:
        for i in np.flatnonzero(unstable.reshape(len(unstable), -1).any(axis=1)):
            axes.axvspan(x[i], x[i + 1], zorder=0, edgecolor="0.7", **style)
    if unstable.any():
        explain(axes, "unstable", Patch(edgecolor="0.7", **style))


class Panel(NamedTuple):
    name: str
    t: int | None
    part: Slice
    title: str


def _plan(
    scan: Scan, part: Slice, names: Sequence[str], times: Sequence[int], at: Mapping[str, float]
) -> tuple[list[Panel], int]:
    """The panels, and how many go in a row."""
    timed = [name for name in names if len(scan[name].axes) > len(scan.axes)]
    horizons = scan.axes.get("horizon", [scan.experiment.horizon])
    shortest = int(min(horizons))
    times = [whole("a time", t, 0, int(max(horizons))) for t in times] or sorted(
        {0, shortest // 2, shortest}
    )
    plan = [Panel(name, t, part, f"{label(name)} at time {t}") for name in timed for t in times]
    plan += [Panel(name, None, part, label(name)) for name in names if name not in timed]
    third = next((name for name in part.fixed if name not in map(canonical, at)), "")
    if len(plan) == 1 and 1 < len(values := scan.axes.get(third, [])) <= FEW:
        ((name, t, _, title),) = plan
        titles = [f"{title},\n{setting(third, value)}" for value in values]
        parts = [_slice(scan, {**at, third: value}) for value in values]
        return [Panel(name, t, *each) for each in zip(parts, titles, strict=True)], len(values)
    return plan, len(times) if timed and len(times) > 1 else min(3, len(plan))


def _over_time(scan: Scan, names: Sequence[str], canvas: Any) -> Any:
    """A handful of points: a curve over time for each."""
    ((axis, values),) = scan.axes.items()
    figure, grid = panels(1, len(names), caption(scan.experiment, scan.axes), canvas=canvas)
    doubtful = doubtful_points(scan)
    for axes, name in zip(grid.flat, names, strict=True):
        times = np.arange(scan[name].value.shape[1])
        axes.set(title=f"{label(name)} over time", yscale=scale_of(scan[name], ~doubtful))
        for index, (value, colour) in enumerate(zip(values, COLOURS, strict=False)):
            text = setting(axis, value) + " (not run)" * (scan.status[index] == Status.PENDING)
            own = times[: int(value) + 1] if axis == "horizon" else times
            found = scan[name][index, : len(own)]
            curve(axes, own, found, name, doubtful[index], colour, label=text)
        name_x(axes, "time", times)
        name_y(axes, name)
    return figure


def draw_scan(
    scan: Scan,
    quantities: Sequence[str],
    times: Sequence[int],
    at: Mapping[str, float],
    canvas: Any = None,
) -> Any:
    if not scan.quantities:
        raise InputError(f"there is nothing to draw ({scan.tally()})")
    drawable = [name for name in scan.quantities if not name.startswith("joint_times")]
    names = [one_of("a quantity to draw", name, drawable) for name in quantities]
    names = (
        names
        or [name for name in drawable if name in USUAL or name.startswith("learned.")]
        or drawable
    )
    few = len(scan.axes) == 1 and len(scan) <= FEW and not times and not at
    if few and all(len(scan[name].axes) == 2 for name in names):
        return _over_time(scan, names, canvas)

    plan, columns = _plan(scan, _slice(scan, at), names, times, at)
    fixed = {k: v for k, v in plan[0].part.fixed.items() if v == plan[-1].part.fixed[k]}
    title = ", ".join([caption(scan.experiment, scan.axes), *starmap(setting, fixed.items())])
    figure, grid = panels(-(-len(plan) // columns), columns, title, canvas=canvas)
    not_converged, stable = doubtful_points(scan).ravel(), scan.detail("stable").ravel()
    for axes, (name, t, part, heading) in zip(grid.flat, plan, strict=False):
        heat = part.points.ndim == 2 and not min(part.points.shape) <= FEW < max(part.points.shape)
        if not heat and part.points.shape[0] < part.points.shape[-1]:
            part = Slice(dict(reversed(part.axes.items())), part.points.T, part.fixed)
        found = _on_slice(scan, name, part, t)
        (_heat_map if heat else _curves)(axes, part, found, not_converged[part.points], name)
        _hatch(axes, part, stable[part.points].astype(str) == "False", heat)
        axes.set_title(heading)
    for axes in grid.flat[len(plan) :]:
        axes.remove()
    return figure
