"""The test by which Anderson acceleration is started."""

import numpy as np
import pytest

from nmrdp.solvers.listed.topological.anderson import cosine


def test_the_cosine_is_that_of_the_angle_or_zero_for_a_zero_vector():
    assert cosine(np.array([3.0, 4.0]), np.array([2.0, 0.0])) == pytest.approx(0.6)
    assert cosine(np.zeros(2), np.ones(2)) == 0
