"""The library's messages name Python arguments (see cavity/errors.py); commands name flags."""

import re
from collections.abc import Collection
from typing import Any

import click

from cavity.errors import ArgumentError, InputError

# The arguments whose flag is not simply their own name.
FLAGS = {
    "FiniteSolver.max_sweeps": "--graph-sweeps",
    "client": "--scheduler",
    "count": "--cascades",
    "quantities": "--quantity",
    "sources": "--source",
    "times": "--time",
}
# Text in quotes is the user's own, such as a node's label, and is matched only to be skipped.
_MARKED = re.compile(r"""(?<!\w)(['"]).*?\1(?!\w)|`(?P<name>[\w.]+)(?:=(?P<value>[^`]*))?`""")


def flags_of(command: click.Command) -> set[str]:
    """Of a group, those of all its commands: `show` prints the notes of any other."""
    commands = command.commands.values() if isinstance(command, click.Group) else [command]
    return {flag for each in commands for option in each.params for flag in option.opts}


def with_flags(message: str, flags: Collection[str] | None = None) -> str:
    """`max_sweeps` becomes --max-sweeps, `step="1d"` --step 1d, and `force=True` --force.

    flags: those that exist; by default, those of the program that is running.
    """
    if "`" not in message:
        return message
    known = flags_of(click.get_current_context().find_root().command) if flags is None else flags

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["name"] or "", match["value"]
        flag = FLAGS.get(name, "--" + name.replace("_", "-"))
        if flag not in known:
            return match[0]
        return flag if value in (None, "True") else f"{flag} " + value.strip("'\"")

    return _MARKED.sub(as_flag, message)


def error_with_flags(error: InputError) -> str:
    if isinstance(error, ArgumentError):
        subject = with_flags(marked := f"`{error.name}`")
        return with_flags(f"{error.name if subject == marked else subject} {error.complaint}")
    return with_flags(str(error))


def notes_with_flags(found: Any) -> Any:
    """A result's `to_dict`, with the notes reworded at every depth."""
    if isinstance(found, list) and found and isinstance(found[0], dict):
        return list(map(notes_with_flags, found))
    if not isinstance(found, dict):
        return found
    return {
        key: list(map(with_flags, value))
        if key == "notes" and "status" in found and isinstance(value, list)
        else notes_with_flags(value)
        for key, value in found.items()
    }
