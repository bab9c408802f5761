"""Commands that read a stored result."""

from pathlib import Path
from typing import Any

import click

import cavity
from cavity import InputError
from cavity.stored import storage
from cavity_cli import options as shared
from cavity_cli import output


def _load(file: Path) -> Any:
    if storage.read(file).kind == "marginals":
        from single_instance import Marginals

        return Marginals.load(file)
    return cavity.load(file)


@click.command()
@click.argument("file", type=shared.PATH)
@shared.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print a row for each point and time.")
@click.option(
    "--command", "as_command", is_flag=True, help="Print the command that regenerates it."
)
def show(file: Path, as_json: bool, as_csv: bool, as_command: bool) -> None:
    """Print a stored result or scan.

    \b
    Example:
      cavity show scan.h5 --csv
    """
    if as_json + as_csv + as_command > 1:
        raise InputError("choose one of --json, --csv and --command")
    if as_command:
        if not hasattr(found := _load(file), "command"):
            raise InputError(f"{file} was computed from a network's files, which it does not hold")
        click.echo(found.command())
    elif as_csv:
        click.echo(_load(file).flat_table().to_csv(), nl=False)
    else:
        output.show(_load(file), as_json)


@click.command()
@click.argument("file", type=shared.PATH)
@click.option("--quantity", multiple=True, help="An estimate, or learned.NAME; repeatable.")
@click.option(
    "--time", type=int, multiple=True, help="A time to show; repeatable.  [default: 0, T/2, T]"
)
@click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="Fix an axis of a scan; repeatable."
)
@shared.out("The figure: .png, .pdf or .svg.", required=True)
def plot(
    file: Path, quantity: tuple[str], time: tuple[int], at: tuple[str], out: Path, force: bool
) -> None:
    """Draw a stored result or scan.

    \b
    Example:
      cavity plot scan.h5 --quantity mmse --quantity free_energy --out scan.png
    """
    cavity.plot(_load(file), quantity, time, shared.numbers("--at", at), out=out, force=force)
