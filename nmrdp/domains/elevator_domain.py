"""An elevator, after the Miconic domain: rewards for each passenger's first arrival and comfort."""

import random
from fractions import Fraction

from nmrdp.domains.rewards import RewardInBothLogics
from nmrdp.model import DOLLAR, Action, Branch, Formula, Tree, atom, fbx, fut, nxt, pdi, prv, snc

ARRIVAL = Fraction(10)
NON_STOP = Fraction(3)
ONE_DIRECTION = Fraction(2)
CALL_CHANCE = Fraction(1, 4)
_ZERO = Fraction(0)
_ONE = Fraction(1)


def trips(floors: int, passengers: int, seed: int) -> list[tuple[int, int]]:
    """Each passenger's origin and destination, which differ; floors count from 1."""
    source = random.Random(seed)
    origins = [int(source.random() * floors) for _ in range(passengers)]
    return [(o + 1, (o + 1 + int(source.random() * (floors - 1))) % floors + 1) for o in origins]


def elevator(
    floors: int, journeys: list[tuple[int, int]]
) -> tuple[list[Action], dict[str, RewardInBothLogics]]:
    """`servef` goes to floor f, where those waiting board and those bound there leave.

    Passenger i calls at random, is `waitingi`, then `aboardi`, then `arrivedi` for good. The car
    starts at `floor1`. `up` and `down` tell how it last moved.
    """
    actions = [_serve(floor, floors, journeys) for floor in range(1, floors + 1)]
    rewards: dict[str, RewardInBothLogics] = {}
    for passenger, (origin, destination) in enumerate(journeys, 1):
        rewards |= _rewards(passenger, atom("down" if destination > origin else "up"))
    return actions, rewards


def _serve(floor: int, floors: int, journeys: list[tuple[int, int]]) -> Action:
    def if_at_any(others: range) -> Tree:
        tree: Tree = _ZERO
        for other in others:
            tree = Branch(f"floor{other}", _ONE, tree)
        return tree

    effects: dict[str, Tree] = {f"floor{f}": Fraction(f == floor) for f in range(1, floors + 1)}
    effects |= {"up": if_at_any(range(1, floor)), "down": if_at_any(range(floor + 1, floors + 1))}
    for i, (origin, destination) in enumerate(journeys, 1):
        waiting = f"waiting{i}"
        aboard = f"aboard{i}"
        arrived = f"arrived{i}"
        calls = Branch(aboard, _ZERO, Branch(arrived, _ZERO, CALL_CHANCE))
        effects[waiting] = Branch(waiting, Fraction(floor != origin), calls)
        if floor == origin:
            effects[aboard] = Branch(waiting, _ONE, Branch(aboard, _ONE, _ZERO))
        if floor == destination:
            effects |= {aboard: _ZERO, arrived: Branch(aboard, _ONE, Branch(arrived, _ONE, _ZERO))}
    return Action(f"serve{floor}", effects)


def _rewards(i: int, wrong_way: Formula) -> dict[str, RewardInBothLogics]:
    waiting, aboard, arrived = (atom(f"{name}{i}") for name in ("waiting", "aboard", "arrived"))
    boarded = prv(waiting) & aboard
    first = RewardInBothLogics(
        arrived & ~prv(pdi(arrived)), fut(~arrived, arrived & DOLLAR), ARRIVAL
    )

    def once_boarded(then: Formula) -> Formula:
        return fbx(waiting >> nxt(aboard >> nxt(then)))

    pays = arrived >> DOLLAR
    non_stop = RewardInBothLogics(arrived & prv(boarded), once_boarded(pays), NON_STOP)
    direct = RewardInBothLogics(
        arrived & ~wrong_way & prv(snc(aboard & ~wrong_way, boarded)),
        once_boarded(fut(pays, wrong_way | (~aboard & pays))),
        ONE_DIRECTION,
    )
    return {f"arrival{i}": first, f"nonstop{i}": non_stop, f"direct{i}": direct}
