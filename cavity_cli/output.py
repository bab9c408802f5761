"""Printing: results on standard output, warnings on standard error."""

import json
from collections.abc import Iterable
from typing import Any

import click

from cavity import Result, Scan


def warn(notes: Iterable[str], status: str = "converged") -> None:
    lead = "Note" if status == "converged" else f"Warning ({status})"
    for note in notes:
        click.echo(f"{lead}: {note}", err=True)


def show(found: Any, as_json: bool) -> None:
    click.echo(json.dumps(found.to_dict(), allow_nan=False) if as_json else str(found))
    if isinstance(found, Scan):
        if (found.status != "converged").any():
            click.echo(f"Warning: not every point converged ({found.tally()})", err=True)
        for index in (found.status.ravel() == "failed").nonzero()[0][:1]:
            warn(found[int(index)].notes, f"point {index} failed")
    elif isinstance(found, Result) or hasattr(found, "notes"):
        warn(found.notes, getattr(found, "status", "converged"))
