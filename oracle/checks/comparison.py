"""Whether two specifications pay the same on every feasible run of one domain."""

from collections.abc import Sequence

from nmrdp.model import State, spell_number
from oracle.checks.history import EMPTY
from oracle.checks.reference import BreadthFirst, Reference
from oracle.checks.report import Check, Counterexample, decided
from oracle.meaning import semantics
from oracle.meaning.limits import UndecidedError

SAME = "same rewards and violations"


def same_payments(first: Reference, second: Reference) -> Check:
    """Both must have the same dynamics and start state. The walk has the start and is closed under
    transitions, so by induction it covers every run."""
    a, b, domain = first.history, second.history, first.domain
    walk = BreadthFirst(*((s, a.read(EMPTY, s), b.read(EMPTY, s)) for s in first.starts))
    for number, (state, ours, theirs) in enumerate(walk.nodes):
        first.deadline.seconds_left()
        if (a.reward[ours], a.marks(ours)) != (b.reward[theirs], b.marks(theirs)):
            nodes, actions = walk.way_to(number)
            return decided(SAME, _replayed(first, second, [node[0] for node in nodes], actions))
        for action in () if a.ends[ours] else domain.choices(state):
            for s in domain.successors(state, action):
                walk.reach((s, a.read(ours, s), b.read(theirs, s)), number, action)
    return decided(
        SAME, None, f"on runs of every length, by induction over {len(walk.nodes):,} cases"
    )


def _replayed(
    first: Reference, second: Reference, states: list[State], actions: Sequence[str]
) -> Counterexample:
    problems = first.problem, second.problem
    paid = [[semantics.reward(p, states[: i + 1]) for i in range(len(states))] for p in problems]
    violates, meets = zip(*(semantics.marks(problem, states) for problem in problems), strict=True)
    if paid[0][-1] != paid[1][-1]:
        message = f"A pays {spell_number(paid[0][-1])} and B pays {spell_number(paid[1][-1])}"
    elif violates[0] != violates[1]:
        message = f"only {'A' if violates[0] else 'B'}'s control knowledge is violated"
    elif meets[0] != meets[1]:
        message = f"only {'A' if meets[0] else 'B'}'s goal is met"
    else:
        raise UndecidedError("the oracle disagrees with itself; please report this problem")
    return Counterexample(
        f"at stage {len(actions)}, {message}", states, actions, (), paid[0], paid[1], ("A", "B")
    )
