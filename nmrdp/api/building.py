"""Problems from files, from text and from Python."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

from nmrdp.model import (
    TRUE,
    Action,
    Branch,
    CommandDynamics,
    Control,
    Dynamics,
    ExplicitDynamics,
    FactoredDynamics,
    Formula,
    InputError,
    Number,
    Problem,
    Reward,
    RewardMachine,
    Task,
    Tree,
    atoms_of,
    exact,
)
from nmrdp.model.commands import ON_EXIT
from nmrdp.model.library_lock import in_turn
from nmrdp.readers.conditions import declared_in, with_conditions
from nmrdp.readers.dialects import IsDeclared
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.formats import language_of, read_source
from nmrdp.readers.names import nearest_name, warn_of_stray_names
from nmrdp.readers.properties import with_account_weights
from nmrdp.writers.files import write_text

Specification = str | Formula | RewardMachine
Rewards = str | Mapping[str, tuple[Number, Specification]]
ControlKnowledge = Mapping[str, str | Formula]
Start = (
    Any  # the true propositions; or a state's number, a list or mask of states, or a distribution
)
TreeLike = Tree | Number | tuple[str, Any, Any]

_TEXTS: WeakKeyDictionary[Formula, str] = WeakKeyDictionary()


@in_turn
def load(
    path: FilePath,
    *,
    rewards: FilePath | None = None,
    constants: Mapping[str, object] | None = None,
    property: str | None = None,
    properties: FilePath | None = None,
    domain: FilePath | None = None,
    structure: str | None = None,
) -> Problem:
    """Reads a world, PRISM, JANI, PPDDL or SPUDD file. `rewards` is a world file without actions,
    whose rewards and control knowledge are added.

    `property` is the text of a PRISM property, or the name of one in the JANI file or in the file
    of `properties`. `domain` is a PPDDL problem's. `structure` names the model's own rewards that
    count; by default the first do, unless `rewards` brings others.
    """
    source = read_source(path, constants=constants, properties=properties, domain=domain)
    if properties is not None and property is None:
        if len(source.properties) > 1:
            raise InputError(f"name one of the properties: {', '.join(source.properties)}")
        property = next(iter(source.properties))
    return completed(source.asking(property), rewards, structure)


def completed(problem: Problem, rewards: FilePath | None, structure: str | None) -> Problem:
    """See `load`."""
    own = len(problem.rewards)
    if rewards is not None:
        from nmrdp.readers.world import read_world

        problem = read_world(rewards, onto=problem)
    dynamics = problem.dynamics
    accounts = dynamics.accounts if isinstance(dynamics, CommandDynamics) else ()
    if structure is not None and (problem.query or structure not in accounts):
        listed = f"the model's are {', '.join(accounts) or 'none'}"
        raise InputError(
            "a property names its own reward structure"
            if problem.query
            else f"there is no reward structure {structure}; {listed}"
        )
    if accounts and not problem.query and (structure is not None or len(problem.rewards) > own):
        return with_account_weights(
            problem,
            dict.fromkeys(
                [] if structure is None else [structure, structure + ON_EXIT], Fraction(1)
            ),
        )
    return problem


def load_specification(path: FilePath, **options: Any) -> Problem:
    """`load`, for uses that need no dynamics: a world without actions gets an idle one."""
    return read_source(path, may_idle=True, **options).problem


def load_beside(path: FilePath, base: Problem, **options: Any) -> Problem:
    """`load`, except that a world without actions is added to `base`."""
    from nmrdp.readers.world import has_actions, parse_world

    text = read_text(path)
    file = os.fspath(path)
    if language_of(text, file) != "world" or has_actions(text, file):
        return load(path, **options)
    return parse_world(text, file=file, onto=base)


@in_turn
def parse(text: str) -> Problem:
    """Reads the text of a world."""
    from nmrdp.readers.world import parse_world

    return parse_world(text)


@in_turn
def unparse(problem: Problem) -> str:
    """The text of a world, which `parse` reads back as the same problem."""
    from nmrdp.writers.world import spell_world

    return spell_world(problem)


@in_turn
def save(problem: Problem, path: FilePath) -> None:
    """Writes a world file."""
    write_text(path, unparse(problem))


@in_turn
def formula(text: str) -> Formula:
    """Reads a formula in the syntax of world files. A word such as `start` or `GFb` is a name here.
    Given whole to a problem that has no such name, the formula is read again."""
    parsed = _as_formula(text, lambda _: True)
    if '"' in text:
        _TEXTS[parsed] = text
    return parsed


def _as_specification(given: Specification, is_declared: IsDeclared) -> Formula | RewardMachine:
    if (
        isinstance(given, Formula)
        and given in _TEXTS
        and not all(map(is_declared, atoms_of(given)))
    ):
        given = _TEXTS[given]
    if not isinstance(given, str):
        return given
    from nmrdp.readers.world import parse_specification

    return parse_specification(given, is_declared)


def _as_formula(given: str | Formula, is_declared: IsDeclared) -> Formula:
    parsed = _as_specification(given, is_declared)
    if not isinstance(parsed, Formula):
        raise InputError(f"expected a formula, found {type(parsed).__name__}")
    return parsed


@in_turn
def action(
    name: str,
    effects: Mapping[str, TreeLike] | None = None,
    *,
    precondition: str | Formula = "tt",
    reward: TreeLike = 0,
) -> Action:
    """An effect is a probability, or a tuple (proposition, tree if true, tree if false)."""
    trees = {proposition: _as_tree(tree) for proposition, tree in (effects or {}).items()}
    paid = _as_tree(reward)
    condition = formula(precondition) if isinstance(precondition, str) else precondition
    return Action(name, trees, _as_formula(condition, lambda _: True), () if paid == 0 else (paid,))


def _as_tree(given: TreeLike) -> Tree:
    if isinstance(given, Branch | Fraction):
        return given
    if not isinstance(given, tuple):
        return exact(given)
    if len(given) != 3:
        raise InputError(f"a tree is (proposition, if true, if false), found {given!r}")
    return Branch(given[0], _as_tree(given[1]), _as_tree(given[2]))


@in_turn
def build(
    actions: Sequence[Action] | Dynamics,
    *,
    rewards: Rewards | None = None,
    control: ControlKnowledge | None = None,
    init: Start | None = None,
    discount: Number | None = None,
    horizon: int | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
) -> Problem:
    """`rewards` maps names to (value, formula), or is the text of a world without actions."""
    started = init if isinstance(init, set | frozenset | list | tuple) else str(init).split(",")
    true = [name for name in started if isinstance(name, str)]
    dynamics = actions if isinstance(actions, Dynamics) else _with_preconditions_read(actions, true)
    base = Problem(
        dynamics, discount=None if discount is None else exact(discount), horizon=horizon
    )
    if isinstance(rewards, str):
        from nmrdp.readers.world import parse_world

        base = parse_world(rewards, onto=base)
        rewards = None
    declared = declared_in(base, *true)
    paying = [
        Reward(name, exact(value), _as_specification(given, declared))
        for name, (value, given) in (rewards or {}).items()
    ]
    binding = [
        Control(name, _as_formula(given, declared)) for name, given in (control or {}).items()
    ]
    problem = replace(base, rewards=(*base.rewards, *paying), control=(*base.control, *binding))
    problem = posed(problem, init=init, goal=goal, objective=objective)
    true = [name for name, truth in problem.assignments.items() if truth]
    warn_of_stray_names([*paying, *binding], {*base.propositions, *true, *problem.conditions})
    return problem


def _with_preconditions_read(actions: Sequence[Action], true: list[str]) -> FactoredDynamics:
    """Only now is it known whether a quoted word such as TRUE is a name."""
    actions = tuple(actions)
    bare = (
        replace(each, precondition=TRUE) if each.precondition in _TEXTS else each
        for each in actions
    )
    declared = {*true, *FactoredDynamics(tuple(bare)).mentions()}.__contains__
    return FactoredDynamics(
        tuple(
            replace(each, precondition=_as_formula(each.precondition, declared)) for each in actions
        )
    )


def starting_in(problem: Problem, init: Start | None) -> Problem:
    """The problem in which exactly these propositions are true at the start; or, under explicit
    dynamics, that starts in this state, list or mask of states, or distribution."""
    if init is None:
        return problem
    if isinstance(dynamics := problem.dynamics, ExplicitDynamics):
        from nmrdp.interop.states import starts_of

        if isinstance(init, frozenset | set) and all(isinstance(name, str) for name in init):
            init = dynamics.numbered.number_of(frozenset(init))
        starts = starts_of(init, len(dynamics.states), "init")
        return replace(
            problem,
            dynamics=replace(
                dynamics, initial=int(starts.states[0]), starts=starts if len(starts) > 1 else ()
            ),
        )
    if isinstance(dynamics, CommandDynamics):
        return replace(problem, dynamics=_restarted(problem, dynamics, init))
    true = {name.strip() for name in (init.split(",") if isinstance(init, str) else init)} - {""}
    for name in sorted(true - set(problem.propositions)):
        hint = nearest_name(name, problem.propositions)
        raise InputError(f"init: the problem has no proposition {name}{hint}")
    return replace(problem, assignments={name: name in true for name in problem.propositions})


def _restarted(problem: Problem, dynamics: CommandDynamics, init: Start) -> CommandDynamics:
    """Variables that `init` leaves out start as in the file."""
    from nmrdp.spaces.commands.interpreter import CommandWalk

    if dynamics.vocabulary.objects:
        raise InputError("a PPDDL problem is grounded from its own :init; change that instead")
    given = (
        [re.sub(r"\s*=\s*", "=", each.strip()) for each in init.split(",") if each.strip()]
        if isinstance(init, str)
        else init
    )
    values = CommandWalk(with_conditions(problem), dynamics).values_of(given, dynamics.starts[0][0])
    return replace(dynamics, starts=((values, Fraction(1)),))


def posed(
    problem: Problem,
    *,
    init: Start | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
) -> Problem:
    """The problem with these in place of its own."""
    problem = starting_in(problem, init)
    if goal is not None:
        known = set(problem.propositions)
        goal = _as_formula(goal, declared_in(problem))
        problem = with_conditions(replace(_unless_same(problem, goal, problem.goal), goal=goal))
        warn_of_stray_names(problem.monitored[-1:], {*known, *problem.conditions})
    if objective is not None:
        problem = replace(_unless_same(problem, objective, problem.objective), objective=objective)
    return with_conditions(problem)


def _unless_same(problem: Problem, given: object, own: object) -> Problem:
    if problem.query is not None and given != own:
        raise InputError("a property has its own goal and objective; give one or the other")
    return problem


def without_uncounted_rewards(problem: Problem, task: Task) -> Problem:
    """Rewards that the task does not count would only make the MDP larger."""
    if task.counts_rewards:
        return problem
    if isinstance(problem.dynamics, CommandDynamics) and problem.dynamics.account_weights:
        problem = with_account_weights(problem, {})
    return replace(problem, rewards=()) if problem.rewards else problem
