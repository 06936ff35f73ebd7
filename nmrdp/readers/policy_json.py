"""Reads a saved policy, and checks by a fingerprint that it belongs to the given problem.

The file holds a finite-state controller. Each node has a state, the action to take there, and the
nodes that may come next. Observing the next state picks one of those. The first nodes are starts.

    {"format": "nmrdp-policy", "version": 1, "problem": "<fingerprint>", "nodes": [
     {"true": [], "action": "try", "next": [0, 1]},
     {"true": ["p"], "action": "wait", "next": [1]}]}

*Control knowledge* is a problem's hard temporal constraints.
"""

import hashlib
import json
import os
from collections.abc import Callable, Hashable
from typing import Any

from nmrdp.model import (
    Branch,
    FactoredDynamics,
    Formula,
    InputError,
    Location,
    Problem,
    RewardMachine,
    State,
    Tree,
    subformulae,
)
from nmrdp.model.commands import Assign, Chance, CommandDynamics, Effects, When
from nmrdp.model.controller import Controller, Node
from nmrdp.model.dynamics import ExplicitDynamics
from nmrdp.readers.files import FilePath, read_json

FORMAT = "nmrdp-policy"
VERSION = 2  # which adds goals, several starts, and states as numbers


def fingerprint(problem: Problem, version: int = VERSION) -> str:
    """Returns a SHA-256 hash of the problem's dynamics, rewards and control knowledge.

    It ignores the start, the goal, and the layout and order of a world file's statements. Saved
    files hold this hash, so what goes into it may change only with a new version of the format.
    """
    dynamics = problem.dynamics
    description: list[object] = [
        sorted(problem.propositions if version == 1 else _propositions_in_use(problem)),
        sorted([r.name, str(r.value), _hash_formula(r.formula)] for r in problem.rewards),
        sorted([c.name, _hash_formula(c.formula)] for c in problem.control),
    ]
    if isinstance(dynamics, FactoredDynamics):
        description += _describe_actions(dynamics)
    elif isinstance(dynamics, CommandDynamics):
        description += _describe_commands(dynamics)
    elif version == 1:
        description += _describe_states(dynamics)
    else:
        description += _describe_tables(dynamics)
    return _hash(description)


def _propositions_in_use(problem: Problem) -> set[str]:
    names = set(problem.dynamics.mentions())
    for specification in problem.specifications:
        names.update(specification.mentions())
    return names


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def _hash_formula(formula: Formula | RewardMachine) -> str:
    """Hashes each shared subformula once, since the formula as a tree may be far larger."""
    if isinstance(formula, RewardMachine):
        edges = [[e.source, e.target, _hash_formula(e.condition), e.reward] for e in formula.edges]
        return _hash([formula.initial, sorted(formula.terminal), edges])
    hashes: dict[Formula, str] = {}
    for each in subformulae(formula):
        hashes[each] = _hash([each.op.value, each.name, [hashes[arg] for arg in each.args]])
    return hashes[formula]


def _describe_actions(dynamics: FactoredDynamics) -> list[object]:
    description: list[object] = []
    for action in sorted(dynamics.actions, key=lambda each: each.name):
        effects = {name: _describe_tree(tree) for name, tree in action.effects.items()}
        description += [action.name, _hash_formula(action.precondition), effects]
        description += map(_describe_tree, action.rewards)
    return description


def _describe_tree(tree: Tree) -> object:
    if isinstance(tree, Branch):
        return [tree.test, _describe_tree(tree.if_true), _describe_tree(tree.if_false)]
    return str(tree)


def _describe_commands(dynamics: CommandDynamics) -> list[object]:
    ranges = [[variable.name, variable.low, variable.high] for variable in dynamics.variables]
    description: list[object] = [ranges, dynamics.is_chain]
    for move in dynamics.moves:
        parts = [
            [[str(command.guard), _describe_effects(command.effects)] for command in part]
            for part in move.parts
        ]
        description += [move.name, parts]
    return description


def _describe_effects(effects: Effects) -> object:
    """Leaves out payments, because which of them count depends on the property that is asked."""
    description: list[object] = []
    for effect in effects:
        if isinstance(effect, Assign):
            description.append([effect.variable, str(effect.value)])
        elif isinstance(effect, When):
            description.append([str(effect.condition), _describe_effects(effect.effects)])
        elif isinstance(effect, Chance):
            description.append(
                [[str(weight), _describe_effects(branch)] for weight, branch in effect.branches]
            )
    return description


