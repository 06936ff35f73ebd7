from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp.model import InputError
from nmrdp.model.commands import Assign, Chance, Command, Move, Pay, Variable, When
from nmrdp.model.expressions import ALWAYS, NEVER, constant
from oracle.checker import effects
from oracle.checker.arrays import MISSING
from oracle.checker.effects import Expansion
from oracle.checker.findings import FlawError
from oracle.hints.stepwise import stepwise_domain_of
from oracle.meaning import UndecidedError, domain_of
from tests.oracle.checker.translations import (
    HALF,
    THIRD,
    commands,
    described,
    encloses,
    every_valuation,
    move,
    table_of,
    term,
)

X = Variable("x", 0, 2)  # alone in a problem, it is also the number of the state
Y = Variable("y", -2, 1)
B = Variable("b", is_boolean=True)
IS_ZERO = term("=", X, 0)
HAS_SMALL_INVERSE = term("<", term("/", 1, X), 1)


def pay(amount, account="cash"):
    return Pay(account, constant(amount))


def set_x(number):
    return Assign("x", constant(number))


def toss(chance, heads, tails=()):
    return Chance(((constant(chance), heads), (constant(1 - chance), tails)))


def expand(problem, states=None, *, listed=None, exactly=True):
    """The rows and the sizes of their rewards. By default all states are listed and expanded."""
    domain = domain_of(problem)
    table = table_of(domain.variables, listed or every_valuation(domain.variables))
    batch = np.arange(table.count) if states is None else np.array(states, int)
    return Expansion(domain, table, batch, exactly).rows()


def rows_of(problem, states=None, listed=None):
    rows, _ = expand(problem, states, listed=listed)
    return described(rows)


def stepwise_rows(problem):
    domain = stepwise_domain_of(problem)
    states = [domain.state_of(each) for each in every_valuation(domain.variables)]
    found = {}
    for owner, state in enumerate(states):
        for action in domain.applicable(state):
            chances = {states.index(to): p for to, p in domain.successors(state, action).items()}
            number = problem.dynamics.action_names.index(action)
            found[owner, number] = domain.action_reward(state, action), chances
    return found


TREES = nmrdp.parse("""
action never
  precondition p and ~p
endaction
action tilt
  precondition ~r
  p (p (0.9) (q (1) (0.1)))
  q (1/3)
  $ (p (-0.5) (q (2) (0)))
  $ (0.1)
endaction
action reset
  precondition p or r
  p (0)
  r (q (0) (1))
endaction
""")
UP = Command(term("<", X, 2), (toss(THIRD, (Assign("x", term("+", X, 1)), pay(3))),))
WRAP = Command(term("=", X, 2), (set_x(0), pay(1, "time")))
FLIP = Command(term("<", Y, 0), (toss(Fraction(1, 10), (Assign("b", term("not", B)),)),))
HALF_X = term("/", X, 2)
BY_X = Chance(((HALF_X, (Assign("y", term("-", X, 1)),)), (term("-", 1, HALF_X), (pay(-1),))))
MOVES = [
    Move("together", ((UP, WRAP), (FLIP,)), (Pay("cash", Y.expression),)),
    move("skew", BY_X, When(IS_ZERO, (toss(HALF, (set_x(2),)),)), guard=B.expression),
    move("nest", When(B.expression, (When(IS_ZERO, (set_x(1), pay(7))),)), guard=term("=", Y, -1)),
]
OPTIONS = {
    "stage_effects": (When(B.expression, (pay(1, "time"),)), pay(5, "ignored")),
    "account_weights": {"cash": Fraction(1), "time": Fraction(-1, 7)},
}
each_problem = pytest.mark.parametrize(
    "problem",
    [
        TREES,
        commands([X, Y, B], *MOVES, **OPTIONS),
        commands([X, Y, B], *MOVES, **OPTIONS, is_chain=True),
    ],
    ids=["trees", "commands", "chain"],
)


@each_problem
def test_the_rows_are_in_order_and_agree_with_one_state_at_a_time(problem):
    rows = rows_of(problem)
    assert rows == stepwise_rows(problem)
    assert list(rows) == sorted(rows)


@each_problem
def test_floats_enclose_the_fractions_entry_by_entry(problem):
    exact, exact_sizes = expand(problem)
    rows, sizes = expand(problem, exactly=False)
    assert rows.chance.low.dtype == float
    assert rows.target.tolist() == exact.target.tolist()
    assert encloses(rows.chance, exact.chance.low)
    assert encloses(rows.reward, exact.reward.low)
    assert (sizes <= exact_sizes).all()
    assert sizes == pytest.approx(exact_sizes.astype(float))


@each_problem
def test_the_entries_of_a_state_come_in_one_order_whatever_its_batch(problem):
    whole, _ = expand(problem)
    part, _ = expand(problem, [1, 3, 6])
    wanted = whole.take(np.flatnonzero(np.isin(whole.owner, [1, 3, 6])))
    assert described(part) == described(wanted)
    assert part.target.tolist() == wanted.target.tolist()


@each_problem
@pytest.mark.parametrize("exactly", [False, True])
def test_an_empty_batch_has_no_rows(problem, exactly):
    rows, sizes = expand(problem, [], exactly=exactly)
    assert len(rows) == len(sizes) == 0


