"""A policy as a JSON file: the finite-state controller that its own actions can reach."""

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
from nmrdp.model.commands import Assign, CommandDynamics, Effects, Pay, When
from nmrdp.model.controller import Controller, Node
from nmrdp.readers.files import FilePath, read_json

FORMAT = "nmrdp-policy"
VERSION = 2  # which adds goals, several starts, and states as numbers


def fingerprint(problem: Problem, version: int = VERSION) -> str:
    """Of the dynamics, rewards and control knowledge; not of layout, order of statements, start
    or goal.

    Saved files hold it, so what goes into it can change only with a new format version.
    """
    dynamics = problem.dynamics
    described: list[Any] = [
        sorted(problem.propositions if version == 1 else _in_use(problem)),
        sorted([r.name, str(r.value), _digest(r.formula)] for r in problem.rewards),
        sorted([c.name, _digest(c.formula)] for c in problem.control),
    ]
    if isinstance(dynamics, FactoredDynamics):
        for action in sorted(dynamics.actions, key=lambda each: each.name):
            effects = {name: _tree(tree) for name, tree in action.effects.items()}
            described += [action.name, _digest(action.precondition), effects]
            described += map(_tree, action.rewards)
    elif isinstance(dynamics, CommandDynamics):
        described += [
            [[each.name, each.low, each.high] for each in dynamics.variables],
            dynamics.is_chain,
        ]
        for move in dynamics.moves:
            described += [
                move.name,
                [[[str(c.guard), _effects(c.effects)] for c in part] for part in move.parts],
            ]
    elif version > 1:
        tables = dynamics.tables
        labels = dynamics.numbered.labels
        arrays: list[Any] = [
            tables.choice_start,
            tables.action,
            tables.entry_start,
            tables.successor,
        ]
        arrays += [
            tables.weight.floats,
            tables.action_reward.floats,
            *(labels[name] for name in sorted(labels)),
        ]
        described += [tables.action_names, sorted(labels), sorted(dynamics.terminal)]
        described += [
            hashlib.sha256(each.astype(each.dtype.newbyteorder("<"))).hexdigest() for each in arrays
        ]
    else:
        described += [[sorted(state) for state in dynamics.states], sorted(dynamics.terminal)]
        described += [dict(each) for each in (*dynamics.transitions, *dynamics.action_rewards)]
    return _hash(described)


def _in_use(problem: Problem) -> set[str]:
    return {
        *problem.dynamics.mentions(),
        *(name for each in problem.specifications for name in each.mentions()),
    }


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def _tree(tree: Tree) -> object:
    if isinstance(tree, Branch):
        return [tree.test, _tree(tree.if_true), _tree(tree.if_false)]
    return str(tree)


def _effects(effects: Effects) -> object:
    """Without what they pay, which depends on what is asked."""
    return [
        [each.variable, str(each.value)]
        if isinstance(each, Assign)
        else [str(each.condition), _effects(each.effects)]
        if isinstance(each, When)
        else [[str(weight), _effects(branch)] for weight, branch in each.branches]
        for each in effects
        if not isinstance(each, Pay)
    ]


def _digest(formula: Formula | RewardMachine) -> str:
    if isinstance(formula, RewardMachine):
        edges = [[e.source, e.target, _digest(e.condition), e.reward] for e in formula.edges]
        return _hash([formula.initial, sorted(formula.terminal), edges])
    digests: dict[Formula, str] = {}
    for each in subformulae(formula):
        digests[each] = _hash([each.op.value, each.name, [digests[arg] for arg in each.args]])
    return digests[formula]


def read_policy(path: FilePath, problem: Problem, key: Callable[[State], Hashable]) -> Controller:
    """The saved controller, which tells states apart by their `key`."""
    where = Location(os.fspath(path))
    document = read_json(path, FORMAT, VERSION)
    goal = document.get("goal")
    if goal is not None and problem.goal is not None and goal != str(problem.goal):
        raise InputError(f"this policy was saved for another goal: {str(goal)[:200]}", where)
    if document.get("problem") != fingerprint(problem, document["version"]):
        raise InputError(
            "this policy was saved for another problem: the actions, rewards or control "
            "knowledge differ",
            where,
        )
    records = document.get("nodes")
    if not isinstance(records, list) or not records:
        raise InputError('expected a list of "nodes"', where)
    starts = document.get("starts", 1)
    if type(starts) is not int or not 1 <= starts <= len(records):
        raise InputError(
            f'"starts" must be a number of nodes, found {json.dumps(starts)[:40]}', where
        )
    propositions = set(problem.propositions)
    actions = {None, *problem.dynamics.action_names}
    numbered = problem.dynamics.numbered

    has_variables = isinstance(problem.dynamics, CommandDynamics)

    def state_of(record: dict[str, Any]) -> State | None:
        true = record.get("true")
        number = record.get("state")
        if isinstance(true, list) and all(
            isinstance(name, str) and (name in propositions or has_variables) for name in true
        ):
            number = None if numbered is None else numbered.number_of(frozenset(true))
            if numbered is None:
                return frozenset(true)
        return (
            numbered[number]
            if numbered and type(number) is int and 0 <= number < len(numbered)
            else None
        )

    nodes = []
    for number, record in enumerate(records):
        state = state_of(record) if isinstance(record, dict) else None
        if (
            state is None
            or not isinstance(action := record.get("action", 0), str | None)
            or action not in actions
            or not isinstance(record.get("next"), list)
            or not all(type(to) is int and 0 <= to < len(records) for to in record["next"])
        ):
            raise InputError(f"node {number} is damaged: {json.dumps(record)[:80]}", where)
        nodes.append(Node(state, action, record["next"]))
    return Controller(nodes, starts, key)
