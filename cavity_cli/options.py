"""Options that several commands share. An option that is not given is None."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from cavity import DegreeLaw, Experiment, InputError, read_structure
from cavity.model.experiment import canonical
from cavity_cli.config import merge_with_config, read_defaults
from cavity_cli.model_options import DISEASE, LEARNABLE, PROTOCOL
from cavity_cli.paths import check_distinct, graph_file

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)

EXPERIMENT = {
    "graph": (
        str,
        "How many contacts people have: er:3 (Poisson, with mean 3), rr:3 (exactly 3), "
        "fat:MEAN,MIN,MAX (a fat tail), degrees:1=0.5,4=0.5 (a table), or file:PATH (as in that "
        "network).  [default: er:3]",
    ),
    "structure": (str, "In place of --graph: a TOML file of types of people, and of layers."),
    "horizon": (int, "The number of time steps, T.  [default: 8]"),
    "gamma": (float, "Probability of being a source: infected at time 0."),
    "lam": (float, "Probability that an infectious person infects a contact in one step."),
    **DISEASE,
    **PROTOCOL,
    "learn": (str, f"Parameters to learn, starting from their assumed values: any of {LEARNABLE}."),
}
POPULATION = {
    "population": (
        int,
        "Number of messages to start with; it grows if the precision needs it.  "
        "[default: fitted to the precision; 10000 with --sweeps or --plain]",
    ),
    "precision": (
        float,
        "Stop when the errors of mmse and free_energy are below it, and their relative errors "
        "below 15 times it.  [default: 0.002]",
    ),
    "sweeps": (int, "Run exactly this many sweeps instead."),
    "max_sweeps": (int, "Give up after this many sweeps.  [default: 3000]"),
    "init": (
        str,
        "Start the messages knowing nothing (prior) or the true epidemic (planted), or "
        "run and compare the two (both).  [default: prior]",
    ),
    "learn_method": (
        str,
        "How to learn: by expectation-maximisation (em) or gradient.  [default: em]",
    ),
}
POPULATION_FLAGS = ("plain", "anchor", "stability")


def stack(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def from_table(table: Mapping[str, tuple[Any, str]], *names: str) -> Decorator:
    chosen = {name: table[name] for name in names or table}
    return stack(
        *(click.option(flag(n), type=kind, help=text) for n, (kind, text) in chosen.items())
    )


assume = click.option(
    "--assume",
    multiple=True,
    callback=merge_with_config,
    metavar="NAME=VALUE",
    help="Infer with another value than the true one, as lam=0.3; repeatable.",
)
columns = click.option("--columns", help="For --graph file:PATH without a header, as t,i,j.")
config = click.option(
    "--config",
    type=PATH,
    is_eager=True,
    expose_value=False,
    callback=read_defaults,
    help="Read options from this TOML file; those given here win.",
)
degree_classes = click.option(
    "--degree-classes",
    metavar="D,D,…",
    help="Make types of the classes of --graph that begin at these degrees, or at doubling ones "
    "(doubling). A file's network keeps the correlations between its classes.",
)
experiment = stack(config, from_table(EXPERIMENT), degree_classes, assume, columns)
population = stack(
    from_table(POPULATION),
    click.option(
        "--plain",
        is_flag=True,
        default=None,
        help="Use the published iteration as it stands. It fails where sources are rare.",
    ),
    click.option(
        "--anchor",
        is_flag=True,
        default=None,
        help="With --plain: stop the messages from oscillating. It needs the true parameters.",
    ),
    click.option(
        "--stability",
        is_flag=True,
        default=None,
        help="Also measure whether the solution is stable; plots hatch where it is not.",
    ),
)
seed = click.option(
    "--seed", type=int, help="The random seed. Without it, one is drawn and recorded."
)
threads = click.option(
    "--threads", type=int, help="How many cores to use.  [default: all that the job was given]"
)
progress = click.option(
    "--progress/--no-progress",
    default=lambda: sys.stderr.isatty(),
    help="Show a progress bar.  [default: on a terminal]",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
force = click.option("--force", is_flag=True, help="Replace existing, different output.")
running = stack(seed, threads, progress, as_json)


def out(text: str, required: bool = False) -> Decorator:
    return stack(click.option("--out", type=PATH, required=required, help=text), force)


def given(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if options.get(name) not in (None, ())}


def assignments(option: str, texts: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} {text} is malformed; write NAME=VALUE")
        if canonical(name) in found:
            raise InputError(f"{option} names {name} twice")
        found[canonical(name)] = value.strip()
    return found


def numbers(option: str, texts: Iterable[str]) -> dict[str, Any]:
    found = {}
    for name, value in assignments(option, texts).items():
        try:
            is_law = DISEASE.get(name.partition(".")[0], [float])[0] is str
            found[name] = value if is_law else float(value)
        except ValueError:
            raise InputError(f"{option} {name}={value}: {value!r} is not a number") from None
    return found


def refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """An option that would be ignored is an error."""
    for name in given(options, names):
        raise InputError(f"{flag(name)} has no effect {reason}")


def network_of(graph: Any, options: Mapping[str, Any]) -> Any:
    """The network that --graph file:PATH names, or None for any other graph."""
    if hasattr(graph, "degree_law"):  # it has been read already
        return graph
    if (path := graph_file(graph)) is None:
        if not isinstance(graph, DegreeLaw):
            refuse(options, ["columns"], "without --graph file:PATH")
        return None
    from single_instance.files import read_network

    return read_network(path, columns=options.get("columns"))


def degree_law(graph: Any, options: Mapping[str, Any]) -> Any:
    network = network_of(graph, options)
    return graph if network is None else network.degree_law()


def contacts_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """The `graph` or the `structure` of an experiment."""
    graph, structure = options.get("graph") or "er:3", options.get("structure")
    if structure is None and options.get("degree_classes") is None:
        return {"graph": degree_law(graph, options)}
    if structure is None:
        layer = {"graph": network_of(graph, options) or graph}
        structure = {"degrees": options["degree_classes"], "layers": {"contacts": layer}}
        return {"graph": None, "structure": read_structure(structure)}
    refuse(options, ["graph", "degree_classes"], "with --structure, whose file has the contacts")
    networks = []

    def read_network(path: Path) -> Any:
        check_distinct({**options, "structure": Path(path)})
        networks.append(network_of(f"file:{path}", options))
        return networks[-1]

    structure = read_structure(structure, read_network)
    refuse(options, [] if networks else ["columns"], "without a graph file:PATH")
    return {"structure": structure}


def build_experiment(
    options: Mapping[str, Any], varied: Mapping[str, float] | None = None
) -> Experiment:
    """`varied` holds the first point of a scan, which stands in for missing options."""
    fields = {
        **given(options, EXPERIMENT),
        "assume": numbers("--assume", options.get("assume", ())),
    }
    for name, value in (varied or {}).items():
        if name in EXPERIMENT:
            fields[name] = value
        elif name.startswith("assume."):
            fields["assume"][name.removeprefix("assume.")] = value
    fields |= contacts_of(options)
    for name, value in (varied or {}).items():
        if name.startswith(("lam.", "gamma.")) and fields.get("structure"):
            fields["structure"] = fields["structure"].replace(name, value)
    return Experiment(**fields)


def population_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    if options.get("sweeps") is not None:
        refuse(options, ["max_sweeps"], "with --sweeps")
    if not options.get("learn") and not options.get("resume"):
        refuse(options, ["learn_method"], "without --learn")
    return given(options, (*POPULATION, *POPULATION_FLAGS))
