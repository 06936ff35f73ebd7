"""The first line of a report: what was proved or disproved, in words."""

import contextlib
import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import assert_never

from nmrdp.model import Direction, Measure, Problem, Task, spell_number, task_of

from ..checker.claims import Claims
from ..checker.intervals import Interval, Value
from ..meaning.limits import UndecidedError
from .question import Question
from .report import Check, Report

# The significant digits with which a bound is shown.
_DIGITS = 13
# A discount of more characters than this is shown as an interval.
_LONGEST_DISCOUNT = 40


def spell_interval(interval: Interval) -> str:
    """The interval in decimals, rounded outwards."""
    low, high = interval
    return f"[{_rounded(low, ROUND_FLOOR)}, {_rounded(high, ROUND_CEILING)}]"


def _rounded(number: Value, rounding: str) -> str:
    if abs(number) == math.inf:
        return str(number)
    context = Context(prec=_DIGITS, rounding=rounding)
    decimal = context.normalize(context.divide(*Fraction(number).as_integer_ratio()))
    return f"{decimal:f}" if -5 < decimal.adjusted() < _DIGITS else f"{decimal:e}"


def report_of(checks: Sequence[Check], if_proved: str, subject: str, known: str = "") -> Report:
    """Returns a report whose statement is `if_proved` if every check is proved.

    Otherwise the statement says what is wrong with the `subject`, and then what is `known` all the
    same.
    """
    report = Report(tuple(checks), statement=if_proved)
    if report.ok:
        return report
    if report.refuted:
        culprit = next(check for check in checks if check.verdict == "refuted")
        cause = culprit.counterexample.message if culprit.counterexample else culprit.name
        statement = f"{subject} is REFUTED: {cause}"
    else:
        culprit = next(check for check in checks if check.verdict != "proved")
        statement = f"{subject} is NOT PROVED, at {culprit.name}: {culprit.detail}"
    if known:
        statement += f". What is proved: {known}"
    return Report(tuple(checks), statement=statement)


def _nouns(task: Task) -> tuple[str, str]:
    """What is measured, and the words that join it to the goal."""
    match task.measure:
        case Measure.REWARD:
            return "expected reward", "until"
        case Measure.PROBABILITY:
            return "probability", "of meeting"
        case Measure.COST:
            return "expected cost", "of meeting"
        case Measure.STEPS:
            return "expected number of steps", "to meet"
        case _:
            assert_never(task.measure)


def spell_task(problem: Problem, task: Task) -> str:
    """What is asked, with every term: "the greatest probability of meeting p within 3 stages"."""
    noun, link = _nouns(task)
    words = [f"the {'greatest' if task.direction is Direction.MAX else 'least'} {noun}"]
    if problem.goal is not None:
        words.append(f"{link} {problem.goal.abridged(120)}")
    return " ".join([*words, *_terms(task)])


def _terms(task: Task) -> list[str]:
    """Returns the phrases that state the discount and the horizon."""
    words = []
    if task.measure is Measure.REWARD:
        words.append(f"at discount {_spell_discount(task.discount)}")
    if task.horizon is not None:
        words.append(f"within {task.horizon:,} {'stage' if task.horizon == 1 else 'stages'}")
    return words


def _spell_discount(discount: Fraction) -> str:
    spelled = spell_number(discount)
    return spelled if len(spelled) <= _LONGEST_DISCOUNT else f"in {spell_interval((discount,) * 2)}"


def spell_optimum(question: Question, claims: Claims) -> str:
    """What the proofs say of the optimum, or nothing if they say nothing."""
    sentence = _spell_optimum(question.problem, question.task, claims)
    if sentence and question.caveats:
        return f"{sentence}, where {' and '.join(question.caveats)}"
    return sentence


def _spell_optimum(problem: Problem, task: Task, claims: Claims) -> str:
    try:
        interval = spell_interval(claims.optimum())
    except UndecidedError:
        return ""
    if problem.query is None:
        return f"{spell_task(problem, task)} lies in {interval}"
    subject = " ".join(problem.query.name.split())
    if task != task_of(problem):  # the caller has changed the property's own terms
        subject = " ".join([subject, *_terms(task)])
    with contextlib.suppress(UndecidedError):
        subject += {True: " is TRUE", False: " is FALSE", None: ""}[claims.meets_threshold()]
    return f"{subject}: the {_nouns(task)[0]} lies in {interval}"
