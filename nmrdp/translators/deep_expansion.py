"""Expansion of many narrow levels in one call, where a batch for each would be all overhead."""

from typing import NamedTuple

from nmrdp.logic.monitor import LOW_HALF
from nmrdp.logic.product import MEETS_GOAL, VIOLATES
from nmrdp.native import Ints, Longs, kernel
from nmrdp.native.interner import slot_of
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF


class KnownSteps(NamedTuple):
    """The states that are expanded, and the steps that the monitor has taken."""

    choice_start: Ints
    choice_stop: Ints
    entry_start: Ints
    successor: Ints
    letter: Ints
    step_slots: Ints
    step_keys: Longs
    step_outcome: Longs  # in the high half
    outcomes: Longs  # (memory, output)


class NewEStates(NamedTuple):
    slots: Ints  # of the e-states, as (outcome, state)
    keys: Longs
    found: Longs
    starts: Longs  # for each e-state from the first: where its targets begin here, or LEAF
    targets: Ints
    filled: Longs


@kernel
def expand_in_order(known: KnownSteps, growth: NewEStates, first: int) -> int:
    """Until room ends, or an e-state needs what is not known; returns how many it did. The table
    of e-states must have room for one for each target."""
    for done in range(len(growth.starts)):
        if first + done == growth.found[0]:
            return done
        key = growth.keys[first + done]
        filled = growth.filled[0]
        state = key & LOW_HALF
        outcome = known.outcomes[key >> 32]
        if not outcome & (VIOLATES | MEETS_GOAL):
            if known.choice_start[state] == UNEXPANDED:
                return done
            start = known.entry_start[known.choice_start[state]]
            for entry in range(start, known.entry_start[known.choice_stop[state]]):
                successor = known.successor[entry]
                step = outcome - (outcome & LOW_HALF) + known.letter[successor]
                number = known.step_slots[slot_of(step, known.step_slots, known.step_keys)] - 1
                if number < 0 or filled == len(growth.targets):
                    return done
                target = known.step_outcome[number] + successor
                slot = slot_of(target, growth.slots, growth.keys)
                if not growth.slots[slot]:
                    growth.keys[growth.found[0]] = target
                    growth.found[0] += 1
                    growth.slots[slot] = growth.found[0]
                growth.targets[filled] = growth.slots[slot] - 1
                filled += 1
        growth.starts[done] = growth.filled[0] if filled > growth.filled[0] else LEAF
        growth.filled[0] = filled
    return len(growth.starts)
