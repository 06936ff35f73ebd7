"""Options and output that several commands share."""

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from nmrdp.api.building import load, posed
from nmrdp.api.options import DEFAULT_EPSILON, DEFAULT_MAX_E_STATES, DEFAULT_MAX_NODES
from nmrdp.cli import OWES_JSON
from nmrdp.model import OBJECTIVES, Problem
from nmrdp.solvers.fits import METHODS, SOLVERS

_Command = TypeVar("_Command", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _note_json(context: click.Context, _: click.Parameter, wanted: bool) -> bool:
    context.meta[OWES_JSON] = wanted
    return wanted


as_json = click.option(
    "--json", "as_json", is_flag=True, callback=_note_json, help="Print one JSON object."
)
method = click.option(
    "--method", type=click.Choice(METHODS), default="auto", help="The translation."
)
init = click.option("--init", metavar="P,Q", help="Exactly the propositions true at the start.")
problem = together(
    click.argument("file"),
    click.option(
        "--rewards", metavar="FILE", help="Add the rewards and control knowledge in FILE."
    ),
    init,
    click.option(
        "--goal", metavar="FORMULA", help="A PLTL or LTLf formula; the run ends when it is met."
    ),
)
limits = together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop with what is known."),
    click.option("--max-e-states", type=int, default=DEFAULT_MAX_E_STATES, show_default=True),
    click.option("--max-memory", type=float, metavar="GB", help="[default: half of what is free]"),
    click.option("--max-nodes", type=int, default=DEFAULT_MAX_NODES, show_default=True),
)
solving = together(
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES),
        help="[default: reward; with a goal, max-probability]",
    ),
    method,
    click.option("--solver", type=click.Choice(SOLVERS), default="auto", help="The algorithm."),
    click.option("--discount", metavar="NUMBER", help="[default: the file's, else 0.95]"),
    click.option("--epsilon", type=float, default=DEFAULT_EPSILON, show_default=True),
    click.option(
        "--relative/--absolute",
        default=None,
        help="Of epsilon.  [default: relative for a goal objective]",
    ),
    click.option("--horizon", type=int, metavar="H", help="Count stages 0 to H-1 only."),
    click.option(
        "--heuristic",
        type=click.Choice(["rewards", "crude"]),
        default="rewards",
        help="For the searches: what each reward can still pay, or the paper's sum of values.",
    ),
    click.option("--seed", type=int, default=0, show_default=True),
    limits,
)
scheduler = together(
    click.option("--jobs", type=click.IntRange(1), help="Local processes.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)


def read_problem(
    file: str,
    rewards: str | None,
    init: str | None,
    goal: str | None = None,
    objective: str | None = None,
) -> Problem:
    return posed(load(file, rewards=rewards), init=init, goal=goal, objective=objective)


def print_json(document: dict[str, Any]) -> None:
    """JSON has no infinity, so an unbounded figure is null."""
    finite = {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in document.items()}
    click.echo(json.dumps(finite))
    click.get_current_context().meta[OWES_JSON] = False


def print_fields(**fields: object) -> None:
    for name, value in fields.items():
        if value is not None:
            click.echo(f"{name.replace('_', '-'):<12}{value}")


def finish(exit_code: int) -> None:
    click.get_current_context().exit(exit_code)
