"""Certificates: what a solver hands over so that its answer can be checked without solving.

A `ListedCertificate` is a graph with bounds, a policy and ranking functions by node. A
`DiagramCertificate` has values and a policy as decision diagrams. Nothing here is validated or
trusted: docs/certificates.md describes each part, and docs/proof.md says what it must satisfy.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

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

# The fields of a `Graph`, and those of a `ListedCertificate` itself, that hold arrays.
GRAPH_ARRAYS = ("states", "starts", "expanded", "state", "successor_start", "successors")
OWN_ARRAYS = ("action", "lower", "upper", "rank", "escape", "loss", "changes")

Memory = tuple[int, ...]  # what is remembered of a history for one formula
# For one reward, by memory: the least and the most that it can still pay, discounted.
RewardBounds = Mapping[Memory, tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class Automaton:
    """An automaton for one temporal formula. `oracle.checker.automata` has a worked example.

    Its states are `tests`: propositional formulae over the truths of subformulae at a neighbouring
    position. Each test has `cases`. A case pairs a condition on the state with the number of the
    test that then says the same one position along.
    """

    tests: Sequence[Formula]
    cases: Sequence[Sequence[tuple[Formula, int]]]


@dataclass(frozen=True)
class Graph:
    """A graph whose nodes are e-states: each is over one state, and may remember some history.

    A run moves to that one of a node's successors which is over the state that it enters. The
    successors are in CSR form. Without them, node i is over state i, and nothing is remembered.
    """

    variables: tuple[str, ...]
    states: Array  # [state, variable]
    starts: Array  # nodes
    expanded: Array  # by node; the others end a run, or are the frontier of a search
    state: Array | None = None  # by node
    successor_start: Array | None = None  # by node, and one more
    successors: Array | None = None


@dataclass(frozen=True)
class ListedCertificate:
    """A graph with a policy, and with bounds on the value of each node.

    `action` has places in `actions`, or NO_ACTION. `lower` and `upper` are in the objective's own
    terms, and hold floats, or else fractions and infinities. `rank`, `escape` and `loss` are the
    ranking functions of docs/proof.md. With a horizon there are no bounds, and `changes` has rows
    (stage, node, action from then on).

    In a draft the bounds are only estimates, from which the oracle's hints try to make true ones.
    The hints also fill in whatever is left out. `is_narrow_everywhere` makes the further claim that
    the bounds are within epsilon at every node.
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
        """Returns whether either bound is given in fractions."""
        return any(each is not None and each.dtype == object for each in (self.lower, self.upper))


@dataclass(frozen=True)
class Diagram:
    """A decision diagram, as a list of nodes with the root last.

    A node is a number, or (variable, if true, if false) with the places of two earlier nodes.
    """

    nodes: Sequence[float | tuple[str, int, int]]


@dataclass(frozen=True)
class DiagramCertificate:
    """A structured MDP, with its values and its policy as diagrams over the variables in `order`.

    `values` is minus infinity where no run gets, and `policy` has places in the MDP's actions.
    """

    mdp: StructuredMDP
    order: tuple[str, ...]
    values: Diagram
    policy: Diagram


Certificate = ListedCertificate | DiagramCertificate
