"""Temporal variables, merged or not, and the monitor that holds them as bits."""

import pytest

from nmrdp import FALSE, formula
from nmrdp.logic import registers
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.registers import RegisterMonitor, compact_variables, gather_lags
from tests.logic.running import LAYOUT, memory_after, on_every_run
from tests.traces import holds


def monitor_of(text):
    alphabet = Alphabet([formula(text)], LAYOUT)
    return RegisterMonitor(alphabet, *compact_variables(alphabet.formulae[0]))


def variables_of(text):
    _, variables = compact_variables(formula(text))
    return variables


@pytest.mark.parametrize("most_atoms", [0, 1, 8])
@pytest.mark.parametrize(
    "text",
    ["a and prv b and ~prv c", "~prv (a snc b)", "(pbx a) or (b and prv c)", "pdi (a snc c)"],
)
def test_the_output_is_the_formula_however_far_merging_gets(text, most_atoms, monkeypatch):
    monkeypatch.setattr(registers, "_MOST_ATOMS_AT_ONCE", most_atoms)
    monitor = monitor_of(text)
    for length in (1, 2, 3):
        for run, output in on_every_run(monitor, length).items():
            assert output == holds(formula(text), run, length - 1)


@pytest.mark.parametrize(("most_atoms", "count"), [(2, 1), (1, 2)])
def test_variables_are_merged_unless_that_splits_on_too_many_atoms(most_atoms, count, monkeypatch):
    monkeypatch.setattr(registers, "_MOST_ATOMS_AT_ONCE", most_atoms)
    assert len(variables_of("prv b and ~prv c")) == count


def test_one_operand_is_merged_though_the_whole_formula_is_not(monkeypatch):
    monkeypatch.setattr(registers, "_MOST_ATOMS_AT_ONCE", 2)
    assert len(variables_of("(prv a and prv b) or prv c")) == 2


def test_what_never_held_takes_no_variable():
    assert compact_variables(formula("prv ff")) == (FALSE, {})


@pytest.mark.parametrize(
    ("text", "gathered"),
    [
        ("prv a and prv b", "prv (a and b)"),
        ("prv prv a or prv prv prv b", "prv prv (a or prv b)"),
        ("prv a and c and prv b", "c and prv (a and b)"),
        ("prv a and b", "prv a and b"),
        ("prv a -> prv b", "prv a -> prv b"),
    ],
)
def test_a_common_lag_is_taken_out_of_and_and_or(text, gathered):
    assert gather_lags(formula(text)) is formula(gathered)


def test_a_memory_is_described_by_what_has_just_held():
    monitor = monitor_of("prv prv a")
    assert monitor.describe(memory_after(monitor, "a", "a")) == "prv a, a"
    assert monitor.describe(memory_after(monitor, "")) == ""
