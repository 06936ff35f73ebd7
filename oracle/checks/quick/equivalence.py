"""The four conditions and minimality, of an MDP that can give itself as arrays.

These only ever prove. Whatever they do not, the plain checks decide, with a trace.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import MDP
from nmrdp.model.certificate import Array, MdpArrays
from oracle.checks.equivalence import ACTIONS, START, TRANSITIONS
from oracle.checks.minimality import MINIMAL
from oracle.checks.payments import MARKS, REWARDS
from oracle.checks.quick.product import Product
from oracle.checks.quick.states import FlawError, distinct_tuples
from oracle.checks.reference import Reference
from oracle.checks.report import Check, decided
from oracle.meaning.arrays import each_once, ranges, starts_of
from oracle.meaning.limits import UndecidedError

TOLERANCE = 1e-12


def _require(truth: Any, what: str) -> None:
    if not np.all(truth):
        raise FlawError(what)


def _merged(lengths: Array, targets: Array, chances: Array) -> tuple[Array, Array]:
    """Each (row, target) once, in order, with its whole chance."""
    keys = np.repeat(np.arange(len(lengths), dtype=np.int64) << 31, lengths) | targets
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[firsts]], np.add.reduceat(chances[order], firsts) if len(firsts) else chances


def quick_checks(
    reference: Reference, mdp: MDP, arrays: MdpArrays, *, minimal: bool
) -> list[Check]:
    product, problem = Product(reference, arrays.graph), reference.problem
    starts = dict(mdp.starts) or {mdp.initial: Fraction(1)}
    _require(
        starts == dict(zip(product.starts.tolist(), product.start_chances, strict=True)),
        "the starts differ",
    )
    _require(
        set(problem.propositions) <= set(mdp.propositions)
        and (reference.domain.commands or len(mdp.propositions) == len(problem.propositions)),
        "the propositions differ",
    )
    _require(mdp.actions == problem.dynamics.action_names, "the actions differ")
    reached, live = product.reached, product.live
    _require(
        product.expanded[live] & ~(arrays.violates | arrays.meets_goal)[live], "a run ends too soon"
    )
    _require(
        ((arrays.violates == product.violates) & (arrays.meets_goal == product.meets_goal))[
            reached
        ],
        "a mark is wrong",
    )
    pairs = each_once(arrays.reward[reached].astype(np.int64) << 31 | product.due[reached]).tolist()
    _require(
        [arrays.rewards[pair >> 31] == product.dues[pair & (1 << 31) - 1].reward for pair in pairs],
        "a reward is wrong",
    )
    counts = np.diff(product.row_start) * live
    _require(
        (np.diff(arrays.row_start) == counts)[reached], "an action is missing or not applicable"
    )
    nodes = np.flatnonzero(live)
    for part in np.array_split(nodes, 1 + len(product.chance) // 1_000_000):
        reference.deadline.report(f"the transitions of {len(nodes):,} e-states")
        _compare_rows(
            product,
            arrays,
            ranges(product.row_start[part], counts[part]),
            ranges(arrays.row_start[part], counts[part]),
        )
    floats = f"in arrays, within a relative {TOLERANCE:g}"
    walked = (
        f"by induction over {len(product.pairs[0]):,} cases, in arrays; z3 checked the automata"
    )
    details = {
        START: "",
        ACTIONS: "in arrays",
        TRANSITIONS: floats,
        REWARDS: walked + f"; actions' rewards {floats}" * bool(product.paid_size.any()),
        MARKS: walked,
    }
    return [
        *(decided(name, None, detail) for name, detail in details.items()),
        *([_minimality(product)] if minimal else []),
    ]


def _compare_rows(product: Product, arrays: MdpArrays, ours: Array, theirs: Array) -> None:
    _require(product.action[ours] == arrays.action[theirs], "an action differs")
    _require(
        np.abs(product.paid[ours] - arrays.action_reward[theirs])
        <= TOLERANCE * product.paid_size[ours],
        "an action's reward differs",
    )
    sides = []
    for rows, starts, targets, chances in [
        (ours, product.entry_start, product.target, product.chance),
        (theirs, arrays.entry_start, np.asarray(arrays.graph.successors), arrays.probability),
    ]:
        entries = ranges(starts[rows], lengths := starts[rows + 1] - starts[rows])
        _require(chances[entries] > 0, "a probability is not positive")
        sides.append(_merged(lengths, targets[entries], chances[entries]))
    _require(np.array_equal(sides[0][0], sides[1][0]), "a successor differs")
    _require(np.abs(sides[0][1] - sides[1][1]) <= TOLERANCE * sides[0][1], "a probability differs")


def _minimality(product: Product) -> Check:
    """Nodes over one state have their entries in the same order. So if a function of their own and
    their targets' classes differs, some continuation tells them apart; a poor hash only splits
    less."""
    first, count = product.entry_start[product.row_start], product.size
    places, classes = distinct_tuples(
        [(product.state, product.listed.count), (product.due + 1, len(product.dues) + 1)], count
    )
    salts, known = (
        np.random.default_rng(0).integers(1 << 62, size=int(np.diff(first).max()) + 1) | 1,
        0,
    )
    while known < len(places) < count:
        product.reference.deadline.report(
            f"{(known := len(places)):,} of {count:,} e-states told apart"
        )
        nodes = np.flatnonzero(
            (np.bincount(classes)[classes] > 1) & product.live & (np.diff(first) > 0)
        )
        lengths, hashes = first[nodes + 1] - first[nodes], np.zeros(count, np.int64)
        if len(nodes):
            terms = (classes[product.target[ranges(first[nodes], lengths)]] + 1) * salts[
                ranges(np.zeros_like(nodes), lengths)
            ]
            hashes[nodes] = (
                np.add.reduceat(terms ^ terms >> 31, starts_of(lengths)[:-1]) & (1 << 61) - 1
            )
        places, classes = distinct_tuples([(classes, known), (hashes, 1 << 61)], count)
    if len(places) < count or not product.reached.all():
        raise UndecidedError("some e-states were not told apart")
    return decided(MINIMAL, None, "by partition refinement, in arrays")
