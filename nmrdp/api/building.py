"""The public functions that make a `Problem` from a file, from text or from Python values.

The parsers are in `nmrdp.readers`, and are imported only when they are needed, for a quick start.
The last part of this module derives one problem from another, since most public functions let their
caller replace the start, the goal or the objective.

*Control knowledge* is a problem's hard temporal constraints.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from nmrdp.api.formula_text import (
    Specification,
    any_name,
    as_formula,
    as_specification,
    formula,
    may_be_reread,
)
from nmrdp.api.start_states import with_numbered_start, with_start_values, with_true_propositions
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
    Task,
    Tree,
    exact,
)
from nmrdp.model.commands import ON_EXIT
from nmrdp.model.library_lock import with_library_lock
from nmrdp.readers.conditions import declared_in, with_conditions
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.formats import language_of, read_source
from nmrdp.readers.names import warn_of_stray_names
from nmrdp.readers.properties import with_account_weights
from nmrdp.writers.files import write_text

Rewards = str | Mapping[str, tuple[Number, Specification]]
ControlKnowledge = Mapping[str, str | Formula]
# The forms of a start depend on the kind of dynamics. The docstring of `build` lists them.
Start = Any
TreeLike = Tree | Number | tuple[str, Any, Any]


@with_library_lock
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
    """Reads a problem from a world, PRISM, JANI, PPDDL or SPUDD file.

    Args:
        path: The file. Its language is told from its content.
        rewards: A world file without actions, whose rewards and control knowledge are added to the
            problem. By default nothing is added.
        constants: Values by name, for the constants that a PRISM or JANI model leaves undefined.
        property: The property to answer. Give the text of a PRISM property, or the name of one in
            the JANI file or in `properties`. By default none is asked.
        properties: A PRISM file of properties. If it has more than one, `property` must choose.
        domain: The domain file of a PPDDL problem. By default the domain is in the same file, or
            else in `domain.pddl` beside it.
        structure: The name of the PRISM or JANI reward structure that counts. By default the first
            does, unless `rewards` brings rewards of its own.

    Returns:
        The problem.

    Raises:
        InputError: If a file cannot be read or is wrong, or an option does not suit its language.

    Example:
        >>> import nmrdp
        >>> rover = nmrdp.load("examples/rover.prism", property='Pmax=? [F<=2 "ridge"]')
        >>> rover.objective, rover.horizon
        ('max-probability', 3)
    """
    source = read_source(path, constants=constants, properties=properties, domain=domain)
    if properties is not None and property is None:
        if len(source.properties) > 1:
            raise InputError(f"name one of the properties: {', '.join(source.properties)}")
        property = next(iter(source.properties))
    return with_chosen_rewards(source.asking(property), rewards, structure)


def with_chosen_rewards(
    problem: Problem, rewards: FilePath | None, structure: str | None
) -> Problem:
    """Returns the problem with the rewards that `load`'s `rewards` and `structure` choose."""
    own_reward_count = len(problem.rewards)
    if rewards is not None:
        from nmrdp.readers.world import read_world

        problem = read_world(rewards, onto=problem)
    dynamics = problem.dynamics
    structures = dynamics.accounts if isinstance(dynamics, CommandDynamics) else ()
    if structure is not None:
        if problem.query:
            raise InputError("a property names its own reward structure")
        if structure not in structures:
            known = ", ".join(structures) or "none"
            raise InputError(f"there is no reward structure {structure}; the model's are {known}")
        weights = {structure: Fraction(1), structure + ON_EXIT: Fraction(1)}
        return with_account_weights(problem, weights)
    if structures and not problem.query and len(problem.rewards) > own_reward_count:
        return with_account_weights(problem, {})  # the added rewards replace the model's own
    return problem


def load_specification(path: FilePath, **options: Any) -> Problem:
    """Reads a file for its formulae alone. A world without actions gets one that does nothing."""
    return read_source(path, may_idle=True, **options).problem


def load_or_extend(path: FilePath, base: Problem, **options: Any) -> Problem:
    """Reads a file as `load` does, except that a world without actions is added to `base`."""
    from nmrdp.readers.world import has_actions, parse_world

    text = read_text(path)
    file = os.fspath(path)
    if language_of(text, file) != "world" or has_actions(text, file):
        return load(path, **options)
    return parse_world(text, file=file, onto=base)


