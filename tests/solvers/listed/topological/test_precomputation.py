"""What the graph alone decides, in the corners where a value is infinite."""

import math

import nmrdp

# Half of the runs are lost at once. The others pass a step of negative cost.
GAMBLE = """mdp
module m
  s : [0..3];
  [gamble] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=3);
  [finish] s=1 -> (s'=2);
endmodule
rewards [finish] true : -1; endrewards
"""


def test_the_policy_can_be_run_although_the_least_cost_is_infinite(tmp_path):
    path = tmp_path / "gamble.prism"
    path.write_text(GAMBLE)
    solution = nmrdp.solve(nmrdp.load(path, property="Rmin=? [F s=2]"))
    assert solution.value == math.inf
    assert [solution.policy.step({"s": s}) for s in (0, 1)] == ["gamble", "finish"]
