"""The inner loops of the ADD package. An operation returns FULL when it runs out of nodes."""

# ruff: noqa: SIM109  (numba cannot search a tuple of mixed integer types)

import math
from typing import NamedTuple

from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.native.interner import mix

LEAF_LEVEL = 1 << 30
FULL = -1
_UNKNOWN = -2
# these leaves always exist, at these numbers
ZERO = 0
ONE = 1
MINUS_INFINITY = 2
PLUS = 0
MINUS = 1
TIMES = 2
MAXIMUM = 3
GREATER = 4
BLEND = 5
FRAME = 5  # f, g, h, level, and the result for true


class Store(NamedTuple):
    """Node n is `nodes[3n : 3n + 3]`: its level and its children if true and if false, which have
    smaller numbers and deeper levels. A leaf has LEAF_LEVEL and `values[n]`."""

    nodes: Ints
    values: Floats
    used: Longs
    slots: Ints  # the unique table: node + 1, or 0; at most half full
    cache: Ints  # four words an entry: f × 8 + operation + 1, g, h, result
    stack: Ints
    as_float: Floats  # two views of one word
    as_bits: Longs
    tolerance: float


@inline
def _bucket_slot(store: Store, bucket: float) -> int:
    store.as_float[0] = bucket + 0.0  # -0.0 becomes 0.0
    return mix(1, store.as_bits[0]) & (len(store.slots) - 1)


@inline
def _bucket(store: Store, value: float) -> float:
    """Leaves are hashed by bucket, so that a near value is found in the same one or the next."""
    if store.tolerance == 0 or abs(value) >= store.tolerance * 2.0**52:
        return value
    return float(math.floor(value / (2 * store.tolerance)))


@inline
def _near_leaf(store: Store, bucket: float, value: float, tolerance: float) -> int:
    slot = _bucket_slot(store, bucket)
    while store.slots[slot]:
        node: int = store.slots[slot] - 1
        if store.nodes[3 * node] == LEAF_LEVEL:
            known = store.values[node]
            if known == value or abs(known - value) <= tolerance:
                return node
        slot = (slot + 1) & (len(store.slots) - 1)
    return _UNKNOWN


@inline
def _append(store: Store, slot: int, level: int, high: int, low: int) -> int:
    node: int = store.used[0]
    if node == len(store.values):
        return FULL
    while store.slots[slot]:
        slot = (slot + 1) & (len(store.slots) - 1)
    store.nodes[3 * node] = level
    store.nodes[3 * node + 1] = high
    store.nodes[3 * node + 2] = low
    store.slots[slot] = node + 1
    store.used[0] = node + 1
    return node


@inline
def _leaf(store: Store, value: float, tolerance: float) -> int:
    bucket = _bucket(store, value)
    node = _near_leaf(store, bucket, value, tolerance)
    if node == _UNKNOWN and tolerance > 0:
        other = _bucket(store, value - tolerance)
        other = _bucket(store, value + tolerance) if other == bucket else other
        node = _near_leaf(store, other, value, tolerance)
    if node == _UNKNOWN:
        node = _append(store, _bucket_slot(store, bucket), LEAF_LEVEL, 0, 0)
        if node != FULL:
            store.values[node] = value
    return node


@inline
def _branch(store: Store, level: int, high: int, low: int) -> int:
    if high == low:
        return high
    nodes = store.nodes
    mask = len(store.slots) - 1
    slot = mix(level, high * 2**31 + low) & mask
    while store.slots[slot]:
        node: int = store.slots[slot] - 1
        if nodes[3 * node + 1] == high and nodes[3 * node + 2] == low and nodes[3 * node] == level:
            return node
        slot = (slot + 1) & mask
    return _append(store, slot, level, high, low)


@inline
def _shortcut(operation: int, f: int, g: int, h: int) -> int:
    """The result, where it takes no arithmetic."""
    if operation == BLEND:
        return g if f == ONE or g == h else h if f == ZERO else _UNKNOWN
    if operation == MAXIMUM:
        return f if f == g or g == MINUS_INFINITY else g if f == MINUS_INFINITY else _UNKNOWN
    if operation == GREATER:
        return ZERO if f == g or f == MINUS_INFINITY else _UNKNOWN
    if f == MINUS_INFINITY or g == MINUS_INFINITY:
        return MINUS_INFINITY
    if operation == PLUS:
        return f if g == ZERO else g if f == ZERO else _UNKNOWN
    return _UNKNOWN


@inline
def _on_leaves(store: Store, operation: int, f: int, g: int, h: int) -> int:
    first = store.values[f]
    second = store.values[g]
    if operation == MAXIMUM:
        return f if first > second else g
    if operation == GREATER:
        return ONE if first > second else ZERO
    if operation == BLEND:
        if g == MINUS_INFINITY or h == MINUS_INFINITY:
            return MINUS_INFINITY
        value = first * second + (1 - first) * store.values[h]
    elif operation == TIMES:
        value = first * second
    else:
        value = first + second if operation == PLUS else first - second
    return _leaf(store, value, store.tolerance)