@with_library_lock
def parse(text: str) -> Problem:
    """Reads a problem from text in the language of world files.

    Args:
        text: The actions, rewards and other statements of a world.

    Returns:
        The problem.

    Raises:
        InputError: If the text is wrong. The message gives the line.

    Example:
        >>> import nmrdp
        >>> problem = nmrdp.parse("action toss heads (0.5) endaction [win, 1]? heads")
        >>> problem.propositions, problem.rewards[0].name
        (('heads',), 'win')
    """
    from nmrdp.readers.world import parse_world

    return parse_world(text)


@with_library_lock
def unparse(problem: Problem) -> str:
    """Writes a problem as the text of a world file.

    Args:
        problem: A problem whose actions are decision trees.

    Returns:
        Text that `parse` reads back as the same problem.

    Raises:
        InputError: If a world file cannot express the problem.
    """
    from nmrdp.writers.world import spell_world

    return spell_world(problem)


@with_library_lock
def save(problem: Problem, path: FilePath) -> None:
    """Writes a problem to a world file, atomically, so that `load` reads it back.

    Args:
        problem: A problem whose actions are decision trees.
        path: The file to write.

    Raises:
        InputError: If a world file cannot express the problem, or the file cannot be written.
    """
    write_text(path, unparse(problem))


@with_library_lock
def action(
    name: str,
    effects: Mapping[str, TreeLike] | None = None,
    *,
    precondition: str | Formula = "tt",
    reward: TreeLike = 0,
) -> Action:
    """Makes an action for `build`.

    A *tree* is a number, or a tuple (proposition, tree if it is true, tree if it is false) that
    tests the current state. A float means the decimal that it prints as, and a string such as
    `"1/3"` is a number too.

    Args:
        name: The name by which policies refer to the action.
        effects: For each proposition, a tree that gives the probability that it is true in the
            next state. The effects are independent, and a proposition without one keeps its value.
            By default there are none.
        precondition: A propositional formula, or its text. The action applies in the states that
            satisfy it. The default, `"tt"`, always holds.
        reward: A tree for what taking the action pays, where a cost is negative. The default is 0.

    Returns:
        The action.

    Raises:
        InputError: If a tree is malformed, a probability is outside [0, 1], or the precondition is
            not a propositional formula.

    Example:
        >>> import nmrdp
        >>> tilt = nmrdp.action("tilt", {"heads": ("heads", 0.9, 0.1)}, reward=-1)
        >>> tilt.effects["heads"]
        Branch(test='heads', if_true=Fraction(9, 10), if_false=Fraction(1, 10))
    """
    trees = {proposition: _as_tree(tree) for proposition, tree in (effects or {}).items()}
    reward_tree = _as_tree(reward)
    rewards = () if reward_tree == 0 else (reward_tree,)
    if isinstance(precondition, str):
        precondition = formula(precondition)  # which remembers the text, for `build` to read again
    return Action(name, trees, as_formula(precondition, any_name), rewards)


def _as_tree(given: TreeLike) -> Tree:
    if isinstance(given, Branch | Fraction):
        return given
    if not isinstance(given, tuple):
        return exact(given)
    if len(given) != 3:
        raise InputError(f"a tree is (proposition, if true, if false), found {given!r}")
    test, if_true, if_false = given
    return Branch(test, _as_tree(if_true), _as_tree(if_false))


@with_library_lock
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
    """Makes a problem from Python values.

    A proposition that only a formula mentions gets a warning, as it is usually a typing mistake.

    Args:
        actions: The actions, from `action`; or the `dynamics` of another problem.
        rewards: A mapping from names to pairs (value, formula). The formula may be a `Formula`, its
            text or a `RewardMachine`. Alternatively, give the text of a world without actions. By
            default there are no rewards.
        control: Control knowledge, which a policy must never violate, as a mapping from names to
            formulae or their text. By default there is none.
        init: The start. For actions over propositions, give exactly those that are true, as a
            collection or a string with commas; by default they are false, unless that violates the
            control knowledge. For explicit dynamics, give a state, a list or Boolean mask of
            equally likely states, or a probability for each state. For guarded commands, give the
            values of some variables, as in `{"x": 3}` or `"x=3"`.
        discount: The problem's discount factor, from 0 to 1. By default solvers use 0.95.
        horizon: The number of stages that count, from 1 to 10,000,000. By default there is no
            limit.
        goal: A PLTL or LTLf formula, or its text. A run ends at the first stage at which it holds.
            By default there is no goal.
        objective: One of the objectives that `solve` takes. The default is `"reward"`, or
            `"max-probability"` if there is a goal.

    Returns:
        The problem.

    Raises:
        InputError: If a formula is wrong, a name is repeated or unknown, or an option is invalid.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> first_heads = "heads and ~prv pdi heads"
        >>> problem = nmrdp.build([toss], rewards={"first": (3, first_heads)}, discount=0.5)
        >>> round(nmrdp.solve(problem).value, 4)
        1.0
    """
    start_names = _names_in(init)
    if isinstance(actions, Dynamics):
        dynamics = actions
    else:
        dynamics = _with_preconditions_reread(actions, start_names)
    exact_discount = None if discount is None else exact(discount)
    base = Problem(dynamics, discount=exact_discount, horizon=horizon)
    if isinstance(rewards, str):
        from nmrdp.readers.world import parse_world

        base = parse_world(rewards, onto=base)
        rewards = None

    is_declared = declared_in(base, *start_names)
    new_rewards = [
        Reward(name, exact(value), as_specification(given, is_declared))
        for name, (value, given) in (rewards or {}).items()
    ]
    new_control = [
        Control(name, as_formula(given, is_declared)) for name, given in (control or {}).items()
    ]
    problem = replace(
        base, rewards=(*base.rewards, *new_rewards), control=(*base.control, *new_control)
    )
    problem = with_overrides(problem, init=init, goal=goal, objective=objective)

    true_at_start = [name for name, truth in problem.assignments.items() if truth]
    known_names = {*base.propositions, *true_at_start, *problem.conditions}
    warn_of_stray_names([*new_rewards, *new_control], known_names)
    return problem


