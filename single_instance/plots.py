"""Figures of one network. Importing this loads matplotlib."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from cavity.plots.style import COLOURS, panels
from single_instance.marginals import STATES, Marginals

NAMED_NODES = 30


def _name_rows(axes: Any, labels: Sequence[Hashable]) -> None:
    names = [text if len(text) <= 24 else text[:23] + "…" for text in map(str, labels)]
    axes.set_yticks(range(len(names)), names, fontsize=7, parse_math=False)


def draw_marginals(marginals: Marginals) -> Any:
    """The expected epidemic curves, and the infection times of the earliest nodes."""
    warning = "" if marginals.status == "converged" else f"status: {marginals.status}"
    figure, ((curves, nodes),) = panels(1, 2, warning, size=(4.6, 4.0))
    for name, colour in zip(STATES, COLOURS, strict=False):
        curves.plot(getattr(marginals, name).sum(axis=0), color=colour, marker=".", label=name)
    curves.set(xlabel="time t", ylabel="expected number of nodes")
    curves.legend(frameon=False)
    earliest = np.argsort(marginals.susceptible.sum(axis=1), kind="stable")[:NAMED_NODES]
    image = nodes.imshow(marginals.infection_time[earliest], aspect="auto", vmin=0, vmax=1)
    _name_rows(nodes, [marginals.nodes[node] for node in earliest])
    nodes.set(xlabel="infection time (T+1: never)", title=f"the {len(earliest)} earliest nodes")
    figure.colorbar(image, label="probability")
    return figure
