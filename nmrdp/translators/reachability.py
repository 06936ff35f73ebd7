"""Symbolic reachability with binary decision diagrams (BDDs), as in Burch et al. (1992).

The factored MDP of `pltlstr` goes in. Sets of its e-states (states of the product MDP) come out, as
BDDs over its variables:

- The *reachable* set is a least fixpoint: the start, and the image of what is already reached. The
  method PLTLSTR(A) solves only on this set. See §3 of Gretton, Price and Thiébaux (2003).
- The *safe* set is a greatest fixpoint: the e-states that obey the control knowledge (hard temporal
  constraints) and have an action that surely stays in the set. From those alone can a policy avoid
  violations for ever.

Both depend only on which transitions are possible, and not on their probabilities. So each action
is a relation between the variables x and their *primed* copies x', which stand for the next stage.
The relation mentions x' only if the action can change x, which keeps it small (a partitioned
transition relation).
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, TypeVar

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

_HEADROOM = 8  # one BDD may take only 1/8 of the node limit, as the next operation may multiply it

_Value = TypeVar("_Value")


class _ActionRelation(NamedTuple):
    """The transitions that one action makes possible."""

    precondition: Formula
    changed: list[str]  # the propositions that it may change
    relation: Bdd  # over all variables, and the primed copies of those in `changed`


def _primed(name: str) -> Formula:
    return atom(name + "'")


def _where(tree: Tree, test: Callable[[Fraction], bool]) -> Formula:
    """Returns the formula that holds in the states where the tree's leaf passes the test."""
    if not isinstance(tree, Branch):
        return TRUE if test(tree) else FALSE
    return if_then_else(atom(tree.test), _where(tree.if_true, test), _where(tree.if_false, test))


def _possible_transitions(action: Action) -> Formula:
    """Returns the action's relation. Effects are independent, so it is a conjunction over them."""
    conjuncts = [action.precondition]
    for name, tree in changing_effects(action).items():
        may_be_true = _where(tree, lambda p: p > 0)
        may_be_false = _where(tree, lambda p: p < 1)
        conjuncts.append(if_then_else(_primed(name), may_be_true, may_be_false))
    return all_of(conjuncts)


