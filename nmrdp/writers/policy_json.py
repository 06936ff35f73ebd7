"""Writes the policy file."""

import json
from typing import Any, TextIO

from nmrdp.model import FactoredDynamics, NumberedState, Problem, State
from nmrdp.model.commands import Valuation
from nmrdp.model.controller import Controller
from nmrdp.readers.policy_json import FORMAT, VERSION, fingerprint


def state_as_json(state: State) -> dict[str, Any]:
    if isinstance(state, Valuation):
        return {"true": sorted(Valuation(state.variables, state.numbers))}
    return {"state": state.number} if isinstance(state, NumberedState) else {"true": sorted(state)}


def write_policy(
    controller: Controller, problem: Problem, about: dict[str, Any], file: TextIO
) -> None:
    """In the oldest version that holds it, so that an older release reads what it can."""
    version = (
        VERSION
        if problem.goal is not None or not isinstance(problem.dynamics, FactoredDynamics)
        else 1
    )
    head = {"format": FORMAT, "version": version, "problem": fingerprint(problem, version), **about}
    if version > 1:
        goal = None if problem.goal is None else str(problem.goal)
        head |= {"goal": goal, "objective": problem.aim, "starts": controller.start_count}
    records = (
        json.dumps({**state_as_json(node.true), "action": node.action, "next": node.successors})
        for node in controller.nodes
    )
    file.write(json.dumps(head)[:-1] + ', "nodes": [\n' + ",\n".join(records) + "\n]}\n")
