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
from cavity.plots import draw
from cavity.stored.provenance import arguments
from cavity_cli import grids, infinite, trust
from cavity_cli import options as shared
from cavity_cli.published import CREDIT, published_rows

COMMANDS = {each.name: each for each in (infinite.solve, grids.scan, grids.compare, trust.diagnose)}
QUICK_POINTS, QUICK_CURVE_POINTS = 5, 7
QUICK_PRECISION, QUICK_SWEEPS = 0.008, 400
PUBLISHED = "#882255"  # a colour that none of our own curves has


def declarations() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads(resources.files("cavity_cli").joinpath("figures.toml").read_text("utf-8"))


def _thinned(values: Any, points: int) -> Any:
    if not isinstance(values, str):
        return values
    start, stop, count, *scale = values.split(":")
    return ":".join([start, stop, str(min(int(count), points)), *scale])


def command_line(declared: dict[str, Any], full: bool, out: Path) -> list[str]:
    options = normalised({k: v for k, v in declared.items() if k not in ("plot", "quick")})
    command = options.pop("command", "scan")
    if not full:
        vary = options.get("vary", {})
        points = QUICK_CURVE_POINTS if len(vary) == 1 else QUICK_POINTS
        options["vary"] = {name: _thinned(values, points) for name, values in vary.items()}
        if command != "diagnose":
            options["precision"] = max(QUICK_PRECISION, options.get("precision", 0))
            options["max_sweeps"] = min(QUICK_SWEEPS, options.get("max_sweeps", QUICK_SWEEPS))
        options |= normalised(declared.get("quick", {}))
    return [command, *arguments({**options, "seed": 1, "out": out})]


def draw_part(found: Any, plot: dict[str, Any], canvas: Any = None) -> Any:
    """The panels of a part's result, with the published numbers that its `plot` table names."""
    from cavity.plots.style import explain, panels_of

    figure = draw(found, plot["quantity"], plot.get("time", ()), canvas=canvas)
    if table := plot.get("published"):
        rows = published_rows(table["table"], **table.get("where", {}))
        style = {"marker": "o", "markersize": 6, "fillstyle": "none", "linestyle": "none"}
        for axes, columns in zip(panels_of(figure), table["panels"], strict=False):
            for column in columns:
                x, y = ([row[name] for row in rows] for name in (table["x"], column))
                (marks,) = axes.plot(x, y, color=PUBLISHED, markeredgewidth=0.9, **style)
                explain(axes, CREDIT, marks)
    if onset := plot.get("published_onset"):
        for axes in panels_of(figure):
            line = axes.axvline(onset, color=PUBLISHED, linestyle="--", linewidth=1.2)
            explain(axes, f"breakdown in {CREDIT}", line)
    return figure


def reproduce(
    name: str, folder: str | Path = "figures", full: bool = False, *extra: str
) -> list[Path]:
    """Compute a figure of the papers, and return its PNG files.

    name: such as "bbm2".
    folder: where the results and the pictures go.
    full: whether to use the fine grids of docs/gallery.md.
    extra: more options for each command.

    There is a picture of each part. If there are several, a last one shows them together.
    """
    from cavity.plots.sheet import sheet_for
    from cavity.plots.style import finish, save_figure

    parts, size = declarations(), "full" if full else "quick"
    results, pictures, force = [], {}, "--force" in extra
    for part, declared in parts[one_of("the figure", name, parts)].items():
        Path(folder).mkdir(parents=True, exist_ok=True)
        data, picture = Path(folder, f"{part}-{size}.h5"), Path(folder, f"{name}-{part}-{size}.png")
        command, *words = command_line(declared, full, data)
        click.echo(shlex.join(["cavity", command, *words]), err=True)
        with contextlib.redirect_stdout(io.StringIO()):
            COMMANDS[command].main([*words, *extra], standalone_mode=False)
        results.append((cavity.load(data), declared["plot"]))
        pictures[picture] = finish(draw_part(*results[-1]))
        save_figure(pictures[picture], picture, force)
    if len(results) == 1:
        return list(pictures)
    sheet, canvases = sheet_for(list(pictures.values()))
    for (found, plot), canvas in zip(results, canvases, strict=True):
        draw_part(found, plot, canvas)
    save_figure(finish(sheet), whole := Path(folder, f"{name}.{size}.png"), force)
    return [*pictures, whole]


@click.command("reproduce")
@click.argument("name", type=click.Choice(list(declarations())), metavar="NAME")
@click.option(
    "--full/--quick",
    default=False,
    help="The fine grids of the gallery, or coarse ones.  [default: quick]",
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
