"""The command line that computes a result again."""

import shlex
from collections.abc import Mapping
from typing import Any

from cavity.errors import InputError
from cavity.model.experiment import Experiment

# The commands of each solver, for one point and for a scan.
COMMANDS = {
    "population": ("solve", "scan"),
    "finite": ("scan", "scan"),
    "comparison": ("compare", "compare"),
    "stability": ("stability", "stability"),
    "finite stability": ("stability", "stability"),
    "diagnostics": ("diagnose", "diagnose"),
}


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def arguments(options: Mapping[str, Any]) -> list[str]:
    """Options as words of a command line. A table repeats its option, as NAME=VALUE."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, dict):
            words += [
                word for key, each in value.items() for word in (flag, f"{key}={_text(each)}")
            ]
        elif name == "test_time" and isinstance(value, list | tuple):
            words += [flag, "..".join(map(str, value))]
        elif value is True:
            words.append(flag)
        elif value is not False and value not in (None, (), []):
            words += [flag, _text(value)]
    return words


def _settings(solver: Mapping[str, Any], learning: bool) -> dict[str, Any]:
    if solver.get("network", "random") != "random":
        raise InputError("it was computed on a network from a file, which the result does not hold")
    if solver["name"] == "comparison":
        limit, *finite = (_settings(member, learning) for member in solver["members"])
        shared = {name: finite[0][name] for name in ("graphs", "tolerance")}
        return {
            **limit,
            **shared,
            "nodes": [each["nodes"] for each in finite],
            "graph_sweeps": finite[0]["graph_sweeps"],
        }
    settings = {name: value for name, value in solver.items() if name not in ("name", "network")}
    if "nodes" in settings:
        settings["graph_sweeps"] = settings.pop("max_sweeps")
    elif settings.get("sweeps"):
        settings.pop("max_sweeps", None)
    if not learning:
        settings.pop("learn_method", None)
    return settings


def command(
    experiment: Experiment,
    solver: Mapping[str, Any],
    axes: Mapping[str, Any],
    seed: int,
    threshold: Mapping[str, str] | None = None,
) -> str:
    if solver.get("name") not in COMMANDS or (solver["name"] == "finite" and not axes):
        raise InputError("no command computes this result; it was made from Python")
    vary = {name: values for name, values in axes.items() if name != "member"}
    options = {**experiment.to_dict(), **_settings(solver, bool(experiment.learn))}
    options = {name: value for name, value in options.items() if name not in vary}
    name = COMMANDS[solver["name"]][bool(vary)]
    out = {"out": "regenerated.h5"} if vary else {}
    options |= {"vary": vary, "threshold": threshold, "seed": seed, **out}
    return shlex.join(["cavity", name, *arguments(options)])
