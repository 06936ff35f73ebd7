"""The graph algorithms, each against a plain version of itself on random MDPs."""

import itertools

import numpy as np
import pytest

from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.graphs import Rows
from tests.solvers.listed.random_mdps import SEEDS, SIZE, Example, members


@pytest.mark.parametrize("seed", SEEDS)
def test_two_states_share_a_component_iff_each_reaches_the_other(seed):
    example = Example(seed)
    reaches = example.reaches(members(example.allowed))
    rows = Rows(example.arrays.graph(), Budget())
    found = rows.components(example.allowed, np.array([4, 2], np.int32))
    reached = members(reaches[4] | reaches[2])
    assert members(found.of >= 0) == reached
    assert set(found.of[list(reached)]) == set(range(found.total))
    for source, target in itertools.product(reached, reached):
        if reaches[source, target]:
            assert found.of[target] <= found.of[source]
        is_mutual = reaches[source, target] and reaches[target, source]
        assert (found.of[source] == found.of[target]) == is_mutual


@pytest.mark.parametrize("seed", SEEDS)
def test_end_components_keep_the_rows_that_can_be_repeated(seed):
    example = Example(seed)
    kept = members(example.allowed)
    for _ in example.owner:
        reaches = example.reaches(kept)
        kept = {r for r in kept if all(reaches[t, example.owner[r]] for t in example.targets(r))}
    rows = Rows(example.arrays.graph(), Budget())
    repeatable, _ = rows.end_components(example.allowed)
    assert members(repeatable) == kept
    for row in kept:
        cycle = rows.cycle_through(repeatable, row)
        for step, following in itertools.pairwise([*cycle, row]):
            assert example.owner[following] in example.targets(step)


@pytest.mark.parametrize("seed", SEEDS)
def test_attracting_and_avoiding_reach_their_fixed_points(seed):
    example = Example(seed)
    allowed = members(example.allowed)
    marked = example.marked
    rows = Rows(example.arrays.graph(), Budget())
    firsts = [min(allowed.intersection(example.rows_of(s)), default=-1) for s in range(SIZE)]
    assert rows.first(example.allowed).tolist() == firsts

    attracted, policy = rows.attract(example.allowed, marked)
    assert members(attracted) == members(example.reaches(allowed)[:, marked].any(axis=1))
    assert members(attracted) == members(
        example.reaches(policy[policy >= 0])[:, marked].any(axis=1)
    )

    bad = members(marked)
    for _ in range(SIZE):
        safe = {r for r in allowed if not bad & {example.owner[r], *example.targets(r)}}
        bad |= {example.owner[r] for r in allowed} - {example.owner[r] for r in safe}
    assert list(map(members, rows.avoid(example.allowed, marked))) == [bad, safe]
