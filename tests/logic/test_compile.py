"""Which kind of monitor a formula gets."""

import pytest

from nmrdp import formula
from nmrdp.logic import compile as compiling
from nmrdp.logic.future_monitors import FltlControlMonitor, FltlRewardMonitor
from nmrdp.logic.product import ConjunctionMonitor
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.tables import TableMonitor
from nmrdp.model import Control, Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, outputs_on


def monitor_of(text, **options):
    return compiling.compile_monitor(Reward("r", 1, formula(text)), LAYOUT, Budget(), **options)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("a snc b", RegisterMonitor),
        ("fbx (a -> nxt $)", TableMonitor),
        ('ltlf "F a"', TableMonitor),
    ],
)
def test_a_small_formula_is_never_stepped_in_python(text, kind):
    assert isinstance(monitor_of(text), kind)


def test_a_large_reward_becomes_a_register_unless_its_labels_are_wanted(monkeypatch):
    monkeypatch.setattr(compiling, "MAX_MINIMISED_CELLS", 0)
    assert isinstance(monitor_of("fbx (a -> nxt $)"), RegisterMonitor)
    assert isinstance(monitor_of("fbx (a -> nxt $)", keeps_labels=True), FltlRewardMonitor)


def test_large_control_knowledge_keeps_its_labels(monkeypatch):
    monkeypatch.setattr(compiling, "MAX_MINIMISED_CELLS", 0)
    monitor = compiling.compile_monitor(Control("rule", formula("fbx a")), LAYOUT, Budget())
    assert isinstance(monitor, FltlControlMonitor)


@pytest.mark.parametrize("most_parts", [1, 2])
@pytest.mark.parametrize(
    "text", ["fbx ((a -> $) and (b -> nxt $))", "fbx (a -> $) and fbx (b -> nxt $)"]
)
def test_a_conjunction_with_many_parts_is_split_and_still_pays_once(text, most_parts, monkeypatch):
    monkeypatch.setattr(compiling, "_MOST_PARTS_UNSPLIT", most_parts)
    monitor = monitor_of(text)
    assert isinstance(monitor, ConjunctionMonitor) == (most_parts == 1)
    assert outputs_on(monitor, "b", "ab", "", "a", "") == [0, 1, 1, 1, 0]


def test_a_conjunct_that_is_abnormal_alone_keeps_the_conjunction_whole(monkeypatch):
    monkeypatch.setattr(compiling, "_MOST_PARTS_UNSPLIT", 0)
    assert outputs_on(monitor_of("$ and ((nxt a) -> $)"), "", "a") == [1, 0]
