"""A policy as a JSON file: the finite-state controller that its own actions can reach."""

import hashlib
import json
import os
from typing import Any

from nmrdp.model import (
    Branch,
    FactoredDynamics,
    Formula,
    InputError,
    Location,
    Problem,
    RewardMachine,
    Tree,
    subformulae,
)
from nmrdp.model.controller import Controller, Node
from nmrdp.readers.files import FilePath, read_json

FORMAT = "nmrdp-policy"
VERSION = 1


def fingerprint(problem: Problem) -> str:
    """Of the dynamics, rewards and control knowledge; not of layout, order of statements or start.

    Saved files hold it, so what goes into it can change only with a new format version.
    """
    dynamics = problem.dynamics
    described: list[Any] = [
        sorted(problem.propositions),
        sorted([r.name, str(r.value), _digest(r.formula)] for r in problem.rewards),
        sorted([c.name, _digest(c.formula)] for c in problem.control),
    ]
    if isinstance(dynamics, FactoredDynamics):
        for action in sorted(dynamics.actions, key=lambda each: each.name):
            effects = {name: _tree(tree) for name, tree in action.effects.items()}
            described += [action.name, _digest(action.precondition), effects]
            described += map(_tree, action.rewards)
    else:
        described += [[sorted(state) for state in dynamics.states], sorted(dynamics.terminal)]
        described += [dict(each) for each in (*dynamics.transitions, *dynamics.action_rewards)]
    return _hash(described)


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def _tree(tree: Tree) -> object:
    if isinstance(tree, Branch):
        return [tree.test, _tree(tree.if_true), _tree(tree.if_false)]
    return str(tree)


def _digest(formula: Formula | RewardMachine) -> str:
    if isinstance(formula, RewardMachine):
        edges = [[e.source, e.target, _digest(e.condition), e.reward] for e in formula.edges]
        return _hash([formula.initial, sorted(formula.terminal), edges])
    digests: dict[Formula, str] = {}
    for each in subformulae(formula):
        digests[each] = _hash([each.op.value, each.name, [digests[arg] for arg in each.args]])
    return digests[formula]


def read_policy(path: FilePath, problem: Problem) -> Controller:
    where, document = Location(os.fspath(path)), read_json(path, FORMAT, VERSION)
    if document.get("problem") != fingerprint(problem):
        raise InputError(
            "this policy was saved for another problem: the actions, rewards or control "
            "knowledge differ",
            where,
        )
    records = document.get("nodes")
    if not isinstance(records, list) or not records:
        raise InputError('expected a list of "nodes"', where)
    propositions, actions = set(problem.propositions), (None, *problem.dynamics.action_names)
    for number, record in enumerate(records):
        is_whole = (
            isinstance(record, dict)
            and record.get("action", "") in actions
            and isinstance(record.get("true"), list)
            and all(isinstance(name, str) and name in propositions for name in record["true"])
            and isinstance(record.get("next"), list)
            and all(type(to) is int and 0 <= to < len(records) for to in record["next"])
        )
        if not is_whole:
            raise InputError(f"node {number} is damaged: {json.dumps(record)[:80]}", where)
    return Controller([Node(frozenset(r["true"]), r["action"], r["next"]) for r in records])
