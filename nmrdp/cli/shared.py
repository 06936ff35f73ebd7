"""Options and output that several commands share."""

import functools
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from nmrdp.api.building import completed, posed
from nmrdp.api.options import DEFAULT_EPSILON, DEFAULT_MAX_E_STATES, DEFAULT_MAX_NODES
from nmrdp.cli import JSON_PENDING
from nmrdp.model import OBJECTIVES, InputError, Problem
from nmrdp.readers.formats import read_source
from nmrdp.solvers.compatibility import METHODS, SOLVERS

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _combined(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _note_json(context: click.Context, _: click.Parameter, wanted: bool) -> bool:
    context.meta[JSON_PENDING] = wanted
    return wanted


as_json = click.option(
    "--json", "as_json", is_flag=True, callback=_note_json, help="Print one JSON object."
)
method = click.option(
    "--method", type=click.Choice(METHODS), default="auto", help="The translation."
)
init = click.option(
    "--init",
    metavar="P,Q",
    help="Exactly the propositions true at the start; or values, as in x=3.",
)
model = _combined(
    click.option(
        "--const",
        "constants",
        metavar="K=2,B=true",
        multiple=True,
        help="Values for a PRISM or JANI model's constants.",
    ),
    click.option(
        "--domain", metavar="FILE", help="A PPDDL problem's domain.  [default: beside it]"
    ),
)
problem = _combined(
    click.argument("file"),
    model,
    click.option(
        "--rewards", metavar="FILE", help="Add the rewards and control knowledge in FILE."
    ),
    init,
    click.option(
        "--goal", metavar="FORMULA", help="A PLTL or LTLf formula; the run ends when it is met."
    ),
    click.option(
        "--property",
        metavar="TEXT|NAME",
        help="A PRISM property, or the name of one in the JANI file or in --properties.",
    ),
    click.option("--properties", metavar="FILE", help="A file of PRISM properties."),
    click.option(
        "--structure",
        metavar="NAME",
        help="The model's own rewards that count.  [default: the first]",
    ),
)
limits = _combined(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop with what is known."),
    click.option("--max-e-states", type=int, default=DEFAULT_MAX_E_STATES, show_default=True),
    click.option("--max-memory", type=float, metavar="GB", help="[default: half of what is free]"),
    click.option("--max-nodes", type=int, default=DEFAULT_MAX_NODES, show_default=True),
)
solving = _combined(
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
scheduler = _combined(
    click.option("--jobs", type=click.IntRange(1), help="Local processes.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)


def model_options(options: dict[str, Any]) -> dict[str, Any]:
    """Takes those of `model` out of a command's options."""
    constants: dict[str, str] = {}
    for item in (
        each for group in options.pop("constants") for each in group.split(",") if each.strip()
    ):
        name, equals, value = map(str.strip, item.partition("="))
        if not equals or constants.setdefault(name, value) != value:
            raise InputError(f"--const takes NAME=VALUE, once for each name; found {item[:60]!r}")
    return {"constants": constants, "domain": options.pop("domain")}


def read_problems(options: dict[str, Any]) -> dict[str | None, Callable[[], Problem]]:
    """Takes those of `problem` out of a command's options. Where a file's properties are all that
    is asked, there is a problem for each name."""
    file, rewards, structure, wanted = (
        options.pop(key) for key in ("file", "rewards", "structure", "property")
    )
    posing = {key: options.pop(key, None) for key in ("init", "goal", "objective")}
    listed = options.pop("properties")
    source = read_source(file, properties=listed, **model_options(options))
    has_own_question = not listed and any(
        [
            rewards,
            structure,
            posing["goal"],
            posing["objective"],
            options.get("discount"),
            options.get("horizon"),
        ]
    )
    names: list[str | None] = (
        [wanted]
        if wanted is not None or has_own_question or not (listed or "solver" in options)
        else [*source.properties] or [None]
    )

    def problem(name: str | None) -> Problem:
        return posed(completed(source.asking(name), rewards, structure), **posing)

    return {name: functools.partial(problem, name) for name in names}


def read_problem(options: dict[str, Any]) -> Problem:
    first, *others = (problems := read_problems(options)).values()
    if others:
        raise InputError(
            f"name one of the properties with --property: {', '.join(map(str, problems))}"
        )
    return first()


def print_json(document: dict[str, Any]) -> None:
    """JSON has no infinity, so an unbounded figure is null."""
    finite = {k: None if isinstance(v, float) and math.isinf(v) else v for k, v in document.items()}
    click.echo(json.dumps(finite))
    click.get_current_context().meta[JSON_PENDING] = False


def print_fields(**fields: object) -> None:
    for name, value in fields.items():
        if value is not None:
            click.echo(f"{name.replace('_', '-'):<12}{value}")


def finish(exit_code: int) -> None:
    click.get_current_context().exit(exit_code)
