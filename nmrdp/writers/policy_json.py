"""Writes a policy as a finite-state controller in JSON, one node a line.

`nmrdp.readers.policy_json` describes the format, and the fingerprint that ties it to its problem.
"""

import json
from typing import Any, TextIO

from nmrdp.model import FactoredDynamics, NumberedState, Problem, State
from nmrdp.model.commands import Valuation
from nmrdp.model.controller import Controller
from nmrdp.readers.policy_json import FORMAT, VERSION, fingerprint


def _state_as_json(state: State) -> dict[str, Any]:
    if isinstance(state, Valuation):  # made anew, to hold the variables without the propositions
        return {"true": sorted(Valuation(state.variables, state.numbers))}
    if isinstance(state, NumberedState):
        return {"state": state.number}
    return {"true": sorted(state)}


def write_policy(
    controller: Controller, problem: Problem, about: dict[str, Any], file: TextIO
) -> None:
    """Writes the controller, with the items of `about` in the header.

    It uses the oldest version of the format that can hold it, so older releases read what they can.
    """
    fits_version_1 = problem.goal is None and isinstance(problem.dynamics, FactoredDynamics)
    version = 1 if fits_version_1 else VERSION
    header = {"format": FORMAT, "version": version, "problem": fingerprint(problem, version)}
    header |= about
    if not fits_version_1:
        goal = None if problem.goal is None else str(problem.goal)
        header |= {"goal": goal, "objective": problem.aim, "starts": controller.start_count}
    records = (
        json.dumps({**_state_as_json(node.true), "action": node.action, "next": node.successors})
        for node in controller.nodes
    )
    file.write(json.dumps(header).removesuffix("}") + ', "nodes": [\n')
    file.write(",\n".join(records) + "\n]}\n")
