"""Writes an MDP in our JSON format, of which `nmrdp.readers.mdp_json` has an example.

Each e-state (a state with a memory of the history) takes one line, and is written as it is
produced. A number that is not whole is a string such as "1/3", so that it reads back exactly.
"""

import json
from fractions import Fraction
from typing import TextIO

from nmrdp.model import MDP, EState, spell_number
from nmrdp.readers.mdp_json import FORMAT, VERSION


def write_mdp(mdp: MDP, file: TextIO) -> None:
    """Writes the MDP in the oldest version of the format that can hold it."""
    file.write(json.dumps(_header(mdp)).removesuffix("}") + ', "states": [')
    separator = "\n"
    for e_state in mdp.states:
        file.write(separator + json.dumps(_record(e_state, mdp.rounded)))
        separator = ",\n"
    file.write("\n]}\n")


def _header(mdp: MDP) -> dict[str, object]:
    # An MDP built by hand may mark e-states without setting `has_goal`. Ours, in arrays, never do.
    is_plain_sequence = isinstance(mdp.states, list | tuple)
    has_goal = mdp.has_goal or (is_plain_sequence and any(each.meets_goal for each in mdp.states))
    header: dict[str, object] = {
        "format": FORMAT,
        "version": VERSION if has_goal or mdp.starts else 1,
        "propositions": mdp.propositions,
        "actions": mdp.actions,
        "initial": mdp.initial,
    }
    if has_goal:
        header["has_goal"] = True
    if mdp.starts:
        header["starts"] = [[start, _number(p, mdp.rounded)] for start, p in mdp.starts]
    return header


def _record(e_state: EState, is_rounded: bool) -> dict[str, object]:
    record: dict[str, object] = {
        "true": sorted(e_state.true),
        "reward": _number(e_state.reward, is_rounded),
        "transitions": {
            action: [[target, _number(probability, is_rounded)] for target, probability in outcomes]
            for action, outcomes in e_state.transitions.items()
        },
    }
    rewards = e_state.action_rewards
    optional = {
        "action_rewards": {action: _number(rewards[action], is_rounded) for action in rewards},
        "label": e_state.label,
        "violates": e_state.violates,
        "meets_goal": e_state.meets_goal,
    }
    record.update((key, value) for key, value in optional.items() if value)
    return record


def _number(value: Fraction, is_rounded: bool) -> int | float | str:
    """Numbers that came from floats are written as floats, so a reader knows they are rounded."""
    if value.denominator == 1:
        return value.numerator
    return float(value) if is_rounded else spell_number(value)
