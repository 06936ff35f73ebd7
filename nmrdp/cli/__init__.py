"""The command line. Each command lives in the module of its name, imported only when it runs."""

import errno
import gc
import importlib
import json
import os
import sys
import warnings

import click

from nmrdp import __version__
from nmrdp.diagrams.bdd import skip_networkx
from nmrdp.model import LimitError, NmrdpError, NmrdpWarning

JSON_PENDING = "nmrdp.owes_json"  # in the context: --json was given, and nothing is printed yet

_COMMANDS = (
    "solve", "verify", "translate", "simulate", "compare", "machine", "generate", "fuzz",
    "experiment", "compile",
)  # fmt: skip


class _InternalError(NmrdpError):
    exit_code = 4


def _classify_unexpected(error: Exception) -> NmrdpError:
    """Libraries wrap an interrupt in errors of their own."""
    import traceback

    if "KeyboardInterrupt" in (trace := "".join(traceback.format_exception(error))):
        return LimitError("interrupted")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.ENOMEM, errno.EMFILE):
        return LimitError(str(error.strerror))
    click.echo(trace, err=True, nl=False)
    return _InternalError(f"this is a bug in nmrdp, not a verdict: {type(error).__name__}: {error}")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"nmrdp.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> None:
        """Turns what a user can cause into one line on stderr and an exit code."""
        shown: set[str] = set()
        show_otherwise = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: object) -> None:
            if not issubclass(category, NmrdpWarning):
                show_otherwise(message, category, *rest)  # type: ignore[arg-type]
            elif str(message) not in shown:
                shown.add(str(message))
                click.echo(f"warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", NmrdpWarning)
            warnings.showwarning = show  # type: ignore[assignment]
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
            except BrokenPipeError:  # nobody is reading, and Python must not try again at its exit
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
    """The `nmrdp` program."""
    skip_networkx()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        nmrdp(prog_name="nmrdp")
    finally:
        gc.freeze()  # spares a last collection of everything that was imported
