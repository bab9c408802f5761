"""The epidemic curve, the number infected by each case, and the transmission tree."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array

from cavity.plots.marks import points
from cavity.plots.names import literal, with_status
from cavity.plots.style import COLOURS, panels
from single_instance.files.times import DAY
from single_instance.investigation.result import INFERRED, Investigation

NAMED_CASES = 40


def _place(found: Investigation, times: Any) -> np.ndarray:
    """Times on the horizontal axis."""
    origin, length, dated, zone = found.calendar
    values = origin + length * np.asarray(times, float)
    epoch = dates.date2num(np.datetime64("1970-01-01"))
    return (values + zone) / DAY + epoch if dated else values


def _colours(found: Investigation) -> np.ndarray:
    """[layer]: grey for mixing, and black for the outside."""
    inner = [COLOURS[k % 6] for k in range(len(found.layers) - 2)]
    return to_rgba_array(["#999999", *inner, "#000000"])


def _parents(found: Investigation) -> np.ndarray:
    """For each case, the rank of its likeliest infector that is an earlier case or the outside."""
    rank, infected = np.full(len(found.people) + 1, np.inf), found.times[:, 0]
    rank[found.case_rows], rank[-1] = np.argsort(np.lexsort(infected.T[::-1])), -1
    earlier = (rank[found.likeliest] < rank[found.case_rows, None]) & (found.probability > 0)
    return np.where(earlier.any(axis=1), earlier.argmax(axis=1), -1)


def _rows(parent: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Depth first, so that each case lies above all that descend from it."""
    children: dict[int, list[int]] = {}
    for case in order.tolist():
        children.setdefault(int(parent[case]), []).append(case)
    rows, waiting = np.zeros(len(parent)), children.get(-1, [])[::-1]
    for row in range(len(parent)):
        rows[case := waiting.pop()] = row
        waiting += children.get(case, [])
    return rows


def _draw_tree(axes: Any, found: Investigation) -> None:
    count, choice = len(found.case_rows), _parents(found)
    case_of = np.full(len(found.people) + 1, -1)
    case_of[found.case_rows] = np.arange(count)
    parent = np.where(choice < 0, -1, case_of[found.likeliest[np.arange(count), choice]])
    x = _place(found, np.minimum(found.times[:, 1, 0], len(found.curve)))
    y, colours = _rows(parent, np.argsort(x, kind="stable")), _colours(found)
    colours, linked = colours[found.by_layer.argmax(axis=1)], np.flatnonzero(parent >= 0)
    lines = [[(x[parent[k]], y[parent[k]]), (x[parent[k]], y[k]), (x[k], y[k])] for k in linked]
    faded = colours[linked]
    faded[:, 3] = 0.2 + 0.8 * np.minimum(found.probability[linked, choice[linked]], 1)
    size = float(np.clip(2500 / count, 0.5, 30))
    axes.add_collection(LineCollection(lines, colors=faded, linewidths=min(1.2, size / 12 + 0.1)))
    faces = np.where((found.timed[:, 1] == INFERRED)[:, None], 1.0, colours)
    axes.scatter(x, y, s=size, c=faces, edgecolors=colours, linewidths=min(1, size / 15), zorder=3)
    named = count <= NAMED_CASES
    labels = [str(case)[:24] for case in found.cases] if named else []
    axes.set_yticks(y if named else [], labels, fontsize=7, parse_math=False)
    axes.set_ylim(count + 0.01 * count, -1 - 0.01 * count)
    axes.set_title(
        "the likeliest infectors: faint if unsure, and hollow where the onset is inferred"
    )


def _draw_curve(axes: Any, found: Investigation) -> None:
    edges, below = _place(found, np.arange(len(found.curve) + 1) + 0.5), 0 * found.curve[:, 0]
    for counts, colour, route in zip(found.curve.T, _colours(found), found.layers, strict=True):
        text = " " + literal(route)
        axes.stairs(below + counts, edges, baseline=below, fill=True, color=colour, label=text)
        below = below + counts
    axes.set(ylabel="cases", title="the epidemic curve, by route of infection")


def _draw_reproduction(axes: Any, found: Investigation) -> None:
    x, doubtful = _place(found, 1 + np.arange(len(found.curve))), not found.converged
    for complete, face in (True, COLOURS[0]), (False, "white"):
        shown = ~np.ma.getmaskarray(found.reproduction.value) & (found.complete == complete)
        style = {"markersize": 3, "elinewidth": 0.7, "markerfacecolor": face}
        points(axes, x[shown], found.reproduction[shown], "count", doubtful, COLOURS[0], **style)
    axes.axhline(1, color="#999999", lw=0.7)
    axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
    axes.set_ylabel("each infected")
    axes.set_title("the mean number infected, with two errors: hollow where more may follow")


def draw_investigation(found: Investigation) -> Any:
    layout: dict[str, Any] = {"sharex": True, "height_ratios": (1, 1, 3)}
    figure, grid = panels(3, 1, with_status("", found), size=(8.5, 2.9), **layout)
    curve, reproduction, tree = grid.flat
    _draw_curve(curve, found)
    _draw_reproduction(reproduction, found)
    _draw_tree(tree, found)
    tree.set_xlabel("onset")
    if found.calendar.dated:
        tree.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3))
        tree.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return figure
