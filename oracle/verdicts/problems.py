"""Questions about problems alone: comparing two, and evaluating one from the definitions."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from nmrdp.model import (
    CommandDynamics,
    Formula,
    InputError,
    Logic,
    Number,
    Problem,
    Reward,
    State,
    spell_state,
    task_of,
)
from nmrdp.model.library_lock import with_library_lock

from ..checker.automata import CheckedAutomaton
from ..checker.equivalence import check_same_payments, refuse_other_dynamics
from ..checker.findings import FlawError
from ..hints import automata
from ..hints.models import Value
from ..hints.reference import DEFAULT_TIME_LIMIT, Reference
from ..meaning import semantics
from ..meaning.limits import UndecidedError
from ..witnesses.comparison import Comparison
from ..witnesses.expectimax import expectimax as over_histories
from ..witnesses.normality import is_normal
from ..witnesses.well_posed import refuse_abnormal_rewards, refuse_dead_ends
from .limits import deadline_in, interruptible
from .report import Check, Report, outcome_of, verdict_of
from .well_posedness import check_well_posed
from .wording import report_of

SAME = "same rewards and violations"


@with_library_lock
@interruptible()
def compare(first: Problem, second: Problem, *, time_limit: float = DEFAULT_TIME_LIMIT) -> Report:
    """Checks that two problems pay the same, and are violated alike, on every feasible run.

    Their goals must also be met at the same stages. Use it to show that two specifications, perhaps
    in different logics, mean the same under one set of actions.

    Args:
        first: The problem that the report calls A.
        second: The problem that the report calls B. It must have the same dynamics and start.
        time_limit: The seconds allowed, 600 by default. After that the verdict is `unknown`.

    Returns:
        A report that is true if they agree. If they differ, it has a shortest run that shows it.

    Raises:
        InputError: If the dynamics or the starts differ, if the two give one name two meanings, or
            if either is a problem that `nmrdp.solve` refuses.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> past = nmrdp.load("examples/coin.pltl")
        >>> future = nmrdp.load("examples/coin.fltl")
        >>> oracle.compare(past, future).ok
        True
    """
    if isinstance(first.dynamics, CommandDynamics):  # so that both know a state by the same names
        conditions = {**second.conditions, **first.conditions}
        if any(conditions[name] is not test for name, test in second.conditions.items()):
            raise InputError("the two problems give one name two meanings")
        names = first.propositions + second.propositions
        first = replace(first, propositions=names, conditions=conditions)
        second = replace(second, propositions=names, conditions=conditions)
    deadline = deadline_in(time_limit)
    ours = Reference(first, deadline)
    theirs = Reference(second, deadline)
    undecided = check_well_posed(ours, refuse_abnormal_rewards, refuse_dead_ends)
    undecided += check_well_posed(theirs, refuse_abnormal_rewards, refuse_dead_ends)
    statement = "A and B pay the same, and are violated alike, on every run"
    return report_of([same_payments(ours, theirs), *undecided[:1]], statement, "that A and B agree")


def same_payments(first: Reference, second: Reference) -> Check:
    """Returns the verdict of `compare`.

    A witness walks both problems at once. If it finds no difference, the checker proves the claim
    on the graph of that walk.
    """
    refuse_other_dynamics(first.problem, second.problem)
    try:
        if first.starts != second.starts:
            starts = f"{spell_state(first.start)} and {spell_state(second.start)}"
            raise InputError(f"the problems start in {starts}")
        first, second = _over_the_same_propositions(first, second)
        comparison = Comparison(first, second)
    except UndecidedError as error:
        return verdict_of(SAME, error)
    if comparison.fault:
        return verdict_of(SAME, FlawError("a run tells them apart"), lambda: comparison.fault)
    graph = comparison.graph()
    outcome = outcome_of(lambda: check_same_payments(first.context, second.context, graph))
    return verdict_of(SAME, outcome)


def _over_the_same_propositions(*references: Reference) -> list[Reference]:
    """Gives each problem the other's propositions, always false, so one graph serves both."""
    names = tuple(name for each in references for name in each.problem.propositions)
    widened = []
    for each in references:
        if set(names) != set(each.problem.propositions):
            problem = replace(each.problem, propositions=each.problem.propositions + names)
            each = Reference(problem, each.deadline, each.context.automata)
        widened.append(each)
    return widened


@with_library_lock
def expectimax(problem: Problem, *, horizon: int, discount: Number = 1) -> Value | None:
    """Computes the exact optimum of a finite horizon, by trying every history.

    This uses no translation and no certificate. Its time is exponential in the horizon, so it is
    for tiny cases only.

    Args:
        problem: The problem, with its own goal and objective.
        horizon: The number of stages that count, which are 0 to `horizon` - 1.
        discount: The discount factor, from 0 to 1. The default is 1, whatever the problem's is.

    Returns:
        The optimum as a fraction, or as a float if it is infinite. None if no policy obeys the
        control knowledge.

    Raises:
        InputError: If the horizon or the discount is invalid, a reward is not reward-normal, or a
            run reaches a state without actions.
        UndecidedError: If a formula's automaton, or an action's list of outcomes, is too large.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> oracle.expectimax(nmrdp.load("examples/coin.pltl"), horizon=2)
        Fraction(5, 2)
    """
    refuse_abnormal_rewards(Reference(problem))
    return over_histories(problem, task_of(problem, discount, horizon))


@with_library_lock
def rewards_along(problem: Problem, states: Sequence[State]) -> list[Fraction]:
    """Computes the reward due at each stage of a run, straight from the definitions of the logics.

    Use it to replay a counterexample. The rewards of actions are not included.

    Args:
        problem: The problem whose rewards are evaluated.
        states: The run, with each state as the set of the propositions that are true in it. The
            actions need not allow this run.

    Returns:
        One fraction for each state.

    Raises:
        UndecidedError: If an $FLTL formula has too many continuations to try.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> problem = nmrdp.load("examples/coin.pltl")
        >>> run = [set(), {"heads"}, {"heads"}, set()]
        >>> [int(reward) for reward in oracle.rewards_along(problem, run)]
        [0, 5, 0, 1]
    """
    trace = [frozenset(state) for state in states]
    return [semantics.reward(problem, trace[: stage + 1]) for stage in range(len(trace))]


@with_library_lock
@interruptible()
def is_reward_normal(formula: Formula) -> bool:
    """Decides whether an $FLTL formula is reward-normal.

    A formula is reward-normal if the past alone decides whether a stage is paid. Only such a
    formula can be a reward.

    Args:
        formula: A formula with `$` or a future operator, as made by `nmrdp.formula`.

    Returns:
        Whether it is reward-normal.

    Raises:
        InputError: If the formula is not in $FLTL, or negates `$`, `fut` or `fbx`.
        UndecidedError: If its automaton is too large, or the decision takes over 600 seconds.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> oracle.is_reward_normal(nmrdp.formula("~p fut (p and $)"))
        True
        >>> oracle.is_reward_normal(nmrdp.formula("(nxt ~p) or $"))
        False
    """
    if formula.logic is not Logic.FLTL:
        raise InputError("only a formula with $ or a future operator can be reward-normal")
    Reward("formula", Fraction(1), formula)  # refuses a negated `$`, `fut` or `fbx`
    deadline = deadline_in(DEFAULT_TIME_LIMIT)
    automaton = automata.find_automaton(formula, automata.MAX_CASES, deadline)
    if automaton is None:
        raise UndecidedError(f"its automaton needs over {automata.MAX_CASES:,} cases")
    return is_normal(CheckedAutomaton(automaton, formula, deadline), deadline)
