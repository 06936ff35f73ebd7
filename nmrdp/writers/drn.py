"""Writes Storm's explicit format, DRN."""

import math
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from nmrdp.solvers.listed.bellman import Bellman
from nmrdp.translators.array_mdp import LEAF, ArrayMdp
from nmrdp.writers.prism import identifier


def write_drn(mdp: ArrayMdp, file: TextIO) -> None:
    """Storm knows no control knowledge, so what could violate it is left out. A terminal e-state
    leads to an extra last state that pays nothing."""
    alive = Bellman(mdp, 0.0).safe_start_values() > -math.inf
    number, sink = np.cumsum(alive) - 1, int(alive.sum())
    has_sink = bool((alive & (mdp.target_start.values == LEAF)).any())
    ending = f"\taction end [0]\n\t\t{sink} : 1\n"
    labels = [identifier("a", n, name) for n, name in enumerate(mdp.space.actions)]

    def choices(e_state: int) -> Iterator[str]:
        graph, targets = mdp.graph(), mdp.targets_of(e_state)
        first = graph.choice_start[graph.state[e_state]]
        offset = graph.entry_start[first]
        for choice in range(first, graph.choice_stop[graph.state[e_state]]):
            start, stop = graph.entry_start[choice : choice + 2]
            own = targets[start - offset : stop - offset]
            if alive[own].all():
                paid = float(graph.action_reward[choice]) if len(graph.action_reward) else 0
                row = sorted(
                    zip(number[own].tolist(), graph.probability[start:stop].tolist(), strict=True)
                )
                entries = "".join(f"\t\t{target} : {chance!r}\n" for target, chance in row)
                yield f"\taction {labels[mdp.space.action.values[choice]]} [{paid!r}]\n{entries}"

    kept = np.flatnonzero(alive).tolist()
    bodies = [list(choices(e_state)) or [ending] for e_state in kept]
    file.write("@type: MDP\n@value_type: double\n@parameters\n\n@reward_models\nreward\n")
    file.write(f"@nr_states\n{sink + has_sink}\n")
    file.write(f"@nr_choices\n{sum(map(len, bodies)) + has_sink}\n@model\n")
    for e_state, body in zip(kept, bodies, strict=True):
        mark = " init" if e_state == mdp.initial else ""
        file.write(f"state {number[e_state]} [{float(mdp.reward.values[e_state])!r}]{mark}\n")
        file.writelines(body)
    if has_sink:
        file.write(f"state {sink} [0]\n{ending}")
