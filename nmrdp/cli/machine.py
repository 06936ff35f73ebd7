from typing import Any

import click

from nmrdp.api.building import load, load_specification
from nmrdp.api.translating import save_machine, to_machine
from nmrdp.cli import shared
from nmrdp.writers.reward_machine import portable, spell_machine


@click.command("machine")
@click.argument("file")
@shared.model
@click.option("--rewards", metavar="FILE", help="Add the rewards in FILE.")
@click.option(
    "-o", "--output", metavar="FILE", help="Write the text format, or DOT to a .dot file."
)
def command(file: str, rewards: str | None, output: str | None, **options: Any) -> None:
    """Turn a world's rewards into their smallest reward machine. It needs no actions."""
    given = shared.model_options(options)
    problem = (
        load_specification(file, **given)
        if rewards is None
        else load(file, rewards=rewards, **given)
    )
    machine = to_machine(problem)
    if output:
        save_machine(machine, output)
    else:
        click.echo(spell_machine(portable(machine)), nl=False)
