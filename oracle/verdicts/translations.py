"""Checks that an MDP is equivalent to its problem, and that it is minimal.

Equivalence is the four conditions of Gretton, Price and Thiébaux (2003, §2.1), and right *marks*:
the flags on the e-states that violate the control knowledge or meet the goal. The checker proves
each condition, and a witness looks for a shortest run that breaks it. There are three routes:

- A listed MDP goes to both the checker and the witnesses, in fractions.
- A large MDP in arrays goes first to the checker alone, in floats.
- A structured MDP goes to z3, and is listed only for a counterexample or for minimality.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from nmrdp.model import MDP, InputError, Number, Problem, StructuredMDP, exact
from nmrdp.model.library_lock import with_library_lock
from nmrdp.model.mdp_arrays import ArrayStates

from ..checker.equivalence import Equivalence
from ..checker.findings import Finding, FlawError
from ..checker.minimality import check_blind_minimal, check_minimal
from ..checker.structured import StructuredEquivalence, check_none_left_out, refuse_malformed
from ..hints.optimum import FEW_TRANSITIONS
from ..hints.reference import DEFAULT_TIME_LIMIT, Reference
from ..meaning.limits import Progress, UndecidedError
from ..meaning.trees import as_explicit
from ..witnesses.equivalence import PlainEquivalence
from ..witnesses.minimality import PlainMinimality
from ..witnesses.objections import Counterexample
from ..witnesses.payments import PlainPayments
from ..witnesses.well_posed import has_no_dead_end, refuse_abnormal_rewards, refuse_dead_ends
from .limits import deadline_in, interruptible
from .report import Check, Outcome, Report, are_proved, outcome_of, verdict_of, with_detail
from .well_posedness import check_well_posed
from .wording import report_of

START = "condition 1: start state"
ACTIONS = "condition 2: actions"
TRANSITIONS = "condition 3: transitions"
REWARDS = "condition 4: rewards"
MARKS = "control knowledge marks"
REACHABLE = "reachable set"
MINIMAL = "minimal"
BLIND_MINIMAL = "blind minimal"

# Runs of up to this many steps are also checked straight from the definitions.
DEFAULT_DEPTH = 6
# The relative error allowed by default in an MDP that has floats.
FLOAT_TOLERANCE = Fraction(1, 10**9)


@with_library_lock
@interruptible()
def verify(
    problem: Problem,
    mdp: MDP | StructuredMDP,
    *,
    minimal: bool = False,
    blind_minimal: bool = False,
    depth: int = DEFAULT_DEPTH,
    tolerance: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> Report:
    """Checks that an MDP is equivalent to a problem and, if asked, that it is minimal.

    The MDP is equivalent if it has the problem's start, actions, transitions and rewards on runs of
    every length, and marks exactly the e-states that violate the control knowledge or meet the
    goal.

    Args:
        problem: The problem that was translated.
        mdp: The translation, listed or structured, from any translator.
        minimal: Whether to check also that every two e-states over one state are told apart by some
            continuation that the actions allow. False by default.
        blind_minimal: Whether to check also that they are told apart by some continuation, allowed
            by the actions or not. False by default.
        depth: Runs of up to this many steps are also checked straight from the definitions of the
            logics, as a second opinion. The default is 6, and 0 turns that off.
        tolerance: The relative error allowed in the probabilities and rewards of a listed MDP, from
            0 to 1. By default numbers must be exact, or within 1e-9 if the MDP has floats. A large
            MDP from `nmrdp.translate` is first checked in arrays, within 1e-12, unless the
            tolerance is 0.
        time_limit: The seconds allowed, 600 by default. A check that is unfinished by then is not
            proved.
        progress: A function that is called often, with a few words on what is being done. By
            default there is none.

    Returns:
        A report with one check for each condition. It is true only if all are proved.

    Raises:
        InputError: If the MDP is malformed, the tolerance is out of range, or the problem is one
            that `nmrdp.solve` refuses.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> problem = nmrdp.load("examples/coin.pltl")
        >>> report = oracle.verify(problem, nmrdp.translate(problem))
        >>> report.statement
        'the MDP is equivalent to the problem, on runs of every length'
    """
    reference = Reference(problem, deadline_in(time_limit, progress))
    is_large = isinstance(mdp, MDP) and isinstance(mdp.states, ArrayStates)
    if is_large and mdp.transitions > FEW_TRANSITIONS and not blind_minimal and tolerance != 0:
        assert isinstance(mdp, MDP)
        if report := verify_in_arrays(reference, mdp, minimal=minimal):
            return report
    return verify_with(reference, mdp, minimal, blind_minimal, depth, tolerance)


def _as_it_applies(problem: Problem, check: Check) -> Check:
    """Titles the check of the marks by what the problem has: control knowledge, a goal, or both."""
    if check.name != MARKS:
        return check
    if problem.goal is None:
        return replace(check, applies=bool(problem.control))
    return replace(
        check, title="control knowledge and goal marks" if problem.control else "goal marks"
    )


def _report(reference: Reference, checks: Sequence[Check]) -> Report:
    checks = [_as_it_applies(reference.problem, each) for each in checks]
    statement = "the MDP is equivalent to the problem, on runs of every length"
    conditions = [each for each in checks if each.name not in (MINIMAL, BLIND_MINIMAL)]
    if len(conditions) == len(checks) or not are_proved(conditions):
        return report_of(checks, statement, "the MDP's equivalence to the problem")
    kinds = " and ".join(each.name for each in checks if each not in conditions)
    return report_of(checks, f"{statement}, and is {kinds}", "the MDP's minimality", statement)


def _conditions(checker: Callable[[], Equivalence | StructuredEquivalence]) -> dict[str, Outcome]:
    """Returns the checker's outcome for each condition, by name."""
    names = (START, ACTIONS, TRANSITIONS, REWARDS, MARKS)
    try:
        mdp = checker()
    except UndecidedError as error:
        return dict.fromkeys(names, error)
    conditions = (mdp.start, mdp.actions, mdp.transitions, mdp.rewards, mdp.marks)
    return dict(zip(names, map(outcome_of, conditions), strict=True))


