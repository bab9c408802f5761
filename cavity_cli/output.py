"""Printing: results on standard output, warnings on standard error."""

import json
from collections.abc import Iterable
from typing import Any

import click

from cavity import Scan
from cavity.status import Status, labelled
from cavity_cli.wording import notes_with_flags, with_flags


def warn(notes: Iterable[str], status: str = Status.CONVERGED) -> None:
    for note in notes:
        click.echo(labelled(with_flags(note), status), err=True)


def show(found: Any, as_json: bool, more_json: dict[str, Any] | None = None) -> None:
    if as_json:
        click.echo(
            json.dumps(notes_with_flags({**found.to_dict(), **(more_json or {})}), allow_nan=False)
        )
    else:
        click.echo(str(found))
    if isinstance(found, Scan):
        if (found.status != Status.CONVERGED).any():
            click.echo(f"Warning: not every point converged ({found.tally()})", err=True)
        for index in (found.status.ravel() == Status.FAILED).nonzero()[0][:1]:
            warn(found[int(index)].notes, f"point {index} failed")
    else:
        warn(found.notes, found.status)
