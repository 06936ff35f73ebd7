"""Guarded commands that are small enough to expand by hand, and the edges of their buffers."""

from fractions import Fraction

import pytest

from nmrdp import InputError, LimitError
from nmrdp.api.building import with_overrides
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.commands import space as space_module
from nmrdp.spaces.commands.space import CommandSpace
from tests.readers.editing import loaded
from tests.spaces.listing import drawing, fully_expanded, numbers, transitions_of


@pytest.fixture
def model(tmp_path):
    return lambda text: loaded(tmp_path, "m.prism", text)


def values_in(space, states):
    _, matrix = space.as_matrix(numbers(*states))
    return matrix.tolist()


def test_assignments_read_the_old_state(model):
    text = "mdp module m x : [0..9] init 3; y : [0..9]; [] true -> (x' = y) & (y' = x); endmodule"
    space = fully_expanded(model(text))
    assert values_in(space, range(len(space))) == [[3, 0], [0, 3]]


def test_a_synchronised_move_takes_the_enabled_command_of_each_module(model):
    problem = model("""mdp
        module a x : [0..2]; [go] x = 0 -> (x' = 1); [go] x = 1 -> (x' = 2); endmodule
        module b y : [0..9]; [go] y < 9 -> (y' = y + 4); endmodule""")
    space = fully_expanded(problem)
    assert values_in(space, range(len(space))) == [[0, 0], [1, 4], [2, 8]]
    assert transitions_of(space, 2) == {"(stay)": [(2, 1)]}
    assert space.names == ("x=0", "x=1", "x=2", "y=0", "y=4", "y=8")


def test_a_markov_chain_mixes_its_enabled_moves_evenly(model):
    problem = model("""dtmc module m x : [0..2];
        [a] x = 0 -> (x' = 1); [b] x = 0 -> 0.5 : (x' = 1) + 0.5 : (x' = 2); endmodule
        rewards [a] true : 6; [b] true : -2; endrewards""")
    space = fully_expanded(problem)
    assert transitions_of(space, 0) == {"(step)": [(1, 0.75), (2, 0.25)]}
    assert space.action_reward.values[0] == 2
    assert space.action_reward_range == (-1, 3)
    assert space.exact_choices(0) == [([Fraction(3, 4), Fraction(1, 4)], 2)]
    samples = [
        space.interpreter.sample(space.state(0), "(step)", drawing(move, 0.9))["x"]
        for move in (0.49, 0.5)
    ]
    assert samples == [1, 2]


@pytest.mark.parametrize(
    ("guard", "values"),
    [
        ("x < 1", [-2, -1, 0]),
        ("x <= 1", [-2, -1, 0, 1]),
        ("x > 1", [2]),
        ("x >= 1", [1, 2]),
        ("x = -1", [-1]),
        ("-1 = x", [-1]),
        ("x * x < x + 2", [0, 1]),
        ("x * x <= x + 2", [-1, 0, 1, 2]),
        ("x * x = x + 2", [-1, 2]),
        ("mod(x, 3) = 1", [-2, 1]),
        ("floor(x / 2) = -1", [-2, -1]),
        ("x != 0 & 1 / x < 1", [-2, -1, 2]),
    ],
)
def test_a_guard_holds_for_just_the_values_that_satisfy_it(guard, values, model):
    problem = model(f"""mdp module m x : [-2..2] init -2;
        [up] x < 2 -> (x' = x + 1); [test] {guard} -> true; endmodule""")
    space = fully_expanded(problem)
    enabled = [state for state in range(5) if "test" in transitions_of(space, state)]
    assert values_in(space, enabled) == [[value] for value in values]


def test_many_exact_probabilities_outgrow_the_table_that_memoises_them(model):
    problem = model("""mdp module m x : [1..40];
        [] x < 40 -> 1 / (x + 1) : (x' = x + 1) + x / (x + 1) : true; endmodule""")
    space = fully_expanded(problem)
    assert space.probability.values[:-1:2].tolist() == [1 / (x + 1) for x in range(1, 40)]


def test_an_expression_with_too_many_combinations_to_memoise_is_refused(model):
    problem = model("""mdp module m x : [1..pow(2, 30)]; y : [1..pow(2, 30)];
        [] x / y > 0.3 -> true; endmodule""")
    with pytest.raises(InputError, match="combinations"):
        CommandSpace(problem, Budget())


def test_a_proposition_without_a_value_is_an_error_in_its_state(model):
    problem = model("""mdp module m x : [0..1] init 1; [] true -> (x' = 0); endmodule
        label "big" = 1 / x > 0.5;""")
    space = fully_expanded(with_overrides(problem, goal="big"))
    assert space.packed_states_of(numbers(0))[0, 0] == 1
    with pytest.raises(InputError, match=r"divided by zero, in the state .*x=0"):
        space.packed_states_of(numbers(0, 1))


@pytest.mark.parametrize(("coins", "fits"), [(4, True), (5, False)])
def test_the_buffer_of_outcomes_grows_up_to_its_limit(coins, fits, model, monkeypatch):
    monkeypatch.setattr(space_module, "_FIRST_OUTCOMES", 1)
    monkeypatch.setattr(space_module, "MAX_OUTCOMES", 16)
    coin = "module m{0} c{0} : bool; [go] true -> 0.5 : (c{0}' = true) + 0.5 : (c{0}' = false);"
    problem = model("mdp " + " ".join(coin.format(n) + " endmodule" for n in range(coins)))
    if fits:
        assert fully_expanded(problem).probability.values.tolist() == [1 / 16] * 256
    else:
        with pytest.raises(LimitError, match="more outcomes"):
            fully_expanded(problem)


def test_successors_that_merge_into_one_state_add_their_probabilities(model):
    problem = model("""mdp module m x : [0..3];
        [go] true -> 0.125 : (x' = 1) + 0.25 : (x' = 2) + 0.625 : (x' = 3); endmodule""")

    def round_down_to_even(rows):
        rows &= ~1

    space = CommandSpace(problem, Budget(), merge=round_down_to_even)
    space.expand(numbers(0))
    assert transitions_of(space, 0) == {"go": [(0, 0.125), (1, 0.875)]}
    assert space.exact_choices(0) == [([Fraction(1, 8), Fraction(7, 8)], 0)]


@pytest.mark.parametrize(("low", "high"), [(-128, 127), (0, 128), (-129, 0), (0, 2**40)])
def test_the_matrix_of_values_is_wide_enough_for_both_ends_of_a_range(low, high, model):
    problem = model(f"mdp module m x : [{low}..{high}]; [] true -> (x' = {high}); endmodule")
    assert values_in(fully_expanded(problem), [0, 1]) == [[low], [high]]


def test_the_bounds_on_actions_cover_staying_though_it_is_no_move(model):
    problem = model("""mdp module m b : bool; [a] b -> true; endmodule
        rewards true : 1; [a] true : 4; endrewards""")
    space = CommandSpace(problem, Budget())
    assert space.move_reward_bounds == pytest.approx((5, 5))
    assert space.action_reward_bounds == pytest.approx((1, 5))