class SymbolicGraph:
    """The transition graph of a factored MDP, in BDDs.

    The BDDs have the variables in the given `order`, each followed directly by its primed copy.
    `encode` makes the BDD of a formula. Any method may raise a `LimitError` if a BDD grows too
    large for `max_nodes`.
    """

    def __init__(
        self, mdp: StructuredMDP, order: list[str], budget: Budget, max_nodes: int
    ) -> None:
        self._mdp = mdp
        self._order = order
        self._budget = budget
        self._max_nodes = max_nodes
        self.encode = Encoder(leaf for name in order for leaf in (atom(name), _primed(name)))
        self._manager = self.encode.manager
        self._empty = self.encode(FALSE)
        self._obeys = self.encode(mdp.obeys)
        self._actions = [self._relation_of(action) for action in mdp.actions]
        self._updates = {name: self.encode(update) for name, update in mdp.updates.items()}

    @collector_paused()
    def reachable(self, horizon: int | None = None) -> Bdd:
        """Returns the e-states that a run can be in, at any stage or at one before `horizon`.

        A run ends at a violation. Raises an `InputError` if it can reach any other e-state in which
        no action applies.
        """
        initial = self._mdp.initial
        literals = [atom(name) if name in initial else ~atom(name) for name in self._order]
        reached = self.encode(all_of(literals))
        frontier = reached
        depths = itertools.count(1) if horizon is None else range(1, horizon)
        for depth in depths:
            self._budget.report(f"reachability, {depth} steps, {len(reached):,} nodes")
            frontier = self._image(frontier) & ~reached
            if frontier == self._empty:
                break
            reached |= frontier
        self._refuse_dead_ends(reached)
        return reached

    @collector_paused()
    def safe(self, within: Bdd) -> Bdd:
        """Returns the greatest subset of `within` that obeys the control knowledge, and in each of
        whose e-states some action surely stays in the subset."""
        safe = within & self._obeys
        previous = None
        while safe != previous:
            previous = safe
            safe &= self._can_stay_in(safe)
        return safe

    def has_dead_ends(self) -> bool:
        """Returns whether any state, reachable or not, has no applicable action."""
        return bool(self._some_action_applies != self.encode(TRUE))

    def count(self, e_states: Bdd) -> int:
        """Returns the size of the set."""
        return self.encode.count(e_states, len(self._order))

    @collector_paused()
    def count_transitions(self, e_states: Bdd) -> int:
        """Returns the number of possible triples (e-state, action, successor) from the set."""
        total = 0
        for action in self._actions:
            transitions = e_states & self._obeys & action.relation
            total += self.encode.count(transitions, len(self._order) + len(action.changed))
        return total

    def as_formula(self, e_states: Bdd) -> Formula:
        """Returns the formula that holds exactly in the set."""
        return self._fold(e_states, TRUE, FALSE, if_then_else)

    def as_add(self, e_states: Bdd, manager: AddManager) -> Add:
        """Returns the algebraic decision diagram that is 1 in the set, and 0 outside it."""

        def branch(variable: Formula, if_true: Add, if_false: Add) -> Add:
            return manager.variable(variable.name).blend(if_true, if_false)

        return self._fold(e_states, manager.one, manager.zero, branch)

    def _relation_of(self, action: Action) -> _ActionRelation:
        relation = self._checked(self.encode(_possible_transitions(action)))
        return _ActionRelation(action.precondition, list(changing_effects(action)), relation)

    def _image(self, sources: Bdd) -> Bdd:
        """Returns the successors of those of the sources that obey the control knowledge.

        The temporal variables are updated first, and only once, as that is the same for all
        actions. This is sound because no action reads them.
        """
        updated = sources & self._obeys
        for name, update in self._mdp.updates.items():
            updated = self._checked(updated & self.encode(iff(_primed(name), update)))
        updated = self._advance(updated, list(self._updates))
        image = self._empty
        for action in self._actions:
            image = self._checked(image | self._advance(updated & action.relation, action.changed))
        return image

    def _advance(self, transitions: Bdd, variables: list[str]) -> Bdd:
        """Forgets the old values of the variables, and puts their next values in their place."""
        names = self._names(variables)
        next_values = self._manager.exist(names, transitions)
        return self._renamed(next_values, self._primed_names(variables), names)

    def _can_stay_in(self, e_states: Bdd) -> Bdd:
        """Returns the e-states that have an action all of whose successors lie in the set."""
        can_stay = self._empty
        for action in self._actions:
            primed = self._primed_names(action.changed)
            ends_outside = ~self._renamed(e_states, self._names(action.changed), primed)
            may_leave = self._manager.exist(primed, action.relation & ends_outside)
            can_stay |= self._checked(self.encode(action.precondition) & ~may_leave)
        if not self._updates:
            return can_stay
        # So far the temporal variables have stood for their next values, which the updates give.
        updates = dict(zip(self._names(self._updates), self._updates.values(), strict=True))
        return self._manager.let(updates, can_stay)

    @functools.cached_property
    def _some_action_applies(self) -> Bdd:
        return self.encode(any_of(action.precondition for action in self._actions))

    def _refuse_dead_ends(self, reached: Bdd) -> None:
        dead_ends = reached & self._obeys & ~self._some_action_applies
        true_atoms = self.encode.fewest_true(dead_ends)  # of the example that is shortest to show
        if true_atoms is not None:
            names = frozenset(each.name for each in true_atoms)
            raise dead_end_error(names.intersection(self._mdp.propositions))

    def _checked(self, node: Bdd) -> Bdd:
        """Returns the BDD, unless it is too large or time is up."""
        self._budget.check()
        if len(node) > self._max_nodes // _HEADROOM:
            raise LimitError(
                f"a BDD reached {len(node):,} nodes, 1/{_HEADROOM} of the limit of "
                f"{self._max_nodes:,}; raise --max-nodes, or try --method auto"
            )
        return node

    def _names(self, variables: Iterable[str]) -> list[str]:
        """Returns the names that the BDD manager knows the variables by."""
        return [self.encode.names[atom(name)] for name in variables]

    def _primed_names(self, variables: Iterable[str]) -> list[str]:
        return [self.encode.names[_primed(name)] for name in variables]

    def _renamed(self, node: Bdd, old: list[str], new: list[str]) -> Bdd:
        return self._manager.let(dict(zip(old, new, strict=True)), node) if old else node

    def _fold(
        self,
        root: Bdd,
        true: _Value,
        false: _Value,
        branch: Callable[[Formula, _Value, _Value], _Value],
    ) -> _Value:
        """Rebuilds a BDD from the bottom up, with these in place of its leaves and its nodes."""
        values = {self.encode(TRUE): true, self._empty: false}
        for node in self.encode.bottom_up(root):
            variable, if_true, if_false = self.encode.branches(node)
            values[node] = branch(variable, values[if_true], values[if_false])
        return values[root]
