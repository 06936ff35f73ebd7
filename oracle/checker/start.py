"""Checks hypothesis G1 of docs/proof.md: some states are the ones in which the problem starts.

Usually the domain just lists its starts. But with actions as decision trees, the control knowledge
may need some unassigned (*free*) propositions to be true at the start. `TreeDomain.starts` then
tries sets of them, smallest first, which takes exponential time. Where there are many, z3 shows
instead that the given start obeys the control knowledge and that no earlier set does.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction

from nmrdp.model import Formula, Logic, State

from ..meaning import TreeDomain, semantics
from .context import Context
from .findings import require
from .laws import EDGE, PAID, Laws
from .smt import Script, every, some, total, truth

# With more free propositions than this, z3 is asked in place of trying each set.
MOST_FREE_TRIED_IN_TURN = 6
_FLAW = "it does not start in the problem's start states, with one node for each"


def check_starts(context: Context, states: Sequence[State]) -> list[Fraction]:
    """Returns the probability of each state. Raises `FlawError` unless they are just the starts."""
    domain = context.domain
    if isinstance(domain, TreeDomain) and has_many_candidates(context, domain):
        require(len(states) == 1 and _is_first_to_obey(context, domain, states[0]), _FLAW)
        return [Fraction(1)]
    starts = domain.starts()
    require(len(states) == len(starts) and set(states) == set(starts), _FLAW)
    return [starts[state] for state in states]


def has_many_candidates(context: Context, domain: TreeDomain) -> bool:
    """Returns whether the definition of the start might try too many sets of propositions."""
    is_large = len(domain.free) > MOST_FREE_TRIED_IN_TURN
    return is_large and semantics.violates(context.problem, [domain.assigned])


def obeys_at_the_start(context: Context, domain: TreeDomain, script: Script) -> str:
    """Returns the term which says that the start obeys the control knowledge. The script's variable
    for each free proposition is its truth there."""
    true = domain.assigned | {EDGE.name, PAID.name}
    encode = script.encoder(lambda n: script.variable(n) if n in domain.free else truth(n in true))
    return every(_holds_at_first(context, each.formula, encode) for each in context.problem.control)


def _holds_at_first(context: Context, formula: Formula, encode: Callable[[Formula], str]) -> str:
    """Returns the term which says that the first state does not violate this formula."""
    if formula.logic is not Logic.FLTL:  # a sequence of one state has an edge on both sides
        return encode(Laws(formula).now[formula])
    automaton = context.automaton(formula)
    return some(encode(case) for case, test in automaton.cases[0] if test not in automaton.doomed)


def _is_first_to_obey(context: Context, domain: TreeDomain, start: State) -> bool:
    """Returns whether `TreeDomain.starts` would choose this start, without trying each set."""
    script = Script(context.deadline)
    obeys = obeys_at_the_start(context, domain, script)
    # The caller knows that this start violates, so it is right only if every set does.
    if start == domain.assigned:
        return script.proves(f"(not {obeys})")
    added = start.intersection(domain.free)
    if start != domain.assigned | added or semantics.violates(context.problem, [start]):
        return False
    # Of two sets of one size, the earlier has the first proposition on which they differ.
    is_earlier = "false"
    for name in reversed(domain.free):
        connective = "and" if name in added else "or"
        is_earlier = f"({connective} {script.variable(name)} {is_earlier})"
    size = total(f"(ite {script.variable(name)} 1.0 0.0)" for name in domain.free)
    comes_first = f"(or (< {size} {len(added)}.0) (and (= {size} {len(added)}.0) {is_earlier}))"
    return script.proves(f"(not (and {obeys} {comes_first}))")