@inline
def _cache_entry(store: Store, operation: int, f: int, g: int, h: int) -> int:
    return 4 * (mix(8 * f + operation, g * 2**31 + h) & (len(store.cache) // 4 - 1))


@inline
def _child(nodes: Ints, node: int, level: int, side: int) -> int:
    child: int = nodes[3 * node + side] if nodes[3 * node] == level else node
    return child


@inline
def _apply(store: Store, operation: int, f: int, g: int, h: int) -> int:
    """The usual recursion on the top variable, with a stack of its own."""
    nodes = store.nodes
    cache = store.cache
    stack = store.stack
    top = 0
    while True:
        result = _shortcut(operation, f, g, h)
        if result == _UNKNOWN:
            level = min(nodes[3 * f], nodes[3 * g], nodes[3 * h])
            at = _cache_entry(store, operation, f, g, h)
            if level == LEAF_LEVEL:
                result = _on_leaves(store, operation, f, g, h)
            elif cache[at] == 8 * f + operation + 1 and cache[at + 1] == g and cache[at + 2] == h:
                result = cache[at + 3]
            else:
                stack[top] = f
                stack[top + 1] = g
                stack[top + 2] = h
                stack[top + 3] = level
                stack[top + 4] = _UNKNOWN
                top += FRAME
                f = _child(nodes, f, level, 1)
                g = _child(nodes, g, level, 1)
                h = _child(nodes, h, level, 1)
                continue
        while result != FULL and top > 0 and stack[top - 1] != _UNKNOWN:
            top -= FRAME
            f = stack[top]
            g = stack[top + 1]
            h = stack[top + 2]
            result = _branch(store, stack[top + 3], stack[top + 4], result)
            if result != FULL:
                at = _cache_entry(store, operation, f, g, h)
                cache[at] = 8 * f + operation + 1
                cache[at + 1] = g
                cache[at + 2] = h
                cache[at + 3] = result
        if result == FULL or top == 0:
            return result
        stack[top - 1], level = result, stack[top - 2]
        f = _child(nodes, stack[top - 5], level, 2)
        g = _child(nodes, stack[top - 4], level, 2)
        h = _child(nodes, stack[top - 3], level, 2)


@kernel
def apply(store: Store, operation: int, f: int, g: int, h: int) -> int:
    """`h` is ZERO for the operations that take two arguments."""
    return _apply(store, operation, f, g, h)


@kernel
def exact_leaf(store: Store, value: float) -> int:
    return _leaf(store, value, 0.0)


@kernel
def branch(store: Store, level: int, high: int, low: int) -> int:
    return _branch(store, level, high, low)


@kernel
def children_first(nodes: Ints, roots: Ints, marks: Ints, stamp: int, path: Ints, out: Ints) -> int:
    """Lists the nodes below the roots in `out`; returns how many. `stamp` is new to `marks`."""
    count = 0
    for root in range(len(roots)):
        path[0] = roots[root]
        depth = 0 if marks[roots[root]] == stamp else 1
        while depth:
            node = path[depth - 1]
            is_inner = nodes[3 * node] != LEAF_LEVEL
            if is_inner and marks[nodes[3 * node + 1]] != stamp:
                path[depth] = nodes[3 * node + 1]
                depth += 1
            elif is_inner and marks[nodes[3 * node + 2]] != stamp:
                path[depth] = nodes[3 * node + 2]
                depth += 1
            else:
                marks[node] = stamp
                out[count] = node
                count += 1
                depth -= 1
    return count


@kernel
def expectation(store: Store, order: Ints, chances: Ints, alone: Ints, results: Ints) -> int:
    """Sums out the next value of each variable, bottom up. `chances[level]` is the diagram of its
    being true next, and `alone[level]` that of the variable itself."""
    nodes = store.nodes
    result = FULL
    for index in range(len(order)):
        result = node = order[index]
        level = nodes[3 * node]
        if level != LEAF_LEVEL:
            high = results[nodes[3 * node + 1]]
            low = results[nodes[3 * node + 2]]
            if chances[level] != alone[level] or min(nodes[3 * high], nodes[3 * low]) <= level:
                result = _apply(store, BLEND, chances[level], high, low)
            elif high != nodes[3 * node + 1] or low != nodes[3 * node + 2]:
                result = _branch(store, level, high, low)
            if result == FULL:
                break
        results[node] = result
    return result


@kernel
def copy_nodes(nodes: Ints, values: Floats, order: Ints, store: Store, renumbered: Ints) -> None:
    """Rebuilds the listed nodes in another store."""
    for index in range(len(order)):
        node = order[index]
        if nodes[3 * node] == LEAF_LEVEL:
            renumbered[node] = _leaf(store, values[node], 0.0)
        else:
            high = renumbered[nodes[3 * node + 1]]
            low = renumbered[nodes[3 * node + 2]]
            renumbered[node] = _branch(store, nodes[3 * node], high, low)
