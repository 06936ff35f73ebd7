"""Ready-made problems: the paper's families, random domains, an elevator and an office."""

from collections.abc import Mapping, Sequence
from typing import Any

from nmrdp.domains import elevator_domain, families, random_domain
from nmrdp.domains.office_grid import office
from nmrdp.domains.rewards import REWARDS as _BUILDERS
from nmrdp.domains.rewards import RewardInBothLogics, RewardParameters
from nmrdp.model import Action, FactoredDynamics, InputError, Number, Problem, Reward, exact
from nmrdp.model.library_lock import in_turn

DOMAINS = (*families.HAND_CODED, "random", "elevator")
REWARDS = tuple(_BUILDERS)
LOGICS = ("pltl", "fltl")
MAX_SIZE = 200

__all__ = ["DOMAINS", "LOGICS", "REWARDS", "generate", "office"]


@in_turn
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
    """A problem over `n` propositions, or an elevator with `n` floors and rewards of its own.

    `k` is the reward's lag (by default n), and `r` the value of the reward that competes with a
    guard. `actions` (by default n) and the three shares shape a random domain.
    """
    k = n if k is None else k
    actions = n if actions is None else actions
    shares = {"structure": structure, "uncertainty": uncertainty, "reachable": reachable}
    counts = {"n": n, "k": k, "actions": actions, "passengers": passengers}
    check_options(domain=domain, reward=reward, logic=logic, r=r, **counts, **shares)
    if domain == "elevator":
        journeys = elevator_domain.trips(n, passengers, seed)
        return _problem(*elevator_domain.elevator(n, journeys), logic, {"floor1": True})
    twins = _BUILDERS[reward](RewardParameters(n, k, exact(r)))
    if domain == "random":
        built = random_domain.random_actions(n, actions=actions, seed=seed, **shares)
    else:
        built = families.HAND_CODED[domain](n)
    named = {f"r{number}": each for number, each in enumerate(twins, 1)}
    return _problem(built, named, logic, dict.fromkeys(families.names(n), False))


def check_options(**options: Any) -> None:
    """Refuses what `generate` would, without making the problem."""
    choices = {"domain": DOMAINS, "reward": REWARDS, "logic": LOGICS}
    for name, given in options.items():
        least = 2 if name == "n" and options["domain"] == "elevator" else 1
        if name in choices:
            is_valid = given in choices[name]
            wanted = f"one of {', '.join(choices[name])}"
        elif name in ("structure", "uncertainty", "reachable"):
            is_valid = type(given) in (int, float) and 0 <= given <= 1
            wanted = "in [0, 1]"
        elif name == "r":
            is_valid = exact(given) >= 0
            wanted = "at least 0"
        else:
            is_valid = type(given) is int and least <= given <= MAX_SIZE
            wanted = f"a whole number from {least} to {MAX_SIZE}"
        if not is_valid:
            raise InputError(f"{name} must be {wanted}; found {given!r}")


def _problem(
    actions: Sequence[Action],
    twins: Mapping[str, RewardInBothLogics],
    logic: str,
    start: Mapping[str, bool],
) -> Problem:
    rewards = [
        Reward(name, t.value, t.past if logic == "pltl" else t.future) for name, t in twins.items()
    ]
    return Problem(FactoredDynamics(tuple(actions)), tuple(rewards), assignments=start)
