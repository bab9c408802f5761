"""The command that spends a budget of tests."""

from typing import Any

import click

import cavity
from cavity.scans.axes import parse_values
from cavity_cli import options as shared
from cavity_cli.output import show
from cavity_cli.paths import settle_outputs, stored_seed

GOAL = {
    "budget": (float, "The cost of the tests per node; one test costs 1, or as --structure says."),
    "target": (float, "In place of --budget: reach this value of the goal as cheaply as possible."),
    "minimize": (str, "The goal: mmse, or a state's, as mmse_infectious.  [default: mmse]"),
    "maximize": (str, "Or: auc or overlap, or a state's."),
    "time": (int, "When the goal is taken.  [default: T]"),
}
PLOTTED_BUDGETS = 7


@click.command()
@shared.experiment
@shared.from_table(GOAL)
@click.option("--of-type", "--type", help="Take the goal for this type alone.")
@click.option(
    "--curve",
    metavar="RANGE",
    help="More budgets to find plans for, as 0:1:6.  [default: seven with --plot]",
)
@click.option(
    "--population", type=int, help="Number of messages in the runs that judge.  [default: 10000]"
)
@shared.from_table(shared.POPULATION, "precision")
@click.option(
    "--plot", type=shared.PATH, help="Draw the goal against the budget: .png, .pdf or .svg."
)
@shared.out("Write the design to this HDF5 file; or a figure, as --plot.")
@shared.running
def design(**options: Any) -> None:
    """Find whom to test and when, for a budget or for a target.

    A plan has a dilution for each type, class of degrees, round and kind of test.

    \b
    Example:
      cavity design --degree-classes 2,5 --gamma 0.05 --lam 0.2 --budget 0.2 --time 4
    """
    import popdyn

    settle_outputs(options, ".h5", ".hdf5")
    out, plot, force = options["out"], options["plot"], options["force"]
    settings = shared.given(
        options, (*GOAL, "of_type", "population", "precision", "seed", "threads", "progress")
    )
    if options["curve"] or plot:
        settings["curve"] = (
            parse_values("curve", options["curve"]) if options["curve"] else PLOTTED_BUDGETS
        )
    found = popdyn.design(
        shared.build_experiment(options), **stored_seed(cavity.Design, out, force) | settings
    )
    show(found, options["as_json"])
    if out:
        found.save(out, force)
    if plot:
        cavity.plot(found, out=plot, force=force)
