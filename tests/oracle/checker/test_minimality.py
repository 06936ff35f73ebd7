import itertools
from dataclasses import replace
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.model import MDP
from oracle.checker.findings import FlawError
from oracle.checker.minimality import check_blind_minimal, check_minimal
from tests.oracle.checker.translations import (
    COIN,
    FIRST_HEADS,
    FIRST_HEADS_MDP,
    HALF,
    coin_e_state,
    e_state,
    in_floats,
    in_fractions,
)

each_reading = pytest.mark.parametrize("checker", [in_fractions, in_floats])


def coin_mdp(*e_states):
    return replace(FIRST_HEADS_MDP, states=e_states)


def clock(paid_stage, count):
    """A problem of one state that pays at one stage, and an MDP that counts to `count` - 1."""
    problem = nmrdp.parse(f"[once, 1]? {'prv ' * paid_stage} ~prv tt\naction tick endaction")
    e_states = [
        e_state("", {"tick": [(min(stage + 1, count - 1), 1)]}, reward=stage == paid_stage)
        for stage in range(count)
    ]
    return problem, MDP((), ("tick",), e_states)


def sequences(*texts):
    """Each word of a text is a state, with a letter for each proposition, or `-` for none."""
    return [[frozenset(word.strip("-")) for word in text.split()] for text in texts]


@each_reading
def test_e_states_that_differ_in_what_they_may_yet_be_paid_are_minimal(checker):
    assert check_minimal(checker(FIRST_HEADS, FIRST_HEADS_MDP)).holds is True


@each_reading
def test_e_states_that_differ_only_many_stages_later_are_minimal(checker):
    assert check_minimal(checker(*clock(paid_stage=5, count=7))).holds


def test_each_round_consults_the_deadline_and_none_follows_the_last_split():
    heard = []
    check_minimal(in_fractions(*clock(paid_stage=3, count=5), progress=heard.append))
    assert [int(status.split()[0]) for status in heard if "told apart" in status] == [2, 3, 4]


@each_reading
def test_an_mdp_that_counts_further_than_matters_is_not_minimal(checker):
    with pytest.raises(FlawError, match="not told apart"):
        check_minimal(checker(*clock(paid_stage=2, count=5)))


def test_a_register_of_the_last_three_states_is_minimal():
    problem = nmrdp.parse("[late, 1]? prv prv p" + COIN)
    registers = list(itertools.product([0, 1], repeat=3))  # the oldest first
    e_states = [
        coin_e_state(
            "p" * now,
            heads=registers.index((last, now, 1)),
            tails=registers.index((last, now, 0)),
            reward=oldest,
        )
        for oldest, last, now in registers
    ]
    assert check_minimal(in_fractions(problem, coin_mdp(*e_states))).holds


@each_reading
def test_twins_are_not_told_apart_by_the_order_of_their_successors(checker):
    mdp = coin_mdp(
        coin_e_state("", heads=1, tails=0),
        coin_e_state("p", heads=1, tails=2),
        coin_e_state("", heads=1, tails=2),
    )
    with pytest.raises(FlawError, match="not told apart"):
        check_minimal(checker(nmrdp.parse(COIN), mdp))


@each_reading
def test_twin_ends_are_not_told_apart(checker):
    problem = nmrdp.parse("goal: q\naction go p (1) q (p (1/2) (1/2)) endaction")
    first = e_state("", {"go": [(1, HALF), (2, HALF)]})
    second = e_state("p", {"go": [(1, HALF), (3, HALF)]})
    end = e_state("p q", {}, meets_goal=True)
    with pytest.raises(FlawError, match="not told apart"):
        check_minimal(checker(problem, MDP(("p", "q"), ("go",), [first, second, end, end])))


