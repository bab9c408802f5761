"""What all figures share: panels, names, error bands and saving."""

import io
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from cavity.errors import one_of
from cavity.estimates import Estimate
from cavity.model.experiment import Experiment
from cavity.stored.files import write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
CROSS = {"marker": "x", "markersize": 5, "linestyle": "none", "color": "#E8000B"}  # not converged
LINEAR_RANGE = 300  # the largest ratio of values that a linear scale can show
_TIMELESS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_NAMES = {
    "gamma": "γ",
    "lam": "λ",
    "mu": "μ",
    "delta": "Δ",
    "horizon": "T",
    "symptomatic": "p₊",
    "mmse": "MMSE",
    "mse": "MSE",
    "auc": "AUC",
    "assume": "assumed",
}


class DisplayedFigure(Figure):
    """Shows in a notebook without pyplot, whose global state does not suit threads."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def panels(rows: int, columns: int, title: str = "", size: tuple[float, float] = (3.7, 2.9)) -> Any:
    """A figure and its [row, column] axes."""
    inches = max(size[0] * columns, 5.2), size[1] * rows + 0.4
    figure = DisplayedFigure(figsize=inches, layout="constrained")
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    return figure, figure.subplots(rows, columns, squeeze=False)


def literal(text: str) -> str:
    """Matplotlib would read a pair of dollar signs as mathematics."""
    return text.replace("$", r"\$")


def label(name: str) -> str:
    """What follows a parameter or an estimate after a dot is the user's name, and is kept."""
    prefix = 1 + name.startswith(("assume.", "learned."))
    parts = name.split(".")
    words = (_NAMES.get(word, word) for part in parts[:prefix] for word in part.split("_"))
    return " ".join(words) + literal(f" ({', '.join(parts[prefix:])})") * (len(parts) > prefix)


def _contacts(experiment: Experiment, varied: Any) -> str:
    if structure := experiment.structure:
        counts = (("type", len(structure.types)), ("layer", len(structure.layers)))
        return " in ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts)
    graph = experiment.graph.spec
    return graph.partition(":")[0] if "degree" in varied or len(graph) > 30 else graph


def caption(experiment: Experiment, varied: Any = ()) -> str:
    """The settings that differ from the defaults and are not varied."""
    values = experiment.to_dict()
    values |= {f"assume.{name}": value for name, value in values.pop("assume").items()}
    del values["structure" if experiment.structure else "graph"]
    if times := values["test_time"]:
        values["test_time"] = "..".join(map(str, sorted(set(times))))
    values["learn"] = " and ".join(map(label, values["learn"]))
    parts = [
        f"{label(name)} = {value:g}" if isinstance(value, float) else f"{label(name)} = {value}"
        for name, value in values.items()
        if name not in varied and value != "ever" and (value or name in ("gamma", "lam"))
    ]
    return ", ".join([_contacts(experiment, varied), *parts]).replace(literal("$"), "$")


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


def band(axes: Any, x: Any, estimate: Estimate, **style: Any) -> None:
    """A curve with two error bars on either side. Undefined entries leave gaps."""
    value, error = (np.ma.filled(part, np.nan) for part in (estimate.value, estimate.error))
    (line,) = axes.plot(x, value, **{"marker": ".", "markersize": 4, **style})
    axes.fill_between(
        x, value - 2 * error, value + 2 * error, color=line.get_color(), alpha=0.25, lw=0
    )
    axes.spines[["top", "right"]].set_visible(False)


def save_figure(figure: Any, path: str | Path, force: bool = False) -> None:
    kind = one_of(f"the ending of {path}", Path(path).suffix.lower().lstrip("."), _TIMELESS)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "epicavity", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=160, metadata=_TIMELESS[kind])
    write_file(path, buffer.getvalue(), force)
