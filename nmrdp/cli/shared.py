"""The options and the output that several commands share.

A group of options, such as `problem` or `limits`, is one decorator. A command gathers their values
in a dictionary, `options`. The functions here remove from it those that they use, so that what is
left can be passed on to the API.

*Control knowledge* is a problem's hard temporal constraints.
"""

import functools
import itertools
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from nmrdp.api.building import with_chosen_rewards, with_overrides
from nmrdp.api.options import DEFAULT_EPSILON, DEFAULT_MAX_E_STATES, DEFAULT_MAX_NODES
from nmrdp.cli import JSON_PENDING
from nmrdp.model import OBJECTIVES, InputError, Problem
from nmrdp.readers.formats import read_source
from nmrdp.solvers.compatibility import METHODS, SOLVERS

_Command = TypeVar("_Command", bound=Callable[..., Any])

# The exit codes that a command chooses itself. An `NmrdpError` brings its own.
DONE = 0
REFUTED = 1
UNFINISHED = 3  # A limit was reached, or a check is undecided.


def _combined(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Returns one decorator that does what these do when they are stacked in this order."""

    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _note_json(context: click.Context, _: click.Parameter, wanted: bool) -> bool:
    """Records that JSON is wanted, so that an error is printed as JSON too."""
    context.meta[JSON_PENDING] = wanted
    return wanted


as_json = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_note_json,
    help="Print one JSON object in place of the text.",
)
method = click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    help="How to translate the problem into an MDP whose reward is Markovian.  [default: auto]",
)
init = click.option(
    "--init",
    metavar="P,Q",
    help="Start in this state: list exactly the true propositions, or give values, as in x=3.",
)
model = _combined(
    click.option(
        "--const",
        "constants",
        metavar="K=2,B=true",
        multiple=True,
        help="Give values to a PRISM or JANI model's constants. May be repeated.",
    ),
    click.option(
        "--domain",
        metavar="FILE",
        help="The domain file of a PPDDL problem.  [default: found beside the problem]",
    ),
)
problem = _combined(
    click.argument("file"),
    model,
    click.option(
        "--rewards",
        metavar="FILE",
        help="Add the rewards and control knowledge in FILE to the problem.",
    ),
    init,
    click.option(
        "--goal", metavar="FORMULA", help="End the run as soon as this PLTL or LTLf formula is met."
    ),
    click.option(
        "--property",
        metavar="TEXT|NAME",
        help="Ask this PRISM property, or the one with this name in the JANI file or in "
        "--properties.",
    ),
    click.option("--properties", metavar="FILE", help="Read PRISM properties from FILE."),
    click.option(
        "--structure",
        metavar="NAME",
        help="Count the model's reward structure with this name.  [default: the first]",
    ),
)
limits = _combined(
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="Stop after this long, and report what is known by then.",
    ),
    click.option(
        "--max-e-states",
        type=int,
        default=DEFAULT_MAX_E_STATES,
        show_default=True,
        help="Stop when the MDP has more e-states (states with a memory) than this.",
    ),
    click.option(
        "--max-memory",
        type=float,
        metavar="GB",
        help="Stop before using more memory than this.  [default: half of what is free]",
    ),
    click.option(
        "--max-nodes",
        type=int,
        default=DEFAULT_MAX_NODES,
        show_default=True,
        help="Stop when the decision diagrams need more nodes than this.",
    ),
)
solving = _combined(
    click.option(
        "--objective",
        type=click.Choice(OBJECTIVES),
        help="What to maximise or minimise.  [default: reward; with a goal, max-probability]",
    ),
    method,
    click.option(
        "--solver",
        type=click.Choice(SOLVERS),
        default="auto",
        help="The algorithm that solves the MDP.  [default: auto]",
    ),
    click.option(
        "--discount",
        metavar="NUMBER",
        help="The factor by which each later stage's reward counts less.  [default: the "
        "file's, else 0.95]",
    ),
    click.option(
        "--epsilon",
        type=float,
        default=DEFAULT_EPSILON,
        show_default=True,
        help="The widest gap allowed between the lower and upper bounds on the value.",
    ),
    click.option(
        "--relative/--absolute",
        default=None,
        help="Whether --epsilon is multiplied by the size of the value.  [default: relative "
        "for an objective about a goal]",
    ),
    click.option("--horizon", type=int, metavar="H", help="Count only the stages 0 to H-1."),
    click.option(
        "--heuristic",
        type=click.Choice(["rewards", "crude"]),
        default="rewards",
        help="How a search bounds the states that it has not expanded: by what each reward can"
        " still pay, or crudely by the sum of the rewards' values.  [default: rewards]",
    ),
    click.option(
        "--seed",
        type=int,
        default=0,
        show_default=True,
        help="The seed of all random choices, such as LRTDP's trials and simulated episodes.",
    ),
    limits,
)
scheduler = _combined(
    click.option(
        "--jobs",
        type=click.IntRange(1),
        help="Run this many local processes at once.  [default: all cores]",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, in place of local processes.",
    ),
)


def model_options(options: dict[str, Any]) -> dict[str, Any]:
    """Removes the options of the group `model`, and returns them as arguments for `load`."""
    constants: dict[str, str] = {}
    items = itertools.chain.from_iterable(group.split(",") for group in options.pop("constants"))
    for item in filter(str.strip, items):
        name, equals, value = map(str.strip, item.partition("="))
        if not equals or constants.setdefault(name, value) != value:
            raise InputError(f"--const takes NAME=VALUE, once for each name; found {item[:60]!r}")
    return {"constants": constants, "domain": options.pop("domain")}


def read_problems(options: dict[str, Any]) -> dict[str | None, Callable[[], Problem]]:
    """Removes the options of the group `problem`, reads the file, and returns what is asked.

    The result maps each property's name to a function that makes its problem, so that one bad
    property need not stop the others. If no property is asked, the only key is None.
    """
    file = options.pop("file")
    rewards = options.pop("rewards")
    structure = options.pop("structure")
    chosen_property = options.pop("property")
    properties_file = options.pop("properties")
    posing = {key: options.pop(key, None) for key in ("init", "goal", "objective")}
    source = read_source(file, properties=properties_file, **model_options(options))

    # Without --properties, a model's own properties are used only by the commands that solve, and
    # only if no option asks a question of its own.
    question = [rewards, structure, posing["goal"], posing["objective"]]
    question += [options.get("discount"), options.get("horizon")]
    asks_every_property = properties_file or ("solver" in options and not any(question))
    names: list[str | None] = [chosen_property]
    if chosen_property is None and asks_every_property:
        names = [*source.properties] or [None]

    def problem(name: str | None) -> Problem:
        return with_overrides(
            with_chosen_rewards(source.asking(name), rewards, structure), **posing
        )

    return {name: functools.partial(problem, name) for name in names}


def read_problem(options: dict[str, Any]) -> Problem:
    """Returns the one problem of `read_problems`, or raises `InputError` if there are several."""
    problems = read_problems(options)
    first, *others = problems.values()
    if others:
        raise InputError(
            f"name one of the properties with --property: {', '.join(map(str, problems))}"
        )
    return first()


def print_json(document: dict[str, Any]) -> None:
    """Prints the command's JSON object. JSON has no infinity, so an infinite value is null."""
    finite = {
        key: None if isinstance(value, float) and math.isinf(value) else value
        for key, value in document.items()
    }
    click.echo(json.dumps(finite))
    click.get_current_context().meta[JSON_PENDING] = False


def print_fields(**fields: object) -> None:
    """Prints a line with the name and the value of each field that is not None."""
    for name, value in fields.items():
        if value is not None:
            click.echo(f"{name.replace('_', '-'):<12}{value}")


def finish(exit_code: int) -> None:
    """Ends the command with this exit code."""
    click.get_current_context().exit(exit_code)
