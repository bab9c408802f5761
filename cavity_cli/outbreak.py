"""The command that investigates a real outbreak from its line list."""

from pathlib import Path
from typing import Any

import click

from cavity import InputError, plot
from cavity.stored.files import FIGURES
from cavity_cli import options as shared
from cavity_cli.model_options import ACCURACY, DISEASE
from cavity_cli.one_graph import check_outputs, lam_of, table_outputs
from cavity_cli.output import show
from cavity_cli.paths import check_output
from cavity_cli.reading import READING

_FOUND = "  [default: found by its name]"
COLUMNS = {
    "id": (str, f"The column of the cases' labels.{_FOUND}"),
    "onset": (str, f"The column of the dates of onset.{_FOUND}"),
    "confirmed": (str, f"The column of the dates of confirmation or report.{_FOUND}"),
    "tested": (str, f"The column of the dates of tests.{_FOUND}"),
    "result": (str, f"The column of their results.{_FOUND}"),
    "recovery": (str, f"The column of the dates of recovery or isolation.{_FOUND}"),
}
PEOPLE = {
    "contacts": (shared.PATH, "Traced contacts: a table i,j[,date][,layer], or a graph file."),
    "well": (shared.PATH, "The people who stayed well: a table with an id and the same groups."),
    "undated": (str, "What a row without any date is: case or well.  [default: case]"),
    "population": (int, "How many people there are in all.  [default: those listed]"),
}
MODEL = {
    "incubation": (
        str,
        "The law of the days from infection to onset, as gamma:5,2; see --period.  [default: "
        "onsets stand for infections]",
    ),
    "period": DISEASE["period"],
    "mu": (float, "Probability of recovering in one step; short for a geometric period."),
    "delta": (int, "A fixed infectious period."),
    "latency": DISEASE["latency"],
    "infectivity": (
        str,
        f"{DISEASE['infectivity'][1]} Or: learn.  [default: learned; constant with a period]",
    ),
    "mixing": (float, "The chance in a step of infecting any one person.  [default: learned]"),
    "outside": (float, "The chance in a step of an infection from outside.  [default: learned]"),
    **ACCURACY,
}
RUN = {
    "step": (str, "The length of a step, as 7d or 6h. Laws count in steps.  [default: 1d]"),
    "start": (str, "The date on which the first cases were infected.  [default: inferred]"),
    "end": (str, "The last date of observation.  [default: that of the last case]"),
    "columns": READING["columns"],
    "encoding": READING["encoding"],
    "max_sweeps": (int, "Give up if the chains still disagree after so many.  [default: 20000]"),
}


@click.command()
@click.argument("cases", type=shared.PATH)
@shared.from_table(COLUMNS)
@click.option(
    "--group",
    multiple=True,
    help="A column of households, classes or wards; repeatable. Or: none.  [default: found by "
    "their names]",
)
@click.option(
    "--missing",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="A value that means none or unknown, as class=0; repeatable.",
)
@shared.from_table(PEOPLE)
@shared.from_table(MODEL)
@click.option(
    "--lam",
    multiple=True,
    metavar="[LAYER=]VALUE",
    help="The chance in a step of infecting one person in a layer; repeatable.  [default: learned]",
)
@shared.from_table(RUN)
@click.option("--directed", is_flag=True, help="A contact lets i infect j only.")
@table_outputs
@click.option(
    "--plot", type=shared.PATH, help="Draw the curve and the tree, as .png, .pdf or .svg."
)
@shared.stack(shared.seed, shared.threads, shared.progress, shared.as_json)
def outbreak(cases: Path, **options: Any) -> None:
    """Find who infected whom in a real outbreak, from its line list.

    CASES is a table or a workbook with one row for each case. Any date may be missing. The rates
    of infection and the profile of infectivity are learned, and notes say what was assumed.

    \b
    Example:
      cavity outbreak cases.csv --onset date_of_onset --group household --plot outbreak.png
    """
    import single_instance

    check_outputs(options["out"])
    check_output(options["plot"], *FIGURES)
    if len({"=" in text for text in options["lam"]}) > 1:
        raise InputError("--lam takes one value for all layers, or LAYER=VALUE for some of them")
    names = (*COLUMNS, *PEOPLE, *MODEL, *RUN, "missing", "directed", "seed", "threads", "progress")
    found = single_instance.outbreak(
        cases,
        group=[] if options["group"] == ("none",) else options["group"] or None,
        lam=lam_of(options["lam"], ()) if options["lam"] else None,
        **shared.given(options, names),
    )
    for path in options["out"]:
        found.save(path, options["force"])
    if options["plot"]:
        plot(found, out=options["plot"], force=options["force"])
    show(found, options["as_json"])
