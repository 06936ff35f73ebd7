"""Condition 4 of the paper's §2.1, and the marks for control knowledge and the goal."""

import contextlib
import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import spell_number
from oracle.checks.bounded import Faults, bounded_faults
from oracle.checks.equivalence import Equivalence, Fault, marks_of
from oracle.checks.report import Check, decided, guarded
from oracle.meaning import semantics
from oracle.meaning.limits import UndecidedError
from oracle.meaning.smt import Claims, truth

REWARDS = "condition 4: rewards"
MARKS = "control knowledge marks"
_AT_ODDS = "the oracle disagrees with itself; please report this problem"


def payment_checks(mdp: Equivalence, depth: int) -> list[Check]:
    """By induction, and as a second opinion directly up to `depth`.

    Only the induction proves. If it finds no fault where the direct check does, the oracle is at
    odds with itself and says so: neither is believed.
    """
    inductive: Faults | None = None
    direct: Faults = [None, None]
    reached, obstacle = None, ""
    try:
        inductive = _inductive_faults(mdp)
    except UndecidedError as error:
        obstacle = str(error)
    if depth:
        with contextlib.suppress(UndecidedError):
            reached, direct = bounded_faults(mdp, depth)

    def conclusion(name: str, index: int) -> Check:
        if inductive and direct[index] and not inductive[index]:
            return Check(name, "unknown", detail=_AT_ODDS)
        if path := (inductive or direct)[index]:
            return _replayed(mdp, name, path)
        if inductive:
            directly = "" if reached is None else f"; also directly, to depth {reached}"
            return Check(
                name, "proved", detail=f"by induction, on automata that z3 checked{directly}"
            )
        if reached is None:
            return Check(name, "unknown", detail=obstacle)
        within = f", within a relative {float(mdp.tolerance):g}" if mdp.tolerance else ""
        detail = f"to depth {reached}{within}; {obstacle}"
        return Check(name, "bounded", depth=reached, detail=detail)

    rewards = conclusion(REWARDS, 0)
    if rewards.verdict != "refuted":
        by_actions = guarded(REWARDS, lambda: _action_rewards(mdp))
        rewards = rewards if by_actions.verdict == "proved" else by_actions
    if rewards.verdict == "proved" and mdp.allowance(REWARDS):
        rewards = replace(rewards, detail=f"{rewards.detail}; {mdp.allowance(REWARDS)}")
    return [rewards, conclusion(MARKS, 1)]


def _inductive_faults(mdp: Equivalence) -> Faults:
    history = mdp.reference.history
    rewards, marks = (Claims[int](mdp.reference.deadline) for _ in range(2))
    paid = functools.cache(
        lambda given, past: mdp.claim_close(REWARDS, given, history.payments[past])
    )
    for position, (number, past) in enumerate(mdp.invariant.nodes):
        e_state = mdp.e_states[number]
        rewards.add(paid(e_state.reward, past), position)
        for given, due in zip(marks_of(e_state), history.marks(past), strict=True):
            marks.add(f"(= {truth(given)} {truth(due)})", position)
    faults = (claims.first_false() for claims in (rewards, marks))
    ways = (None if fault is None else mdp.invariant.way_to(fault)[0] for fault in faults)
    return [None if way is None else [number for number, _ in way] for way in ways]


def _replayed(mdp: Equivalence, name: str, path: Sequence[int]) -> Check:
    """A fault counts only if the concrete semantics, without z3, shows it too."""
    actions = [mdp.successors[a][b] for a, b in itertools.pairwise(path)]
    trace, e_state, problem = (
        mdp.trace("", path, actions),
        mdp.e_states[path[-1]],
        mdp.reference.problem,
    )

    def check() -> Check:
        if name == REWARDS:
            paid, given = semantics.payments(problem, trace.states), e_state.reward
            is_fault = not mdp.is_close(given, paid)
            due = sum(paid, Fraction())
            message = f"the reward due is {spell_number(due)}, not {spell_number(given)}"
        else:
            violates, meets_goal = semantics.marks(problem, trace.states)
            is_fault = (violates, meets_goal) != marks_of(e_state)
            wrong = "a violation, yet not marked" if violates else "marked but violates nothing"
            if violates == e_state.violates:
                wrong = (
                    "at the goal, yet not marked" if meets_goal else "marked but not at the goal"
                )
            message = f"the e-state is {wrong}"
        if not is_fault:
            raise UndecidedError(_AT_ODDS)
        return Check(name, "refuted", replace(trace, message=f"at stage {len(actions)} {message}"))

    return guarded(name, check)


def _action_rewards(mdp: Equivalence) -> Check:
    domain, claims = mdp.reference.domain, Claims[Fault](mdp.reference.deadline)
    for position, number in enumerate(mdp.walk.nodes):
        e_state = mdp.e_states[number]
        if not (domain.has_action_rewards or e_state.action_rewards):
            continue
        for action in filter(e_state.transitions.__contains__, domain.applicable(e_state.true)):
            terms = domain.action_payments(e_state.true, action)
            given = e_state.action_rewards.get(action, Fraction())
            due = sum(terms, Fraction())
            message = f"action {action} pays {spell_number(given)}, not {spell_number(due)}"
            claims.add(mdp.claim_close(REWARDS, given, terms), (position, message))
    return decided(REWARDS, mdp.refutation(claims.first_false()))
