"""Ready-made problems, for benchmarks and for trying things out.

`generate` makes the families of Gretton, Price and Thiébaux (2003), their random domains, and an
elevator. `office` gives the dynamics of a grid world, to which you add rewards.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from nmrdp.domains.elevator_domain import elevator, trips
from nmrdp.domains.families import HAND_CODED, proposition_names
from nmrdp.domains.office_grid import office
from nmrdp.domains.random_domain import random_actions
from nmrdp.domains.rewards import REWARD_BUILDERS, RewardInBothLogics, RewardParameters
from nmrdp.model import Action, FactoredDynamics, InputError, Number, Problem, Reward, exact
from nmrdp.model.library_lock import with_library_lock

DOMAINS = (*HAND_CODED, "random", "elevator")
"""The names that `generate` takes as its `domain`."""

REWARDS = tuple(REWARD_BUILDERS)
"""The names that `generate` takes as its `reward`."""

LOGICS = ("pltl", "fltl")
"""The names that `generate` takes as its `logic`."""

# The most propositions, floors, actions, passengers or steps of lag that may be asked for.
MAX_SIZE = 200

__all__ = ["DOMAINS", "LOGICS", "REWARDS", "generate", "office"]


@with_library_lock
def generate(
    domain: str,
    *,
    n: int,
    reward: str = "first",
    logic: str = "pltl",
    k: int | None = None,
    r: Number = 1,
    seed: int = 0,
    actions: int | None = None,
    structure: float = 0.3,
    uncertainty: float = 0.5,
    reachable: float = 0.5,
    passengers: int = 2,
) -> Problem:
    """Makes a problem over the propositions `p1` to `pn`, which start false, or an elevator.

    The domains are these:

    - `"linear"`: action `ai` makes `pi` true, and each earlier proposition false.
    - `"expon"`: `ai` makes `pi` true exactly if all the earlier ones are, and makes those false.
    - `"onoff"`: `oni` and `offi` switch `pi`, with probability 0.8.
    - `"complete"`: `ai` makes `pi` true with probability i/(n+1), and each other with 0.5.
    - `"random"`: the effects are random decision trees.
    - `"elevator"`: an elevator with n floors. It has rewards of its own, for each passenger's
      arrival and comfort, and ignores `reward`.

    Each reward is worth 1. With *all* for the conjunction of the propositions, they pay as follows:

    - `"first"`: when *all* holds for the first time.
    - `"sequence"`: at stage n, if each `pi` held at stage i.
    - `"consecutive"`: when some `p(i+1)` follows `pi`.
    - `"ago"`, `"prv-out"` and `"prv-in"`: when *all* held k stages ago. The last is written with a
      `prv` on each proposition.
    - `"within"` and `"all-last"`: when *all* held at some, or at each, of the last k stages.
    - `"stage"`: at stage k.
    - `"each"`: once for each proposition that held one stage ago.
    - `"guard"` and `"guard-within"`: when the goal `pn` holds exactly, or at most, k stages after
      the trigger `p1`.
    - `"unreachable-goal"` and `"unreachable-trigger"`: as `"guard"`, with that part replaced by a
      proposition that is never true.
    - `"unrewarding-goal"` and `"unrewarding-trigger"`: as `"guard"`, beside a reward of `r` for
      that part being false.

    Args:
        domain: The dynamics, one of `DOMAINS`.
        n: The number of propositions or floors, from 1 to 200. An elevator needs at least 2.
        reward: The reward, one of `REWARDS`. The default is `"first"`.
        logic: The logic of the rewards, `"pltl"` (the default) or `"fltl"`. Both mean the same.
        k: The reward's lag in stages, from 1 to 200. The default is n.
        r: The value of the competing reward of the two "unrewarding" ones, at least 0. The default
            is 1.
        seed: The seed of a random domain, or of the passengers' trips. The default is 0.
        actions: The number of actions of a random domain, from 1 to 200. The default is n.
        structure: In a random domain, the probability that a tree tests each proposition. The
            default is 0.3.
        uncertainty: In a random domain, the probability that a leaf is neither 0 nor 1. The default
            is 0.5.
        reachable: In a random domain, the share of the states that should be reachable, from 0 to
            1. The default is 0.5. It must be 0 if n is over 22. If it is not attained, there is a
            warning.
        passengers: The number of the elevator's passengers, from 1 to 200. The default is 2.

    Returns:
        The problem, which is the same whenever the arguments are.

    Raises:
        InputError: If an argument is out of range, or a random tree would test over 16
            propositions.

    Example:
        >>> import nmrdp.domains
        >>> problem = nmrdp.domains.generate("onoff", n=2, reward="ago", k=3)
        >>> problem.dynamics.action_names
        ('on1', 'off1', 'on2', 'off2')
        >>> print(problem.rewards[0].formula)
        prv^3 (p1 and p2)
    """
    k = n if k is None else k
    actions = n if actions is None else actions
    shares = {"structure": structure, "uncertainty": uncertainty, "reachable": reachable}
    counts = {"n": n, "k": k, "actions": actions, "passengers": passengers}
    check_options(domain=domain, reward=reward, logic=logic, r=r, **counts, **shares)
    if domain == "elevator":
        elevator_actions, elevator_rewards = elevator(n, trips(n, passengers, seed))
        return _problem(elevator_actions, elevator_rewards, logic, start={"floor1": True})
    rewards = REWARD_BUILDERS[reward](RewardParameters(n, lag=k, competing_value=exact(r)))
    named_rewards = {f"r{number}": each for number, each in enumerate(rewards, 1)}
    if domain == "random":
        domain_actions = random_actions(n, actions=actions, seed=seed, **shares)
    else:
        domain_actions = HAND_CODED[domain](n)
    all_false = dict.fromkeys(proposition_names(n), False)
    return _problem(domain_actions, named_rewards, logic, start=all_false)


def check_options(**options: Any) -> None:
    """Raises an `InputError` if one of these arguments of `generate` is out of range.

    A sweep calls this to find a mistake before it has made or solved any problem.
    """
    choices = {"domain": DOMAINS, "reward": REWARDS, "logic": LOGICS}
    for name, given in options.items():
        if name in choices:
            is_valid = given in choices[name]
            wanted = f"one of {', '.join(choices[name])}"
        elif name in ("structure", "uncertainty", "reachable"):
            is_valid = type(given) in (int, float) and 0 <= given <= 1  # a bool is refused
            wanted = "in [0, 1]"
        elif name == "r":
            is_valid = exact(given) >= 0
            wanted = "at least 0"
        else:
            counts_floors = name == "n" and options["domain"] == "elevator"
            least = 2 if counts_floors else 1
            is_valid = type(given) is int and least <= given <= MAX_SIZE
            wanted = f"a whole number from {least} to {MAX_SIZE}"
        if not is_valid:
            raise InputError(f"{name} must be {wanted}; found {given!r}")


def _problem(
    actions: Sequence[Action],
    rewards: Mapping[str, RewardInBothLogics],
    logic: str,
    start: Mapping[str, bool],
) -> Problem:
    """Returns the problem whose rewards are written in the chosen logic."""
    chosen = [
        Reward(name, reward.value, reward.past if logic == "pltl" else reward.future)
        for name, reward in rewards.items()
    ]
    return Problem(FactoredDynamics(tuple(actions)), tuple(chosen), assignments=start)