def _equivalence(reference: Reference, mdp: MDP, tolerance: Fraction | None) -> Equivalence:
    return Equivalence(reference.context, mdp, tolerance, reference.domain.read_numbers)


def verify_in_arrays(reference: Reference, mdp: MDP, *, minimal: bool) -> Report:
    """Verifies by the checker alone, which is fast but gives no run as a counterexample."""
    checker = functools.cache(lambda: _equivalence(reference, mdp, None))
    checks = [verdict_of(name, outcome) for name, outcome in _conditions(checker).items()]
    if minimal and are_proved(checks):
        checks.append(verdict_of(MINIMAL, outcome_of(lambda: check_minimal(checker()))))
    return _report(reference, [*checks, *check_well_posed(reference, refuse_abnormal_rewards)])


def verify_with(
    reference: Reference,
    mdp: MDP | StructuredMDP,
    minimal: bool = False,
    blind_minimal: bool = False,
    depth: int = DEFAULT_DEPTH,
    tolerance: Number | None = None,
) -> Report:
    """Does what `verify` does, by both the checker and the witnesses, for a given reference."""
    wanted = [name for name, asked in [(MINIMAL, minimal), (BLIND_MINIMAL, blind_minimal)] if asked]
    if isinstance(mdp, StructuredMDP):
        return _verify_structured(reference, mdp, wanted, depth)
    if not isinstance(mdp, MDP) or not _has_its_starts(mdp):
        raise InputError("expected an MDP with its initial e-state among its states")
    mdp = _with_fractions(mdp)
    default = FLOAT_TOLERANCE if mdp.rounded else Fraction()
    allowed = default if tolerance is None else exact(tolerance)
    if not 0 <= allowed <= 1:
        raise InputError(f"the tolerance must lie in [0, 1], found {tolerance}")
    return _verify_e_states(PlainEquivalence(reference, mdp, allowed), [], wanted, depth)


def _has_its_starts(mdp: MDP) -> bool:
    starts = [mdp.initial, *(number for number, _ in mdp.starts)]
    return all(0 <= number < len(mdp.states) for number in starts)


def _with_fractions(mdp: MDP) -> MDP:
    """Returns the MDP with fractions and frozen sets, marked as `rounded` if it had floats."""
    states = list(mdp.states)
    rounded = mdp.rounded or any(not isinstance(p, Fraction | int | str) for _, p in mdp.starts)
    for number, each in enumerate(states):
        rows = each.transitions.items()
        if not all(isinstance(target, int | np.integer) for _, row in rows for target, _ in row):
            raise InputError(f"e-state {number} has a successor that is not a whole number")
        numbers = [each.reward, *each.action_rewards.values()]
        numbers += [chance for _, row in rows for _, chance in row]
        if not isinstance(each.true, frozenset) or any(type(n) is not Fraction for n in numbers):
            rounded |= any(not isinstance(n, Fraction | int | str) for n in numbers)
            states[number] = replace(
                each,
                true=frozenset(each.true),
                reward=exact(each.reward),
                transitions={action: [(t, exact(p)) for t, p in row] for action, row in rows},
                action_rewards={name: exact(paid) for name, paid in each.action_rewards.items()},
            )
    starts = [(number, exact(chance)) for number, chance in mdp.starts]
    return replace(mdp, states=states, rounded=rounded, starts=starts)


