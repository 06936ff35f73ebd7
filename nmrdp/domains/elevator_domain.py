"""A stochastic elevator, after the Miconic planning domain, with non-Markovian rewards.

The car starts at floor 1. The action `serve3` takes it to floor 3, where those who are waiting
board and those who are bound there leave. The propositions `floor1`, `floor2` and so on say where
it is, and `up` and `down` say how it last moved.

Passenger 1 calls at random, and is then `waiting1`, `aboard1` and at last `arrived1` for good. Each
passenger pays on arrival, and pays more if the ride was non-stop, or never went the wrong way.
"""

import random
from fractions import Fraction

from nmrdp.domains.rewards import RewardInBothLogics
from nmrdp.model import DOLLAR, Action, Branch, Formula, Tree, atom, fbx, fut, nxt, pdi, prv, snc

# The values of a passenger's three rewards.
ARRIVAL = Fraction(10)
NON_STOP = Fraction(3)
ONE_DIRECTION = Fraction(2)
# The probability, at each stage, that a passenger who has not yet called does so.
CALL_CHANCE = Fraction(1, 4)

_ZERO = Fraction(0)
_ONE = Fraction(1)

# A passenger's origin and destination. Floors count from 1.
Trip = tuple[int, int]


def trips(floors: int, passengers: int, seed: int) -> list[Trip]:
    """Returns a trip for each passenger, drawn uniformly from those between different floors."""
    # Only `random()` is promised to give the same numbers in every version of Python.
    generator = random.Random(seed)
    origins = [int(generator.random() * floors) for _ in range(passengers)]  # counted from 0
    drawn = []
    for origin in origins:
        offset = 1 + int(generator.random() * (floors - 1))
        destination = (origin + offset) % floors
        drawn.append((origin + 1, destination + 1))
    return drawn


def elevator(
    floors: int, passenger_trips: list[Trip]
) -> tuple[list[Action], dict[str, RewardInBothLogics]]:
    """Returns the actions, and the rewards by name, for passengers who make these trips."""
    actions = [_serve(floor, floors, passenger_trips) for floor in range(1, floors + 1)]
    rewards: dict[str, RewardInBothLogics] = {}
    for passenger, (origin, destination) in enumerate(passenger_trips, 1):
        wrong_way = atom("down" if destination > origin else "up")
        rewards |= _passenger_rewards(passenger, wrong_way)
    return actions, rewards


def _serve(floor: int, floors: int, passenger_trips: list[Trip]) -> Action:
    """Returns the action that takes the car to this floor."""
    effects: dict[str, Tree] = {f"floor{each}": _ZERO for each in range(1, floors + 1)}
    effects[f"floor{floor}"] = _ONE
    effects["up"] = _true_if_car_is_at(range(1, floor))
    effects["down"] = _true_if_car_is_at(range(floor + 1, floors + 1))
    for passenger, trip in enumerate(passenger_trips, 1):
        effects |= _passenger_effects(passenger, trip, floor)
    return Action(f"serve{floor}", effects)


def _true_if_car_is_at(floors: range) -> Tree:
    """Returns the tree that is 1 if the car is now at one of these floors, and otherwise 0."""
    tree: Tree = _ZERO
    for floor in floors:
        tree = Branch(f"floor{floor}", _ONE, tree)
    return tree


def _passenger_effects(passenger: int, trip: Trip, floor: int) -> dict[str, Tree]:
    """Returns what serving this floor does to one passenger."""
    origin, destination = trip
    waiting = f"waiting{passenger}"
    aboard = f"aboard{passenger}"
    arrived = f"arrived{passenger}"
    keeps_waiting = _ZERO if floor == origin else _ONE
    calls = Branch(aboard, _ZERO, Branch(arrived, _ZERO, CALL_CHANCE))
    effects: dict[str, Tree] = {waiting: Branch(waiting, keeps_waiting, calls)}
    if floor == origin:
        effects[aboard] = Branch(waiting, _ONE, Branch(aboard, _ONE, _ZERO))
    if floor == destination:
        effects[aboard] = _ZERO
        effects[arrived] = Branch(aboard, _ONE, Branch(arrived, _ONE, _ZERO))
    return effects


def _passenger_rewards(passenger: int, wrong_way: Formula) -> dict[str, RewardInBothLogics]:
    """Returns one passenger's three rewards. `wrong_way` holds after a move away from the goal."""
    waiting = atom(f"waiting{passenger}")
    aboard = atom(f"aboard{passenger}")
    arrived = atom(f"arrived{passenger}")
    boards = prv(waiting) & aboard
    pay_if_arrived = arrived >> DOLLAR

    def one_stage_after_boarding(formula: Formula) -> Formula:
        return fbx(waiting >> nxt(aboard >> nxt(formula)))

    arrival = RewardInBothLogics(
        past=arrived & ~prv(pdi(arrived)), future=fut(~arrived, arrived & DOLLAR), value=ARRIVAL
    )
    non_stop = RewardInBothLogics(
        past=arrived & prv(boards), future=one_stage_after_boarding(pay_if_arrived), value=NON_STOP
    )
    # The promise to pay on arrival lasts until the car goes the wrong way, or the ride is over.
    promise = fut(pay_if_arrived, wrong_way | (~aboard & pay_if_arrived))
    direct = RewardInBothLogics(
        past=arrived & ~wrong_way & prv(snc(aboard & ~wrong_way, boards)),
        future=one_stage_after_boarding(promise),
        value=ONE_DIRECTION,
    )
    return {
        f"arrival{passenger}": arrival,
        f"nonstop{passenger}": non_stop,
        f"direct{passenger}": direct,
    }
