"""Writes the policy file."""

import json
from typing import Any, TextIO

from nmrdp.model import (
    Problem,
)
from nmrdp.model.controller import Controller
from nmrdp.readers.policy_json import (
    FORMAT,
    VERSION,
    fingerprint,
)


def write_policy(
    controller: Controller, problem: Problem, about: dict[str, Any], file: TextIO
) -> None:
    head = {"format": FORMAT, "version": VERSION, "problem": fingerprint(problem), **about}
    records = (
        json.dumps({"true": sorted(node.true), "action": node.action, "next": node.successors})
        for node in controller.nodes
    )
    file.write(json.dumps(head)[:-1] + ', "nodes": [\n' + ",\n".join(records) + "\n]}\n")
