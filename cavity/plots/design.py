"""A design: the goal against the budget, and who is tested."""

from itertools import cycle
from typing import Any

import numpy as np

from cavity.designs import Design
from cavity.estimates import Estimate
from cavity.plots.style import COLOURS, band, caption, label, literal, panels

MOST_CURVES = len(COLOURS)  # of shares against the budget. More are drawn as bars, at one budget.


def draw_design(design: Design) -> Any:
    warning = "" if design.converged else f"\nstatus: {design.status}"
    title = caption(design.experiment, ["dilution"]) + warning
    height = max(3.2, 0.16 * len(design.plan))
    figure, ((left, right),) = panels(1, 2, title, size=(4.4, height))
    spendings = design.spendings
    budgets = np.array([each.budget for each in spendings])
    for name, colour, dashes in (("uniform", "0.4", "--"), ("best", COLOURS[0], "-")):
        found = [getattr(each, name) for each in spendings]
        value, error = np.array([[each.value, each.error] for each in found], float).T
        band(left, budgets, Estimate(value, error), color=colour, linestyle=dashes, label=name)
        left.errorbar(budgets, value, 2 * error, color=colour, linestyle="none")
    if design.target is not None:
        left.axhline(design.target, color=COLOURS[1], linestyle=":", label="target")
    left.axvline(design.budget, color="0.85", zorder=0)
    left.set(
        xlabel="budget per node", ylabel=f"{label(design.goal.name)} at t = {design.goal.time}"
    )
    left.legend(frameon=False, fontsize=8)

    names = [" " + literal(name.removeprefix("dilution.")) for name in design.plan]
    if len(spendings) > 1 and len(names) <= MOST_CURVES:
        tested = 1 - np.array([[each.plan[name] for name in design.plan] for each in spendings])
        for name, shares, colour in zip(names, tested.T, cycle(COLOURS)):
            right.plot(budgets, shares, marker=".", color=colour, label=name)
        right.set(
            xlabel="budget per node", ylabel="share tested in the best plan", ylim=(-0.03, 1.03)
        )
        right.legend(frameon=False, fontsize=8)
    else:
        right.barh(names, 1 - np.array(list(design.plan.values())), color=COLOURS[0])
        right.set(xlabel=f"share tested with a budget of {design.budget:.3g}", xlim=(0, 1))
        right.tick_params(axis="y", labelsize=8)
        right.invert_yaxis()
    right.spines[["top", "right"]].set_visible(False)
    return figure
