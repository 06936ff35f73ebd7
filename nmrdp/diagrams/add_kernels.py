"""The algorithms on algebraic decision diagrams: hash-consing, and Apply (Bryant, 1986).

`add` has the interface. Here a diagram is the number of its root node in a `Store`. A node is made
only after a look in the *unique table*, and never with two equal children. So diagrams are reduced,
and two are the same function iff they have the same number.

Apply combines diagrams pointwise. It splits them on their top variable, combines the two halves,
and keeps the result in the *computed table*, which spares it most repeated work.

These are kernels (see `nmrdp.native`), so they cannot allocate, raise or recurse. An operation that
runs out of nodes returns FULL, and the caller makes room and starts it again.
"""

# ruff: noqa: SIM109  (numba cannot search a tuple of mixed integer types)

import math
from typing import NamedTuple

from nmrdp.native import Floats, Ints, Longs, inline, kernel
from nmrdp.native.interner import mix

# These stand in place of a node's number.
FULL = -1
_UNKNOWN = -2

# These three leaves are made first, and so always have these numbers.
ZERO = 0
ONE = 1
MINUS_INFINITY = 2

# The operations of `apply`.
PLUS = 0
MINUS = 1
TIMES = 2
MAXIMUM = 3
GREATER = 4
BLEND = 5  # f × g + (1 − f) × h
_OPERATIONS = 8  # A power of two above them, for packing one into a word with a node.

# The fields of a node. Its level is the place of its variable in the order.
LEVEL = 0
HIGH = 1  # The child where the variable is true.
LOW = 2  # The child where it is false.
NODE_SIZE = 3
LEAF_LEVEL = 1 << 30  # Leaves lie below every variable.

# The fields of an entry of the computed table.
_KEY = 0  # The operation and f, packed and plus 1, so that 0 marks an empty entry.
_KEY_G = 1
_KEY_H = 2
_RESULT = 3
_ENTRY_SIZE = 4

# The fields of a frame of Apply's stack, which stands for one recursive call.
_F = 0
_G = 1
_H = 2
_SPLIT_LEVEL = 3
_HIGH_RESULT = 4  # It is _UNKNOWN while the high children are being combined.
FRAME_SIZE = 5


class Store(NamedTuple):
    """All the nodes of one manager. A node's children have smaller numbers and deeper levels."""

    nodes: Ints  # Node n starts at `NODE_SIZE * n`.
    values: Floats  # The value of each leaf. Its length is the store's capacity.
    used: Longs  # Its one item is the number of nodes.
    slots: Ints  # The unique table, with linear probing: node + 1, or 0. It is at most half full.
    cache: Ints  # The computed table. A new entry overwrites any that is in its place.
    stack: Ints
    as_float: Floats  # This and `as_bits` are views of one word, so that a float can be hashed.
    as_bits: Longs
    tolerance: float


@inline
def _bucket(store: Store, value: float) -> float:
    """Returns the bucket by which a leaf is hashed. Buckets are twice the tolerance wide.

    A value within the tolerance of this one thus lies in the same bucket or in one neighbour.
    """
    if store.tolerance == 0 or abs(value) >= store.tolerance * 2.0**52:
        return value  # Floats this large are about the tolerance apart, or more.
    return float(math.floor(value / (2 * store.tolerance)))


@inline
def _bucket_slot(store: Store, bucket: float) -> int:
    """Returns the slot of the unique table at which the search of a bucket starts."""
    store.as_float[0] = bucket + 0.0  # This turns -0.0, which has other bits, into 0.0.
    return mix(1, store.as_bits[0]) & (len(store.slots) - 1)


@inline
def _near_leaf(store: Store, bucket: float, value: float, tolerance: float) -> int:
    """Searches a bucket for a leaf within `tolerance` of the value. Returns it, or _UNKNOWN."""
    slot = _bucket_slot(store, bucket)
    while store.slots[slot]:
        node: int = store.slots[slot] - 1
        if store.nodes[NODE_SIZE * node + LEVEL] == LEAF_LEVEL:
            known = store.values[node]
            if known == value or abs(known - value) <= tolerance:  # Infinities need the `==`.
                return node
        slot = (slot + 1) & (len(store.slots) - 1)
    return _UNKNOWN


@inline
def _append(store: Store, slot: int, level: int, high: int, low: int) -> int:
    """Makes a node, and enters it in the first free slot from `slot` on. Returns it, or FULL."""
    node: int = store.used[0]
    if node == len(store.values):
        return FULL
    while store.slots[slot]:
        slot = (slot + 1) & (len(store.slots) - 1)
    store.nodes[NODE_SIZE * node + LEVEL] = level
    store.nodes[NODE_SIZE * node + HIGH] = high
    store.nodes[NODE_SIZE * node + LOW] = low
    store.slots[slot] = node + 1
    store.used[0] = node + 1
    return node


