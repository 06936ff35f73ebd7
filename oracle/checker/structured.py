"""Proves a structured MDP equivalent to a problem, by induction with z3 over all e-states at once.

A structured MDP adds *temporal variables* to the problem's propositions, to remember the history.
An *e-state* gives a truth to both kinds. Each temporal variable has an update, and a past formula
that it is said to mean. The invariant is that each has the truth of that formula. z3 proves it
inductive, and proves that it implies the right rewards and the right verdict of the control
knowledge. The four conditions are those of `equivalence`.
"""

from collections.abc import Callable
from fractions import Fraction

from nmrdp.model import Action, Branch, Formula, InputError, Logic, StructuredMDP, atom, atoms_of

from ..meaning import TreeDomain
from .context import Context
from .findings import Finding, FlawError, require
from .laws import EDGE, Laws
from .smt import Script, every, real, some, total, tree_term, truth
from .start import check_starts

_PROVED = Finding(True, "symbolically: z3, for all states at once")


def refuse_malformed(context: Context, mdp: StructuredMDP) -> None:
    """Raises `InputError` unless the MDP is unambiguous, and declares every name that it uses."""
    formulae = [*mdp.updates.values(), *(test for _, test in mdp.rewards), mdp.obeys]
    if mdp.reachable is not None:
        formulae.append(mdp.reachable)
    written = {name for action in mdp.actions for name in action.effects}
    used = {*mdp.initial, *atoms_of(*formulae), *(n for a in mdp.actions for n in a.mentions())}
    propositions = {*context.problem.propositions, *mdp.propositions}
    names = [action.name for action in mdp.actions]
    faults = {
        "has a temporal formula": [f for f in formulae if f.logic is not Logic.PROPOSITIONAL],
        "does not declare a name": used.difference(mdp.propositions, mdp.updates),
        "has an effect on a temporal variable": written.intersection(mdp.updates),
        "has a proposition as a temporal variable": propositions.intersection(mdp.updates),
        "has two actions of one name": [name for name in names if names.count(name) > 1],
    }
    for fault, culprits in faults.items():
        if culprits:
            raise InputError(f"the structured MDP {fault}: {min(map(str, culprits)):.200}")


def check_none_left_out(left_out: list[int]) -> Finding:
    """Finds whether the MDP's `reachable` has every e-state that `as_explicit` has listed."""
    return Finding(not left_out, "by listing")


