"""A design: the goal against the budget, and who is tested."""

from itertools import cycle
from typing import Any

import numpy as np

from cavity.designs import Design
from cavity.estimates import Estimate
from cavity.plots.marks import bars, curve, exact, name_y
from cavity.plots.names import caption, label, literal, with_status
from cavity.plots.style import COLOURS, panels

MOST_CURVES = len(COLOURS)  # of shares against the budget. More are drawn as bars, at one budget.


def draw_design(design: Design) -> Any:
    title = with_status(caption(design.experiment, ["dilution"]), design)
    height = max(3.6, 0.16 * len(design.plan))
    figure, ((left, right),) = panels(1, 2, title, size=(4.4, height))
    spendings, goal, doubtful = design.spendings, design.goal, not design.converged
    budgets = np.array([each.budget for each in spendings])
    for name, text, colour, dashes in (
        ("uniform", "uniform testing", "0.4", "--"),
        ("best", "best plan", COLOURS[0], "-"),
    ):
        found = [getattr(each, name) for each in spendings]
        reached = Estimate(*np.array([[each.value, each.error] for each in found], float).T)
        curve(left, budgets, reached, goal.name, doubtful, colour, linestyle=dashes, label=text)
    if design.target is not None:
        left.axhline(design.target, color=COLOURS[1], linestyle=":", label="target")
    left.axvline(design.budget, color="0.85", zorder=0)
    left.set(xlabel="budget per node", title=f"{label(goal.name)} at time {goal.time}")
    name_y(left, goal.name)

    names = [" " + literal(name.removeprefix("dilution.")) for name in design.plan]
    if len(spendings) > 1 and len(names) <= MOST_CURVES:
        tested = 1 - np.array([[each.plan[name] for name in design.plan] for each in spendings])
        for name, shares, colour in zip(names, tested.T, cycle(COLOURS)):
            curve(right, budgets, exact(shares), "share", doubtful, colour, label=name)
        right.set(xlabel="budget per node", ylabel="share tested", ylim=(-0.03, 1.03))
    else:
        tested = 1 - np.array(list(design.plan.values()))
        bars(right, exact(tested), "share", design.converged, COLOURS[0])
        right.set_yticks(range(len(names)), names, fontsize=8)
        right.set(xlabel=f"share tested with a budget of {design.budget:.3g}", xlim=(0, 1))
    right.set_title("who is tested in the best plan")
    return figure
