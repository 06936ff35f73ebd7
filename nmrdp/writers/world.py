"""Writes a problem as a world file that reads back as the same problem."""

from nmrdp.model import (
    TRUE,
    Action,
    Branch,
    Control,
    FactoredDynamics,
    InputError,
    Logic,
    Problem,
    Reward,
    RewardMachine,
    Tree,
    spell_number,
)
from nmrdp.readers.dialects import LTLF
from nmrdp.readers.tokens import is_plain_name
from nmrdp.readers.world import VERSION
from nmrdp.writers.reward_machine import spell_machine


def spell_world(problem: Problem) -> str:
    """The text. Our additions to NMRDPP's language appear only where the problem needs them."""
    if not isinstance(problem.dynamics, FactoredDynamics):
        raise InputError("a world file cannot hold explicit dynamics; save the translated MDP")
    specifications = problem.specifications
    names = [*problem.propositions, *problem.dynamics.action_names]
    names += [each.name for each in specifications]
    for name in names:
        if not is_plain_name(name):
            raise InputError(f"{name!r} cannot be a name in a world file")
    is_old = (problem.goal, problem.objective) == (None, None) and not any("-" in n for n in names)
    lines = [f"// nmrdp world, version {1 if is_old else VERSION}"]
    if tuple(dict.fromkeys([*problem.assignments, *problem.dynamics.mentions()])) != (
        problem.propositions
    ):
        lines.append("propositions: " + ", ".join(problem.propositions))
    if problem.discount is not None:
        lines.append(f"discount {spell_number(problem.discount)}")
    if problem.horizon is not None:
        lines.append(f"horizon {problem.horizon}")
    lines += [f"{name} = {'tt' if true else 'ff'}" for name, true in problem.assignments.items()]
    for action in problem.dynamics.actions:
        lines += ["", *_action_lines(action)]
    lines += ["", *map(_specification_line, specifications)]
    for goal in problem.monitored[len(specifications) :]:
        lines.append("goal:" + _specification_line(goal).partition("?")[2])
    if problem.objective is not None:
        lines.append(f"objective: {problem.objective}")
    return "\n".join(lines) + "\n"


def _action_lines(action: Action) -> list[str]:
    lines = [f"action {action.name}"]
    if action.precondition is not TRUE:
        lines.append(f"  precondition {action.precondition}")
    lines += [f"  {name} {_spell_tree(tree)}" for name, tree in action.effects.items()]
    lines += [f"  $ {_spell_tree(tree)}" for tree in action.rewards]
    return [*lines, "endaction"]


def _spell_tree(tree: Tree) -> str:
    if isinstance(tree, Branch):
        return f"({tree.test} {_spell_tree(tree.if_true)} {_spell_tree(tree.if_false)})"
    return f"({spell_number(tree)})"


def _specification_line(each: Reward | Control) -> str:
    value = f", {spell_number(each.value)}" if isinstance(each, Reward) else ""
    if isinstance(each.formula, RewardMachine):
        return f'[{each.name}{value}]? machine "\n{spell_machine(each.formula)}"'
    for name in each.mentions() if each.formula.logic is Logic.LTLF else ():
        if not is_plain_name(name, LTLF):
            raise InputError(f"{name!r} cannot be a name inside ltlf quotes")
    return f"[{each.name}{value}]? {each.formula}"
