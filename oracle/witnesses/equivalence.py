"""Looks for a shortest run on which an MDP has the wrong start, actions or transitions.

These are conditions 1 to 3 of Gretton, Price and Thiébaux (2003, §2.1). The state of an e-state is
its `true` propositions, and its label is never read. The reachable e-states are walked breadth
first. Each comparison becomes a statement for z3, and the first false one gives the run.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction

from nmrdp.model import MDP, EState, State, spell_number, spell_state

from ..checker.smt import real, truth
from ..hints.history import EMPTY
from ..hints.reference import BreadthFirst, Reference
from ..meaning import semantics
from ..meaning.commands import CommandDomain
from ..meaning.limits import UndecidedError
from ..meaning.tables import TableDomain
from ..meaning.trees import TreeDomain
from .objections import Counterexample
from .smt_batch import StatementBatch, close_term

Fault = tuple[int, str]  # where in the walk, and what


def _truth_in(state: State, name: str) -> str:
    return truth(name in state)


def marks_of(e_state: EState) -> tuple[bool, bool]:
    """Returns whether the e-state is marked as a violation, and whether as meeting the goal."""
    return bool(e_state.violates), bool(e_state.meets_goal)


def header_fault(
    kind: str, listed: Sequence[str], used: Collection[str], known: Collection[str]
) -> Counterexample | None:
    """Objects unless the MDP lists each name that it uses, once, and no unknown name."""
    faults = [
        *(
            f"lists the {kind} {name}, which the problem lacks"
            for name in listed
            if name not in known
        ),
        *(f"lists the {kind} {name} twice" for name, n in Counter(listed).items() if n > 1),
        *(f"does not list its {kind} {name}" for name in sorted(set(used).difference(listed))),
    ]
    return Counterexample(f"the MDP {faults[0]}") if faults else None


class PlainEquivalence:
    """Each `_fault` method gives a shortest run to a fault of one condition, or None."""

    def __init__(self, reference: Reference, mdp: MDP, tolerance: Fraction) -> None:
        self.reference = reference
        self.mdp = mdp
        self.tolerance = tolerance
        self.e_states = list(mdp.states)
        self.starts = list(mdp.starts) or [(mdp.initial, Fraction(1))]
        self.walk = BreadthFirst(*(number for number, _ in self.starts))
        self.successors: dict[int, dict[int, str]] = {}  # each with an action that leads there
        for position, number in enumerate(self.walk.nodes):
            self.successors[number] = targets = {}
            e_state = self.e_states[number]
            for action, row in () if any(marks_of(e_state)) else e_state.transitions.items():
                for target, chance in row:
                    if target not in targets and chance and 0 <= target < len(self.e_states):
                        targets[target] = action
                        self.walk.reach(target, position, action)

    def is_close(self, given: Fraction, terms: Sequence[Fraction]) -> bool:
        """Whether `given` is the sum of the terms. The tolerance is relative to their sizes, as a
        sum in floats is right only to that much; so a small number never passes for another."""
        return abs(given - sum(terms)) <= self.tolerance * sum(map(abs, terms))

    def claim_close(self, given: Fraction, terms: Sequence[Fraction]) -> str:
        """`is_close` for z3 to decide."""
        due = terms[0] if len(terms) == 1 else sum(terms, Fraction())
        if given == due or not self.tolerance:
            return close_term(given, real(due), "", Fraction())
        return close_term(given, real(due), real(sum(map(abs, terms), Fraction())), self.tolerance)

    def trace(self, message: str, path: Sequence[int], actions: Sequence[str]) -> Counterexample:
        """Returns a counterexample along these e-states, with rewards due by the definitions."""
        states = [self.e_states[number].true for number in path]
        domain = self.reference.domain  # numbered states are shown by their numbers
        if isinstance(domain, TableDomain):
            states = [domain.state_of(n) if (n := domain.numbers_of(s)) else s for s in states]
        problem = self.reference.problem
        due = []
        with contextlib.suppress(UndecidedError):  # the fault stands without that column
            due = [semantics.reward(problem, states[: stage + 1]) for stage in range(len(states))]
        return Counterexample(
            message, states, actions, path, due, [self.e_states[n].reward for n in path]
        )

    def refutation(self, fault: Fault | None) -> Counterexample | None:
        """Returns the fault with a shortest run to it, or None if there is no fault."""
        return fault and self.trace(fault[1], *self.walk.way_to(fault[0]))

    def start_fault(self) -> Counterexample | None:
        """Tests condition 1: the MDP has the problem's start states, with their probabilities."""
        due = self.reference.starts
        given = {self.e_states[number].true: chance for number, chance in self.starts}
        if len(given) < len(self.starts):
            return Counterexample("a start state is split into two e-states")
        if set(given) != set(due):
            ours, theirs = (" or ".join(map(spell_state, list(each)[:4])) for each in (given, due))
            return self.refutation((0, f"the MDP starts in {ours}, the problem in {theirs}"))
        for position, (state, chance) in enumerate(given.items()):
            if not (chance > 0 and self.is_close(chance, [due[state]])):
                numbers = f"{spell_number(chance)}, not {spell_number(due[state])}"
                return self.refutation(
                    (position, f"the MDP starts here with probability {numbers}")
                )
        used = {name for number in self.walk.nodes for name in self.e_states[number].true}
        known = self.reference.problem.propositions
        if isinstance(self.reference.domain, CommandDomain):  # whose states name values too
            known = (*known, *self.mdp.propositions)
        return header_fault("proposition", self.mdp.propositions, used, known)

    def actions_fault(self) -> Counterexample | None:
        """Tests condition 2: each e-state offers exactly the actions that apply in its state."""
        domain = self.reference.domain
        claims = StatementBatch[Fault](self.reference.deadline)
        trees = domain.actions if isinstance(domain, TreeDomain) else {}
        seen = set()
        for position, number in enumerate(self.walk.nodes):
            e_state = self.e_states[number]
            state = e_state.true
            given = tuple(e_state.transitions)
            if any(marks_of(e_state)) and given:
                claims.add(
                    "false", (position, "an e-state that ends the run must have no transitions")
                )
            if any(marks_of(e_state)) or (state, given) in seen:
                continue
            seen.add((state, given))
            encode = claims.script.encoder(functools.partial(_truth_in, state))
            for name in dict.fromkeys([*(trees or domain.applicable(state)), *given]):
                if name in trees:
                    due = encode(trees[name].precondition)
                else:
                    due = truth(name in domain.applicable(state))
                fault = (
                    "is offered but not applicable"
                    if name in given
                    else "is applicable but missing"
                )
                claims.add(
                    f"(= {due} {truth(name in given)})", (position, f"action {name} {fault}")
                )
        used = {name for _, offered in seen for name in offered}
        known = self.reference.problem.dynamics.action_names
        fault_of_header = header_fault("action", self.mdp.actions, used, known)
        return self.refutation(claims.first_false()) or fault_of_header

    def transitions_fault(self) -> Counterexample | None:
        """Tests condition 3: each next state has one e-state, and the right probability."""
        domain = self.reference.domain
        claims = StatementBatch[Fault](self.reference.deadline)
        checked: dict[tuple[State, str], object] = {}
        true = {number: e_state.true for number, e_state in enumerate(self.e_states)}
        for position, number in enumerate(self.walk.nodes):
            self.reference.deadline.check()
            state = true[number]
            over = dict[State, int]()
            # One e-state for each successor, whichever the action: a policy's history is of states.
            for target in self.successors[number]:
                if over.setdefault(true[target], target) != target:
                    pair = f"e-states {over[true[target]]} and {target}"
                    claims.add(
                        "false",
                        (
                            position,
                            f"the successor {spell_state(true[target])} is split into {pair}",
                        ),
                    )
            for action, row in self.e_states[number].transitions.items():
                given = [(true.get(target), chance) for target, chance in row]
                if action in domain.applicable(state) and checked.get((state, action)) != given:
                    checked[state, action] = given
                    self._claim_row(claims, position, state, action, given)
        return self.refutation(claims.first_false())

    def _claim_row(
        self,
        claims: StatementBatch[Fault],
        position: int,
        state: State,
        action: str,
        row: list[tuple[State | None, Fraction]],
    ) -> None:
        """Adds the statements that one action's row has the problem's probabilities."""
        due = self.reference.domain.successors(state, action)
        given: dict[State, list[Fraction]] = {successor: [] for successor in due}
        for successor, chance in row:
            if chance < 0 or successor is None:  # a sum could hide it
                entry = "a missing e-state" if successor is None else "a negative probability"
                claims.add("false", (position, f"action {action} has {entry}"))
            elif chance:
                given.setdefault(successor, []).append(chance)
        for successor, chances in given.items():
            exact = due.get(successor, Fraction())
            chance = chances[0] if len(chances) == 1 else sum(chances, Fraction())
            # Whatever the tolerance, possible and impossible must not be confused.
            claim = self.claim_close(chance, [exact]) if exact and chance else "false"
            if claim not in claims:
                to = spell_state(successor)
                numbers = f"{spell_number(chance)}, not {spell_number(exact)}"
                claims.add(
                    claim, (position, f"action {action} leads to {to} with probability {numbers}")
                )

    @functools.cached_property
    def invariant(self) -> BreadthFirst[tuple[int, int]]:
        """Every (e-state, entry of the history's table) that some run leads to.

        It has the start and is closed under transitions, so by induction it covers all runs.
        """
        history = self.reference.history
        e_states = self.e_states
        walk = BreadthFirst(*((n, history.read(EMPTY, e_states[n].true)) for n, _ in self.starts))
        for position, (number, past) in enumerate(walk.nodes):
            self.reference.deadline.check()
            for target, action in () if history.ends[past] else self.successors[number].items():
                walk.reach((target, history.read(past, e_states[target].true)), position, action)
        return walk
