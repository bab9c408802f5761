"""Printing: results on standard output, warnings on standard error."""

import json
from collections.abc import Iterable
from typing import Any

import click

from cavity import Report
from cavity.status import Status, labelled, meanings
from cavity_cli.wording import notes_with_flags, with_flags


def warn(notes: Iterable[str], status: str = Status.CONVERGED) -> None:
    for note in notes:
        click.echo(labelled(with_flags(note), status), err=True)


def show(found: Report, as_json: bool, more_json: dict[str, Any] | None = None) -> None:
    if as_json:
        everything = {**found.to_dict(), **(more_json or {})}
        click.echo(json.dumps(notes_with_flags(everything), allow_nan=False))
    else:
        explained = "\n".join(meanings(found.status))
        click.echo("\n\n".join(filter(None, [*map(str, found.tables()), explained])))
    warn(found.notes, found.overall_status)
