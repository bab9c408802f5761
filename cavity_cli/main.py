"""The command group, and how errors reach the user. Solvers are imported inside commands."""

import errno
import os
import signal
import sys
from typing import Any

import click

from cavity import InputError, __version__
from cavity_cli import (
    check,
    design,
    grids,
    infinite,
    one_graph,
    outbreak,
    reading,
    reconstruct,
    reproduce,
    simulate,
    source,
    stored,
    trust,
)
from cavity_cli.config import CONFIG_FILE
from cavity_cli.paths import check_distinct, claimed_outputs
from cavity_cli.wording import error_with_flags


class _Group(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)  # in the order in which a newcomer needs them

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            message, status = error_with_flags(error), 2
        except MemoryError:
            message, status = "the run does not fit in the memory that is free", 2
        except BrokenPipeError:
            raise
        except OSError as error:
            message = ": ".join(str(part) for part in (error.filename, error.strerror) if part)
            status = 1 if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else 2
        except KeyboardInterrupt:
            message, status = "interrupted; the same command resumes a scan", 130
        click.echo(f"Error: {message}", err=True)
        context.exit(status)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="epicavity")
def cavity() -> None:
    """How much of an epidemic can be inferred, on infinite random graphs or on one network.

    With a list of cases, start with the command outbreak. With a contact network and test
    results, start with infer. For theory on random graphs, start with solve.

    Every result has a status. Trust its numbers only if that is "converged".

    \b
    Example:
      cavity solve --graph er:3 --gamma 0.1 --lam 0.2 --dilution 0.5
    """


def _with_distinct_files(callback: Any) -> Any:
    def checked(**options: Any) -> None:
        check_distinct({**options, "config": click.get_current_context().meta.get(CONFIG_FILE)})
        with claimed_outputs(options):
            callback(**options)

    return checked


for command in (
    infinite.solve,
    grids.scan,
    grids.compare,
    design.design,
    trust.stability,
    trust.diagnose,
    outbreak.outbreak,
    simulate.simulate,
    reading.network,
    one_graph.infer,
    one_graph.forecast,
    source.source,
    check.check,
    reconstruct.reconstruct,
    stored.show,
    stored.plot,
    reproduce.reproduce_command,
):
    command.callback = _with_distinct_files(command.callback)
    cavity.add_command(command)


def main() -> None:
    # A batch system's SIGTERM should save finished points, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if os.name == "posix":
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    cavity()
