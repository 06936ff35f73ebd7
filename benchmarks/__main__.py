"""The command that runs the benchmark suites: `python -m benchmarks [SUITE...]`."""

import subprocess

import click

from benchmarks.harness import NMRDP
from benchmarks.suites import SUITES


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--rounds", default=3, show_default=True)
def main(suites: tuple[str, ...], rounds: int) -> None:
    """Run the benchmarks, on an idle machine. Tables and plots go to results/bench/."""
    subprocess.run([*NMRDP, "compile"], check=True)
    for name in suites or SUITES:
        click.echo(f"\n## {name}\n")
        SUITES[name](rounds)


if __name__ == "__main__":
    main()
