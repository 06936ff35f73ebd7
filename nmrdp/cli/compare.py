"""`nmrdp compare`: has the oracle decide whether two specifications of reward are equivalent.

*Control knowledge* is a problem's hard temporal constraints.
"""

from dataclasses import replace
from typing import Any

import click

from nmrdp.api.building import load, load_or_extend, starting_in
from nmrdp.api.options import check_positive
from nmrdp.api.own_oracle import DEFAULT_TIME_LIMIT, oracle
from nmrdp.cli import shared
from nmrdp.cli.verify import print_report_and_exit


@click.command("compare")
@click.argument("a")
@click.argument("b")
@click.option(
    "--rewards", metavar="FILE", help="Add the rewards and control knowledge in FILE to A."
)
@shared.model
@shared.init
@click.option(
    "--time-limit",
    type=float,
    default=DEFAULT_TIME_LIMIT,
    metavar="SECONDS",
    help="Stop after this long, and leave the comparison undecided.",
)
@shared.as_json
def command(
    a: str,
    b: str,
    rewards: str | None,
    init: str | None,
    time_limit: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Prove that A and B pay the same on every run of A's domain, or show a run where they differ.

    A and B are problem files. B has the same actions as A, or none.
    """
    check_positive(time_limit=time_limit)
    model_options = shared.model_options(options)
    first = load(a, rewards=rewards, **model_options)
    only_dynamics = replace(first, rewards=(), control=())
    second = load_or_extend(b, only_dynamics, **model_options)
    first = starting_in(first, init)
    second = starting_in(second, init)
    print_report_and_exit(oracle.compare(first, second, time_limit=time_limit), as_json)
