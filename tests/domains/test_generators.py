"""The generated problems: rewards agree between the logics, and random ones obey their options."""

import pytest

import nmrdp
import oracle
from nmrdp.domains import REWARDS, generate
from nmrdp.domains.random_domain import reachable_share
from nmrdp.model import tree_nodes, tree_tests


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("n", "k"), [(1, 1), (3, 2)])
def test_each_reward_pays_the_same_in_both_logics(reward, n, k):
    twins = [
        generate("complete", n=n, k=k, reward=reward, logic=logic) for logic in ("pltl", "fltl")
    ]
    assert oracle.compare(*twins).ok
    assert oracle.verify(twins[1], nmrdp.translate(twins[1], method="fltl"), depth=0).ok


@pytest.mark.parametrize("seed", range(3))
def test_the_elevator_pays_the_same_in_both_logics(seed):
    twins = [
        generate("elevator", n=4, passengers=2, seed=seed, logic=logic)
        for logic in ("pltl", "fltl")
    ]
    assert oracle.compare(*twins).ok
    assert 20 < nmrdp.solve(twins[1], discount=1).value < 30 + 1e-6


def test_the_elevators_bonuses():
    problem = generate("elevator", n=3, passengers=1, seed=0)  # from floor 3 to floor 2
    board = [{"floor1"}, {"floor1", "waiting1"}, {"floor3", "up", "aboard1"}]
    arrive = {"floor2", "arrived1"}
    assert oracle.rewards_along(problem, [*board, arrive | {"down"}])[-1] == 15
    assert (
        oracle.rewards_along(problem, [*board, {"floor3", "aboard1"}, arrive | {"down"}])[-1] == 12
    )
    assert (
        oracle.rewards_along(problem, [*board, {"floor1", "down", "aboard1"}, arrive | {"up"}])[-1]
        == 10
    )


def trees(problem):
    return [tree for action in problem.dynamics.actions for tree in action.effects.values()]


def test_random_domains_follow_their_parameters():
    assert (
        generate("random", n=6, seed=1)
        == generate("random", n=6, seed=1)
        != generate("random", n=6, seed=2)
    )
    dealt = generate("random", n=6, actions=3, structure=1, uncertainty=0, reachable=0)
    assert [len(action.effects) for action in dealt.dynamics.actions] == [2, 2, 2]
    assert all(len(tree_tests(tree)) == 6 for tree in trees(dealt))
    assert {
        n for tree in trees(dealt) for n in tree_nodes(tree) if not isinstance(n, nmrdp.Branch)
    } == {0, 1}
    assert all(0 < leaf < 1 for leaf in trees(generate("random", n=6, structure=0, uncertainty=1)))
    assert (
        reachable_share(
            list(generate("random", n=7, reachable=0.9, uncertainty=0.1).dynamics.actions), 7
        )
        >= 0.9
    )


def test_an_unreachable_share_is_given_up_with_a_warning():
    with pytest.warns(nmrdp.NmrdpWarning, match="after 200 more effects"):
        generate("random", n=4, actions=1, structure=0, uncertainty=0, reachable=1)
