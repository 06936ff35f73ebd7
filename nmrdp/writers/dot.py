"""Draws MDPs, reward machines and decision diagrams in Graphviz's DOT language.

`dot -Tsvg` turns the text into a picture.

*Control knowledge* is a problem's hard temporal constraints.
"""

import textwrap
from typing import TextIO

from nmrdp.model import MDP, Drawing, EState, RewardMachine, spell_number, spell_state
from nmrdp.writers.reward_machine import spell_condition

_LABEL_WIDTH = 60  # a longer line of a label is wrapped
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def quote(*lines: str) -> str:
    """Returns a label that Graphviz shows as these lines, whatever characters they have."""
    wrapped = [piece for line in lines for piece in textwrap.wrap(line, _LABEL_WIDTH)]
    return '"' + "\\n".join(piece.translate(_ESCAPES) for piece in wrapped) + '"'


def write_mdp_dot(mdp: MDP, file: TextIO) -> None:
    """Draws a box for each e-state (a state with a memory of the history), and its transitions.

    A box is red if it violates the control knowledge, and otherwise green if its reward is
    positive. It has a double border if it meets the goal.
    """
    file.write("digraph mdp {\n  rankdir=LR;\n  node [shape=box, style=filled];\n")
    file.write("  start [shape=point, fillcolor=black];\n")
    for start, probability in mdp.starts:
        file.write(f"  start -> {start} [label={quote(spell_number(probability))}];\n")
    if not mdp.starts:
        file.write(f"  start -> {mdp.initial};\n")
    for index, e_state in enumerate(mdp.states):
        file.write(f"  {index} [{_box_attributes(e_state)}];\n")
        for target, lines in _arrow_labels(e_state).items():
            file.write(f"  {index} -> {target} [label={quote(*lines)}];\n")
    file.write("}\n")


def _box_attributes(e_state: EState) -> str:
    reward = f"reward {spell_number(e_state.reward)}" if e_state.reward else ""
    label = quote(spell_state(e_state.true), reward, *e_state.label.split("; "))
    if e_state.violates:
        colour = "lightpink"
    elif e_state.reward > 0:
        colour = "palegreen"
    else:
        colour = "white"
    border = ", peripheries=2" if e_state.meets_goal else ""
    return f"label={label}, fillcolor={colour}{border}"


def _arrow_labels(e_state: EState) -> dict[int, list[str]]:
    """Returns for each successor a line per action that leads to it, so they share one arrow."""
    labels: dict[int, list[str]] = {}
    for action, outcomes in e_state.transitions.items():
        reward = e_state.action_rewards.get(action)
        name = f"{action} (pays {spell_number(reward)})" if reward else action
        for target, probability in outcomes:
            labels.setdefault(target, []).append(f"{name}: {spell_number(probability)}")
    return labels


def write_machine_dot(machine: RewardMachine, file: TextIO) -> None:
    """Draws a reward machine, with edges `condition / reward`. Terminal states have two rings."""
    file.write("digraph machine {\n  rankdir=LR;\n  node [shape=circle];\n")
    file.write(f"  start [shape=point];\n  start -> {machine.initial};\n")
    file.writelines(f"  {state} [shape=doublecircle];\n" for state in sorted(machine.terminal))
    # Graphviz draws parallel loops over each other's labels, so such edges share an arrow.
    arrows: dict[tuple[int, int], list[str]] = {}
    for edge in machine.edges:
        line = f"{spell_condition(edge.condition)} / {spell_number(edge.reward)}"
        arrows.setdefault((edge.source, edge.target), []).append(line)
    for (source, target), lines in arrows.items():
        file.write(f"  {source} -> {target} [label={quote(*lines)}];\n")
    file.write("}\n")


def write_drawing_dot(drawing: Drawing, file: TextIO) -> None:
    """Draws a decision diagram. A variable's solid arrow is for true, and its dashed for false."""
    file.write("digraph diagram {\n")
    for node, (variable, if_true, if_false) in drawing.branches.items():
        file.write(f"  {node} [label={quote(variable)}];\n")
        file.write(f"  {node} -> {if_true};\n  {node} -> {if_false} [style=dashed];\n")
    for node, text in drawing.leaves.items():
        file.write(f"  {node} [label={quote(text)}, shape=box];\n")
    file.write("}\n")
