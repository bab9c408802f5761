"""--config: a TOML file as the defaults of a command's options."""

from pathlib import Path
from typing import Any

import click

from cavity import InputError
from cavity.config import read_options
from cavity.model.experiment import canonical
from cavity.stored.provenance import arguments

CONFIG_FILE = "cavity.config"  # the key of its path in the context's `meta`


def read_defaults(context: click.Context, _: Any, path: Path | None) -> None:
    if path is None:
        return
    context.meta[CONFIG_FILE] = path
    known = {canonical(each.opts[0].lstrip("-")): each for each in context.command.params}
    context.default_map = {}
    for name, value in read_options(path).items():
        if name not in known or name == "config":
            raise InputError(f"{path}: {name!r} is not an option of `cavity {context.info_name}`")
        option = known[name]
        for kind, wanted, word in (
            (dict, option.multiple, "a table"),
            (bool, getattr(option, "is_flag", False), "true or false"),
        ):
            if isinstance(value, kind) != wanted:
                raise InputError(f"{path}: {name!r} must {'' if wanted else 'not '}be {word}")
        # As text, a value passes the same checks as on the command line.
        words = arguments({name: value})[1::2]
        context.default_map[str(option.name)] = (
            words if option.multiple else words[0] if words else value
        )


def merge_with_config(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> tuple[str, ...]:
    """NAME=VALUE on the command line replaces that entry of the file's table, not the table."""

    def name(entry: str) -> str:
        return canonical(entry.partition("=")[0])

    replaced = set(map(name, given))
    from_file = (context.default_map or {}).get(str(option.name), ())
    return (*(entry for entry in from_file if name(entry) not in replaced), *given)
