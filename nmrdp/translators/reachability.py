"""Sets of e-states as BDDs: PLTLSTR(A)'s reachable set (the paper's §3), and the safe set."""

import functools
import itertools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeVar

from nmrdp.diagrams.add import Add, AddManager
from nmrdp.diagrams.bdd import Bdd, Encoder, collector_paused
from nmrdp.logic.simplify import if_then_else
from nmrdp.model import (
    FALSE,
    TRUE,
    Action,
    Branch,
    Formula,
    LimitError,
    StructuredMDP,
    Tree,
    all_of,
    any_of,
    atom,
    iff,
)
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import dead_end_error
from nmrdp.spaces.trees import changing_effects

_Value = TypeVar("_Value")


def _primed(name: str) -> Formula:
    return atom(name + "'")


def _where(tree: Tree, test: Callable[[Fraction], bool]) -> Formula:
    if not isinstance(tree, Branch):
        return TRUE if test(tree) else FALSE
    return if_then_else(atom(tree.test), _where(tree.if_true, test), _where(tree.if_false, test))


def _possible_moves(action: Action) -> Formula:
    """Over the present, and the next values of the propositions that the action may change."""
    outcomes = [
        if_then_else(_primed(name), _where(tree, lambda p: p > 0), _where(tree, lambda p: p < 1))
        for name, tree in changing_effects(action).items()
    ]
    return all_of([action.precondition, *outcomes])


class SymbolicGraph:
    """Each variable is followed directly by its primed twin. A relation primes only the variables
    that it changes."""

    def __init__(
        self, mdp: StructuredMDP, order: list[str], budget: Budget, max_nodes: int
    ) -> None:
        self._mdp = mdp
        self._order = order
        self._budget = budget
        self._max_nodes = max_nodes
        self.encode = Encoder(leaf for name in order for leaf in (atom(name), _primed(name)))
        self._manager = self.encode.manager
        self._nothing = self.encode(FALSE)
        self._obeys = self.encode(mdp.obeys)
        self._moves = [
            (list(changing_effects(a)), self._build(_possible_moves(a))) for a in mdp.actions
        ]
        self._updates = {name: self.encode(update) for name, update in mdp.updates.items()}

    def _build(self, formula: Formula) -> Bdd:
        return self._checked(self.encode(formula))

    def _checked(self, node: Bdd) -> Bdd:
        self._budget.check()
        if len(node) > self._max_nodes // 8:  # the next operation may multiply it
            raise LimitError(
                f"a BDD reached {len(node):,} nodes, 1/8 of the limit of {self._max_nodes:,}; "
                "raise --max-nodes, or try --method auto"
            )
        return node

    def _names(self, variables: Iterable[str], *, primed: bool = False) -> list[str]:
        return [self.encode.names[_primed(name) if primed else atom(name)] for name in variables]

    def _renamed(self, node: Bdd, variables: list[str], *, to_primed: bool) -> Bdd:
        old, new = (self._names(variables, primed=side) for side in (not to_primed, to_primed))
        return self._manager.let(dict(zip(old, new, strict=True)), node) if variables else node

    def _image(self, sources: Bdd) -> Bdd:
        """The temporal variables move first, as that is the same for every action."""
        moved = sources & self._obeys
        temporal = list(self._updates)
        for name, update in self._mdp.updates.items():
            moved = self._checked(moved & self.encode(iff(_primed(name), update)))
        moved = self._manager.exist(self._names(temporal), moved)
        moved = self._renamed(moved, temporal, to_primed=False)
        image = self._nothing
        for changed, relation in self._moves:
            after = self._manager.exist(self._names(changed), moved & relation)
            image = self._checked(image | self._renamed(after, changed, to_primed=False))
        return image

    @collector_paused()
    def reachable(self, horizon: int | None = None) -> Bdd:
        """An `InputError` if it has an e-state in which no action applies."""
        initial = self._mdp.initial
        literals = [atom(name) if name in initial else ~atom(name) for name in self._order]
        reached = frontier = self.encode(all_of(literals))
        for depth in itertools.count(1) if horizon is None else range(1, horizon):
            self._budget.report(f"reachability, {depth} steps, {len(reached):,} nodes")
            frontier = self._image(frontier) & ~reached
            if frontier == self._nothing:
                break
            reached |= frontier
        stuck = self.encode.fewest_true(reached & self._obeys & ~self._some_action_applies)
        if stuck is not None:
            raise dead_end_error(frozenset(f.name for f in stuck) & set(self._mdp.propositions))
        return reached

    @functools.cached_property
    def _some_action_applies(self) -> Bdd:
        return self.encode(any_of(action.precondition for action in self._mdp.actions))

    def has_dead_ends(self) -> bool:
        """Whether any state, reachable or not, has no applicable action."""
        return bool(self._some_action_applies != self.encode(TRUE))

    @collector_paused()
    def safe(self, within: Bdd) -> Bdd:
        """The greatest subset in which some action surely stays, obeying the control knowledge."""
        updates = dict(zip(self._names(self._updates), self._updates.values(), strict=True))
        safe = within & self._obeys
        before = None
        while safe != before:
            before = safe
            can_stay = self._nothing
            for (changed, relation), action in zip(self._moves, self._mdp.actions, strict=True):
                outside = ~self._renamed(safe, changed, to_primed=True)
                leaves = self._manager.exist(self._names(changed, primed=True), relation & outside)
                can_stay |= self._checked(self.encode(action.precondition) & ~leaves)
            safe &= self._manager.let(updates, can_stay) if updates else can_stay
        return safe

    def count(self, e_states: Bdd) -> int:
        return self.encode.count(e_states, len(self._order))

    @collector_paused()
    def count_transitions(self, e_states: Bdd) -> int:
        return sum(
            self.encode.count(e_states & self._obeys & relation, len(self._order) + len(changed))
            for changed, relation in self._moves
        )

    def _fold(
        self,
        root: Bdd,
        true: _Value,
        false: _Value,
        join: Callable[[Formula, _Value, _Value], _Value],
    ) -> _Value:
        values = {self.encode(TRUE): true, self._nothing: false}
        for node in self.encode.bottom_up(root):
            leaf, high, low = self.encode.branches(node)
            values[node] = join(leaf, values[high], values[low])
        return values[root]

    def as_formula(self, e_states: Bdd) -> Formula:
        return self._fold(e_states, TRUE, FALSE, if_then_else)

    def as_add(self, e_states: Bdd, manager: AddManager) -> Add:
        def join(leaf: Formula, high: Add, low: Add) -> Add:
            return manager.variable(leaf.name).blend(high, low)

        return self._fold(e_states, manager.one, manager.zero, join)
