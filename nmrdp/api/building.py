"""Problems from files, from text and from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from nmrdp.model import (
    Action,
    Branch,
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
    Tree,
    exact,
)
from nmrdp.model.objectives import counts_rewards
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.spudd import is_spudd, parse_spudd
from nmrdp.readers.world import (
    has_actions,
    nearest_name,
    parse_specification,
    parse_world,
    read_world,
    warn_of_stray_names,
)
from nmrdp.writers.files import write_text

Specification = str | Formula | RewardMachine
Rewards = str | Mapping[str, tuple[Number, Specification]]
ControlKnowledge = Mapping[str, str | Formula]
Start = (
    Any  # the true propositions; or a state's number, a list or mask of states, or a distribution
)
TreeLike = Tree | Number | tuple[str, Any, Any]


def load(path: FilePath, *, rewards: FilePath | None = None) -> Problem:
    """Reads a world file or a SPUDD file. `rewards` is a world file without actions, whose
    rewards and control knowledge are added."""
    text, file = read_text(path), os.fspath(path)
    problem = parse_spudd(text, file) if is_spudd(text) else parse_world(text, file=file)
    return problem if rewards is None else read_world(rewards, onto=problem)


def load_specification(path: FilePath) -> Problem:
    """`load`, for uses that need no dynamics: a world without actions gets an idle one."""
    text, file = read_text(path), os.fspath(path)
    return (
        parse_spudd(text, file) if is_spudd(text) else parse_world(text, file=file, may_idle=True)
    )


def load_beside(path: FilePath, domain: Problem) -> Problem:
    """`load`, except that a world without actions is added to `domain`."""
    text, file = read_text(path), os.fspath(path)
    if is_spudd(text) or has_actions(text, file):
        return load(path)
    return parse_world(text, file=file, onto=domain)


def parse(text: str) -> Problem:
    """Reads the text of a world."""
    return parse_world(text)


def unparse(problem: Problem) -> str:
    """The text of a world, which `parse` reads back as the same problem."""
    from nmrdp.writers.world import spell_world

    return spell_world(problem)


def save(problem: Problem, path: FilePath) -> None:
    """Writes a world file."""
    write_text(path, unparse(problem))


def formula(text: str) -> Formula:
    """Reads a formula in the syntax of world files."""
    return _as_formula(text)


def _as_formula(given: str | Formula) -> Formula:
    parsed = parse_specification(given) if isinstance(given, str) else given
    if not isinstance(parsed, Formula):
        raise InputError(f"expected a formula, found {type(parsed).__name__}")
    return parsed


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
    return Action(name, trees, _as_formula(precondition), () if paid == 0 else (paid,))


def _as_tree(given: TreeLike) -> Tree:
    if isinstance(given, Branch | Fraction):
        return given
    if not isinstance(given, tuple):
        return exact(given)
    if len(given) != 3:
        raise InputError(f"a tree is (proposition, if true, if false), found {given!r}")
    return Branch(given[0], _as_tree(given[1]), _as_tree(given[2]))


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
    dynamics = actions if isinstance(actions, Dynamics) else FactoredDynamics(tuple(actions))
    base = Problem(
        dynamics, discount=None if discount is None else exact(discount), horizon=horizon
    )
    if isinstance(rewards, str):
        base, rewards = parse_world(rewards, onto=base), None
    paying = [
        Reward(name, exact(value), parse_specification(given) if isinstance(given, str) else given)
        for name, (value, given) in (rewards or {}).items()
    ]
    binding = [Control(name, _as_formula(given)) for name, given in (control or {}).items()]
    problem = replace(base, rewards=(*base.rewards, *paying), control=(*base.control, *binding))
    problem = posed(problem, init=init, goal=goal, objective=objective)
    true = [name for name, truth in problem.assignments.items() if truth]
    warn_of_stray_names([*paying, *binding], {*base.propositions, *true})
    return problem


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
    true = {name.strip() for name in (init.split(",") if isinstance(init, str) else init)} - {""}
    for name in sorted(true - set(problem.propositions)):
        hint = nearest_name(name, problem.propositions)
        raise InputError(f"init: the problem has no proposition {name}{hint}")
    return replace(problem, assignments={name: name in true for name in problem.propositions})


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
        known, goal = set(problem.propositions), _as_formula(goal)
        problem = replace(problem, goal=goal)
        warn_of_stray_names(problem.monitored[-1:], known)
    return problem if objective is None else replace(problem, objective=objective)


def without_idle_rewards(problem: Problem) -> Problem:
    """Rewards that the objective does not count would only make the MDP larger."""
    return (
        problem
        if counts_rewards(problem.aim) or not problem.rewards
        else replace(problem, rewards=())
    )
