"""The forms in which users give numbers, states, starts, labels and arrays of rewards."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from nmrdp import InputError
from nmrdp.interop.csr import as_csr
from nmrdp.interop.reward_arrays import reward_table
from nmrdp.interop.states import as_numbers, labelled_states, labels_of, starts_of, state_numbers
from nmrdp.model.states import STATE_BIT, NumberedState

HALF = Fraction(1, 2)
# Two actions on three states. The first does not apply in state 1.
MATRICES = [as_csr([[0.25, 0.75, 0], [0, 0, 0], [0, 0, 1]]), as_csr(np.eye(3))]


@pytest.mark.parametrize("kind", [np.float16, np.float32])
def test_a_short_float_means_the_decimal_that_it_prints_as(kind):
    special = [0, 1, -1, 0.1, -0.3, 1 / 3, 2.7, 1e-5, 1e-14, 1e-30]
    array = np.append(special, np.random.default_rng(0).random(200) ** 4).astype(kind)
    assert as_numbers(array).floats.tolist() == [float(str(each)) for each in array]


@pytest.mark.parametrize("number", [3, 2**49 - 1, 2**53 + 1, -(2**53) - 1, Fraction(1, 3)])
def test_integers_and_fractions_stay_exact(number):
    assert as_numbers(np.array([0, number])).exact(0, 2) == [0, number]


@pytest.mark.parametrize(
    ("given", "count", "states"),
    [
        ([2, 0, 2], 4, [0, 2]),
        ([False, True, True], 3, [1, 2]),
        ([], 3, []),
        ([0, 1], 2, [0, 1]),
        ([0, 1], 3, [0, 1]),
        ([0, 1, 2], 3, [0, 1, 2]),
        (NumberedState([], 2), 3, [2]),
        ([NumberedState(["p"], 2), 0], 3, [0, 2]),
    ],
)
def test_states_come_as_numbers_or_as_a_mask(given, count, states):
    assert state_numbers(given, count, "it").tolist() == states


@pytest.mark.parametrize(
    ("given", "starts"),
    [
        (2, [(2, 1)]),
        (2.0, [(2, 1)]),
        ([2, 0], [(0, HALF), (2, HALF)]),
        ([0.5, 0, 0.5], [(0, HALF), (2, HALF)]),
        ({1: 0.25, 2: 0.75}, [(1, 0.25), (2, 0.75)]),
        ({0: 0.5, 1: 0.5, 2: 0}, [(0, HALF), (1, HALF)]),
        ([0, 0, 1 + 1e-10], [(2, 1)]),
        (np.array([0, 0, 1 - 1e-6], np.float32), [(2, 1)]),
    ],
)
def test_integers_are_start_states_and_floats_are_their_probabilities(given, starts):
    assert list(starts_of(given, 3, "it")) == starts


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (3, "from 0 to 2"),
        (-1, "from 0 to 2"),
        ([True, False], "from 0 to 2"),
        ({3: 1.0}, "from 0 to 2"),
        ([0, 1, 0], "look like a mask"),
        ([], "no start state"),
        (0.5, r"the shape \(\)"),
        ([0.5, 0.5], r"the shape \(2,\)"),
        ([2, -0.25, -0.75], "state 1 the probability -0.25"),
        ([1, 0, math.nan], "state 2 the probability nan"),
        ([0, 0, 1 - 1e-6], "sums to 0.999999,"),
        (np.array([0, 0, 1.0001], np.float32), "sums to 1.0001,"),
    ],
)
def test_anything_else_is_no_start(given, cause):
    with pytest.raises(InputError, match=f"^it: .*{cause}"):
        starts_of(given, 3, "it")


@pytest.mark.parametrize(
    "labelling",
    [{"on": [0, 2]}, ["on", "", "on"], [{"on"}, (), ["on"]], lambda state: ["on"] * (state != 1)],
)
def test_labels_come_by_name_or_by_state(labelling):
    labels = labels_of(labelling, 3)
    assert {name: states.tolist() for name, states in labels.items()} == {"on": [0, 2]}


@pytest.mark.parametrize(
    ("labels", "cause"),
    [({0: [1]}, "the key 0"), (["p"], "3 states but 1 sets"), ({f"{STATE_BIT}0": [1]}, "reserved")],
)
def test_bad_labels_are_refused(labels, cause):
    with pytest.raises(InputError, match=cause):
        labelled_states(labels_of(labels, 3), 3)


@pytest.mark.parametrize(
    ("by_state", "needs_bits"),
    [(["", "p", "q", "pq"], False), (["p", "pq", "qr", "pr"], False), (["p", "q", "p", ""], True)],
)
def test_states_get_the_bits_of_their_numbers_only_if_two_share_their_labels(by_state, needs_bits):
    states = labelled_states(labels_of(list(map(set, by_state)), 4), 4)
    assert bool(states.bits) is needs_bits


@pytest.mark.parametrize(
    ("given", "table"),
    [
        ([[1, 2], [3, 4], [5, 6]], [[1, 2], [3, 4], [5, 6]]),
        ([[1, 3, 5], [2, 4, 6]], [[1, 2], [3, 4], [5, 6]]),
        ([1, 3, 5], [[1, 1], [3, 3], [5, 5]]),
        ([[1], [3], [5]], [[1, 1], [3, 3], [5, 5]]),
        ([1, 2], [[1, 2]] * 3),
        ([[1, 2]], [[1, 2]] * 3),
        (np.arange(4, 76, 4).reshape(2, 3, 3), [[7, 40], [0, 56], [36, 72]]),
        ([sparse.coo_array(4 * np.eye(3))] * 2, [[1, 4], [0, 4], [4, 4]]),
    ],
)
def test_rewards_come_by_state_by_action_by_both_or_by_transition(given, table):
    assert reward_table(given, MATRICES, None).tolist() == table


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 2, 3, 4], r"\(3, 2\), not \(4,\)"),
        (["a", "b"], "expected numbers"),
        (np.zeros((1, 3, 3)), "each of the 2 actions"),
        (np.zeros((2, 4, 4)), r"a \(3, 3\) matrix"),
    ],
)
def test_rewards_that_do_not_fit_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        reward_table(given, MATRICES, None)


def test_with_as_many_actions_as_states_a_vector_of_rewards_must_be_constant():
    matrices = [as_csr(np.eye(2))] * 2
    assert reward_table([3, 3], matrices, None).tolist() == [[3, 3], [3, 3]]
    with pytest.raises(InputError, match="two ways"):
        reward_table([3, 4], matrices, None)


@pytest.mark.parametrize(("columns", "may_repeat"), [([1, 0, 2], False), ([1, 0, 1], True)])
def test_a_sparse_matrix_loses_its_zeros_in_a_copy_and_tells_of_repeats(columns, may_repeat):
    given = sparse.csr_array(([0.5, 0, 0.5], columns, [0, 3]), shape=(1, 3))
    matrix = as_csr(given)
    assert matrix.data.tolist() == [0.5, 0.5]
    assert matrix.may_repeat is may_repeat
    assert given.nnz == 3
