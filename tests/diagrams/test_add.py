"""The manager of ADDs: identities, merged leaves and garbage collection."""

import pytest

from nmrdp.diagrams.add import AddManager


def test_a_test_that_makes_no_difference_leaves_no_node():
    manager = AddManager("ab")
    a = manager.variable("a")
    assert a + (manager.one - a) is manager.one
    assert manager.variable("b").blend(a, a) is a


def test_negative_zero_is_zero():
    manager = AddManager("a")
    assert manager.constant(-1) * manager.zero is manager.zero


def test_anything_possible_is_greater_than_the_impossible():
    manager = AddManager("a")
    assert manager.constant(-1e300).greater(manager.impossible) is manager.one
    assert manager.impossible.greater(manager.impossible) is manager.zero
    assert manager.one.maximum(manager.impossible) is manager.one


@pytest.mark.parametrize(("known", "computed"), [(10.125, 9.9375), (9.875, 10.0625), (10, 10.25)])
def test_a_near_leaf_is_found_on_either_side_of_a_bucket_boundary(known, computed):
    manager = AddManager("a", tolerance=0.25)
    leaf = manager.constant(known)
    assert manager.constant(computed - 5) + manager.constant(5) is leaf


def test_a_collection_drops_the_garbage_and_keeps_each_function():
    manager = AddManager("ab")
    at_first = int(manager.store.used[0])
    for value in range(100, 110):
        manager.constant(value)
    kept = manager.variable("b").blend(manager.constant(5), manager.constant(7))
    assert kept.node_count() == 3
    manager.collect_garbage()
    assert manager.store.used[0] == at_first + 3
    assert [kept({"b"}), kept({"a"})] == [5, 7]
    assert sorted(kept.leaves()) == [5, 7]
    assert kept * manager.one is kept


def test_an_expectation_may_swap_two_variables():
    manager = AddManager("ab")
    a = manager.variable("a")
    b = manager.variable("b")
    assert (a - b).expectation({"a": b, "b": a}) is b - a
