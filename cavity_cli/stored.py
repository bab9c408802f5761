"""Commands that read a stored result."""

from pathlib import Path

import click

import cavity
from cavity import InputError
from cavity_cli import options as shared
from cavity_cli import output


@click.command()
@click.argument("file", type=shared.PATH)
@shared.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print all its numbers as CSV.")
@click.option(
    "--command", "as_command", is_flag=True, help="Print the command that regenerates it."
)
def show(file: Path, as_json: bool, as_csv: bool, as_command: bool) -> None:
    """Print any stored result.

    \b
    Example:
      cavity show scan.h5 --csv
    """
    if as_json + as_csv + as_command > 1:
        raise InputError("choose one of --json, --csv and --command")
    found = cavity.load(file)
    if as_command:
        if not hasattr(found, "command"):
            raise InputError(f"{file} was computed from a network's files, which it does not hold")
        click.echo(found.command())
    elif as_csv:
        click.echo(found.flat_table().to_csv(), nl=False)
        output.warn(found.notes, found.overall_status)
    else:
        output.show(found, as_json)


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
    """Draw any stored result.

    \b
    Example:
      cavity plot scan.h5 --quantity mmse --quantity free_energy --out scan.png
    """
    cavity.plot(cavity.load(file), quantity, time, shared.numbers("--at", at), out=out, force=force)