@inline
def _leaf(store: Store, value: float, tolerance: float) -> int:
    """Returns a leaf within `tolerance` of the value, which is made if there is none."""
    bucket = _bucket(store, value)
    node = _near_leaf(store, bucket, value, tolerance)
    if node == _UNKNOWN and tolerance > 0:
        neighbour = _bucket(store, value - tolerance)
        if neighbour == bucket:
            neighbour = _bucket(store, value + tolerance)
        node = _near_leaf(store, neighbour, value, tolerance)
    if node == _UNKNOWN:
        node = _append(store, _bucket_slot(store, bucket), LEAF_LEVEL, 0, 0)
        if node != FULL:
            store.values[node] = value
    return node


@inline
def _branch(store: Store, level: int, high: int, low: int) -> int:
    """Returns the one node for "if the level's variable then `high` else `low`"."""
    if high == low:
        return high
    nodes = store.nodes
    mask = len(store.slots) - 1
    slot = mix(level, high * 2**31 + low) & mask
    while store.slots[slot]:
        node: int = store.slots[slot] - 1
        at = NODE_SIZE * node
        if nodes[at + HIGH] == high and nodes[at + LOW] == low and nodes[at + LEVEL] == level:
            return node
        slot = (slot + 1) & mask
    return _append(store, slot, level, high, low)


@inline
def _terminal_case(operation: int, f: int, g: int, h: int) -> int:
    """Returns the result if an identity gives it without any recursion, and else _UNKNOWN."""
    if operation == BLEND:
        if f == ONE or g == h:
            return g
        return h if f == ZERO else _UNKNOWN
    if operation == MAXIMUM:
        if f == g or g == MINUS_INFINITY:
            return f
        return g if f == MINUS_INFINITY else _UNKNOWN
    if operation == GREATER:
        return ZERO if f == g or f == MINUS_INFINITY else _UNKNOWN
    if f == MINUS_INFINITY or g == MINUS_INFINITY:
        return MINUS_INFINITY
    if operation == PLUS and g == ZERO:
        return f
    return g if operation == PLUS and f == ZERO else _UNKNOWN


@inline
def _on_leaves(store: Store, operation: int, f: int, g: int, h: int) -> int:
    """Returns the result of an operation on leaves, for which there was no terminal case."""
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
    elif operation == PLUS:
        value = first + second
    else:
        value = first - second
    return _leaf(store, value, store.tolerance)


@inline
def _cache_entry(store: Store, key: int, g: int, h: int) -> int:
    """Returns the index at which a call's entry starts in the computed table."""
    entries = len(store.cache) // _ENTRY_SIZE
    return _ENTRY_SIZE * (mix(key - 1, g * 2**31 + h) & (entries - 1))


@inline
def _cofactor(nodes: Ints, node: int, level: int, side: int) -> int:
    """Returns the diagram with the level's variable fixed: true for HIGH, and false for LOW."""
    at = NODE_SIZE * node
    cofactor: int = nodes[at + side] if nodes[at + LEVEL] == level else node
    return cofactor


@inline
def _apply(store: Store, operation: int, f: int, g: int, h: int) -> int:
    """Runs Apply, with an explicit stack in place of recursion.

    Each round of the loop starts one call, on the operands f, g and h.
    """
    nodes = store.nodes
    cache = store.cache
    stack = store.stack
    frame = -FRAME_SIZE  # Where the top frame starts. It is negative while the stack is empty.
    while True:
        # Either get the result at once, or push a frame and descend to the high children.
        result = _terminal_case(operation, f, g, h)
        if result == _UNKNOWN:
            level = min(
                nodes[NODE_SIZE * f + LEVEL],
                nodes[NODE_SIZE * g + LEVEL],
                nodes[NODE_SIZE * h + LEVEL],
            )
            key = _OPERATIONS * f + operation + 1
            at = _cache_entry(store, key, g, h)
            if level == LEAF_LEVEL:
                result = _on_leaves(store, operation, f, g, h)
            elif cache[at + _KEY] == key and cache[at + _KEY_G] == g and cache[at + _KEY_H] == h:
                result = cache[at + _RESULT]
            else:
                frame += FRAME_SIZE
                stack[frame + _F] = f
                stack[frame + _G] = g
                stack[frame + _H] = h
                stack[frame + _SPLIT_LEVEL] = level
                stack[frame + _HIGH_RESULT] = _UNKNOWN
                f = _cofactor(nodes, f, level, HIGH)
                g = _cofactor(nodes, g, level, HIGH)
                h = _cofactor(nodes, h, level, HIGH)
                continue

        # Finish each call that was waiting only for the result of its low children.
        while result != FULL and frame >= 0 and stack[frame + _HIGH_RESULT] != _UNKNOWN:
            f = stack[frame + _F]
            g = stack[frame + _G]
            h = stack[frame + _H]
            level = stack[frame + _SPLIT_LEVEL]
            result = _branch(store, level, stack[frame + _HIGH_RESULT], result)
            frame -= FRAME_SIZE
            if result != FULL:
                key = _OPERATIONS * f + operation + 1
                at = _cache_entry(store, key, g, h)
                cache[at + _KEY] = key
                cache[at + _KEY_G] = g
                cache[at + _KEY_H] = h
                cache[at + _RESULT] = result
        if result == FULL or frame < 0:
            return result

        # The top call now has the result of its high children, and descends to its low ones.
        stack[frame + _HIGH_RESULT] = result
        level = stack[frame + _SPLIT_LEVEL]
        f = _cofactor(nodes, stack[frame + _F], level, LOW)
        g = _cofactor(nodes, stack[frame + _G], level, LOW)
        h = _cofactor(nodes, stack[frame + _H], level, LOW)


