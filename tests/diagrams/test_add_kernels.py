"""The kernels of the ADDs, on a manager's store."""

import numpy as np

from nmrdp.diagrams import add_kernels as kernels
from nmrdp.diagrams.add import AddManager
from nmrdp.diagrams.add_kernels import FULL, ONE, ZERO


def test_a_node_is_made_once_and_never_with_equal_children():
    store = AddManager("ab").store
    node = kernels.branch(store, 0, ZERO, ONE)
    assert kernels.branch(store, 0, ZERO, ONE) == node
    assert kernels.branch(store, 1, ZERO, ONE) != node
    assert kernels.branch(store, 0, ONE, ONE) == ONE


def test_a_full_store_finds_old_nodes_but_makes_no_new_ones():
    manager = AddManager("a", max_nodes=4)  # The three constants and the variable fill it.
    a = manager.variable("a").node
    assert kernels.apply(manager.store, kernels.TIMES, a, a, ZERO) == a
    assert kernels.apply(manager.store, kernels.PLUS, a, a, ZERO) == FULL
    assert kernels.apply(manager.store, kernels.MINUS, ONE, a, ZERO) == FULL
    assert kernels.exact_leaf(manager.store, 2.0) == FULL


def test_the_computed_table_keeps_the_operations_apart():
    manager = AddManager("ab")
    a = manager.variable("a")
    b = manager.variable("b")
    for _ in range(2):  # The second time, the results come from the table.
        results = [a + b, a - b, a * b, a.maximum(b), a.greater(b)]
        assert [result({"a", "b"}) for result in results] == [2, 0, 1, 1, 0]
        assert [result({"b"}) for result in results] == [1, -1, 0, 1, 0]


def test_shared_nodes_are_listed_once_and_before_their_parents():
    manager = AddManager("ab")
    a = manager.variable("a").node
    b = manager.variable("b").node
    roots = np.array([a, b, a], np.int32)
    marks, path, listed = np.zeros((3, 8), np.int32)
    count = kernels.children_first(manager.store.nodes, roots, marks, 1, path, listed)
    assert listed[:count].tolist() == [ONE, ZERO, a, b]
