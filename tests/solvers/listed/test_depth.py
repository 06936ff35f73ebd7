"""The depth of an MDP, against scipy's shortest paths."""

import numpy as np
import pytest

from nmrdp.solvers.listed.depth import depth_from
from tests.solvers.listed.random_mdps import SEEDS, Example


@pytest.mark.parametrize("seed", SEEDS)
def test_the_depth_is_the_greatest_distance_up_to_the_limit(seed):
    example = Example(seed)
    distances = example.distances(range(len(example.owner)))[5]
    depth = distances[np.isfinite(distances)].max()
    # If some states are out of reach, one more level is needed to see that there is no other.
    expected = depth + (not np.isfinite(distances).all())
    for most in (1, 99):
        assert depth_from(example.arrays, np.array([5], np.int32), most) == min(expected, most)
