"""The command line, which is a thin layer over `nmrdp.api`.

Each command is the `command` of the module with its name. That module is imported only when it is
needed, so that no command waits for the imports of another.

*Control knowledge* is a problem's hard temporal constraints.
"""

import contextlib
import errno
import gc
import importlib
import json
import os
import sys
import warnings
from collections.abc import Iterator

import click

from nmrdp import __version__
from nmrdp.diagrams.bdd import skip_networkx
from nmrdp.model import LimitError, NmrdpError, NmrdpWarning

# This key of click's `Context.meta` is true if --json was given and no JSON is printed yet.
JSON_PENDING = "nmrdp.json_pending"

_COMMANDS = (
    "solve", "verify", "translate", "simulate", "compare", "machine", "generate", "fuzz",
    "experiment", "compile",
)  # fmt: skip


class _InternalError(NmrdpError):
    exit_code = 4


def _classify_unexpected(error: Exception) -> NmrdpError:
    """Returns the error to report for a foreign exception. For a bug, it prints the traceback."""
    import traceback

    trace = "".join(traceback.format_exception(error))
    if "KeyboardInterrupt" in trace:  # Libraries wrap an interrupt in errors of their own.
        return LimitError("interrupted")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.ENOMEM, errno.EMFILE):
        return LimitError(str(error.strerror))
    click.echo(trace, err=True, nl=False)
    return _InternalError(f"this is a bug in nmrdp, not a verdict: {type(error).__name__}: {error}")


@contextlib.contextmanager
def _warnings_on_one_line() -> Iterator[None]:
    """Prints each distinct `NmrdpWarning` once, without Python's file name and source line."""
    shown: set[str] = set()
    show_otherwise = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *location: object) -> None:
        if not issubclass(category, NmrdpWarning):
            show_otherwise(message, category, *location)  # type: ignore[arg-type]
        elif str(message) not in shown:
            shown.add(str(message))
            click.echo(f"warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", NmrdpWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


class _Commands(click.Group):
    """The group of all the commands, which loads them lazily and reports their errors."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"nmrdp.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> None:
        """Runs the command, and turns any failure into one line on stderr and an exit code."""
        with _warnings_on_one_line():
            try:
                super().invoke(ctx)
                return
            except NmrdpError as error:
                failure = error
            except MemoryError:
                failure = LimitError("out of memory")
            except KeyboardInterrupt:
                failure = LimitError("interrupted")
            except (click.ClickException, click.exceptions.Exit):
                raise
            except BrokenPipeError:
                # Nobody is reading. Python would fail again when it flushes stdout at its exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(LimitError.exit_code)
            except Exception as error:
                failure = _classify_unexpected(error)
        click.echo(f"error: {failure}", err=True)
        if ctx.meta.get(JSON_PENDING):
            click.echo(json.dumps({"error": str(failure)}))
        ctx.exit(failure.exit_code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def nmrdp() -> None:
    """Solve and verify decision processes with non-Markovian rewards.

    Exit codes: 0 done; 1 refuted, or no policy obeys the control knowledge; 2 bad input; 3 a limit
    was reached or a check is undecided; 4 an internal error.
    """


def main() -> None:
    """Runs the `nmrdp` program, which owns its process and so may change global settings."""
    skip_networkx()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        nmrdp(prog_name="nmrdp")
    finally:
        gc.freeze()  # This spares Python a last garbage collection of all that was imported.
