import click

from nmrdp.api.warm_up import compile_kernels
from nmrdp.native import compile_seconds


@click.command("compile")
def command() -> None:
    """Compile the hot loops now, once, rather than when a large problem first needs them."""
    count = compile_kernels()
    click.echo(f"compiled {count} kernels in {compile_seconds():.1f} s")
