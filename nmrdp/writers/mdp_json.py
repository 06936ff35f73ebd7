"""Writes the MDP file."""

import json
from fractions import Fraction
from typing import Any, TextIO

from nmrdp.model import MDP, spell_number
from nmrdp.readers.mdp_json import FORMAT, VERSION


def write_mdp(mdp: MDP, file: TextIO) -> None:
    """One e-state a line. Numbers that are not whole are strings, so they stay exact."""
    has_goal = mdp.has_goal or (
        isinstance(mdp.states, list | tuple) and any(s.meets_goal for s in mdp.states)
    )
    head: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION if has_goal or mdp.starts else 1,
        "propositions": mdp.propositions,
        "actions": mdp.actions,
        "initial": mdp.initial,
    }

    def number(value: Fraction) -> int | float | str:
        if value.denominator == 1:
            return value.numerator
        return float(value) if mdp.rounded else spell_number(value)

    head |= {"has_goal": True} if has_goal else {}
    head |= {"starts": [[start, number(p)] for start, p in mdp.starts]} if mdp.starts else {}
    file.write(json.dumps(head)[:-1] + ', "states": [')
    for index, state in enumerate(mdp.states):
        record: dict[str, Any] = {
            "true": sorted(state.true),
            "reward": number(state.reward),
            "transitions": {
                action: [[target, number(chance)] for target, chance in row]
                for action, row in state.transitions.items()
            },
        }
        optional = {
            "action_rewards": {name: number(r) for name, r in state.action_rewards.items()},
            "label": state.label,
            "violates": state.violates,
            "meets_goal": state.meets_goal,
        }
        record.update((key, value) for key, value in optional.items() if value)
        file.write(("," if index else "") + "\n" + json.dumps(record))
    file.write("\n]}\n")
