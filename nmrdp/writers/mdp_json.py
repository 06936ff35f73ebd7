"""Writes the MDP file."""

import json
from fractions import Fraction
from typing import Any, TextIO

from nmrdp.model import MDP, spell_number
from nmrdp.readers.mdp_json import FORMAT, VERSION


def write_mdp(mdp: MDP, file: TextIO) -> None:
    """One e-state a line. Numbers that are not whole are strings, so they stay exact."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        "propositions": mdp.propositions,
        "actions": mdp.actions,
        "initial": mdp.initial,
    }

    def number(value: Fraction) -> int | float | str:
        if value.denominator == 1:
            return value.numerator
        return float(value) if mdp.rounded else spell_number(value)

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
        }
        record.update((key, value) for key, value in optional.items() if value)
        file.write(("," if index else "") + "\n" + json.dumps(record))
    file.write("\n]}\n")