def test_a_state_without_a_move_stays_and_pays_for_the_stage():
    problem = commands([X], move("go", set_x(1), guard=IS_ZERO), stage_effects=(pay(4),))
    assert rows_of(problem) == {(0, 0): (4, {1: 1}), (1, 1): (4, {1: 1}), (2, 1): (4, {2: 1})}


def test_a_chain_shares_its_one_action_among_the_moves_that_apply():
    moves = [move("a", set_x(1), pay(3)), move("b", set_x(2)), move("c", guard=IS_ZERO)]
    assert rows_of(commands([X], *moves, is_chain=True), [0, 1]) == {
        (0, 0): (1, {0: THIRD, 1: THIRD, 2: THIRD}),
        (1, 0): (Fraction(3, 2), {1: HALF, 2: HALF}),
    }


def test_a_move_with_an_empty_part_never_applies_and_one_without_parts_always_does():
    problem = commands([X], Move("never", ((),)), Move("always", (), (set_x(2),)))
    assert rows_of(problem, [0]) == {(0, 1): (0, {2: 1})}


def test_two_commands_of_one_part_that_both_apply_are_a_flaw():
    part = (Command(IS_ZERO, ()), Command(NEVER, ()), Command(ALWAYS, ()))
    problem = commands([X], Move("go", (part,)))
    assert rows_of(problem, [1]) == {(1, 0): (0, {1: 1})}
    with pytest.raises(FlawError, match="two commands"):
        expand(problem, [0, 1])


@pytest.mark.parametrize("truths", [(ALWAYS, NEVER), (NEVER, ALWAYS)])
def test_of_two_truths_for_one_variable_true_wins(truths):
    problem = commands([B], move("go", *(Assign("b", each) for each in truths)))
    assert rows_of(problem) == {(0, 0): (0, {1: 1}), (1, 0): (0, {1: 1})}


def test_assignments_read_the_state_before_even_across_words():
    u = Variable("u", -(2**53), 2**53)
    v = Variable("v", -(2**53), 2**53)
    swap = move("swap", Assign("u", v.expression), Assign("v", u.expression))
    listed = [(1, 2**53, -1, 1), (1, -1, 2**53, 1)]
    rows = rows_of(commands([X, u, v, B], swap), listed=listed)
    assert rows == {(0, 0): (0, {1: 1}), (1, 0): (0, {0: 1})}


def test_a_successor_that_is_not_listed_is_missing():
    problem = commands([X], move("go", toss(THIRD, (set_x(2),))))
    assert rows_of(problem, listed=[(0,)]) == {(0, 0): (0, {MISSING: THIRD, 0: 2 * THIRD})}


@pytest.mark.parametrize("number", [-1, 3, HALF])
def test_a_value_that_the_variable_cannot_have_is_an_error(number):
    with pytest.raises(InputError, match="leaves its range"):
        expand(commands([X], move("go", set_x(number))))


def test_weights_that_are_no_distribution_are_an_error():
    with pytest.raises(InputError, match="not a distribution"):
        expand(commands([X], move("go", Chance(((constant(HALF), ()),)))))


def test_a_branch_without_a_chance_is_neither_an_entry_nor_read():
    rows, _ = expand(commands([X], move("go", toss(0, (set_x(9), toss(HALF, ()))))))
    assert rows.target.tolist() == [0, 1, 2]


def test_a_branch_whose_chance_underflows_is_still_an_entry():
    tiny = Fraction(1, 10**400)
    rows, _ = expand(commands([X], move("go", toss(tiny, (set_x(1),)))), [0], exactly=False)
    assert rows.target.tolist() == [1, 0]
    assert encloses(rows.chance, [tiny, 1 - tiny])


def test_a_condition_is_read_only_in_the_states_that_get_to_it():
    go = move("go", When(HAS_SMALL_INVERSE, (set_x(0),)), guard=term("not", IS_ZERO))
    assert rows_of(commands([X], go)) == {
        (0, 1): (0, {0: 1}),
        (1, 0): (0, {1: 1}),
        (2, 0): (0, {0: 1}),
    }


@pytest.mark.parametrize(
    "effect", [Pay("other", term("/", 1, X)), When(HAS_SMALL_INVERSE, (pay(1, "other"),))]
)
def test_what_is_paid_into_an_account_that_does_not_count_is_not_read(effect):
    assert rows_of(commands([X], move("go", effect)), [0]) == {(0, 0): (0, {0: 1})}


def test_the_size_of_a_reward_counts_terms_that_cancel():
    problem = commands([X], move("go", pay(3), toss(HALF, (pay(-6),))), move("idle"))
    rows, sizes = expand(problem, [0])
    assert rows.reward.low.tolist() == [0, 0]
    assert sizes.tolist() == [6, 0]


def test_a_small_payment_is_not_lost_between_large_ones_that_cancel():
    go = move("go", pay(10**30), pay(THIRD), pay(-(10**30)))
    rows, _ = expand(commands([X], go), [0], exactly=False)
    assert encloses(rows.reward, [THIRD])


def test_it_gives_up_on_more_outcomes_than_the_limit(monkeypatch):
    problem = commands([X], move("go", toss(HALF, ()), toss(HALF, ())))
    monkeypatch.setattr(effects, "MAX_OUTCOMES", 4)
    rows, _ = expand(problem, [0])
    assert len(rows.target) == 4
    monkeypatch.setattr(effects, "MAX_OUTCOMES", 3)
    with pytest.raises(UndecidedError, match="too many outcomes"):
        expand(problem, [0])
