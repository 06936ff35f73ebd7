"""Solving on the bisimulation quotient gives the values and policies of the whole MDP."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
import oracle
from nmrdp.domains import generate
from nmrdp.runtime.budget import Budget
from nmrdp.spaces import quotient_space
from nmrdp.spaces.kinds import state_space
from tests.support import assert_worth

AGO = generate("onoff", n=7, reward="ago")


@pytest.mark.parametrize(
    ("domain", "reward", "logic", "blocks"),
    [
        ("onoff", "ago", "pltl", 10),
        ("onoff", "within", "fltl", 10),
        ("linear", "prv-in", "pltl", 10),
        ("onoff", "guard", "fltl", 4),
    ],
)
def test_merged_states_give_the_listed_value_and_a_proof(domain, reward, logic, blocks):
    problem = generate(domain, n=9, reward=reward, logic=logic, k=7)
    solution = nmrdp.solve(problem)
    assert (solution.counts["states"], solution.counts["blocks"]) == (512, blocks)
    assert_worth(solution, nmrdp.solve(problem, method="minimal", epsilon=1e-10).value)
    assert solution.certificate() is not None
    assert oracle.check_solution(problem, solution).ok


def test_a_memory_too_long_to_list_beside_the_states():
    """The reward is only put off, so it is worth a power of the discount less."""
    soon, late = (nmrdp.solve(generate("onoff", n=12, reward="ago", k=k)) for k in (1, 14))
    assert late.e_states < 100_000
    assert_worth(late, soon.value * 0.95**13, 1e-6)


def test_the_policy_survives_saving_and_pickling(tmp_path):
    solution = nmrdp.solve(AGO)
    assert solution.counts["blocks"] == 8
    nmrdp.save_policy(solution, AGO, tmp_path / "policy.json")
    for policy in (
        nmrdp.load_policy(tmp_path / "policy.json", AGO),
        pickle.loads(pickle.dumps(solution)).policy,
    ):
        assert nmrdp.evaluate(AGO, policy) == pytest.approx(solution.value, abs=2e-6)


def test_the_policy_refuses_what_cannot_happen():
    policy = nmrdp.solve(AGO).policy
    with pytest.raises(nmrdp.InputError, match="start"):
        policy.step({"p1"})
    assert policy.step(set()).startswith("on")
    with pytest.raises(nmrdp.InputError, match="cannot follow"):
        policy.step({"p1", "p2"})


def test_the_modules_of_a_prism_model_merge(tmp_path):
    copies = "".join(f"module m{n} = m0[x0=x{n}] endmodule\n" for n in range(1, 6))
    (path := tmp_path / "cells.prism").write_text(f"""mdp
        module m0 x0 : [0..2];
          [] x0<2 -> 0.7:(x0'=x0+1) + 0.3:(x0'=0);
          [] x0=2 -> 0.1:(x0'=0) + 0.9:true;
        endmodule
        {copies}
        label "full" = x0+x1+x2+x3+x4+x5 >= 11;""")
    (rewards := tmp_path / "late.pltl").write_text("[late, 1]? prv^6 full")
    problem = nmrdp.load(path, rewards=rewards)
    solution = nmrdp.solve(problem)
    assert solution.counts["blocks"] == 28  # the multisets of six values out of three
    assert oracle.check_solution(problem, solution).ok


def _blocks(chance, paid):
    """Whether q holds matters only through the second action's chance and pay."""
    problem = nmrdp.parse(f"""
        action toss q (0.5) p (0) endaction
        action try p (q (0.5) ({chance})) $ (q (1) ({paid})) endaction""")
    space = state_space(problem, frozenset(), Budget())
    for _ in range(3):
        space.expand(np.arange(len(space), dtype=np.int32))
    merged = quotient_space.merged(space, space.labels(np.arange(4))["p"] + 0, 9, Budget())
    return merged and len(merged)


def test_states_that_differ_by_less_than_the_hashes_see_do_not_merge():
    assert _blocks(0.5, 1) == 2
    assert _blocks(float(Fraction(1, 2) + Fraction(1, 10**13)), 1) is None
    assert _blocks(0.5, 1.0000000001) is None


def test_hashes_that_all_collide_merge_nothing_wrongly(monkeypatch):
    monkeypatch.setattr(quotient_space, "_hash_choices", lambda *given: given[-1].fill(0))
    assert "blocks" not in nmrdp.solve(AGO).counts