def _names_in(init: Start | None) -> list[str]:
    """Returns the words of a start that could be propositions, which thereby count as declared."""
    items = init if isinstance(init, set | frozenset | list | tuple) else str(init).split(",")
    return [item for item in items if isinstance(item, str)]


def _with_preconditions_reread(
    actions: Sequence[Action], start_names: list[str]
) -> FactoredDynamics:
    """Returns the dynamics of the actions, now that all the declared names are known.

    Only now can it be told whether a quoted word in a precondition, such as `TRUE`, is a name (see
    `formula_text.py`). A precondition that is in question cannot itself declare a name.
    """
    actions = tuple(actions)
    declared = set(start_names)
    for each in actions:
        declaring = replace(each, precondition=TRUE) if may_be_reread(each.precondition) else each
        declared.update(declaring.mentions())
    reread = [
        replace(each, precondition=as_formula(each.precondition, declared.__contains__))
        for each in actions
    ]
    return FactoredDynamics(tuple(reread))


def starting_in(problem: Problem, init: Start | None) -> Problem:
    """Returns the problem with this start, in a form that `build` takes. None changes nothing."""
    if init is None:
        return problem
    dynamics = problem.dynamics
    if isinstance(dynamics, ExplicitDynamics):
        return with_numbered_start(problem, dynamics, init)
    if isinstance(dynamics, CommandDynamics):
        return with_start_values(problem, dynamics, init)
    return with_true_propositions(problem, init)


def with_overrides(
    problem: Problem,
    *,
    init: Start | None = None,
    goal: str | Formula | None = None,
    objective: str | None = None,
) -> Problem:
    """Returns the problem with the caller's start, goal and objective in place of its own.

    Under guarded commands, the result also has a condition for each proposition that it reads.
    """
    problem = starting_in(problem, init)
    if goal is not None:
        problem = _with_goal(problem, goal)
    if objective is not None:
        _refuse_to_change_a_property(problem, objective, problem.objective)
        problem = replace(problem, objective=objective)
    return with_conditions(problem)


def _with_goal(problem: Problem, given: str | Formula) -> Problem:
    """Returns the problem with this goal, and warns of any name that only the goal mentions."""
    goal = as_formula(given, declared_in(problem))
    _refuse_to_change_a_property(problem, goal, problem.goal)
    with_goal = with_conditions(replace(problem, goal=goal))
    monitored_goal = with_goal.monitored[-1]
    warn_of_stray_names([monitored_goal], {*problem.propositions, *with_goal.conditions})
    return with_goal


def _refuse_to_change_a_property(problem: Problem, new: object, current: object) -> None:
    """Raises an `InputError` if a property has fixed the goal or objective that is to change."""
    if problem.query is not None and new != current:
        raise InputError("a property has its own goal and objective; give one or the other")


def without_uncounted_rewards(problem: Problem, task: Task) -> Problem:
    """Returns the problem without its rewards, if the task does not count them.

    Their memory would only make the product MDP larger.
    """
    if task.counts_rewards:
        return problem
    if isinstance(problem.dynamics, CommandDynamics) and problem.dynamics.account_weights:
        problem = with_account_weights(problem, {})
    if problem.rewards:
        problem = replace(problem, rewards=())
    return problem
