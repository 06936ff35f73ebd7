"""How the options of `load` and `build` combine with what a problem already has."""

import warnings

import numpy as np
import pytest

import nmrdp
from nmrdp.api.building import load_or_extend, with_overrides, without_uncounted_rewards
from nmrdp.model import Task

MODEL = """mdp
module m
  x : [0..2] init 0;
  y : [0..2] init 1;
  [go] x < 2 -> (x'=x+1);
endmodule
label "end" = x = 2;
rewards "time" true : 1; endrewards
rewards "fuel" true : 10; endrewards
"""
TOSS = nmrdp.action("toss", {"p": 0.5, "q": 0.5})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.prism").write_text(MODEL)
    (tmp_path / "paying").write_text("[bonus, 100]? tt")
    (tmp_path / "binding").write_text("[anything]? tt")
    (tmp_path / "one.props").write_text('Pmax=? [F "end"];')
    (tmp_path / "two.props").write_text('Pmax=? [F "end"];\nPmin=? [F "end"];')


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("options", "paid"),
    [
        ({}, 1),
        ({"structure": "fuel"}, 10),
        ({"rewards": "paying"}, 100),
        ({"rewards": "binding"}, 1),
        ({"rewards": "paying", "structure": "fuel"}, 110),
        ({"rewards": "paying", "property": 'R{"fuel"}max=? [C<=1]'}, 110),
    ],
)
def test_the_first_structure_counts_unless_others_are_named_or_added(options, paid):
    problem = nmrdp.load("m.prism", **options)
    assert nmrdp.solve(problem, horizon=1).value == pytest.approx(paid)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"structure": "money"}, "the model's are time, fuel"),
        ({"structure": "fuel", "properties": "one.props"}, "its own reward structure"),
        ({"properties": "two.props"}, "name one of the properties"),
    ],
)
def test_an_unclear_choice_of_rewards_or_property_is_refused(options, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        nmrdp.load("m.prism", **options)


def test_a_property_accepts_only_its_own_goal_and_objective():
    problem = nmrdp.load("m.prism", properties="one.props")
    assert with_overrides(problem, goal=problem.goal, objective="max-probability") == problem
    for change in ({"goal": "prv end"}, {"objective": "min-steps"}):
        with pytest.raises(nmrdp.InputError, match="one or the other"):
            with_overrides(problem, **change)


def test_a_new_goal_is_the_only_formula_that_is_warned_of():
    problem = nmrdp.build([TOSS], rewards={"r": (1, "old_typo")})
    assert warnings_of(lambda: with_overrides(problem, goal="p and old_typo")) == []
    (message,) = warnings_of(lambda: with_overrides(problem, goal="p and new_typo"))
    assert "new_typo" in message


def test_rewards_and_control_knowledge_are_warned_of_stray_names():
    def build():
        nmrdp.build([TOSS], rewards={"r": (1, "p and pp")}, control={"c": "~qq"})

    first, second = warnings_of(build)
    assert "mentions pp" in first
    assert "mentions qq" in second


@pytest.mark.parametrize("init", ["q", " q, ", ["q"], {"q"}])
def test_a_start_names_exactly_the_true_propositions(init):
    assert nmrdp.build([TOSS], init=init).assignments == {"p": False, "q": True}


def test_the_first_unknown_name_of_a_start_is_reported():
    with pytest.raises(nmrdp.InputError, match="no proposition pp; the nearest name is p"):
        nmrdp.build([TOSS], init="q,zz,pp")


@pytest.mark.parametrize("init", ["x=2", " x = 2 , ", {"x": 2}])
def test_variables_that_a_start_leaves_out_begin_as_in_the_file(init):
    assert with_overrides(nmrdp.load("m.prism"), init=init).dynamics.starts == (((2, 1), 1),)


@pytest.mark.parametrize("init", [1, {"b"}, {1}, [False, True]])
def test_a_numbered_start_may_be_a_number_its_labels_or_a_mask(init):
    problem = nmrdp.from_arrays([np.eye(2)], {"b": [1]}, initial=[0, 1])
    dynamics = with_overrides(problem, init=init).dynamics
    assert (dynamics.initial, dynamics.start_count) == (1, 1)


def test_rewards_are_dropped_only_if_the_task_does_not_count_them():
    problem = nmrdp.load("m.prism", rewards="paying", structure="fuel")
    assert without_uncounted_rewards(problem, Task.named("min-cost")) == problem
    dropped = without_uncounted_rewards(problem, Task.named("min-steps"))
    assert (dropped.rewards, dropped.dynamics.account_weights) == ((), {})


def test_only_a_world_without_actions_is_added_to_another_problem():
    base = nmrdp.build([TOSS])
    assert load_or_extend("paying", base).dynamics == base.dynamics
    assert load_or_extend("m.prism", base) == nmrdp.load("m.prism")
    other = nmrdp.build([nmrdp.action("wait")])
    nmrdp.save(other, "other")
    assert load_or_extend("other", base).dynamics == other.dynamics


def test_an_action_has_a_reward_tree_only_if_it_pays():
    assert nmrdp.action("free").rewards == ()
    assert nmrdp.action("dear", reward=("p", -2, 0)).rewards == (nmrdp.Branch("p", -2, 0),)
    for malformed in (("p", 1), ("p", 1, 0, 0)):
        with pytest.raises(nmrdp.InputError, match="a tree is"):
            nmrdp.action("bad", reward=malformed)
