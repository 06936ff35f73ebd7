"""What a solver hands over so that its answer can be checked without solving. Nothing here is
validated or trusted; docs/certificates.md says what each part must satisfy."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from nmrdp.model.structured import StructuredMDP

Array = NDArray[Any]
NO_ACTION = -1
STATE_NUMBER = "state"  # the one variable of explicit dynamics


@dataclass(frozen=True)
class Graph:
    """Nodes over states. A run moves to that one of a node's successors which is over the state
    that it enters. Without `successors`, node i is over state i, and nothing is remembered."""

    variables: tuple[str, ...]
    states: Array  # [state, variable]
    starts: Array  # nodes
    expanded: Array  # by node; the others end a run, or are the frontier of a search
    state: Array | None = None  # by node
    successor_start: Array | None = None  # by node, and one more
    successors: Array | None = None


@dataclass(frozen=True)
class ListedCertificate:
    """`lower` and `upper` are by node, in the objective's own terms. In a draft they are only
    estimates, from which the oracle's hints try to make bounds; they also fill in what is None.

    With a horizon there are no bounds, and `changes` has rows (stage, node, action from then on).
    """

    graph: Graph
    actions: tuple[str, ...]
    action: Array | None  # by node
    lower: Array | None = None
    upper: Array | None = None
    rank: Array | None = None
    escape: Array | None = None
    loss: Array | None = None
    changes: Array | None = None
    is_draft: bool = False
    is_narrow_everywhere: bool = False


@dataclass(frozen=True)
class Diagram:
    """Each node is a number, or (variable, if true, if false) with earlier nodes. The last is the
    root."""

    nodes: Sequence[float | tuple[str, int, int]]


@dataclass(frozen=True)
class DiagramCertificate:
    """`values` are minus infinity where no run gets, and `policy` has places in the MDP's
    actions."""

    mdp: StructuredMDP
    order: tuple[str, ...]
    values: Diagram
    policy: Diagram


Certificate = ListedCertificate | DiagramCertificate


@dataclass(frozen=True)
class MdpArrays:
    """An MDP whose e-states are a graph's nodes. A *row* is an e-state with one of its actions, and
    the rows' entries, end to end, are the graph's successors."""

    graph: Graph
    rewards: Sequence[Fraction]
    reward: Array  # by node: a place in `rewards`
    violates: Array
    meets_goal: Array
    row_start: Array  # by node, and one more
    action: Array  # by row, as is the next
    action_reward: Array
    entry_start: Array  # by row, and one more
    probability: Array
