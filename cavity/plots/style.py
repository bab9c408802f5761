"""What all figures share: panels and their letters, legends beside the data, scales and saving."""

import io
import re
import textwrap
from itertools import count, product
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from cavity.errors import one_of
from cavity.estimates import Estimate
from cavity.stored.files import write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINEAR_RANGE = 300  # the largest ratio of values that a linear scale can show
PANEL = (3.7, 3.1)  # inches
TITLE_INCHES = 0.8  # the height that a title and a legend add to the panels
_TITLE_POINTS, _LEGEND_POINTS = 10, 8
_LETTER_WIDTH = 0.56 / 72  # inches for each point of the font's size, on average
_TIMELESS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


class DisplayedFigure(Figure):
    """Shows in a notebook without pyplot, whose global state does not suit threads."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.key: dict[str, Any] = {}  # the legend below all panels: a handle for each text
        self.finished = False

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def _inches(canvas: Any) -> float:
    return float(canvas.bbox.width / canvas.dpi)


def _glued(words: str) -> str:
    return words.replace(" ", "\0")


def _wrapped(text: str, inches: float) -> str:
    """Lines that fit, broken after commas where possible, with a capital to start."""
    width = max(12, int(inches / (_TITLE_POINTS * _LETTER_WIDTH)))
    lines = []
    for line in (text[:1].upper() + text[1:]).splitlines():
        line = re.sub(r"at time \d+|\S+ nodes", lambda found: _glued(found[0]), line)
        phrases = (_glued(each) if len(each) < width else each for each in line.split(", "))
        lines += textwrap.wrap(", ".join(phrases), width, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def panels(
    rows: int,
    columns: int,
    title: str = "",
    size: tuple[float, float] = PANEL,
    canvas: Any = None,
    **layout: Any,
) -> Any:
    """A figure and its [row, column] axes. They fill `canvas`, a part of a figure, if given."""
    if canvas is None:
        inches = max(size[0] * columns, 5.2), size[1] * rows + TITLE_INCHES
        canvas = DisplayedFigure(figsize=inches, layout="constrained")
    canvas.suptitle(_wrapped(title, _inches(canvas) - 0.3), fontsize=_TITLE_POINTS)
    return canvas, canvas.subplots(rows, columns, squeeze=False, **layout)


def panels_of(canvas: Any) -> list[Any]:
    """The axes of a figure, without those of its colour bars."""
    return [axes for axes in canvas.axes if axes.get_label() != "<colorbar>"]


def explain(axes: Any, text: str, handle: Any) -> None:
    """Enter a mark that means the same in every panel into the legend below them all."""
    axes.figure.figure.key.setdefault(text, handle)


def _legend(owner: Any, entries: dict[str, Any], inches: float, **place: Any) -> None:
    """As many columns as fit in this width."""
    widths = np.array([0.55 + len(text) * _LEGEND_POINTS * _LETTER_WIDTH for text in entries])
    columns = next(
        (
            n
            for n in range(len(widths), 1, -1)
            if sum(column.max() for column in np.array_split(widths, n)) < inches
        ),
        1,
    )
    style = {"frameon": False, "fontsize": _LEGEND_POINTS, "columnspacing": 1.2}
    owner.legend(list(entries.values()), list(entries), ncols=columns, **style, **place)


def finish(figure: Any) -> Any:
    """Give each panel a letter, and put every legend outside the panels, where it covers nothing.

    A panel's labelled artists are named below it, or once below the figure if all panels agree.
    """
    every = panels_of(figure)
    letters = ("".join(each) for n in count(1) for each in product(ascii_lowercase, repeat=n))
    named = [dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True)) for axes in every]
    shared = all(list(entries) == list(named[0]) for entries in named)
    for axes, letter, entries in zip(every, letters, named, strict=False):
        inches = _inches(axes.figure) / axes.get_gridspec().ncols
        start = f"({letter}) " * (len(every) > 1)
        title = _wrapped(axes.get_title(), inches - 0.9)
        axes.set_title("")
        axes.set_title(start + title, loc="left", fontsize=_TITLE_POINTS)
        if not axes.images:
            axes.spines[["top", "right"]].set_visible(False)
        if entries and not shared:
            drop = 0.42 if axes.axison and axes.get_xlabel() else 0.08  # inches, to clear the label
            below = axes.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
            _legend(axes, entries, inches - 0.6, **place)
    if key := (named[0] if shared else {}) | figure.key:
        _legend(figure, key, _inches(figure), loc="outside lower center")
    figure.finished = True
    return figure


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether these sorted values span a wide range, and lie more evenly on a logarithmic axis."""
    if len(values) < 2 or values[0] <= 0 or values[-1] <= 8 * values[0]:
        return False
    if len(values) == 2:
        return bool(values[1] >= 100 * values[0])
    linear, logarithmic = (np.diff(x).max() / np.ptp(x) for x in (values, np.log(values)))
    return bool(logarithmic < linear)


def scale_of(estimate: Estimate, trusted: Any = slice(None)) -> str:
    """Logarithmic if the trusted values are all clearly positive, and span decades."""
    value, error = estimate.value[trusted], np.ma.filled(estimate.error[trusted], 0)
    if not value.count() or np.any(value.filled(np.inf) <= 2 * error):
        return "linear"
    return "log" if value.max() > LINEAR_RANGE * value.min() else "linear"


def save_figure(figure: Any, path: str | Path, force: bool = False) -> None:
    kind = one_of(f"the ending of {path}", Path(path).suffix.lower().lstrip("."), _TIMELESS)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "epicavity", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=160, metadata=_TIMELESS[kind])
    write_file(path, buffer.getvalue(), force)
