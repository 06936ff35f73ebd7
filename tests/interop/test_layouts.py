"""Arrays in the layouts of pymdptoolbox and QuantEcon, against plain value iteration."""

import numpy as np
import pytest
from scipy import sparse

import nmrdp

RANDOM = np.random.default_rng(0)
P = RANDOM.dirichlet(np.ones(3), (2, 3))  # [action, state, next]
BY_TRANSITION = RANDOM.random((2, 3, 3))
R = (P * BY_TRANSITION).sum(axis=2).T


def values(problem):
    return nmrdp.solve(problem, discount=0.5, all_states=True).values


def by_iteration(transitions, rewards):
    found = np.zeros(transitions.shape[1])
    for _ in range(60):
        found = (rewards + 0.5 * (transitions @ found).T).max(axis=1)
    return pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize(
    "transitions",
    [P, P.swapaxes(0, 1), P.swapaxes(0, 1).tolist(), tuple(P), list(map(sparse.csr_matrix, P))],
)
@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (R, R),
        (R.T, R),
        (R.tolist(), R),
        (sparse.csr_matrix(R), R),
        (R[:, 0], R[:, :1]),
        (R[:1], R[:1]),
        (BY_TRANSITION, R),
        (BY_TRANSITION.swapaxes(0, 1), R),
        (list(map(sparse.csr_matrix, BY_TRANSITION)), R),
        (np.add(R, [[0, -np.inf], [0, 0], [-np.inf, 0]]),) * 2,
    ],
)
def test_the_shapes_of_other_toolboxes_are_read(transitions, given, meant):
    for options in ({"labels": given}, {"rewards": given}, {"action_rewards": given}):
        assert values(nmrdp.from_arrays(transitions, **options)) == by_iteration(P, meant)


def test_a_cube_is_refused_with_both_readings_unless_it_was_always_accepted():
    cube = np.array([[[0.5, 0.5], [0, 1]], [[1, 0], [0.25, 0.75]]])
    paid = np.array([[5, 1], [0, 2]])
    with pytest.raises(nmrdp.InputError, match=r"pymdptoolbox.*QuantEcon"):
        nmrdp.from_arrays(cube, paid)
    with pytest.raises(nmrdp.InputError, match=r"each state.*each action"):
        nmrdp.from_arrays(list(cube), [1, 2])
    with pytest.warns(nmrdp.NmrdpWarning, match="two ways"):
        nmrdp.from_arrays(cube, action_rewards=paid)
    assert values(nmrdp.from_arrays(cube, {}, action_rewards=paid)) == by_iteration(cube, paid)
    by_state = nmrdp.from_arrays(cube, paid, layout="state,action,next")
    assert values(by_state) == by_iteration(cube.swapaxes(0, 1), paid)


@pytest.mark.parametrize("form", [list, sparse.lil_matrix])
def test_a_row_for_each_state_action_pair_is_read(form):
    rows = form([(0.5, 0.5), (0, 1), (0, 1)])
    problem = nmrdp.from_arrays(rows, [5, 10, -1], s_indices=[0, 0, 1], a_indices=[0, 1, 0])
    assert values(problem) == pytest.approx([9, -2], abs=1e-6)
    with pytest.raises(nmrdp.InputError, match="twice"):
        nmrdp.from_arrays(rows, [5, 10, -1], s_indices=[0, 0, 1], a_indices=[0, 0, 0])


@pytest.mark.parametrize(
    "given", [np.ones((4, 2)), np.ones((2, 4, 4)), R * np.nan, R * np.inf, "R", {0: 1}]
)
def test_other_rewards_are_refused(given):
    with pytest.raises(nmrdp.InputError):
        nmrdp.from_arrays(P, action_rewards=given)
