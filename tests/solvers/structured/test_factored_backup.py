"""Variable elimination, in each of its loops, against value iteration on the listed MDP."""

import pytest

import nmrdp
from nmrdp.solvers.structured import variable_elimination

# It has a sure effect of each sign, a chance that may be 0 or 1, a reward that reads the state,
# and an action that changes nothing.
WORLD = """
action mix p (q (0.25) (1)) q (r (0.5) (0)) endaction
action set r (1) q (0) $ (p (-0.5) (0.25)) endaction
action blur r (p (0.75) (0.125)) q (0.5) $ (-0.125) endaction
action idle endaction
[late, 2]? r and prv q
"""


@pytest.mark.parametrize("horizon", [None, 4])
@pytest.mark.parametrize(("block_bits", "contiguous_bits"), [(10, 4), (1, 0), (2, 1)])
def test_every_size_of_block_gives_the_listed_value(
    block_bits, contiguous_bits, horizon, monkeypatch
):
    monkeypatch.setattr(variable_elimination, "_BLOCK_BITS", block_bits)
    monkeypatch.setattr(variable_elimination, "_FEWEST_CONTIGUOUS_BITS", contiguous_bits)
    problem = nmrdp.parse(WORLD)
    listed = nmrdp.solve(problem, solver="vi", discount=0.5, horizon=horizon)
    factored = nmrdp.solve(problem, solver="factored", discount=0.5, horizon=horizon)
    assert factored.converged
    assert factored.value == pytest.approx(listed.value, abs=2e-6)
    assert factored.action == listed.action
