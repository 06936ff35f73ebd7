"""`nmrdp machine`: writes the minimal reward machine that pays what a problem's rewards do."""

from typing import Any

import click

from nmrdp.api.building import load, load_specification
from nmrdp.api.translating import save_machine, to_machine
from nmrdp.cli import shared
from nmrdp.writers.reward_machine import portable, spell_machine


@click.command("machine")
@click.argument("file")
@shared.model
@click.option("--rewards", metavar="FILE", help="Add the rewards in FILE to the problem.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write the machine to FILE, and not to stdout. A name that ends in .dot gets a "
    "Graphviz drawing.",
)
def command(file: str, rewards: str | None, output: str | None, **options: Any) -> None:
    """Turn a world's rewards into their smallest reward machine. The world needs no actions."""
    model_options = shared.model_options(options)
    if rewards is None:
        problem = load_specification(file, **model_options)
    else:
        problem = load(file, rewards=rewards, **model_options)
    machine = to_machine(problem)
    if output:
        save_machine(machine, output)
    else:
        click.echo(spell_machine(portable(machine)), nl=False)
