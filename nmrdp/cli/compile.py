"""`nmrdp compile`: fills the cache of compiled kernels, which `nmrdp.native` explains."""

import click

from nmrdp.api.warm_up import compile_kernels
from nmrdp.model import LimitError
from nmrdp.native import compile_seconds
from nmrdp.native.dispatch import is_broken


@click.command("compile")
def command() -> None:
    """Compile the hot loops now, once, rather than when a large problem first needs them."""
    count = compile_kernels()
    click.echo(f"compiled {count} kernels in {compile_seconds():.1f} s")
    click.get_current_context().exit(LimitError.exit_code if is_broken() else 0)
