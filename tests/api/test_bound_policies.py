"""What a solved or a loaded policy can do beyond choosing actions, and that copies keep it."""

import copy
import pickle

import numpy as np
import pytest

import nmrdp
from tests.support import EXAMPLES

COUNTER = """mdp
module counter
  x : [0..2] init 0;
  [up] x<2 -> 0.5 : (x'=x+1) + 0.5 : true;
endmodule
label "top" = x=2;
"""


def chain(**options):
    """`on` leads from 0 to 1 to 2, and state 3 cannot be reached."""
    moves = {"stay": np.eye(4), "on": np.eye(4)[[1, 2, 2, 2]]}
    return nmrdp.from_arrays(moves, {"far": [2]}, rewards={"r": (1, "far")}, **options)


@pytest.fixture(params=["trees", "tables", "commands"])
def observed(request, tmp_path):
    """A problem of each kind of dynamics, with its start as a user would give it."""
    if request.param == "trees":
        return nmrdp.parse("action toss p (0.5) endaction [r, 1]? p"), set()
    if request.param == "tables":
        return chain(), 0
    (tmp_path / "counter.prism").write_text(COUNTER)
    return nmrdp.load(tmp_path / "counter.prism", property='Pmax=? [F "top"]'), {"x": 0}


@pytest.mark.parametrize(
    "copied",
    [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))],
    ids=["copy", "deepcopy", "pickle"],
)
def test_solved_and_loaded_policies_stay_whole_when_copied(observed, copied, tmp_path):
    problem, start = observed
    solution = nmrdp.solve(problem)
    nmrdp.save_policy(solution, problem, tmp_path / "policy.json")
    loaded = nmrdp.load_policy(tmp_path / "policy.json", problem)
    assert solution.certificate() is not None
    assert copied(solution.policy).certify is not None
    assert loaded.certify is None
    for policy in map(copied, (solution.policy, loaded)):
        assert policy.step(start) == solution.action
        assert next(iter(policy.tabulate()))[2] == solution.action


def test_a_number_stands_for_a_run_that_starts_in_that_state():
    policy = nmrdp.solve(chain(discount=0.5), solver="vi").policy
    assert len(policy.numbered_states) == 4
    assert policy.action(1) == "on"
    assert policy.value(1) == pytest.approx(1, abs=1e-5)
    assert policy.action(policy.advance(0, policy.numbered_states[1])) == "on"
    with pytest.raises(nmrdp.InputError, match="all_states=True"):
        policy.action(3)


def test_the_policy_of_a_bare_mdp_knows_no_problem():
    solution = nmrdp.solve(nmrdp.translate(chain()))
    assert solution.action == "on"
    assert solution.certificate() is None
    assert solution.policy.tabulate is None
    with pytest.raises(nmrdp.InputError, match="no state numbered 0"):
        solution.policy.action(0)


def test_several_starts_have_no_first_action():
    problem = chain()
    assert nmrdp.solve(problem, init=[0, 1]).action is None
    assert nmrdp.solve(problem, init=[1]).action == "on"


def test_diagrams_are_drawn_through_the_bound_policy():
    solution = nmrdp.solve(nmrdp.load(EXAMPLES / "coffee.pltl"), solver="spudd")
    assert set(solution.policy.drawings()) == {"value", "policy"}
