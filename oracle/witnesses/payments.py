"""Looks for a run on which an MDP pays a wrong reward (condition 4), or has a wrong mark.

There are two searches. One walks every reachable pair of an e-state and the monitors' memories. The
other, in `bounded`, tries short runs without the monitors. A run that either finds is replayed on
the definitions before it is reported.
"""

import contextlib
import functools
import itertools
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import spell_number

from ..checker.smt import truth
from ..meaning import semantics
from ..meaning.limits import UndecidedError
from .bounded import Faults, bounded_faults
from .equivalence import Fault, PlainEquivalence, marks_of
from .objections import AtOddsError, Counterexample
from .smt_batch import StatementBatch


class PlainPayments:
    """`depth` is how far the runs were checked straight from the definitions, if at all."""

    def __init__(self, mdp: PlainEquivalence, depth: int) -> None:
        self._mdp = mdp
        self.depth: int | None = None
        walked = Faults()
        direct = Faults()
        with contextlib.suppress(UndecidedError):
            walked = _inductive_faults(mdp)
        if depth:
            with contextlib.suppress(UndecidedError):
                self.depth, direct = bounded_faults(mdp, depth)
        self._to_wrong_reward = walked.to_wrong_reward or direct.to_wrong_reward
        self._to_wrong_mark = walked.to_wrong_mark or direct.to_wrong_mark

    def rewards_fault(self) -> Counterexample | None:
        """A run to a wrong reward. It counts only if the definitions, without z3, show it too."""
        mdp = self._mdp
        path = self._to_wrong_reward
        if path is None:
            return _action_rewards_fault(mdp)
        given = mdp.e_states[path[-1]].reward
        paid = semantics.payments(mdp.reference.problem, [mdp.e_states[n].true for n in path])
        if mdp.is_close(given, paid):
            raise AtOddsError
        due = spell_number(sum(paid, Fraction()))
        return _trace(mdp, path, f"the reward due is {due}, not {spell_number(given)}")

    def marks_fault(self) -> Counterexample | None:
        """Likewise, a run to an e-state that is marked wrongly."""
        mdp = self._mdp
        path = self._to_wrong_mark
        if path is None:
            return None
        e_state = mdp.e_states[path[-1]]
        states = [mdp.e_states[number].true for number in path]
        violates, meets_goal = semantics.marks(mdp.reference.problem, states)
        if violates != e_state.violates:
            wrong = "a violation, yet not marked" if violates else "marked but violates nothing"
        elif meets_goal != e_state.meets_goal:
            wrong = "at the goal, yet not marked" if meets_goal else "marked but not at the goal"
        else:
            raise AtOddsError
        return _trace(mdp, path, f"the e-state is {wrong}")


def _trace(mdp: PlainEquivalence, path: Sequence[int], message: str) -> Counterexample:
    actions = [mdp.successors[a][b] for a, b in itertools.pairwise(path)]
    return mdp.trace(f"at stage {len(actions)} {message}", path, actions)


def _inductive_faults(mdp: PlainEquivalence) -> Faults:
    """Compares each e-state with what the monitors say is due after each of its histories."""
    history = mdp.reference.history
    rewards, marks = (StatementBatch[int](mdp.reference.deadline) for _ in range(2))
    paid = functools.cache(lambda given, past: mdp.claim_close(given, history.payments[past]))
    for position, (number, past) in enumerate(mdp.invariant.nodes):
        e_state = mdp.e_states[number]
        rewards.add(paid(e_state.reward, past), position)
        for given, due in zip(marks_of(e_state), history.marks(past), strict=True):
            marks.add(f"(= {truth(given)} {truth(due)})", position)

    def run_to(position: int | None) -> list[int] | None:
        if position is None:
            return None
        nodes, _ = mdp.invariant.way_to(position)
        return [number for number, _ in nodes]

    return Faults(run_to(rewards.first_false()), run_to(marks.first_false()))


def _action_rewards_fault(mdp: PlainEquivalence) -> Counterexample | None:
    """Returns a run to an e-state where an action pays the wrong amount, if there is one."""
    domain = mdp.reference.domain
    claims = StatementBatch[Fault](mdp.reference.deadline)
    for position, number in enumerate(mdp.walk.nodes):
        e_state = mdp.e_states[number]
        if not (domain.has_action_rewards or e_state.action_rewards):
            continue
        for action in filter(e_state.transitions.__contains__, domain.applicable(e_state.true)):
            terms = domain.action_payments(e_state.true, action)
            given = e_state.action_rewards.get(action, Fraction())
            due = sum(terms, Fraction())
            message = f"action {action} pays {spell_number(given)}, not {spell_number(due)}"
            claims.add(mdp.claim_close(given, terms), (position, message))
    return mdp.refutation(claims.first_false())
