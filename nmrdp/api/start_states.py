"""Gives a problem another start, from the argument `init` or the flag `--init`.

Each kind of dynamics holds its start in its own way, and so has its own function here.
"""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

from nmrdp.model import CommandDynamics, ExplicitDynamics, InputError, Problem
from nmrdp.readers.conditions import with_conditions
from nmrdp.readers.names import nearest_name


def with_true_propositions(problem: Problem, init: Any) -> Problem:
    """Returns the problem of decision trees in which exactly these propositions start true.

    `init` is a collection of names, or one string with commas between them.
    """
    names = init.split(",") if isinstance(init, str) else init
    true = {name.strip() for name in names} - {""}
    unknown = true - set(problem.propositions)
    if unknown:
        name = min(unknown)
        hint = nearest_name(name, problem.propositions)
        raise InputError(f"init: the problem has no proposition {name}{hint}")
    return replace(problem, assignments={name: name in true for name in problem.propositions})


def with_numbered_start(problem: Problem, dynamics: ExplicitDynamics, init: Any) -> Problem:
    """Returns the problem of explicit dynamics with this start.

    `init` is the set of a state's true propositions, or anything that `starts_of` takes.
    """
    from nmrdp.interop.states import starts_of

    if isinstance(init, frozenset | set) and all(isinstance(name, str) for name in init):
        init = dynamics.numbered.number_of(frozenset(init))
    starts = starts_of(init, len(dynamics.states), "init")
    restarted = replace(
        dynamics, initial=int(starts.states[0]), starts=starts if len(starts) > 1 else ()
    )
    return replace(problem, dynamics=restarted)


def with_start_values(problem: Problem, dynamics: CommandDynamics, init: Any) -> Problem:
    """Returns the problem of guarded commands in which these variables start with these values.

    `init` is a mapping, a collection of items such as `x=3`, or one string with commas between such
    items. A variable that it leaves out starts as in the file.
    """
    from nmrdp.spaces.commands.interpreter import CommandInterpreter

    if dynamics.vocabulary.objects:
        raise InputError("a PPDDL problem is grounded from its own :init; change that instead")
    if isinstance(init, str):
        items = [item.strip() for item in init.split(",")]
        init = [re.sub(r"\s*=\s*", "=", item) for item in items if item]
    values_in_file, _ = dynamics.starts[0]
    values = CommandInterpreter(with_conditions(problem), dynamics).values_of(init, values_in_file)
    return replace(problem, dynamics=replace(dynamics, starts=((values, Fraction(1)),)))
