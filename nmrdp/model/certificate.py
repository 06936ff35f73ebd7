"""What a solver hands over so that its answer can be checked without solving. Nothing here is
validated or trusted; docs/certificates.md says what each part must satisfy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from nmrdp.model.formula import Formula
from nmrdp.model.structured import StructuredMDP

Array = NDArray[Any]
VERSION = 2
NO_ACTION = -1
STATE_NUMBER = "state"  # the one variable of explicit dynamics

Memory = tuple[int, ...]  # what is remembered of a history for one formula
# For one reward, by memory: the least and the most that it can still pay, discounted.
RewardBounds = Mapping[Memory, tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class Automaton:
    """An automaton for one formula. Its states are `tests`: propositional formulae over the truths
    of subformulae at a neighbouring position. Each test has cases, which are pairs of a condition
    on the state and the number of the test that then says the same one position along."""

    tests: Sequence[Formula]
    cases: Sequence[Sequence[tuple[Formula, int]]]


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
    """`lower` and `upper` are by node, in the objective's own terms. They hold floats, or else
    fractions and infinities. In a draft they are only estimates, from which the oracle's hints try
    to make bounds. The hints also fill in whatever is left out.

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
    automata: Mapping[Formula, Automaton] = field(default_factory=dict)
    reward_bounds: Sequence[RewardBounds] = ()  # by reward, for the frontier of a search
    version: int = VERSION

    @property
    def has_fractions(self) -> bool:
        """Whether either bound is given in fractions."""
        return any(each is not None and each.dtype == object for each in (self.lower, self.upper))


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
