"""`nmrdp generate`: writes a problem of `nmrdp.domains` as a world file."""

from typing import Any

import click

from nmrdp.api.building import save, unparse
from nmrdp.domains import DOMAINS, LOGICS, REWARDS, generate


@click.command("generate", context_settings={"show_default": True})
@click.argument("domain", type=click.Choice(DOMAINS))
@click.option(
    "-n",
    "--n",
    type=int,
    required=True,
    help="The number of propositions, or of the elevator's floors.",
)
@click.option(
    "--reward",
    type=click.Choice(REWARDS),
    default="first",
    help="Which of the ready-made temporal rewards to add.",
)
@click.option(
    "--logic",
    type=click.Choice(LOGICS),
    default="pltl",
    help="The logic in which to write the reward.",
)
@click.option(
    "-k", "--k", type=int, help="The number of stages that the reward looks back.  [default: n]"
)
@click.option(
    "-r",
    "--r",
    default="1",
    help="For unrewarding-goal and unrewarding-trigger, the reward for that part being false.",
)
@click.option(
    "--seed",
    type=int,
    default=0,
    help="The seed of a random domain, or of the elevator's passengers.",
)
@click.option("--actions", type=int, help="The number of actions in a random domain.  [default: n]")
@click.option(
    "--structure",
    default=0.3,
    help="In a random domain, the chance that an effect's tree tests each proposition.",
)
@click.option(
    "--uncertainty",
    default=0.5,
    help="In a random domain, the chance that a tree's leaf is neither 0 nor 1.",
)
@click.option(
    "--reachable",
    default=0.5,
    help="In a random domain, the share of the states to make reachable.",
)
@click.option("--passengers", default=2, help="The number of the elevator's passengers.")
@click.option("-o", "--output", metavar="FILE", help="Write the world to FILE, and not to stdout.")
def command(domain: str, output: str | None, **options: Any) -> None:
    """Write one of the paper's problems, a random one or an elevator as a world file."""
    problem = generate(domain, **options)
    if output:
        save(problem, output)
    else:
        click.echo(unparse(problem), nl=False)
