"""The figure of a calibration. Importing this loads matplotlib."""

from typing import Any

import numpy as np

from cavity.plots.marks import curve, name_x, name_y, points
from cavity.plots.style import COLOURS, explain, panels
from single_instance.calibration.result import VERDICTS, Calibration

IDEAL: dict[str, Any] = {"color": "0.6", "linestyle": "--", "linewidth": 1, "zorder": 0}


def draw_calibration(found: Calibration) -> Any:
    """Stated against observed probabilities, the bias of the size, and the Brier score."""
    title = f"inference on {found.outbreaks:,} simulated outbreaks"
    figure, ((bins, size, brier),) = panels(1, 3, title, size=(3.9, 3.4))
    times = np.arange(len(found.true_size.value))
    for k, (name, good) in enumerate(found.calibrated.items()):
        style: dict[str, Any] = {"color": COLOURS[k], "marker": "osD"[k], "markersize": 4}
        stated, text = found.stated[k].filled(np.nan), f"{name}: {VERDICTS[good]}"
        text += f" ({found.unconverged[k]:,} runs did not converge)" * bool(found.unconverged[k])
        explain(bins, text, points(bins, stated, found.observed[k], "share", False, **style))
        curve(size, times, found.size_bias[k], "size_bias", False, **style)
        curve(brier, times, found.brier_by_time[k], "share", False, **style)
    explain(bins, "exact inference", *bins.plot([0, 1], [0, 1], **IDEAL))
    size.axhline(0, **IDEAL)
    bins.set(title="calibration", xlabel="stated probability of having been infected")
    size.set(title="bias of the outbreak's size", ylabel="inferred − true number infected")
    brier.set(title="error for each node", ylim=(0, None))
    name_y(bins, "share", "share that had been infected")
    name_y(brier, "share", "Brier score (lower is better)")
    for axes in (size, brier):
        name_x(axes, "time", times)
    return figure
