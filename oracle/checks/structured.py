"""Equivalence of a structured MDP, by z3 alone or by listing its e-states."""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial

from nmrdp.model import (
    MDP,
    Action,
    Branch,
    EState,
    Formula,
    InputError,
    Logic,
    Problem,
    StructuredMDP,
    atom,
    atoms_of,
)
from oracle.checks.equivalence import ACTIONS, START, TRANSITIONS, header_fault
from oracle.checks.payments import MARKS, REWARDS
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.report import Check, guarded
from oracle.meaning.dynamics import leaf, outcomes
from oracle.meaning.laws import EDGE, Laws
from oracle.meaning.limits import UndecidedError
from oracle.meaning.semantics import holds
from oracle.meaning.smt import Script, every, real, some, total, tree_term, truth

REACHABLE = "reachable set"
MAX_LISTED_TRANSITIONS = 200_000


def refuse_malformed(problem: Problem, mdp: StructuredMDP) -> None:
    """What both checks assume: that the MDP says one thing, in names that it declares."""
    formulae = [*mdp.updates.values(), *(f for _, f in mdp.rewards), mdp.obeys]
    formulae += [] if mdp.reachable is None else [mdp.reachable]
    written = {name for action in mdp.actions for name in action.effects}
    used = {*mdp.initial, *atoms_of(*formulae), *(n for a in mdp.actions for n in a.mentions())}
    declared = {*mdp.propositions, *mdp.updates}
    faults = [
        *(
            f"has the temporal formula {f.abridged()}"
            for f in formulae
            if f.logic is not Logic.PROPOSITIONAL
        ),
        *(f"does not declare {name}" for name in sorted(used - declared)),
        *(
            f"has an effect on the temporal variable {name}"
            for name in mdp.updates
            if name in written
        ),
        *(
            f"has {name} as both a proposition and a temporal variable"
            for name in mdp.updates
            if name in (*problem.propositions, *mdp.propositions)
        ),
        *(
            f"has two actions named {a}"
            for a, n in Counter(a.name for a in mdp.actions).items()
            if n > 1
        ),
    ]
    if faults:
        raise InputError(f"the structured MDP {faults[0]}")


def listed(mdp: StructuredMDP) -> tuple[MDP, list[int]]:
    """The explicit MDP that it stands for, and the e-states that its `reachable` leaves out.

    Every formula and tree is read on the whole e-state, temporal variables included.
    """
    walk, e_states, left_out, count = BreadthFirst(mdp.initial), [], [], 0
    for number, true in enumerate(walk.nodes):
        state, obeys = true.difference(mdp.updates), holds(mdp.obeys, [true])
        temporal = {name for name, update in mdp.updates.items() if holds(update, [true])}
        transitions, pays = {}, {}
        for action in (a for a in mdp.actions if obeys and holds(a.precondition, [true])):
            row = [(s.difference(mdp.updates), p) for s, p in outcomes(action, true).items()]
            count += len(row)
            if count > MAX_LISTED_TRANSITIONS:
                raise UndecidedError("too many e-states to list")
            transitions[action.name] = [(walk.reach(s | temporal, number, ""), p) for s, p in row]
            pays[action.name] = sum((leaf(tree, true) for tree in action.rewards), Fraction())
        reward = sum(
            (value for value, formula in mdp.rewards if holds(formula, [true])), Fraction()
        )
        e_states.append(EState(state, reward, transitions, violates=not obeys, action_rewards=pays))
        left_out += [] if mdp.reachable is None or holds(mdp.reachable, [true]) else [number]
    return MDP(mdp.propositions, tuple(a.name for a in mdp.actions), e_states), left_out


