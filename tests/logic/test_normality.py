"""Which $FLTL formulae are reward-normal, and what is said of the others."""

import warnings

import pytest

from nmrdp import InputError, formula
from nmrdp.logic import normality
from nmrdp.logic.future_monitors import FltlRewardMonitor
from nmrdp.logic.progression import negation_normal_form
from nmrdp.model import NmrdpWarning, Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, outputs_on


def monitor_of(text):
    return FltlRewardMonitor(Reward("r", 1, formula(text)), formula(text), LAYOUT, Budget())


@pytest.mark.parametrize(
    ("text", "is_evident"),
    [
        ("fbx (a -> $)", True),
        ("(nxt a) -> nxt $", True),
        ("(a -> $) fut b", True),
        ("(nxt $) fut (nxt b)", True),
        ("(nxt a) -> $", False),
        ("(a and nxt nxt b) -> nxt $", False),
        ("(nxt a) -> ($ and nxt $)", False),
        ("$ fut (nxt b)", False),
        ("$ or nxt $", False),
        ("a and $", False),
        ("(fbx a) or $", False),
    ],
)
def test_the_syntax_is_enough_if_no_condition_looks_past_its_dollar(text, is_evident):
    assert normality.is_evidently_normal(negation_normal_form(formula(text))) is is_evident


def test_the_search_accepts_what_the_syntax_leaves_open():
    assert outputs_on(monitor_of("(~a) fut (a and $)"), "", "a", "a") == [0, 1, 0]


@pytest.mark.parametrize(
    ("text", "explanation"),
    [
        ("nxt (a and $)", r"the states \{\} \{\}, it is false whatever is paid"),
        ("b -> ((nxt a) -> $)", r"the states \{b\}, the reward depends on the future.*\{a\}$"),
        ("$ or nxt nxt $", r"paying later \(step 2 of those\)"),
    ],
)
def test_a_refusal_shows_a_shortest_history_and_the_cause(text, explanation):
    with pytest.raises(InputError, match=explanation):
        monitor_of(text)


def test_a_formula_too_large_to_search_is_refused_at_the_step_that_fails(monkeypatch):
    monkeypatch.setattr(normality, "MAX_CHECKED_STEPS", 1)
    with pytest.warns(NmrdpWarning, match="could not decide"):
        monitor = monitor_of("nxt nxt (a and $)")
    assert outputs_on(monitor, "", "", "a") == [0, 0, 1]
    with pytest.raises(InputError, match="nothing it reads is true"):
        outputs_on(monitor, "", "", "")


def test_the_search_may_take_exactly_the_most_steps(monkeypatch):
    """The formula reads no proposition, and its labels are itself, `$` and true."""
    monkeypatch.setattr(normality, "is_evidently_normal", lambda _: False)
    monkeypatch.setattr(normality, "MAX_CHECKED_STEPS", 3)
    with warnings.catch_warnings(action="error", category=NmrdpWarning):
        monitor_of("nxt $")
    monkeypatch.setattr(normality, "MAX_CHECKED_STEPS", 2)
    with pytest.warns(NmrdpWarning, match="could not decide in 2 steps"):
        monitor_of("nxt $")