@each_reading
@pytest.mark.parametrize("reward", ["", "[late, 1]? prv p"], ids=["no history", "history"])
def test_an_unreachable_e_state_is_not_minimal(checker, reward):
    problem = nmrdp.parse(f"{reward}\naction go p (0) endaction")
    mdp = MDP(("p",), ("go",), [e_state(true, {"go": [(0, 1)]}) for true in ("", "p")])
    with pytest.raises(FlawError, match="cannot be reached"):
        check_minimal(checker(problem, mdp))


def test_an_e_state_that_merges_rewards_within_a_tolerance_has_no_one_signature():
    problem = nmrdp.parse("[always, 100]? tt\n[later, 1]? prv tt\naction go endaction")
    mdp = MDP((), ("go",), [e_state("", {"go": [(0, 1)]}, reward=100)])
    equivalence = in_fractions(problem, mdp, tolerance=Fraction(1, 10))
    assert equivalence.rewards().holds
    with pytest.raises(FlawError, match="within a tolerance"):
        check_minimal(equivalence)


# It remembers whether p has held. No action makes q or r true, so no feasible run needs that.
REMEMBERING = coin_mdp(
    coin_e_state("", heads=1, tails=0),
    coin_e_state("p", heads=1, tails=2),
    coin_e_state("", heads=1, tails=2),
)
AFTER_P = "[after, 1]? q and pdi p"


def check_blindly(rewards, *texts, mdp=REMEMBERING):
    return check_blind_minimal(in_fractions(nmrdp.parse(rewards + COIN), mdp), sequences(*texts))


def test_a_minimal_mdp_is_blind_minimal_with_no_more_continuations():
    assert check_blind_minimal(in_fractions(FIRST_HEADS, FIRST_HEADS_MDP), []).holds is True


def test_histories_that_share_an_e_state_need_not_be_told_apart():
    forgetful = coin_mdp(coin_e_state("", heads=1, tails=0), coin_e_state("p", heads=1, tails=0))
    assert check_blindly(AFTER_P, mdp=forgetful).holds


@pytest.mark.parametrize("texts", [["q"], ["-", "q"], ["q", "-"], ["- - q -"]])
def test_one_infeasible_continuation_among_others_tells_histories_apart(texts):
    assert check_blindly(AFTER_P, *texts).holds


@pytest.mark.parametrize("texts", [[], ["-"], ["pq"], ["p q"]])
def test_continuations_that_pay_two_histories_alike_prove_nothing(texts):
    with pytest.raises(FlawError, match="not told apart"):
        check_blindly(AFTER_P, *texts)


def test_a_continuation_is_read_up_to_the_stage_that_ends_the_run():
    rewards = AFTER_P + "\n[safe]? ~r"
    assert check_blindly(rewards, "qr").holds
    with pytest.raises(FlawError, match="not told apart"):
        check_blindly(rewards, "r q")


def test_what_one_continuation_tells_apart_stays_apart_under_the_next():
    """Each of q and r splits the four stages in two, and only both together tell all apart."""
    problem = nmrdp.parse("""
        #define second (prv ~prv tt)
        [late, 1]? q and prv prv prv tt
        [even, 1]? r and (prv second or prv prv prv prv tt)
        action tick endaction
    """)
    mdp = MDP((), ("tick",), [e_state("", {"tick": [(min(n + 1, 3), 1)]}) for n in range(4)])
    assert check_blind_minimal(in_fractions(problem, mdp), sequences("q", "r")).holds
    with pytest.raises(FlawError, match="not told apart"):
        check_blind_minimal(in_fractions(problem, mdp), sequences("r"))


def test_rewards_that_python_hashes_alike_still_tell_histories_apart():
    assert hash(-1) == hash(-2)
    assert check_blindly("[any, -1]? q\n[after, -1]? q and pdi p", "q").holds


def test_the_deadline_is_consulted_for_each_continuation():
    heard = []
    equivalence = in_fractions(FIRST_HEADS, FIRST_HEADS_MDP, progress=heard.append)
    check_blind_minimal(equivalence, sequences("p", "-"))
    assert heard.count("continuations") == 2
