"""What makes rewards, control knowledge and a whole problem well formed."""

from dataclasses import replace
from fractions import Fraction

import pytest

from nmrdp.model import (
    DOLLAR,
    Action,
    CommandDynamics,
    Control,
    Edge,
    ExplicitDynamics,
    FactoredDynamics,
    Formula,
    InputError,
    Logic,
    Op,
    Problem,
    Reward,
    RewardMachine,
    atom,
    fbx,
    fut,
    iff,
    nxt,
    prv,
)
from nmrdp.model.query import Query

P = atom("p")
Q = atom("q")
FINALLY_P = Formula(Op.EVENTUALLY, [P])
LTLF = Formula(Op.LTLF, [FINALLY_P])
TREES = FactoredDynamics((Action("a", {"moved": Fraction(1)}),))
TABLE = ExplicitDynamics(("a",), (frozenset(),), ({"a": ((0, Fraction(1)),)},))
COMMANDS = CommandDynamics((), (), (((), Fraction(1)),), account_weights={"time": Fraction(2)})


@pytest.mark.parametrize(
    "formula", [~~DOLLAR, P >> DOLLAR, ~(DOLLAR >> P), ~nxt(P) | DOLLAR, iff(nxt(P), Q), LTLF]
)
def test_a_well_formed_reward_is_accepted(formula):
    assert Reward("r", 0.1, formula).value == Fraction(1, 10)


@pytest.mark.parametrize(
    "formula",
    [
        ~DOLLAR,
        DOLLAR >> P,
        iff(P, DOLLAR),
        ~fbx(P),
        ~nxt(P & fut(P, Q)),
        DOLLAR & ~(P & DOLLAR),
    ],
)
def test_dollar_until_and_always_may_not_occur_negatively(formula):
    with pytest.raises(InputError, match=r"reward r: .* is negated"):
        Reward("r", 1, formula)


@pytest.mark.parametrize("formula", [FINALLY_P, ~LTLF, Formula(Op.LTLF, [LTLF])])
def test_ltlf_needs_exactly_one_wrapper_at_the_root(formula):
    with pytest.raises(InputError, match="one outermost ltlf"):
        Control("c", formula)


def test_control_knowledge_cannot_pay():
    with pytest.raises(InputError, match="give it a value"):
        Control("c", nxt(DOLLAR))


def test_propositions_are_completed_in_order_of_first_mention():
    machine = RewardMachine(0, frozenset(), (Edge(0, 0, atom("read"), Fraction(1)),))
    problem = Problem(
        TREES,
        rewards=[Reward("r", 1, machine)],
        control=[Control("c", Q & atom("moved"))],
        assignments={"assigned": True},
        propositions=("declared",),
        goal=prv(P),
    )
    assert problem.propositions == ("declared", "assigned", "moved", "read", "q", "p")
    assert [each.name for each in problem.monitored] == ["r", "c", "goal"]
    assert problem.logics == {Logic.MACHINE, Logic.PLTL}
    assert (type(problem.rewards), type(problem.control)) == (tuple, tuple)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"dynamics": FactoredDynamics(())}, "no action"),
        ({"dynamics": FactoredDynamics(TREES.actions * 2)}, "two actions"),
        ({"dynamics": TABLE, "assignments": {"p": True}}, "explicit dynamics name"),
        ({"dynamics": COMMANDS, "assignments": {"p": True}}, "guarded commands name"),
        ({"rewards": [Reward("r", 1, P)], "control": [Control("r", P)]}, "named r"),
        ({"goal": nxt(P)}, r"not \$FLTL"),
        ({"goal": "p"}, "not str"),
        ({"goal": FINALLY_P}, "the goal: LTLf"),
        ({"objective": "best"}, "unknown objective"),
        ({"propositions": ("a+b",)}, "words of letters"),
        ({"propositions": (3,)}, "words of letters"),
        ({"propositions": ("{x > 3}",)}, "needs a model with variables"),
        ({"discount": 1.5}, "discount"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_a_malformed_problem_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**{"dynamics": TREES, **fields})


def test_guarded_commands_take_a_condition_as_a_proposition():
    names = ("{x > 3}", "left door", "at-home.1")
    assert Problem(COMMANDS, propositions=names).propositions == names


@pytest.mark.parametrize(
    ("is_unsigned", "objective", "weight"),
    [(True, "min-cost", -2), (True, "reward", 2), (False, "min-cost", 2)],
)
def test_unsigned_amounts_are_costs_under_a_cost_objective(is_unsigned, objective, weight):
    dynamics = replace(COMMANDS, amounts_are_unsigned=is_unsigned)
    problem = Problem(dynamics, goal=P, objective=objective)
    assert problem.account_weights == problem.tariff == {"time": weight}


@pytest.mark.parametrize(("taken_from", "value"), [(None, 0.25), (1, 0.75), (0, -0.25)])
def test_a_property_is_the_optimum_or_a_number_minus_it(taken_from, value):
    assert Query("asked", taken_from).value_of(0.25) == value