def _verify_e_states(
    plain: PlainEquivalence, others: list[Check], wanted: list[str], depth: int
) -> Report:
    """Checks each condition of a listed MDP, and then the `wanted` kinds of minimality.

    `others` are checks already made, which the report includes.
    """
    reference = plain.reference
    undecided = check_well_posed(reference, refuse_abnormal_rewards)
    checker = functools.cache(lambda: _equivalence(reference, plain.mdp, plain.tolerance))
    outcomes = _conditions(checker)
    checks = [
        verdict_of(START, outcomes[START], plain.start_fault),
        verdict_of(ACTIONS, outcomes[ACTIONS], plain.actions_fault),
        verdict_of(TRANSITIONS, outcomes[TRANSITIONS], plain.transitions_fault),
    ]
    payments = PlainPayments(plain, depth)
    for name, witness in [(REWARDS, payments.rewards_fault), (MARKS, payments.marks_fault)]:
        checks.append(_payment_check(name, outcomes[name], witness, payments.depth))
    checks += others
    if not are_proved(checks):  # The fault may be the problem's, which is then refused.
        check_well_posed(reference, refuse_dead_ends)
    checks += undecided
    if not are_proved(checks):
        obstacle = UndecidedError("the MDP was not proved equivalent")
        return _report(reference, [*checks, *(verdict_of(name, obstacle) for name in wanted)])
    return _report(reference, [*checks, *(_minimality(name, checker(), plain) for name in wanted)])


def _payment_check(
    name: str, outcome: Outcome, witness: Callable[[], Counterexample | None], depth: int | None
) -> Check:
    """Returns the verdict on the rewards or the marks.

    It is `bounded` if the checker gave up and the witness found no fault within the depth.
    """
    check = verdict_of(name, outcome, witness)
    if depth is None:
        return check
    if check.verdict == "unknown" and not isinstance(outcome, Finding | FlawError):
        with contextlib.suppress(UndecidedError):
            if witness() is None:
                return Check(name, "bounded", depth=depth, detail=f"to depth {depth}; {outcome}")
    return with_detail(check, f"also directly, to depth {depth}")


def _minimality(name: str, checker: Equivalence, plain: PlainEquivalence) -> Check:
    """Returns the verdict on one kind of minimality, for an MDP that is proved equivalent."""
    minimality = functools.cache(lambda: PlainMinimality(plain))
    if name == MINIMAL:
        outcome = outcome_of(lambda: check_minimal(checker))
        return verdict_of(name, outcome, lambda: minimality().minimal_fault())
    try:
        fault = minimality().blind_minimal_fault()  # whose search also finds the continuations
    except UndecidedError as error:
        return verdict_of(name, error)
    outcome = outcome_of(lambda: check_blind_minimal(checker, minimality().continuations))
    return verdict_of(name, outcome, lambda: fault)


def _verify_structured(
    reference: Reference, mdp: StructuredMDP, wanted: list[str], depth: int
) -> Report:
    """Verifies symbolically, and lists the e-states only for a counterexample or for minimality."""
    rewards = tuple((exact(value), formula) for value, formula in mdp.rewards)
    mdp = replace(mdp, initial=frozenset(mdp.initial), rewards=rewards)
    refuse_malformed(reference.context, mdp)
    checker = functools.cache(lambda: StructuredEquivalence(reference.context, mdp))
    outcomes = _conditions(checker)
    if (reachable := mdp.reachable) is not None:
        outcomes[REACHABLE] = outcome_of(lambda: checker().reachable(reachable))
    checks = [verdict_of(name, outcome) for name, outcome in outcomes.items()]
    if not are_proved(checks) or wanted:
        try:
            return verify_listed(reference, mdp, wanted, depth)
        except UndecidedError as error:
            checks += [verdict_of(name, error) for name in wanted]

    def refuse_dead_ends_unless_excluded(reference: Reference) -> None:
        if not (are_proved(checks) and has_no_dead_end(reference, mdp)):
            refuse_dead_ends(reference)

    refusals = refuse_abnormal_rewards, refuse_dead_ends_unless_excluded
    return _report(reference, [*checks, *check_well_posed(reference, *refusals)])


def verify_listed(
    reference: Reference, mdp: StructuredMDP, wanted: list[str], depth: int
) -> Report:
    """The verdicts on the explicit MDP for which a structured one stands."""
    explicit, left_out = as_explicit(mdp)
    plain = PlainEquivalence(reference, explicit, Fraction())

    def first_left_out() -> Counterexample | None:
        for number in left_out:
            return plain.refutation((plain.walk.number[number], "this e-state is left out"))
        return None

    others = []
    if mdp.reachable is not None:
        others.append(verdict_of(REACHABLE, check_none_left_out(left_out), first_left_out))
    return _verify_e_states(plain, others, wanted, depth)
