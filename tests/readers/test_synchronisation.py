"""Which moves the modules of a PRISM model make when they synchronise on a label."""

import pytest

from nmrdp.readers import synchronisation
from tests.readers.editing import loaded, move_names, refusal

CHOOSER = "module m x : [0..2]; [a] x=0 -> true; [a] x=1 -> true; [a] x<2 -> true; endmodule"
DETERMINED = "module n y : [0..1]; [a] y=0 -> true; [a] y=1 -> true; endmodule"


def test_only_a_module_that_has_a_choice_appears_in_the_names(tmp_path):
    problem = loaded(tmp_path, "m.prism", f"mdp {DETERMINED} {CHOOSER}")
    assert move_names(problem) == ["a(m.1)", "a(m.2)", "a(m.3)"]
    assert [len(part) for part in problem.dynamics.moves[0].parts] == [2, 1]


@pytest.mark.parametrize(
    ("limit", "names"), [(3, ["a(m.1)", "a(m.2)", "a(m.3)"]), (2, ["a(m.1)", "a(m.3)"])]
)
def test_with_many_combinations_exclusive_commands_share_a_move(
    limit, names, tmp_path, monkeypatch
):
    monkeypatch.setattr(synchronisation, "_MAX_NAMED_COMBINATIONS", limit)
    assert move_names(loaded(tmp_path, "m.prism", f"mdp {DETERMINED} {CHOOSER}")) == names


def test_a_command_joins_a_group_only_if_it_excludes_every_member(tmp_path):
    commands = "[a] x=0 & b -> true; [a] x=1 & !b -> true; [a] {} -> true;"
    model = f"mdp module m x : [0..2]; b : bool; {commands} endmodule"
    assert move_names(loaded(tmp_path, "m.prism", model.format("x=0 & !b"))) == ["a"]
    assert len(move_names(loaded(tmp_path, "m.prism", model.format("x=1")))) == 3


def test_a_module_that_can_never_take_a_label_blocks_it(tmp_path):
    blocker = "module n [a] false -> true; [] true -> true; endmodule"
    assert move_names(loaded(tmp_path, "m.prism", f"mdp {CHOOSER} {blocker}")) == ["n.2"]


def test_the_limit_on_moves_counts_all_the_labels(tmp_path, monkeypatch):
    model = f"mdp {CHOOSER} module copy = m [x=y, a=b] endmodule"
    monkeypatch.setattr(synchronisation, "MAX_MOVES", 6)
    assert len(move_names(loaded(tmp_path, "m.prism", model))) == 6
    monkeypatch.setattr(synchronisation, "MAX_MOVES", 5)
    assert "[b] combine in more ways" in refusal(tmp_path, "m.prism", model)
