"""Future formulae as registers of bits, against the progression monitors that they replace."""

import pytest

from nmrdp import formula
from nmrdp.logic import pieces
from nmrdp.logic.future_monitors import FltlRewardMonitor, LtlfMonitor
from nmrdp.model import Reward
from nmrdp.runtime.budget import Budget
from tests.logic.running import LAYOUT, memory_after, on_every_run


def progression_monitor(text):
    if text.startswith("ltlf"):
        return LtlfMonitor(formula(text), LAYOUT, Budget())
    return FltlRewardMonitor(Reward("r", 1, formula(text)), formula(text), LAYOUT, Budget())


def register_monitor(text):
    return pieces.as_register_monitor(progression_monitor(text))


@pytest.fixture
def always_split(monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_WHOLE_LABELS", 0)


@pytest.mark.parametrize("most_whole_labels", [0, 60])
@pytest.mark.parametrize(
    "text",
    [
        "fbx (a -> nxt (b -> nxt $)) and fbx (c -> $)",
        'ltlf "G(a -> X b)"',
        'ltlf "F(a & X(b U c))"',
        'ltlf "(F a) <-> (G(b | X c))"',
    ],
)
def test_the_register_outputs_what_progression_does(text, most_whole_labels, monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_WHOLE_LABELS", most_whole_labels)
    register = register_monitor(text)
    original = progression_monitor(text)
    for length in (1, 2, 3):
        assert on_every_run(register, length) == on_every_run(original, length)


@pytest.mark.usefixtures("always_split")
@pytest.mark.parametrize(("most_pieces", "fits"), [(5, True), (4, False)])
def test_a_delay_takes_one_piece_a_stage_up_to_the_limit(most_pieces, fits, monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_PIECES", most_pieces)
    # The pieces are the formula, `nxt nxt $`, `nxt $`, `$` and `tt`.
    assert (register_monitor("fbx (a -> nxt ^ 3 $)") is not None) == fits


@pytest.mark.usefixtures("always_split")
def test_the_operands_of_an_ltlf_formula_are_split_alone_if_the_whole_is_too_large(monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_PIECES", 4)
    text = 'ltlf "(F(a & X b)) <-> (G(c -> WX a))"'
    assert on_every_run(register_monitor(text), 3) == on_every_run(progression_monitor(text), 3)


@pytest.mark.usefixtures("always_split")
def test_all_the_histories_that_have_settled_a_formula_share_a_memory():
    monitor = register_monitor('ltlf "F(a & X b)"')
    settled = memory_after(monitor, "a", "b")
    assert memory_after(monitor, "a", "ab") == settled
    assert monitor.describe(settled) == "tt"


def test_too_many_cases_give_no_register(monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_CASES", 1)
    assert register_monitor("fbx (a -> nxt $)") is None
