"""A kernel that expands a product MDP breadth first, through any number of levels in one call.

`Expansion` normally takes one level of e-states at a time, with a few numpy calls for each. In an
MDP that is long and thin, such as a counter, those calls would take nearly all the time. This
kernel does the same work one e-state at a time, and numbers the e-states in the same order.

It cannot call Python, so it can use only the states that are already expanded and the monitor's
steps that are already cached. It stops at the first e-state that needs anything else.

Pairs of numbers are packed into the high and the low half of a word, as in `expansion`:

- a *step* of the monitor is (memory, letter);
- an *outcome* of a step is (next memory, output);
- an e-state's *key* is (the number of its outcome, state).
"""

from typing import NamedTuple

from nmrdp.logic.monitor import LOW_HALF
from nmrdp.logic.product import MEETS_GOAL, VIOLATES
from nmrdp.native import Ints, Longs, inline, kernel
from nmrdp.native.interner import slot_of
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import LEAF


class KnownSteps(NamedTuple):
    """What the kernel reads. The first four arrays are the `StateSpace`'s."""

    choice_start: Ints
    choice_stop: Ints
    entry_start: Ints
    successor: Ints
    letter: Ints  # by state
    step_slots: Ints  # the hash table of steps: a step's number + 1, or 0 in a free slot
    step_keys: Longs  # by step number: the step
    step_outcome: Longs  # by step number: its outcome's number, in the high half
    outcomes: Longs  # by outcome number: the outcome


class NewEStates(NamedTuple):
    """What the kernel writes."""

    slots: Ints  # the hash table of e-states: an e-state's number + 1, or 0 in a free slot
    keys: Longs  # by e-state
    e_state_count: Longs  # in its only element
    target_start: Longs  # for each e-state that is expanded: an index into `targets`, or LEAF
    targets: Ints
    target_count: Longs  # in its only element


@kernel
def expand_in_order(known: KnownSteps, new: NewEStates, first: int) -> int:
    """Expands e-states in order from `first`, and returns how many it expanded.

    It goes on until none is left, an array is full, or something is not known. The hash table must
    have room for one new e-state for each element of `new.targets`.
    """
    for done in range(len(new.target_start)):
        if first + done == new.e_state_count[0]:
            return done
        key = new.keys[first + done]
        state = key & LOW_HALF
        outcome = known.outcomes[key >> 32]
        start = new.target_count[0]
        stop = start  # is committed only once the e-state has all its targets
        ends_the_run = outcome & (VIOLATES | MEETS_GOAL)
        if not ends_the_run:
            if known.choice_start[state] == UNEXPANDED:
                return done
            memory_half = outcome & ~LOW_HALF
            first_entry = known.entry_start[known.choice_start[state]]
            for entry in range(first_entry, known.entry_start[known.choice_stop[state]]):
                successor = known.successor[entry]
                step = memory_half + known.letter[successor]
                step_number = known.step_slots[slot_of(step, known.step_slots, known.step_keys)] - 1
                if step_number < 0 or stop == len(new.targets):
                    return done
                new.targets[stop] = _number_of(new, known.step_outcome[step_number] + successor)
                stop += 1
        new.target_start[done] = start if stop > start else LEAF
        new.target_count[0] = stop
    return len(new.target_start)


@inline
def _number_of(new: NewEStates, key: int) -> int:
    """Returns the number of the e-state with this key, and adds the e-state if it is new."""
    slot = slot_of(key, new.slots, new.keys)
    if not new.slots[slot]:
        new.keys[new.e_state_count[0]] = key
        new.e_state_count[0] += 1
        new.slots[slot] = new.e_state_count[0]
    number: int = new.slots[slot] - 1
    return number
