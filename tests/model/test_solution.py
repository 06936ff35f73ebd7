"""Running a policy with `step`, and how a solution shows itself."""

from dataclasses import replace
from fractions import Fraction

import pytest

from nmrdp.model import InputError, Policy, Solution, atom
from nmrdp.model.query import Query


class Recorder(Policy):
    """Its node is the whole history, and its action spells that out."""

    def start(self, state):
        return (state,)

    def advance(self, node, state):
        return (*node, state)

    def action(self, node):
        if "broken" in node[-1]:
            raise InputError("no action")
        return "/".join("".join(sorted(state)) for state in node)


def test_steps_add_to_the_history_until_a_reset():
    policy = Recorder()
    policy.step({"a"})
    assert policy.step({"b"}) == "a/b"
    policy.reset()
    assert policy.step({"b"}) == "b"


def test_a_step_that_fails_is_forgotten():
    policy = Recorder()
    policy.step({"a"})
    with pytest.raises(InputError):
        policy.step({"broken"})
    assert policy.step({"b"}) == "a/b"


@pytest.mark.parametrize("state", [["a", "b"], frozenset("ab"), {"a": 1, "b": True, "c": 0}, 1])
def test_a_state_may_be_a_collection_a_mapping_or_a_number(state):
    policy = Recorder()
    policy.numbered_states = [frozenset(), frozenset("ab")]
    assert policy.step(state) == "ab"


@pytest.mark.parametrize(("state", "cause"), [("a", "a set"), (-1, "no state"), (1, "no state")])
def test_a_bare_name_or_an_unknown_number_is_refused(state, cause):
    policy = Recorder()
    policy.numbered_states = [frozenset()]
    with pytest.raises(InputError, match=cause):
        policy.step(state)


def test_a_policy_with_its_own_reader_of_states_uses_it():
    policy = Recorder()
    policy.read_state = lambda values: frozenset({f"x={values['x']}"})
    assert policy.step({"x": 0}) == "x=0"


def test_a_solution_has_a_certificate_only_if_its_policy_can_give_one():
    policy = Recorder()
    solution = Solution(1.0, 0.0, 2.0, True, policy)
    assert solution.certificate() is None
    assert replace(solution, policy=None).certificate() is None
    policy.certify = lambda: "evidence"
    assert solution.certificate() == "evidence"


def test_a_solution_that_was_cut_short_says_why_wherever_it_is_shown():
    solution = Solution(1.0, 0.0, 2.0, False, Recorder(), stopped="out of time")
    assert "NOT converged: out of time" in repr(solution)
    assert "NO: out of time" in solution._repr_html_()
    assert "out of time" not in repr(replace(solution, converged=True))


def test_a_notebook_shows_only_the_facts_that_apply():
    plain = Solution(1.0, 0.0, 2.0, True, Recorder())
    full = replace(plain, goal=atom("home"), discount=Fraction(0), query=Query("p1"), holds=False)
    for cell in (">home<", ">discount<", ">p1<", ">False<"):
        assert cell in full._repr_html_()
        assert cell not in plain._repr_html_()
