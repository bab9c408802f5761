"""A scan: heat maps over two axes, or curves along one."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Rectangle

from cavity.errors import InputError, one_of, whole
from cavity.estimates import Estimate
from cavity.model.experiment import canonical
from cavity.plots.style import (
    COLOURS,
    CROSS,
    band,
    caption,
    is_logarithmic,
    label,
    panels,
    scale_of,
)
from cavity.scans.grid import Scan
from cavity.status import Status

USUAL = ("mmse", "overlap", "auc", "growth_rate")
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


def _edges(values: np.ndarray) -> np.ndarray:
    logarithmic = is_logarithmic(values)
    x = np.log(values) if logarithmic else values
    middles = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
    return np.exp(edges) if logarithmic else edges


def _heat_map(axes: Any, part: Slice, found: Estimate, doubtful: np.ndarray, name: str) -> None:
    (x_name, x), (y_name, y) = part.axes.items()
    # Unconverged points can be far off, so they do not set the colour scale.
    trusted = found.value[~doubtful].compressed()
    limits = {"vmin": trusted.min(), "vmax": trusted.max()} if len(trusted) else {}
    norm = scale_of(found, ~doubtful)
    mesh = axes.pcolormesh(
        _edges(x), _edges(y), found.value.T, norm=norm, rasterized=True, **limits
    )
    axes.figure.colorbar(mesh, ax=axes, label=label(name), pad=0.02)
    columns, rows = doubtful.nonzero()
    axes.plot(x[columns], y[rows], **CROSS)
    axes.set(xlabel=label(x_name), ylabel=label(y_name), facecolor="0.85")
    axes.set_yscale("log" if is_logarithmic(y) else "linear")


def _curves(axes: Any, part: Slice, found: Estimate, doubtful: np.ndarray, name: str) -> None:
    (x_name, x), *family = part.axes.items()
    members: list[tuple[Any, str]] = [(slice(None), "")]
    for other, values in family:
        members = [((slice(None), j), f"{label(other)} = {v:g}") for j, v in enumerate(values)]
    for (where, text), colour in zip(members, cycle(COLOURS)):
        band(axes, x, found[where], color=colour, label=text)
        axes.plot(x[doubtful[where]], found.value[where][doubtful[where]], **CROSS)
    axes.set(xlabel=label(x_name), ylabel=label(name))
    axes.set_yscale(scale_of(found, ~doubtful))
    if family:
        axes.legend(frameon=False, fontsize=8)


def _hatch(axes: Any, part: Slice, unstable: np.ndarray, heat: bool) -> None:
    style: dict[str, Any] = {
        "fill": False,
        "hatch": "///",
        "linewidth": 0,
        "edgecolor": "white" if heat else "0.7",
    }
    x, *y = (
        _edges(values) if len(values) > 1 else values * np.array([0.9, 1.1])
        for values in part.axes.values()
    )
    if heat:
        for i, j in np.argwhere(unstable):
            axes.add_patch(
                Rectangle((x[i], y[0][j]), x[i + 1] - x[i], y[0][j + 1] - y[0][j], **style)
            )
    else:
        for i in np.flatnonzero(unstable.reshape(len(unstable), -1).any(axis=1)):
            axes.axvspan(x[i], x[i + 1], zorder=0, **style)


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
    plan = [Panel(name, t, part, f"t = {t}") for name in timed for t in times]
    plan += [Panel(name, None, part, "") for name in names if name not in timed]
    third = next((name for name in part.fixed if name not in map(canonical, at)), "")
    if len(plan) == 1 and 1 < len(values := scan.axes.get(third, [])) <= FEW:
        ((name, t, _, title),) = plan
        titles = [f"{title}, {label(third)} = {value:g}".lstrip(", ") for value in values]
        parts = [_slice(scan, {**at, third: value}) for value in values]
        return [Panel(name, t, *each) for each in zip(parts, titles, strict=True)], len(values)
    return plan, len(times) if timed and len(times) > 1 else min(3, len(plan))


def _over_time(scan: Scan, names: Sequence[str]) -> Any:
    """A handful of points: a curve over time for each."""
    ((axis, values),) = scan.axes.items()
    figure, grid = panels(1, len(names), caption(scan.experiment, scan.axes))
    for axes, name in zip(grid.flat, names, strict=True):
        for index, (value, colour) in enumerate(zip(values, COLOURS, strict=False)):
            curve, status = scan[name][index], scan.status[index]
            text = f"{label(axis)} = {value:g}" + (
                "" if status == Status.CONVERGED else f" ({status})"
            )
            band(axes, np.arange(len(curve.value)), curve, color=colour, label=text)
        axes.set(
            xlabel="time t",
            ylabel=label(name),
            yscale=scale_of(scan[name], scan.status == Status.CONVERGED),
        )
        axes.legend(frameon=False, fontsize=8)
    return figure


def draw_scan(
    scan: Scan, quantities: Sequence[str], times: Sequence[int], at: Mapping[str, float]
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
        return _over_time(scan, names)

    plan, columns = _plan(scan, _slice(scan, at), names, times, at)
    fixed = {k: v for k, v in plan[0].part.fixed.items() if v == plan[-1].part.fixed[k]}
    title = caption(scan.experiment, scan.axes) + "".join(
        f", {label(k)} = {v:g}" for k, v in fixed.items()
    )
    figure, grid = panels(-(-len(plan) // columns), columns, title)
    key: dict[str, bool] = {}
    for axes, (name, t, part, heading) in zip(grid.flat, plan, strict=False):
        heat = part.points.ndim == 2 and not min(part.points.shape) <= FEW < max(part.points.shape)
        if not heat and part.points.shape[0] < part.points.shape[-1]:
            part = Slice(dict(reversed(part.axes.items())), part.points.T, part.fixed)
        found = _on_slice(scan, name, part, t)
        doubtful = ~np.isin(scan.status.ravel()[part.points], [Status.CONVERGED, Status.PENDING])
        unstable = scan.detail("stable").ravel()[part.points].astype(str) == "False"
        (_heat_map if heat else _curves)(axes, part, found, doubtful, name)
        _hatch(axes, part, unstable, heat)
        axes.set_xscale("log" if is_logarithmic(next(iter(part.axes.values()))) else "linear")
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=5)
        axes.set_title(heading, fontsize=10)
        for text, applies in (
            ("×  not converged", doubtful.any()),
            ("hatched: unstable", unstable.any()),
            ("grey: undefined or not run", heat and np.ma.is_masked(found.value)),
            ("bands: two error bars", not heat),
        ):
            key[text] = key.get(text, False) or bool(applies)
    for axes in grid.flat[len(plan) :]:
        axes.remove()
    figure.supxlabel("      ".join(filter(key.get, key)), fontsize=8, color="0.3")
    return figure