def _describe_states(dynamics: ExplicitDynamics) -> list[object]:
    """Describes explicit dynamics state by state, as version 1 did."""
    return [
        [sorted(state) for state in dynamics.states],
        sorted(dynamics.terminal),
        *map(dict, dynamics.transitions),
        *map(dict, dynamics.action_rewards),
    ]


def _describe_tables(dynamics: ExplicitDynamics) -> list[object]:
    """Describes explicit dynamics by hashes of their arrays, little-endian on every machine."""
    tables = dynamics.tables
    labels = dynamics.numbered.labels
    arrays: list[Any] = [
        tables.choice_start,
        tables.action,
        tables.entry_start,
        tables.successor,
        tables.weight.floats,
        tables.action_reward.floats,
        *(labels[name] for name in sorted(labels)),
    ]
    description: list[object] = [tables.action_names, sorted(labels), sorted(dynamics.terminal)]
    for array in arrays:
        description.append(hashlib.sha256(array.astype(array.dtype.newbyteorder("<"))).hexdigest())
    return description


def read_policy(path: FilePath, problem: Problem, key: Callable[[State], Hashable]) -> Controller:
    """Returns the saved controller, which will tell states apart by their `key`.

    Raises `InputError` if the file is damaged, or was saved for another problem or goal.
    """
    where = Location(os.fspath(path))
    document = read_json(path, FORMAT, VERSION)
    _check_is_for(problem, document, where)
    records = document.get("nodes")
    if not isinstance(records, list) or not records:
        raise InputError('expected a list of "nodes"', where)
    starts = document.get("starts", 1)
    if type(starts) is not int or not 1 <= starts <= len(records):
        cause = f'"starts" must be a number of nodes, found {json.dumps(starts)[:40]}'
        raise InputError(cause, where)
    reader = _NodeReader(problem, len(records))
    nodes = []
    for number, record in enumerate(records):
        node = reader.node(record)
        if node is None:
            raise InputError(f"node {number} is damaged: {json.dumps(record)[:80]}", where)
        nodes.append(node)
    return Controller(nodes, starts, key)


def _check_is_for(problem: Problem, document: dict[str, Any], where: Location) -> None:
    goal = document.get("goal")
    if goal is not None and problem.goal is not None and goal != str(problem.goal):
        raise InputError(f"this policy was saved for another goal: {str(goal)[:200]}", where)
    if document.get("problem") != fingerprint(problem, document["version"]):
        raise InputError(
            "this policy was saved for another problem: the actions, rewards or control "
            "knowledge differ",
            where,
        )


class _NodeReader:
    """Converts the items of "nodes". Its methods return None for a damaged one."""

    def __init__(self, problem: Problem, node_count: int) -> None:
        self._node_count = node_count
        self._propositions = set(problem.propositions)
        self._actions = {None, *problem.dynamics.action_names}  # None where the run ends
        self._numbered = problem.dynamics.numbered  # the states, if the dynamics list them
        self._has_variables = isinstance(problem.dynamics, CommandDynamics)

    def node(self, record: object) -> Node | None:
        if not isinstance(record, dict) or "action" not in record:
            return None
        state = self._state(record)
        action = record["action"]
        successors = record.get("next")
        if state is None or not isinstance(action, str | None) or action not in self._actions:
            return None
        if not isinstance(successors, list):
            return None
        if not all(type(each) is int and 0 <= each < self._node_count for each in successors):
            return None
        return Node(state, action, successors)

    def _state(self, record: dict[str, Any]) -> State | None:
        """Reads a state from its "true" names, or else from its number under "state"."""
        true = record.get("true")
        number = record.get("state")
        if isinstance(true, list) and self._are_names(true):
            if self._numbered is None:
                return frozenset(true)
            number = self._numbered.number_of(frozenset(true))
        if self._numbered and type(number) is int and 0 <= number < len(self._numbered):
            return self._numbered[number]
        return None

    def _are_names(self, names: list[object]) -> bool:
        """With variables, a state also has names like `x=3`, which are not propositions."""
        return all(
            isinstance(name, str) and (self._has_variables or name in self._propositions)
            for name in names
        )