class SymbolicEquivalence:
    """The invariant is that each temporal variable has the truth of its claimed meaning. It is a
    hint that z3 must prove inductive. A claim that fails is `unknown`, as the e-state that breaks
    it may be unreachable."""

    def __init__(self, reference: Reference, mdp: StructuredMDP) -> None:
        self._reference, self._mdp, problem = reference, mdp, reference.problem
        self._script = script = Script(reference.deadline)
        self._rewards = [
            (r.value, r.formula) for r in problem.rewards if isinstance(r.formula, Formula)
        ]
        self._control = [each.formula for each in problem.control]
        self._laws = Laws(*(f for _, f in self._rewards), *self._control, *mdp.meanings.values())
        self._now = script.encoder(script.variable)
        following = {**self._laws.shifted(), **mdp.updates}
        self._next = script.encoder(
            lambda name: self._now(following[name]) if name in following else self._primed(name)
        )
        # At the edge no law reads its neighbours, so their truth there does not matter.
        self._first = script.encoder(lambda name: truth(name in mdp.initial or name == EDGE.name))

    @cached_property
    def _is_in_scope(self) -> bool:
        problem, mdp = self._reference.problem, self._mdp
        logics = problem.logics | {meaning.logic for meaning in mdp.meanings.values()}
        names = [*problem.propositions, *mdp.updates]
        return (
            self._reference.domain.has_trees
            and problem.goal is None
            and logics <= {Logic.PLTL, Logic.PROPOSITIONAL}
            and len(set(names).difference(self._laws.shifted())) == len(names)
            and header_fault("", mdp.propositions, (), problem.propositions) is None
        )

    def _primed(self, name: str) -> str:
        return self._script.variable((name, "next"))

    def _invariant(self, encode: Callable[[Formula], str]) -> str:
        pairs = (
            (atom(name), self._laws.now[meaning]) for name, meaning in self._mdp.meanings.items()
        )
        return every(f"(= {encode(variable)} {encode(meaning)})" for variable, meaning in pairs)

    def checks(self) -> list[Check]:
        claims = {
            START: self._start,
            ACTIONS: self._actions,
            TRANSITIONS: self._transitions,
            REWARDS: self._rewards_agree,
            MARKS: self._marks,
        }
        if self._mdp.reachable is not None:
            claims[REACHABLE] = self._closed
        return [guarded(name, partial(self._proof, name, claim)) for name, claim in claims.items()]

    def _proof(self, name: str, claim: Callable[[], str]) -> Check:
        if not self._is_in_scope:
            raise UndecidedError(
                "the symbolic check is for PLTL, action trees, distinct names and no goal"
            )
        if not self._script.proves(claim()):
            raise UndecidedError("the inductive argument fails")
        return Check(name, "proved", detail="symbolically: z3, for all states at once")

    def _start(self) -> str:
        return truth(self._mdp.initial.difference(self._mdp.updates) == self._reference.start)

    def _pairs(self) -> list[tuple[Action, Action]]:
        due = self._reference.domain.actions
        if sorted(action.name for action in self._mdp.actions) != sorted(due):
            raise UndecidedError("the actions have other names")
        return [(action, due[action.name]) for action in self._mdp.actions]

    def _actions(self) -> str:
        return every(
            f"(= {self._now(a.precondition)} {self._now(b.precondition)})" for a, b in self._pairs()
        )

    def _chance(self, action: Action, name: str) -> str:
        unchanged = Branch(name, Fraction(1), Fraction(0))
        return tree_term(action.effects.get(name, unchanged), self._script.variable)

    def _transitions(self) -> str:
        """The temporal variables move as functions of the e-state, so successors are unique."""
        return every(
            f"(= {self._chance(given, name)} {self._chance(due, name)})"
            for given, due in self._pairs()
            for name in {**given.effects, **due.effects}
        )

    def _inductively(self, claim: str) -> str:
        """The invariant holds at the start, survives any next state, and implies the claim."""
        now = self._invariant(self._now)
        return every(
            [
                self._invariant(self._first),
                f"(=> {now} (and {self._invariant(self._next)} {claim}))",
            ]
        )

    def _rewards_agree(self) -> str:
        given = [(value, self._now(formula)) for value, formula in self._mdp.rewards]
        due = [(value, self._now(self._laws.now[formula])) for value, formula in self._rewards]
        if [value for value, _ in given] == [value for value, _ in due]:  # far easier than the sums
            termwise = every(f"(= {a} {b})" for (_, a), (_, b) in zip(given, due, strict=True))
        else:
            sums = [
                total(f"(ite {holds_} {real(value)} 0.0)" for value, holds_ in side)
                for side in (given, due)
            ]
            termwise = f"(= {sums[0]} {sums[1]})"
        pays = [
            [
                total(tree_term(tree, self._script.variable) for tree in action.rewards)
                for action in pair
            ]
            for pair in self._pairs()
        ]
        return self._inductively(every([termwise, *(f"(= {a} {b})" for a, b in pays)]))

    def _marks(self) -> str:
        due = every(self._now(self._laws.now[formula]) for formula in self._control)
        return self._inductively(f"(= {self._now(self._mdp.obeys)} {due})")

    def has_no_dead_end(self) -> bool:
        """Whether some action applies throughout `reachable`, which `checks` must have proved."""
        mdp = self._mdp
        if mdp.reachable is None:
            return False
        applies = some(self._now(action.precondition) for action in mdp.actions)
        return self._script.proves(f"(=> {self._now(mdp.reachable & mdp.obeys)} {applies})")

    def _closed(self) -> str:
        mdp = self._mdp
        assert mdp.reachable is not None

        def possible(action: Action, name: str) -> str:
            chance = self._chance(action, name)
            return f"(ite {self._primed(name)} (> {chance} 0.0) (< {chance} 1.0))"

        moves = some(
            every([self._now(a.precondition), *(possible(a, name) for name in mdp.propositions)])
            for a in mdp.actions
        )
        before = every([self._now(mdp.reachable), self._now(mdp.obeys), moves])
        return every([self._first(mdp.reachable), f"(=> {before} {self._next(mdp.reachable)})"])
