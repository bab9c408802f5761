"""The command that recomputes the papers' figures, by running the commands in figures.toml."""

import contextlib
import io
import shlex
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import click

import cavity
from cavity.config import normalised
from cavity.errors import one_of
from cavity.stored.provenance import arguments
from cavity_cli import grids, infinite, trust
from cavity_cli import options as shared

COMMANDS = {each.name: each for each in (infinite.solve, grids.scan, grids.compare, trust.diagnose)}
QUICK_POINTS, QUICK_CURVE_POINTS = 5, 7
QUICK_POPULATION = {"population": 3000, "precision": 0.008, "max_sweeps": 260}
QUICK: dict[str, dict[str, Any]] = {
    "solve": QUICK_POPULATION,
    "scan": QUICK_POPULATION,
    "compare": {**QUICK_POPULATION, "nodes": "300,3000", "graphs": 6},
    "diagnose": {"graphs": 6, "annealing_sweeps": 100},
}


def declarations() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads(resources.files("cavity_cli").joinpath("figures.toml").read_text("utf-8"))


def _thinned(values: Any, points: int) -> Any:
    if not isinstance(values, str):
        return values
    start, stop, count, *scale = values.split(":")
    return ":".join([start, stop, str(min(int(count), points)), *scale])


def command_line(declared: dict[str, Any], full: bool, out: Path) -> list[str]:
    options = normalised({key: value for key, value in declared.items() if key != "plot"})
    command = options.pop("command", "scan")
    if not full:
        vary = options.get("vary", {})
        points = QUICK_CURVE_POINTS if len(vary) == 1 else QUICK_POINTS
        options = {
            **QUICK[command],
            **options,
            "vary": {k: _thinned(v, points) for k, v in vary.items()},
        }
    return [command, *arguments({**options, "seed": 1, "out": out})]


def reproduce(
    name: str, folder: str | Path = "figures", full: bool = False, *extra: str
) -> list[Path]:
    """Compute a figure's parts, and return their PNG files. `extra` are more options for each."""
    parts, size = declarations(), "full" if full else "quick"
    pictures = []
    for part, declared in parts[one_of("the figure", name, parts)].items():
        Path(folder).mkdir(parents=True, exist_ok=True)
        data, picture = Path(folder, f"{part}-{size}.h5"), Path(folder, f"{name}-{part}-{size}.png")
        command, *words = command_line(declared, full, data)
        click.echo(shlex.join(["cavity", command, *words]), err=True)
        with contextlib.redirect_stdout(io.StringIO()):
            COMMANDS[command].main([*words, *extra], standalone_mode=False)
        drawn = declared["plot"]
        cavity.plot(
            cavity.load(data),
            drawn["quantity"],
            drawn.get("time", ()),
            out=picture,
            force="--force" in extra,
        )
        pictures.append(picture)
    return pictures


@click.command("reproduce")
@click.argument("name", type=click.Choice(list(declarations())), metavar="NAME")
@click.option(
    "--full/--quick",
    default=False,
    help="The paper's resolution, or a coarse grid.  [default: quick]",
)
@click.option("--show", is_flag=True, help="Print the commands instead of running them.")
@click.option("--out", type=shared.PATH, default="figures", show_default=True, help="The folder.")
@shared.stack(shared.force, shared.threads)
def reproduce_command(
    name: str, full: bool, show: bool, out: Path, force: bool, threads: int | None
) -> None:
    """Recompute a figure of Braunstein, Budzynski and Mariani, or of Ghio et al.

    NAME is one of bbm2 to bbm7, bbm9 to bbm13, and ghio3 to ghio6. The same command resumes.

    \b
    Example:
      cavity reproduce bbm3
    """
    if show:
        for part, declared in declarations()[name].items():
            click.echo(shlex.join(["cavity", *command_line(declared, full, Path(f"{part}.h5"))]))
        return
    for picture in reproduce(name, out, full, *arguments({"force": force, "threads": threads})):
        click.echo(f"Wrote {picture}")
