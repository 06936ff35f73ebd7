"""Writes a problem with action trees as a world file, which reads back as the same problem.

`nmrdp.readers.world` describes the language. Our extensions of NMRDPP's language appear only where
the problem needs them.
"""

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
    """Returns the file's text. Raises `InputError` for dynamics or names that it cannot hold."""
    if not isinstance(problem.dynamics, FactoredDynamics):
        raise InputError("a world file cannot hold explicit dynamics; save the translated MDP")
    lines = [_version_line(problem), *_setting_lines(problem)]
    for action in problem.dynamics.actions:
        lines += ["", *_action_lines(action)]
    lines += ["", *map(_specification_line, problem.specifications)]
    for goal in problem.monitored[len(problem.specifications) :]:  # the goal comes last, if any
        lines.append(f"goal: {_spell_formula(goal)}")
    if problem.objective is not None:
        lines.append(f"objective: {problem.objective}")
    return "\n".join(lines) + "\n"


def _version_line(problem: Problem) -> str:
    """Returns the comment with the oldest version that holds the problem, after checking names."""
    names = [*problem.propositions, *problem.dynamics.action_names]
    names += [each.name for each in problem.specifications]
    for name in names:
        if not is_plain_name(name):
            raise InputError(f"{name!r} cannot be a name in a world file")
    has_hyphens = any("-" in name for name in names)
    fits_version_1 = problem.goal is None and problem.objective is None and not has_hyphens
    return f"// nmrdp world, version {1 if fits_version_1 else VERSION}"


def _setting_lines(problem: Problem) -> list[str]:
    lines = []
    # A reader orders the propositions by their first mention, unless they are declared.
    by_first_mention = tuple(dict.fromkeys([*problem.assignments, *problem.dynamics.mentions()]))
    if by_first_mention != problem.propositions:
        lines.append("propositions: " + ", ".join(problem.propositions))
    if problem.discount is not None:
        lines.append(f"discount {spell_number(problem.discount)}")
    if problem.horizon is not None:
        lines.append(f"horizon {problem.horizon}")
    lines += [f"{name} = {'tt' if true else 'ff'}" for name, true in problem.assignments.items()]
    return lines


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


def _specification_line(specification: Reward | Control) -> str:
    value = f", {spell_number(specification.value)}" if isinstance(specification, Reward) else ""
    return f"[{specification.name}{value}]? {_spell_formula(specification)}"


def _spell_formula(specification: Reward | Control) -> str:
    formula = specification.formula
    if isinstance(formula, RewardMachine):
        return f'machine "\n{spell_machine(formula)}"'
    if formula.logic is Logic.LTLF:
        for name in specification.mentions():
            if not is_plain_name(name, LTLF):
                raise InputError(f"{name!r} cannot be a name inside ltlf quotes")
    return str(formula)