@kernel
def apply(store: Store, operation: int, f: int, g: int, h: int) -> int:
    """Returns the pointwise result, or FULL. Only BLEND reads `h`: for the others pass ZERO."""
    return _apply(store, operation, f, g, h)


@kernel
def exact_leaf(store: Store, value: float) -> int:
    """Returns the leaf with exactly this value, or FULL."""
    return _leaf(store, value, 0.0)


@kernel
def branch(store: Store, level: int, high: int, low: int) -> int:
    """Returns the node with these children, which must lie below the level, or FULL."""
    return _branch(store, level, high, low)


@kernel
def children_first(nodes: Ints, roots: Ints, marks: Ints, stamp: int, path: Ints, out: Ints) -> int:
    """Lists the nodes of the roots' diagrams in `out`, in post-order, and returns how many.

    A listed node gets `stamp` in `marks`. Each call brings a new stamp, so that the marks need no
    clearing. `path` is scratch space for the depth-first search.
    """
    count = 0
    for index in range(len(roots)):
        path[0] = roots[index]
        depth = 0 if marks[roots[index]] == stamp else 1
        while depth:
            node = path[depth - 1]
            at = NODE_SIZE * node
            is_inner = nodes[at + LEVEL] != LEAF_LEVEL
            if is_inner and marks[nodes[at + HIGH]] != stamp:
                path[depth] = nodes[at + HIGH]
                depth += 1
            elif is_inner and marks[nodes[at + LOW]] != stamp:
                path[depth] = nodes[at + LOW]
                depth += 1
            else:
                marks[node] = stamp
                out[count] = node
                count += 1
                depth -= 1
    return count


@kernel
def expectation(store: Store, order: Ints, chances: Ints, variables: Ints, results: Ints) -> int:
    """Returns the expected next value of the diagram whose nodes are `order`, children first.

    `chances[level]` is the diagram of the probability that the level's variable is true next, and
    `variables[level]` is that of the variable itself. The variables are independent given the
    present state, so a node's expectation is its children's, blended by its variable's chance.
    `results` is scratch space with an item for each node.
    """
    nodes = store.nodes
    result = FULL
    for index in range(len(order)):
        node = order[index]
        at = NODE_SIZE * node
        level = nodes[at + LEVEL]
        result = node
        if level != LEAF_LEVEL:
            high = results[nodes[at + HIGH]]
            low = results[nodes[at + LOW]]
            top_below = min(nodes[NODE_SIZE * high + LEVEL], nodes[NODE_SIZE * low + LEVEL])
            # If the variable keeps its value and is still on top, the blend is a plain branch.
            if chances[level] != variables[level] or top_below <= level:
                result = _apply(store, BLEND, chances[level], high, low)
            elif high != nodes[at + HIGH] or low != nodes[at + LOW]:
                result = _branch(store, level, high, low)
            if result == FULL:
                break
        results[node] = result
    return result


@kernel
def copy_nodes(nodes: Ints, values: Floats, order: Ints, store: Store, renumbered: Ints) -> None:
    """Copies the nodes in `order`, children first, to a new store, and notes their new numbers."""
    for index in range(len(order)):
        node = order[index]
        at = NODE_SIZE * node
        if nodes[at + LEVEL] == LEAF_LEVEL:
            renumbered[node] = _leaf(store, values[node], 0.0)
        else:
            high = renumbered[nodes[at + HIGH]]
            low = renumbered[nodes[at + LOW]]
            renumbered[node] = _branch(store, nodes[at + LEVEL], high, low)
