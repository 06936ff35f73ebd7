"""The parts that a model file is read into: starts, labels, accounts, atoms and properties."""

import json
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import InputError, formula
from nmrdp.model.commands import ON_EXIT
from nmrdp.model.expressions import ALWAYS, NEVER
from nmrdp.readers.arithmetic import evaluate
from nmrdp.readers.conditions import declared_in
from nmrdp.readers.world import parse_world
from tests.readers.editing import edited, loaded, refusal
from tests.readers.test_jani_language import MODEL as JANI
from tests.readers.test_jani_language import WON, asking, op
from tests.readers.test_planning_languages import PDDL
from tests.readers.test_prism_language import MODEL as PRISM

STATE = {"true": [], "reward": 0}
MDP = {"format": "nmrdp-mdp", "version": 1, "propositions": [], "actions": [], "initial": 0}


def load_mdp(folder, **changes):
    (folder / "m.json").write_text(json.dumps(MDP | {"states": [STATE, STATE]} | changes))
    return nmrdp.load_mdp(folder / "m.json")


def test_what_an_mdp_file_leaves_out_is_false_or_empty(tmp_path):
    state = nmrdp.EState(frozenset(), Fraction(0), {})
    assert load_mdp(tmp_path, initial=1.0) == nmrdp.MDP((), (), (state, state), initial=1)


def test_a_damaged_mdp_file_is_quoted_only_briefly(tmp_path):
    with pytest.raises(InputError, match=r'found "z{59}$'):
        load_mdp(tmp_path, initial="z" * 99)


@pytest.mark.parametrize(
    ("text", "goal", "objective", "horizon", "taken_from"),
    [
        ("Pmax=? [F b]", "{b}", "max-probability", None, None),
        ('Pmax=? [F<=3 "end"]', "end", "max-probability", 4, None),
        ("Pmax=? [F=0 b]", "{b}", "max-probability", 1, None),
        ("Pmax=? [G b]", "{!b}", "min-probability", None, 1),
        ("Pmin=? [G<=1 b]", "{!b}", "max-probability", 2, 1),
        ("Pmin=? [!(G b)]", "{!b}", "min-probability", None, None),
        ("P>0.5 [F b]", "{b}", "min-probability", None, None),
        ("P<0.5 [F b]", "{b}", "max-probability", None, None),
        ("Tmin=? [F b]", "{b}", "min-steps", None, None),
        ("R{2}max=? [F b]", "{b}", "max-cost", None, None),
        ("Rmax=? [C<=2]", None, "reward", 2, None),
        ("Rmin=? [C<2]", None, "reward", 1, 0),
    ],
)
def test_a_property_becomes_a_task(text, goal, objective, horizon, taken_from, tmp_path):
    problem = loaded(tmp_path, "m", PRISM, property=text)
    assert problem.goal is (goal and formula(goal))
    assert problem.objective == objective
    assert problem.horizon == horizon
    assert problem.query.taken_from == taken_from


def test_a_new_goal_or_objective_no_longer_asks_the_models_property(tmp_path):
    asked = loaded(tmp_path, "m", PRISM, property="Pmax=? [F b]")
    assert parse_world("horizon 3", onto=asked).query == asked.query
    assert parse_world("goal: end", onto=asked).query is None
    assert parse_world("objective: min-steps", onto=asked).query is None


def test_prism_has_labels_for_the_start_and_for_deadlocks(tmp_path):
    dynamics = loaded(tmp_path, "m", edited(PRISM, "[] done -> true;", "")).dynamics
    keys = [variable.expression for variable in dynamics.variables]

    def states_with(label):
        condition = dynamics.vocabulary.labels[label]
        states = [(x, b) for x in range(3) for b in (False, True)]
        return [each for each in states if evaluate(condition, dict(zip(keys, each, strict=True)))]

    assert states_with("init") == [(0, False)]
    assert states_with("deadlock") == [(2, False), (2, True)]


def test_the_first_reward_structure_counts_unless_a_property_chooses(tmp_path):
    prism = loaded(tmp_path, "m", PRISM).dynamics
    assert prism.accounts == ("price", "2")
    assert prism.account_weights == {"price": 1}
    assert prism.amounts_are_unsigned
    second = '{"name": "fee", "type": "int", "transient": true, "initial-value": 0}, {"name": "x"'
    jani = loaded(tmp_path, "m", edited(JANI, '{"name": "x"', second)).dynamics
    assert jani.accounts == ("paid", "fee")
    assert jani.account_weights == {"paid": 1, "paid" + ON_EXIT: 1}
    assert jani.amounts_are_unsigned
    assert len(jani.stage_effects) == 1  # no location gives a fee


def test_a_transient_that_does_not_start_at_zero_is_no_account(tmp_path):
    text = asking(op("Emin", "paid", accumulate=["steps"], reach=WON))
    text = edited(text, 'true, "initial-value": 0', 'true, "initial-value": 1')
    assert "that start at 0" in refusal(tmp_path, "m", text, property="p")


@pytest.mark.parametrize(("model_type", "is_chain"), [("mdp", False), ("dtmc", True)])
def test_only_a_dtmc_is_a_chain(model_type, is_chain, tmp_path):
    for text in (PRISM, JANI):
        assert loaded(tmp_path, "m", edited(text, "mdp", model_type)).dynamics.is_chain is is_chain


def test_a_restriction_settles_the_start_values_that_jani_leaves_open(tmp_path):
    text = edited(JANI, '"x", "initial-value": 0', '"x"')
    text = edited(text, '"comment": ""', f'"restrict-initial": {json.dumps({"exp": WON})}')
    assert loaded(tmp_path, "m", text).dynamics.starts == (((1, 1), 1),)


@pytest.mark.parametrize(
    ("text", "declared", "undeclared"),
    [(PRISM, "x end done N", "m slow"), (PDDL, "wet at_a road_a_b goal", "at road_a a_b")],
    ids=["prism", "ppddl"],
)
def test_a_quoted_formula_knows_the_names_of_its_model(text, declared, undeclared, tmp_path):
    is_declared = declared_in(loaded(tmp_path, "m", text))
    assert list(filter(is_declared, f"{declared} {undeclared}".split())) == declared.split()


def test_a_fact_that_never_changes_is_a_constant_in_a_formula(tmp_path):
    problem = parse_world('[r, 1]? road_a_b or wet or "at a"', onto=loaded(tmp_path, "m", PDDL))
    assert problem.conditions["road_a_b"] is ALWAYS
    assert problem.conditions["wet"] is NEVER
    assert problem.conditions["at a"] is problem.dynamics.variables[0].expression


@pytest.mark.parametrize("atom", ["{(at a) (at b)}", "{()}"])
def test_braces_hold_exactly_one_ppddl_condition(atom, tmp_path):
    with pytest.raises(InputError, match="expected one condition"):
        parse_world(f"[r, 1]? {atom}", onto=loaded(tmp_path, "m", PDDL))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (PDDL, {"constants": {"N": 1}}, "only PRISM and JANI files take constants"),
        (JANI, {"properties": "p"}, "only PRISM files take properties"),
        (PRISM, {"domain": "d"}, "only PPDDL files take domain"),
        (PDDL, {"property": "p"}, "properties are for PRISM and JANI models"),
        (PRISM, {"property": "p"}, "those that are named are none"),
        (asking(op("Pmax", WON)), {"property": "P=? [F x]"}, "those that are named are p"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_option_that_does_not_suit_the_model_is_refused(text, options, cause, tmp_path):
    assert cause in refusal(tmp_path, "m", text, **options)
