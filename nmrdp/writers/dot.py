"""Drawings for Graphviz."""

import textwrap
from typing import TextIO

from nmrdp.model import MDP, Drawing, RewardMachine, spell_number, spell_state
from nmrdp.writers.reward_machine import spell_condition


def quote(*lines: str) -> str:
    """A label that Graphviz shows as the text it is, whatever characters it has."""
    wrapped = [piece for line in lines for piece in textwrap.wrap(line, 60)]
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(piece.translate(escapes) for piece in wrapped) + '"'


def write_mdp_dot(mdp: MDP, file: TextIO) -> None:
    """A box for each e-state, green if it pays and red if it violates the control knowledge. One
    that meets the goal has a double border."""
    file.write("digraph mdp {\n  rankdir=LR;\n  node [shape=box, style=filled];\n")
    file.write("  start [shape=point, fillcolor=black];\n")
    for start, chance in mdp.starts:
        file.write(f"  start -> {start} [label={quote(spell_number(chance))}];\n")
    file.write("" if mdp.starts else f"  start -> {mdp.initial};\n")
    for index, state in enumerate(mdp.states):
        paid = f"reward {spell_number(state.reward)}" if state.reward else ""
        label = quote(spell_state(state.true), paid, *state.label.split("; "))
        colour = "lightpink" if state.violates else "palegreen" if state.reward > 0 else "white"
        ring = ", peripheries=2" * state.meets_goal
        file.write(f"  {index} [label={label}, fillcolor={colour}{ring}];\n")
        arrows: dict[int, list[str]] = {}
        for action, row in state.transitions.items():
            pay = state.action_rewards.get(action)
            name = f"{action} (pays {spell_number(pay)})" if pay else action
            for target, chance in row:
                arrows.setdefault(target, []).append(f"{name}: {spell_number(chance)}")
        for target, lines in arrows.items():
            file.write(f"  {index} -> {target} [label={quote(*lines)}];\n")
    file.write("}\n")


def write_machine_dot(machine: RewardMachine, file: TextIO) -> None:
    """Terminal states have a double ring."""
    file.write("digraph machine {\n  rankdir=LR;\n  node [shape=circle];\n")
    file.write(f"  start [shape=point];\n  start -> {machine.initial};\n")
    file.writelines(f"  {state} [shape=doublecircle];\n" for state in sorted(machine.terminal))
    for edge in machine.edges:
        label = quote(f"{spell_condition(edge.condition)} / {spell_number(edge.reward)}")
        file.write(f"  {edge.source} -> {edge.target} [label={label}];\n")
    file.write("}\n")


def write_drawing_dot(drawing: Drawing, file: TextIO) -> None:
    """A solid arrow is followed if the variable is true, a dashed one if it is false."""
    file.write("digraph diagram {\n")
    for node, (variable, if_true, if_false) in drawing.branches.items():
        file.write(f"  {node} [label={quote(variable)}];\n")
        file.write(f"  {node} -> {if_true};\n  {node} -> {if_false} [style=dashed];\n")
    for node, text in drawing.leaves.items():
        file.write(f"  {node} [label={quote(text)}, shape=box];\n")
    file.write("}\n")
