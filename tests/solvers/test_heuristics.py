"""What the rewards can still pay, against geometric sums."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from nmrdp import InputError
from nmrdp.solvers import heuristics
from nmrdp.solvers.heuristics import Heuristic, crude_range
from tests.solvers.small_mdps import asking, run_of

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize(
    ("discount", "horizon", "stages"), [(0.75, None, 4), (1, 3, 3), (0.5, 9, 2), (1, 1, 1)]
)
@pytest.mark.parametrize(
    ("actions", "least_action", "most_action"),
    [((-5, 7), -5, 7), ((2, 3), 0, 3), ((-3, -2), -3, 0)],
)
def test_the_crude_range_pays_each_extreme_at_every_stage_or_ends_the_run(
    discount, horizon, stages, actions, least_action, most_action
):
    monitor = SimpleNamespace(
        rewards=[SimpleNamespace(value=2), SimpleNamespace(value=-3)],
        members=[SimpleNamespace(payments=[1, 2]), SimpleNamespace(payments=[1])],
    )
    lower, upper = crude_range(monitor, actions, asking(discount=discount, horizon=horizon))
    least = -3 * (stages - 1) + least_action * stages
    most = 4 * (stages - 1) + most_action * stages
    assert (lower, upper) == pytest.approx((least, most))
    assert lower < least or least == 0
    assert upper > most or most == 0


def bounds_at_the_start(text, choice="rewards", start=()):
    run = run_of(text, asking(discount=0.75), start)
    mdp = run.preprocessed("minimal")
    heuristic = Heuristic(mdp, mdp.monitor, run.request, choice)
    (lower,), (upper,) = heuristic.bounds(mdp.starts.initial, np.empty(0, np.int32))
    return lower, upper


TOSS = "action toss p (0.5) endaction\n"
FIRST_TIME = TOSS + "[first, 8]? p and ~prv pdi p\n"


@pytest.mark.parametrize(
    ("text", "choice", "start", "bounds"),
    [
        (FIRST_TIME, "rewards", [], (0, 6)),
        (FIRST_TIME, "rewards", ["p"], (8, 8)),
        (FIRST_TIME, "crude", [], (0, 24)),
        (FIRST_TIME, "crude", ["p"], (8, 32)),
        (TOSS + "[fine, -16]? prv p\n", "rewards", [], (-16 * (3 - 0.75), 0)),
        ("action toss p (0.5) $ (p (-1) (2)) endaction\n", "rewards", [], (-4, 8)),
    ],
)
def test_the_heuristic_lets_each_reward_read_its_best_and_worst_states(text, choice, start, bounds):
    assert bounds_at_the_start(text, choice, start) == pytest.approx(bounds, abs=1e-6)


def test_a_reward_whose_table_is_too_large_gets_the_crude_bound(monkeypatch):
    monkeypatch.setattr(heuristics, "_MAX_TABLE_CELLS", 1)
    assert bounds_at_the_start(FIRST_TIME) == pytest.approx((0, 24))


@pytest.mark.parametrize(("claimed", "upper"), [(0, 2), (5, 7), (99, 8)])
def test_a_users_function_only_lowers_what_follows_the_stages_own_reward(claimed, upper):
    found = bounds_at_the_start(TOSS + "[r, 2]? p\n", lambda _: claimed, ["p"])
    assert found == pytest.approx((2, upper))


@pytest.mark.parametrize("claimed", [-1e-6, math.inf, math.nan])
def test_a_users_function_must_be_finite_and_no_less_than_every_policy_earns(claimed):
    with pytest.raises(InputError, match="not a finite upper bound"):
        bounds_at_the_start(TOSS + "[r, 2]? p\n", lambda _: claimed, ["p"])
