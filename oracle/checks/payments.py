"""Condition 4 of the paper's §2.1, and the marks for control knowledge."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import spell_number
from oracle.checks.bounded import bounded_faults
from oracle.checks.equivalence import Equivalence, Fault
from oracle.checks.report import Check, decided, guarded
from oracle.meaning import semantics
from oracle.meaning.limits import UndecidedError
from oracle.meaning.smt import Claims, close, real, truth

REWARDS = "condition 4: rewards"
MARKS = "control knowledge marks"

_Faults = list[Sequence[int] | None]  # a shortest run to a wrong reward, and one to a wrong mark


def payment_checks(mdp: Equivalence, depth: int) -> list[Check]:
    """Directly up to `depth`, then by induction."""
    found: list[_Faults] = []
    reached, obstacle = None, ""
    try:
        if depth:
            reached, direct = bounded_faults(mdp, depth)
            found.append(direct)
        found.append(_inductive_faults(mdp))
    except UndecidedError as error:
        obstacle = str(error)

    def conclusion(name: str, index: int) -> Check:
        if paths := [path for faults in found if (path := faults[index])]:
            return _replayed(mdp, name, min(paths, key=len))
        if not obstacle:
            directly = "" if reached is None else f"; also directly, to depth {reached}"
            return Check(name, "proved", detail=f"by induction{directly}")
        if reached is None:
            return Check(name, "unknown", detail=obstacle)
        return Check(name, "bounded", depth=reached, detail=f"to depth {reached}; {obstacle}")

    rewards = conclusion(REWARDS, 0)
    if rewards.verdict != "refuted":
        by_actions = guarded(REWARDS, lambda: _action_rewards(mdp))
        rewards = rewards if by_actions.verdict == "proved" else by_actions
    return [rewards, conclusion(MARKS, 1)]


def _inductive_faults(mdp: Equivalence) -> _Faults:
    history = mdp.reference.history
    rewards, marks = (Claims[int](mdp.reference.deadline) for _ in range(2))
    for position, (number, past) in enumerate(mdp.invariant.nodes):
        e_state = mdp.e_states[number]
        rewards.add(close(e_state.reward, real(history.reward[past]), mdp.tolerance), position)
        marks.add(f"(= {truth(e_state.violates)} {truth(history.violates[past])})", position)
    faults = (claims.first_false() for claims in (rewards, marks))
    ways = (None if fault is None else mdp.invariant.way_to(fault)[0] for fault in faults)
    return [None if way is None else [number for number, _ in way] for way in ways]


def _replayed(mdp: Equivalence, name: str, path: Sequence[int]) -> Check:
    """A fault counts only if the concrete semantics, without z3, shows it too."""
    actions = [mdp.successors[a][b] for a, b in itertools.pairwise(path)]
    trace, e_state = mdp.trace("", path, actions), mdp.e_states[path[-1]]
    if name == REWARDS:
        due, given = trace.due[-1], e_state.reward
        is_fault = abs(due - given) > mdp.tolerance * max(Fraction(1), abs(given))
        message = f"the reward due is {spell_number(due)}, not {spell_number(given)}"
    else:
        is_fault = semantics.violates(mdp.reference.problem, trace.states) != e_state.violates
        wrong = "marked but violates nothing" if e_state.violates else "a violation, yet not marked"
        message = f"the e-state is {wrong}"
    if not is_fault:
        return Check(name, "unknown", detail="a fault lies past the look-ahead of the replay")
    return Check(name, "refuted", replace(trace, message=f"at stage {len(actions)} {message}"))


def _action_rewards(mdp: Equivalence) -> Check:
    domain, claims = mdp.reference.domain, Claims[Fault](mdp.reference.deadline)
    for position, number in enumerate(mdp.walk.nodes):
        e_state = mdp.e_states[number]
        if not (domain.has_action_rewards or e_state.action_rewards):
            continue
        for action in filter(e_state.transitions.__contains__, domain.applicable(e_state.true)):
            due = domain.action_reward(e_state.true, action)
            given = e_state.action_rewards.get(action, Fraction())
            message = f"action {action} pays {spell_number(given)}, not {spell_number(due)}"
            claims.add(close(given, real(due), mdp.tolerance), (position, message))
    return decided(REWARDS, mdp.refutation(claims.first_false()))
