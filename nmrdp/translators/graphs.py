"""An `ArrayMdp` in the plain arrays that the oracle reads."""

from typing import TYPE_CHECKING

import numpy as np

from nmrdp.logic.product import OUTPUT_FLAGS
from nmrdp.model.certificate import Graph, MdpArrays
from nmrdp.native.arrays import ranges
from nmrdp.spaces.state_space import UNEXPANDED

if TYPE_CHECKING:
    from nmrdp.translators.array_mdp import ArrayMdp


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def graph_of(mdp: "ArrayMdp") -> Graph:
    first, (used, state) = mdp.target_start.values, np.unique(mdp.state.values, return_inverse=True)
    variables, matrix = mdp.space.as_matrix(used.astype(np.int32))
    graph = Graph(
        variables,
        matrix,
        mdp.starts.weighed,
        (first != UNEXPANDED) & ~mdp.violates & ~mdp.meets_goal,
    )
    if mdp.is_flat:
        return graph
    counts = np.where(first < 0, 0, mdp.space.entry_ranges(mdp.state.values)[1])
    successors = mdp.targets.values[ranges(first, counts)]
    return Graph(
        variables,
        matrix,
        graph.starts,
        graph.expanded,
        state.astype(np.int32),
        _starts(counts),
        successors,
    )


def arrays_for_the_oracle(mdp: "ArrayMdp") -> MdpArrays:
    space, states = mdp.space, mdp.state.values
    counts = np.where(
        mdp.target_start.values < 0,
        0,
        (space.choice_stop.values - space.choice_start.values)[states],
    )
    choices = ranges(space.choice_start.values[states], counts)
    lengths = np.diff(space.entry_start.values)[choices]
    paid = (
        space.action_reward.values[choices] if len(space.action_reward) else np.zeros(len(choices))
    )
    return MdpArrays(
        graph_of(mdp),
        mdp.totals,
        mdp.output.values >> OUTPUT_FLAGS,
        mdp.violates,
        mdp.meets_goal,
        _starts(counts),
        space.action.values[choices],
        paid,
        _starts(lengths),
        space.probability.values[ranges(space.entry_start.values[choices], lengths)],
    )
