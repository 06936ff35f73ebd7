from typing import Any

import click

from nmrdp.api.building import save, unparse
from nmrdp.domains import DOMAINS, LOGICS, REWARDS, generate


@click.command("generate", context_settings={"show_default": True})
@click.argument("domain", type=click.Choice(DOMAINS))
@click.option("-n", "--n", type=int, required=True, help="Propositions, or the elevator's floors.")
@click.option("--reward", type=click.Choice(REWARDS), default="first")
@click.option("--logic", type=click.Choice(LOGICS), default="pltl")
@click.option("-k", "--k", type=int, help="The reward's lag.  [default: n]")
@click.option("-r", "--r", default="1", help="The value of the reward that competes with a guard.")
@click.option("--seed", type=int, default=0)
@click.option("--actions", type=int, help="Of a random domain.  [default: n]")
@click.option("--structure", default=0.3, help="The chance that a tree tests each proposition.")
@click.option("--uncertainty", default=0.5, help="The chance that a leaf is neither 0 nor 1.")
@click.option("--reachable", default=0.5, help="The share of states to make reachable.")
@click.option("--passengers", default=2, help="Of the elevator.")
@click.option("-o", "--output", metavar="FILE", help="Write here instead of to stdout.")
def command(domain: str, output: str | None, **options: Any) -> None:
    """Write one of the paper's problems, a random one or an elevator as a world file."""
    problem = generate(domain, **options)
    if output:
        save(problem, output)
    else:
        click.echo(unparse(problem), nl=False)
