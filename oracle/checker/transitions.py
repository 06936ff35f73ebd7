"""Works out the actions of many states at once, from the problem alone.

States of a `StateTable` go in. Out come their *rows*, or state-action pairs, each with its reward
and its *entries*: the successors and their probabilities. The numbers are fractions, or intervals
of floats that hold the true ones. No number comes from a certificate, as hypothesis G3 of
docs/proof.md requires. Explicit tables are read here, and other dynamics go through `effects`.
"""

from typing import NamedTuple

import numpy as np

from nmrdp.model.certificate import STATE_NUMBER, Array
from nmrdp.model.tables import Tables

from ..meaning import CommandDomain, TableDomain, give_up_if
from .arrays import BATCH_ENTRIES, offsets_of, paired, spans
from .context import Context
from .effects import Expansion
from .findings import input_errors_as_flaws
from .intervals import Intervals, rounding_upward
from .rows import Rows
from .states import StateTable

# The check gives up beyond this many entries in all.
MAX_ENTRIES = 60_000_000
# The first batch is small, because nothing is yet known of how many entries a state has.
FIRST_BATCH_STATES = 256


class Transitions(NamedTuple):
    """Owners and targets are states of a table. A target that it does not list is MISSING.

    `rows` are the state-action pairs, and a row's owner is its state. `reward_size` scales the
    tolerance that `equivalence` allows in a reward whose terms may cancel.
    """

    rows: Rows
    reward_size: Array  # by row: at most the sum of the sizes of its reward's terms


def transitions_of(
    context: Context, table: StateTable, states: Array, *, exactly: bool
) -> Transitions:
    """Returns the rows of these states, which must be in order. Batches save memory."""
    if isinstance(context.domain, TableDomain):
        return _from_tables(context.domain.dynamics.tables, table, states, exactly)
    parts: list[Transitions] = []
    done = entries = 0
    size = FIRST_BATCH_STATES
    while done < len(states) or not parts:
        context.deadline.check(f"the actions of {done:,} of {len(states):,} states")
        batch = states[done : done + size]
        with input_errors_as_flaws():
            parts.append(Transitions(*Expansion(context.domain, table, batch, exactly).rows()))
        done += size
        entries += len(parts[-1].rows.target)
        refuse_too_many(entries)
        # The next batch aims at BATCH_ENTRIES, going by the entries per state so far.
        # It grows at most eightfold, in case the first states were untypical. Neither that nor the
        # first size affects the result.
        size = min(8 * size, 1 + BATCH_ENTRIES * done // max(entries, done))
    sizes = np.concatenate([each.reward_size for each in parts])
    return Transitions(Rows.joined([each.rows for each in parts]), sizes)


def refuse_too_many(entries: int) -> None:
    """Gives up before the memory runs out."""
    give_up_if(entries > MAX_ENTRIES, f"there are more than {MAX_ENTRIES:,} transitions")


def _from_tables(tables: Tables, table: StateTable, states: Array, exactly: bool) -> Transitions:
    """Returns the rows of these states from explicit tables, which call a row a choice."""
    choices, counts = spans(tables.choice_start, table.column[STATE_NUMBER][states].astype(int))
    owner = np.repeat(states.astype(np.int32), counts)
    choices = choices[np.argsort(paired(owner, tables.action[choices]), kind="stable")]
    entries, lengths = spans(tables.entry_start, choices)
    entry_start = offsets_of(lengths)
    if exactly:
        reward = Intervals.around([tables.reward(each) for each in choices.tolist()], exactly=True)
        chances = [chance for each in choices.tolist() for _, chance in tables.row(each)]
        chance = Intervals.around(chances, exactly=True)
    else:
        paid = tables.action_reward.floats
        reward = _around_floats(paid[choices] if len(paid) else np.zeros(len(choices)))
        weight = _around_floats(tables.weight.floats[entries])
        total = weight.sums(entry_start[:-1])
        # A chance is a weight over its row's total. Negating twice rounds the low one down.
        with rounding_upward(weight.low):
            low = -(-weight.low / np.repeat(total.high, lengths))
            chance = Intervals(low, weight.high / np.repeat(total.low, lengths))
    # Explicit dynamics have one variable, the state's number, which is its own packed word.
    target = table.find(tables.successor[entries].astype(np.int64)[:, None])
    rows = Rows(owner, tables.action[choices], reward, entry_start, target, chance)
    return Transitions(rows, np.minimum(np.abs(reward.low), np.abs(reward.high)))


def _around_floats(floats: Array) -> Intervals:
    """Returns intervals that hold the numbers that a table's floats stand for.

    Such a float is within one step of the number meant, and is 0 only if that is.
    """
    is_zero = floats == 0
    low = np.where(is_zero, 0, np.nextafter(floats, -np.inf))
    return Intervals(low, np.where(is_zero, 0, np.nextafter(floats, np.inf)))


def proposition_truth(context: Context, table: StateTable, name: str) -> Array:
    """Returns the truth of one of the problem's propositions in each state of the table."""
    domain = context.domain
    if isinstance(domain, CommandDomain):
        with input_errors_as_flaws():
            return table.truth(domain.conditions[name], np.arange(table.count), {})
    if not isinstance(domain, TableDomain):
        return table.column[name].astype(bool)
    numbers = table.column[STATE_NUMBER].astype(np.int64)
    states = domain.dynamics.numbered
    if name in states.bits:
        return ((numbers >> states.bits.index(name)) & 1).astype(bool)
    return np.isin(numbers, states.labels.get(name, ()))


def is_terminal(context: Context, table: StateTable) -> Array:
    """Returns whether the run ends in each state of the table."""
    if isinstance(context.domain, TableDomain):
        return np.isin(table.column[STATE_NUMBER], list(context.domain.dynamics.terminal))
    return np.zeros(table.count, bool)