class StructuredEquivalence:
    """Each method proves one condition, or raises `FlawError`. A flaw does not refute the MDP,
    because the e-state that breaks an induction may be unreachable."""

    def __init__(self, context: Context, mdp: StructuredMDP) -> None:
        refuse_malformed(context, mdp)
        problem = context.problem
        logics = problem.logics | {meaning.logic for meaning in mdp.meanings.values()}
        is_past = logics <= {Logic.PLTL, Logic.PROPOSITIONAL} and problem.goal is None
        require(is_past, "a structured MDP is for PLTL rewards, with no goal")
        if not isinstance(context.domain, TreeDomain):
            raise FlawError("a structured MDP is for action trees")
        due = context.domain.actions
        require({action.name for action in mdp.actions} == set(due), "the actions have other names")
        self._pairs = [(action, due[action.name]) for action in mdp.actions]
        self._context = context
        self._mdp = mdp
        self._rewards = [r.formula for r in problem.rewards if isinstance(r.formula, Formula)]
        self._control = [each.formula for each in problem.control]
        self._laws = Laws(*self._rewards, *self._control, *mdp.meanings.values())
        shifted = self._laws.shifted()
        require(set(shifted).isdisjoint(mdp.updates), "a temporal variable has a reserved name")
        require(set(mdp.meanings) <= set(mdp.updates), "only a temporal variable has a meaning")
        is_declared_once = len(set(mdp.propositions)) == len(mdp.propositions)
        is_known = set(mdp.propositions) <= set(problem.propositions)
        require(is_declared_once and is_known, "its propositions are not the problem's")
        # Three encoders read a formula in an unknown e-state (`_now`), in one that follows it
        # (`_next`), and at the start (`_first`). In the next e-state the propositions are new
        # unknowns, while the temporal variables and the neighbour variables of `laws` are fixed by
        # this one.
        self._script = Script(context.deadline)
        self._now = self._script.encoder(self._script.variable)
        following = {name: self._now(each) for name, each in {**shifted, **mdp.updates}.items()}
        self._next = self._script.encoder(lambda name: following.get(name) or self._primed(name))
        # At the edge no law reads its neighbours, so their truth there does not matter.
        self._first = self._script.encoder(lambda name: truth(name in mdp.initial | {EDGE.name}))

    def _primed(self, name: str) -> str:
        """Returns the unknown for a proposition's truth in the next state."""
        return self._script.variable((name, "next"))

    def _prove(self, claims: list[str]) -> Finding:
        require(self._script.proves(every(claims)), "the inductive argument fails")
        return _PROVED

    def _prove_inductively(self, claims: list[str]) -> Finding:
        """Proves that the invariant holds at first, survives any step, and implies the claims."""
        step = every([self._invariant(self._next), *claims])
        induction = f"(=> {self._invariant(self._now)} {step})"
        return self._prove([self._invariant(self._first), induction])

    def _invariant(self, encode: Callable[[Formula], str]) -> str:
        """Returns the term which says that each temporal variable has the truth of its meaning."""
        meanings = self._mdp.meanings.items()
        return every(f"(= {encode(atom(n))} {encode(self._laws.now[f])})" for n, f in meanings)

    def _chance(self, action: Action, name: str) -> str:
        """Returns the term of the probability that the action makes the proposition true."""
        unchanged = Branch(name, Fraction(1), Fraction(0))
        return tree_term(action.effects.get(name, unchanged), self._script.variable)

    def check_all(self) -> None:
        """Proves all four conditions, and the marks."""
        for condition in (self.start, self.actions, self.transitions, self.rewards, self.marks):
            condition()

    def start(self) -> Finding:
        """Proves condition 1: without its temporal variables, the first e-state is the start."""
        check_starts(self._context, [self._mdp.initial.difference(self._mdp.updates)])
        return _PROVED

    def actions(self) -> Finding:
        """Proves condition 2: each action applies just where the problem's does."""
        pairs = [(given.precondition, due.precondition) for given, due in self._pairs]
        return self._prove([f"(= {self._now(given)} {self._now(due)})" for given, due in pairs])

    def transitions(self) -> Finding:
        """Proves condition 3: each action gives each proposition the problem's probability.

        Temporal variables are functions of the e-state before, so a successor state has one
        e-state.
        """
        claims = []
        for given, due in self._pairs:
            for name in {**given.effects, **due.effects}:
                claims.append(f"(= {self._chance(given, name)} {self._chance(due, name)})")
        return self._prove(claims)

    def rewards(self) -> Finding:
        """Proves condition 4: each stage and each action pays what is due."""
        amounts = [amount for amount, _ in self._mdp.rewards]
        given = [self._now(test) for _, test in self._mdp.rewards]
        due_amounts = [reward.value for reward in self._context.problem.rewards]
        due = [self._now(self._laws.now[formula]) for formula in self._rewards]
        if amounts == due_amounts:  # term by term is far easier for z3 than the sums
            claims = [f"(= {ours} {theirs})" for ours, theirs in zip(given, due, strict=True)]
        else:
            claims = [f"(= {_paid(amounts, given)} {_paid(due_amounts, due)})"]
        for pair in self._pairs:
            paid = [total(tree_term(t, self._script.variable) for t in a.rewards) for a in pair]
            claims.append(f"(= {' '.join(paid)})")
        return self._prove_inductively(claims)

    def marks(self) -> Finding:
        """Proves that `obeys` holds exactly where the control knowledge does."""
        due = every(self._now(self._laws.now[formula]) for formula in self._control)
        return self._prove_inductively([f"(= {self._now(self._mdp.obeys)} {due})"])

    def reachable(self, formula: Formula) -> Finding:
        """Proves that the formula holds at the start, and that no transition leads out of it."""
        moves = []
        for action in self._mdp.actions:
            is_possible = [self._now(action.precondition)]
            for name in self._mdp.propositions:
                chance = self._chance(action, name)
                is_possible.append(f"(ite {self._primed(name)} (> {chance} 0.0) (< {chance} 1.0))")
            moves.append(every(is_possible))
        before = every([self._now(formula), self._now(self._mdp.obeys), some(moves)])
        return self._prove([self._first(formula), f"(=> {before} {self._next(formula)})"])


def _paid(amounts: list[Fraction], tests: list[str]) -> str:
    """Returns the term of the sum of the amounts whose tests hold."""
    return total(f"(ite {test} {real(n)} 0.0)" for n, test in zip(amounts, tests, strict=True))
