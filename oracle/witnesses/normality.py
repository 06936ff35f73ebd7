"""Decides whether an $FLTL formula is reward-normal (Thiébaux, Kabanza and Slaney, 2002).

A *behaviour* is a set of histories that are paid. B_f pays a history if leaving it unpaid could
make the formula f fail. The formula is reward-normal if it holds under exactly the behaviours that
include B_f, so that the past alone decides each payment.

The decision walks the formula's automaton, whose states are called tests. A test is *doomed* if it
fails on every continuation, and *at risk* if it fails on some even though every stage is paid.
"""

from ..checker.automata import CheckedAutomaton
from ..checker.laws import PAID
from ..checker.smt import Script, every, truth
from ..hints.reference import BreadthFirst
from ..meaning.limits import Deadline
from ..meaning.trees import every_state


def is_normal(automaton: CheckedAutomaton, deadline: Deadline) -> bool:
    """Whether the formula holds under B_f on every sequence, and under no behaviour that lacks one
    of B_f's prefixes."""
    if 0 in automaton.at_risk:  # it can fail although every stage is paid
        return False
    if _unpaid_is_doomed_or_the_same(automaton, deadline):
        return True
    # The tests after a history that was always paid, and after it was paid as B_f says.
    walk = BreadthFirst((0, 0))
    for always, least in walk.nodes:
        deadline.check()
        for state in every_state((automaton.reads[always] | automaton.reads[least]) - {PAID.name}):
            unpaid = automaton.after(always, state, paid=False)
            is_due = unpaid in automaton.at_risk
            after = automaton.after(least, state, paid=is_due)
            if after in automaton.doomed or (is_due and unpaid not in automaton.doomed):
                return False
            walk.reach((automaton.after(always, state, paid=True), after), 0, "")
    return True


def _unpaid_is_doomed_or_the_same(automaton: CheckedAutomaton, deadline: Deadline) -> bool:
    """Enough for normality, with no need to try every state.

    Paying leads from test 0 only to tests that are not at risk. If not paying leads to a doomed
    test, the stage is due, and no behaviour does without it. If it leads where paying does, the
    stage is not due. Either way B_f stays on the tests of always paying, so the formula holds.
    """
    script = Script(deadline)
    unpaid, paid = (
        script.encoder(lambda n, t=t: truth(t) if n == PAID.name else script.variable(n))  # type: ignore[misc]
        for t in (False, True)
    )
    return script.proves(
        every(
            f"(=> {unpaid(case)} {paid(case)})"
            for test, cases in enumerate(automaton.cases)
            for case, target in cases
            if test not in automaton.at_risk and target not in automaton.doomed
        )
    )
