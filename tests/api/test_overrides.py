"""What a caller may change of a problem that was read, and the checks of shared options."""

import math
import warnings
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.api.building import with_overrides
from nmrdp.api.options import check_positive, make_budget, solvable_task
from nmrdp.model import NmrdpWarning
from tests.readers.editing import loaded

MODEL = """mdp module m x : [0..3] init 1; b : bool init true; [a] true -> true; endmodule
    rewards "first" true : 1; endrewards rewards "second" true : 2; endrewards"""


def counted(problem):
    return [name for name in ("first", "second") if problem.account_weights.get(name)]


@pytest.mark.parametrize(
    ("added", "options", "structures"),
    [
        (None, {}, ["first"]),
        (None, {"structure": "second"}, ["second"]),
        ("[r, 1]? prv b", {}, []),
        ("[r, 1]? prv b", {"structure": "second"}, ["second"]),
        ("[calm]? b", {}, ["first"]),
    ],
)
def test_added_rewards_replace_the_model_s_unless_a_structure_is_named(
    added, options, structures, tmp_path
):
    path = tmp_path / "added.world"
    path.write_text(added or "")
    problem = loaded(tmp_path, "m.prism", MODEL, rewards=path if added else None, **options)
    assert counted(problem) == structures


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"structure": "third"}, "the model's are first, second"),
        ({"structure": "first", "property": "Pmax=? [F b]"}, "names its own"),
    ],
)
def test_a_structure_that_cannot_be_chosen_is_refused(options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, "m.prism", MODEL, **options)


def test_a_new_goal_is_warned_of_for_its_own_stray_names_alone():
    problem = nmrdp.parse("[r, 1]? old\n[calm]? ~older\naction go p (1) endaction")
    with warnings.catch_warnings(record=True, action="always", category=NmrdpWarning) as caught:
        with_overrides(problem, goal="p and old and typo")
    (warning,) = caught
    assert "mentions typo" in str(warning.message)


@pytest.mark.parametrize(
    ("init", "values"),
    [("x = 3", (3, 1)), (" b=false, ", (1, 0)), ({"x": 0, "b": False}, (0, 0)), (["x=2"], (2, 1))],
)
def test_a_variable_that_a_new_start_leaves_out_starts_as_in_the_file(init, values, tmp_path):
    problem = with_overrides(loaded(tmp_path, "m.prism", MODEL), init=init)
    assert problem.dynamics.starts == ((values, 1),)


def test_a_discount_is_refused_only_between_the_greatest_one_and_one():
    problem = nmrdp.parse("action go p (1) endaction")
    greatest = 1 - Fraction(1, 10**12)
    assert solvable_task(problem, greatest).discount == greatest
    assert solvable_task(problem, 1).discount == 1
    with pytest.raises(InputError, match="too close to 1"):
        solvable_task(problem, greatest + Fraction(1, 10**20))


@pytest.mark.parametrize("value", [0, -1, math.inf, math.nan])
def test_a_limit_must_be_positive_and_finite(value):
    with pytest.raises(InputError, match=r"^last must be a positive number"):
        check_positive(absent=None, small=1e-300, last=value)


def test_a_budget_takes_its_memory_in_gigabytes():
    budget = make_budget(time_limit=2, max_e_states=3, max_memory=0.5, progress=False)
    assert (budget.time_limit, budget.max_e_states, budget.max_memory) == (2, 3, 2**29)
