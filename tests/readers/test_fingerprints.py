"""Saved policies hold their problem's fingerprint, so it must be the same in every release."""

import pytest

import nmrdp
from nmrdp.readers.policy_json import fingerprint
from tests.readers.editing import edited, loaded

WORLD = """action b precondition p  q (p (0.25) (1))  $ (q (-1) (2)) endaction
action a p (0.5) endaction
[r, 2]? prv p and q  [c]? ~q or p  [m, 1]? machine "
0
[1]
(0,1,'p&!q',ConstantRewardFunction(3))
"
"""
PRISM = "mdp module m x : [0..2]; [go] x < 2 -> 0.5 : (x'=x+1) + 0.5 : true; endmodule"
PPDDL = """(define (domain d) (:predicates (p) (q))
  (:action a :effect (and (probabilistic 0.5 (p)) (when (p) (q)) (decrease (reward) 1))))
(define (problem e) (:domain d) (:goal (q)))"""


@pytest.mark.parametrize(
    ("text", "prefix"),
    [(WORLD, "47462d7cdb7dbdd9"), (PRISM, "b631dea3d3b13ecc"), (PPDDL, "1a9570dba3d389d5")],
    ids=["world", "prism", "ppddl"],
)
def test_a_models_fingerprint_is_that_of_earlier_releases(text, prefix, tmp_path):
    assert fingerprint(loaded(tmp_path, "model", text)).startswith(prefix)


@pytest.mark.parametrize(("version", "prefix"), [(1, "5f5fc407253b46ac"), (2, "4fee068a21095c3a")])
def test_the_fingerprint_of_explicit_dynamics_is_that_of_earlier_releases(version, prefix):
    assert fingerprint(nmrdp.build(nmrdp.domains.office()), version).startswith(prefix)


def test_the_start_and_the_goal_are_not_part_of_the_fingerprint():
    assert fingerprint(nmrdp.parse(WORLD + "p = tt  goal: q")) == fingerprint(nmrdp.parse(WORLD))


def test_what_a_command_pays_is_not_part_of_the_fingerprint(tmp_path):
    dearer = edited(PPDDL, "(reward) 1", "(reward) 2")
    assert fingerprint(loaded(tmp_path, "a", dearer)) == fingerprint(loaded(tmp_path, "b", PPDDL))
