"""Ready-made problems: the paper's families, random domains, an elevator and an office."""

from collections.abc import Mapping, Sequence

from nmrdp.domains import elevator_domain, families, random_domain
from nmrdp.domains.office_grid import office
from nmrdp.domains.rewards import REWARDS as _BUILDERS
from nmrdp.domains.rewards import Shape, Twins
from nmrdp.model import Action, FactoredDynamics, InputError, Number, Problem, Reward, exact

DOMAINS = (*families.HAND_CODED, "random", "elevator")
REWARDS = tuple(_BUILDERS)
LOGICS = ("pltl", "fltl")
MAX_SIZE = 200

__all__ = ["DOMAINS", "LOGICS", "REWARDS", "generate", "office"]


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
    for name, given, choices in [
        ("domain", domain, DOMAINS),
        ("reward", reward, REWARDS),
        ("logic", logic, LOGICS),
    ]:
        if given not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}; found {given!r}")
    k, actions = n if k is None else k, n if actions is None else actions
    least = 2 if domain == "elevator" else 1
    for name, count, low in [
        ("n", n, least),
        ("k", k, 1),
        ("actions", actions, 1),
        ("passengers", passengers, 1),
    ]:
        if type(count) is not int or not low <= count <= MAX_SIZE:
            raise InputError(
                f"{name} must be a whole number from {low} to {MAX_SIZE}; found {count!r}"
            )
    shares = {"structure": structure, "uncertainty": uncertainty, "reachable": reachable}
    for name, share in shares.items():
        if not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"{name} must lie in [0, 1]; found {share!r}")
    if domain == "elevator":
        journeys = elevator_domain.trips(n, passengers, seed)
        return _problem(*elevator_domain.elevator(n, journeys), logic, {"floor1": True})
    twins = _BUILDERS[reward](Shape(n, k, exact(r)))
    if domain == "random":
        built = random_domain.random_actions(n, actions=actions, seed=seed, **shares)
    else:
        built = families.HAND_CODED[domain](n)
    named = {f"r{number}": each for number, each in enumerate(twins, 1)}
    return _problem(built, named, logic, dict.fromkeys(families.names(n), False))


def _problem(
    actions: Sequence[Action], twins: Mapping[str, Twins], logic: str, start: Mapping[str, bool]
) -> Problem:
    rewards = [
        Reward(name, t.value, t.past if logic == "pltl" else t.future) for name, t in twins.items()
    ]
    return Problem(FactoredDynamics(tuple(actions)), tuple(rewards), assignments=start)
