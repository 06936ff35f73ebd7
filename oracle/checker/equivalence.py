"""Proves that an explicit MDP is equivalent to a problem with non-Markovian rewards.

The MDP's states are *e-states*, each over one state of the problem. It is equivalent under the four
conditions of Gretton, Price and Thiébaux (UAI 2003, §2.1): it has the problem's start, actions and
transition probabilities, and every run is paid the same. Its *marks* must be right too: they say
which e-states violate the control knowledge or meet the goal. An e-state's label is never read.

Throughout, *given* is what the MDP says, and *due* is what the problem says. A *row* is a state or
an e-state with one action.

`check_same_payments` compares two problems. They are equivalent if one graph is a product of both,
with the same payments.
"""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction

import numpy as np

from nmrdp.model import MDP, Array, FactoredDynamics, Graph, InputError, Problem, State, exact

from ..meaning import CommandDomain
from . import e_states
from .arrays import MISSING, batches, each_once, grouped, offsets_of, paired, spans, unpaired
from .context import Context
from .findings import Finding, FlawError, input_errors_as_flaws, require
from .histories import Histories, Successors
from .intervals import Intervals
from .product import Product
from .rows import Rows
from .start import check_starts
from .states import StateTable
from .transitions import Transitions, is_terminal, transitions_of

# Reports promise a relative 1e-12, which two errors must share. An e-state's fractions agree with
# the floats in its arrays within 4e-13. This is what the floats may differ from the problem by.
_ARRAY_TOLERANCE = Fraction(5, 10**13)
_Terms = list[Fraction]
_Hint = Callable[[State], Sequence[int] | None]


class Equivalence:
    """Each public method proves one condition, or raises `FlawError`.

    With a `tolerance`, the reachable e-states are read one by one, in fractions. It is relative: to
    a probability, or to the summed sizes of a reward's terms. Without one, the MDP's arrays are
    read, in floats. The `hint` gives the values of the variables in a state, and is not trusted.
    """

    def __init__(self, context: Context, mdp: MDP, tolerance: Fraction | None, hint: _Hint) -> None:
        self.context = context
        self.mdp = mdp
        self._exactly = tolerance is not None
        if tolerance is None:
            self.arrays, self._starts = e_states.read_arrays(mdp)
        else:
            self.arrays, self._starts = e_states.read_reachable(mdp, context.deadline)
        self._tolerance = _ARRAY_TOLERANCE if tolerance is None else tolerance
        arrays = self.arrays
        self.count = len(arrays.state)
        self._true: set[str] = set()
        self.table = self._state_table(hint)
        known = context.action_number
        # A name that the problem lacks gets a number that none of the problem's rows has.
        action = np.array([known.get(name, len(known)) for name in arrays.actions], np.int32)
        action = action[arrays.action]
        owner = np.repeat(np.arange(self.count, dtype=np.int32), np.diff(arrays.row_start))
        reward = Intervals(arrays.action_reward, arrays.action_reward)
        chance = Intervals(arrays.probability, arrays.probability)
        self._given = Rows(owner, action, reward, arrays.entry_start, arrays.target, chance)
        self._goes_on = ~(arrays.violates | arrays.meets_goal)

    def _state_table(self, hint: _Hint) -> StateTable:
        """Returns the table of the MDP's states. Each hint must give its state back."""
        domain = self.context.domain
        matrix = np.empty((len(self.arrays.states), len(domain.variables)), np.int64)
        for number, state in enumerate(self.arrays.states):
            self.context.deadline.check("reading the states")
            with input_errors_as_flaws():
                if (numbers := hint(state)) is not None:
                    matrix[number] = numbers  # numpy may round or repeat them, so it is read back
                if numbers is None or domain.state_of(tuple(matrix[number].tolist())) != state:
                    raise FlawError("an e-state is over no state of the problem")
            self._true |= state
        return StateTable(domain.variables, [each.name for each in domain.variables], matrix)

    @functools.cached_property
    def _due(self) -> Transitions:
        """Returns the problem's rows for the states of the e-states at which a run goes on."""
        states = each_once(self.arrays.state[self._goes_on])
        return transitions_of(self.context, self.table, states, exactly=self._exactly)

    @functools.cached_property
    def _due_row(self) -> Array:
        """Returns the problem's row for each of the MDP's, or MISSING."""
        return self._due.rows.find(self.arrays.state[self._given.owner], self._given.action)

    def _batches(self) -> Iterator[Array]:
        """Yields the MDP's rows, in batches that keep those of each e-state together."""
        for nodes in batches(self.count, len(self._given.target)):
            self.context.deadline.check(f"the transitions of {self.count:,} e-states")
            yield spans(self.arrays.row_start, nodes)[0]

    @functools.cached_property
    def graph(self) -> Successors:
        """Returns each e-state with each of its successors once."""
        parts = map(self._given.take, self._batches())
        edges = [each_once(paired(rows.by_entry(rows.owner), rows.target)) for rows in parts]
        source, target = unpaired(np.concatenate(edges))
        first = offsets_of(np.bincount(source, minlength=self.count))
        return Successors(self.arrays.state, np.array(self._starts), first, target.astype(np.int32))

    @functools.cached_property
    def histories(self) -> Histories:
        """Returns what is remembered of the histories over the MDP's states."""
        return Histories(self.context, self.table)

    @functools.cached_property
    def visits(self) -> tuple[Array, Array]:
        """Returns each e-state with each history that leads to it."""
        return self.histories.along(self.graph, has_memory=False)

    def _is_inexact(self, given: Intervals, due: Intervals, size: Array, flaw: str) -> bool:
        """Checks that the numbers agree within the tolerance, and tells whether that is needed."""
        difference = given + -due
        error = np.maximum(difference.high, -difference.low)
        tolerance = Intervals.around([self._tolerance], exactly=size.dtype == object)
        # The tolerance times the size is rounded down, so that rounding never widens it.
        require(error <= -tolerance.product_at_most(-size), flaw)
        return bool((error > 0).any())

    def _sums_are_inexact(self, given: _Terms, terms: list[_Terms], flaw: str) -> bool:
        """Does as `_is_inexact` for fractions, each of which should be the sum of its terms."""
        due = Intervals.around([sum(each, Fraction()) for each in terms], exactly=True)
        size = np.array([sum(map(abs, each)) for each in terms], object)
        return self._is_inexact(Intervals.around(given, exactly=True), due, size, flaw)

    def _how(self, is_inexact: bool, otherwise: str = "in fractions") -> str:
        """Returns the words that tell the user how exactly the numbers agreed."""
        if not self._exactly:
            return "in arrays, within a relative 1e-12"
        return f"within a relative {float(self._tolerance):g}" if is_inexact else otherwise

    def start(self) -> Finding:
        """Proves condition 1: it starts in the problem's start states, with their probabilities."""
        states = [self.arrays.states[n] for n in self.arrays.state[self._starts]]
        due = [[chance] for chance in check_starts(self.context, states)]
        _, given = e_states.start_distribution(self.mdp)
        require([chance > 0 for chance in given], "a start has no positive probability")
        is_inexact = self._sums_are_inexact(given, due, "a start's probability differs")
        known = self.context.problem.propositions
        if isinstance(self.context.domain, CommandDomain):  # whose states name values too
            known += tuple(self.mdp.propositions)
        _check_header(self.mdp.propositions, self._true, known)
        return Finding(True, self._how(is_inexact, ""))

    def actions(self) -> Finding:
        """Proves condition 2: an e-state offers just its state's actions, or none if marked."""
        given = self._given
        require(self._due_row != MISSING, "an action is offered but not applicable")
        require(len(each_once(paired(given.owner, given.action))) == len(given), "a row repeats")
        # The actions offered are applicable and distinct, so it is enough to count them.
        counts = np.diff(self._due.rows.row_start(self.table.count))[self.arrays.state]
        require(np.diff(self.arrays.row_start) == counts * self._goes_on, "the actions differ")
        is_end = ~self._goes_on | is_terminal(self.context, self.table)[self.arrays.state]
        require(is_end[counts == 0], "an e-state has no action, and is no end")
        used = {self.arrays.actions[n] for n in each_once(self.arrays.action).tolist()}
        _check_header(self.mdp.actions, used, self.context.action_number)
        return Finding(True)

    def transitions(self) -> Finding:
        """Proves condition 3: each successor state has its probability, and just one e-state.

        That e-state must be the same whichever the action, because a policy's history is of states.
        """
        state = self.arrays.state
        is_inexact = False
        for batch in self._batches():
            batch = batch[self._due_row[batch] != MISSING]  # condition 2 speaks of the others
            given = self._given.take(batch)
            due = self._due.rows.take(self._due_row[batch])
            given_keys, chance = _merged(given, state[given.target])
            due_keys, true = _merged(due, due.target)
            require(np.array_equal(given_keys, due_keys), "a successor differs")
            # The tolerance is relative to the low end of the true chance, which is the stricter.
            is_inexact |= self._is_inexact(chance, true, true.low, "a probability differs")
        source = np.repeat(np.arange(self.count), np.diff(self.graph.first))
        distinct = each_once(paired(source, state[self.graph.target]))
        require(len(distinct) == len(source), "a successor is split into two e-states")
        return Finding(True, self._how(is_inexact))

    def rewards(self) -> Finding:
        """Proves condition 4: every run is paid what is due, by its stages and by its actions."""
        nodes, pasts = self.visits
        # Each distinct pair of a given reward and the monitors' outputs is compared once.
        places, pasts = unpaired(each_once(paired(self.arrays.reward[nodes], pasts)))
        paid = [exact(self.arrays.rewards[place]) for place in places.tolist()]
        cases = list({*zip(paid, map(self.histories.outputs, pasts.tolist()), strict=True)})
        terms = [self.context.payments(outputs) for _, outputs in cases]
        is_inexact = self._sums_are_inexact([each for each, _ in cases], terms, "a reward differs")
        rows, size = self._due
        for batch in self._batches():
            batch = batch[self._due_row[batch] != MISSING]
            due = self._due_row[batch]
            given = self._given.reward[batch]
            is_inexact |= self._is_inexact(given, rows.reward[due], size[due], "a reward differs")
        return Finding(True, f"{self._induction()}; {self._how(is_inexact)}")

    def marks(self) -> Finding:
        """Proves that just the e-states that violate control knowledge or meet the goal say so."""
        nodes, pasts = self.visits
        violates, meets_goal = self.histories.marks(pasts)
        require(self.arrays.violates[nodes] == violates, "a violation is marked wrongly")
        require(self.arrays.meets_goal[nodes] == meets_goal, "the goal is marked wrongly")
        return Finding(True, self._induction())

    def _induction(self) -> str:
        return f"by induction over {len(self.visits[0]):,} cases, on automata that z3 checked"


def _merged(rows: Rows, states: Array) -> tuple[Array, Intervals]:
    """Returns each pair of a row and a successor state once, in order, with its whole chance."""
    keys = paired(rows.by_entry(np.arange(len(rows))), states)
    order, firsts = grouped(keys)
    return keys[order[firsts]], rows.chance[order].sums(firsts)


def _check_header(listed: Sequence[str], used: Collection[str], known: Collection[str]) -> None:
    """Checks that the MDP lists each name that it uses once, and only names of the problem."""
    is_right = len(set(listed)) == len(listed) and set(used) <= set(listed) <= set(known)
    require(is_right, "it must list each name that it uses once, and none that the problem lacks")


def refuse_other_dynamics(first: Problem, second: Problem) -> None:
    """Raises `InputError` unless the two have the same actions, in whichever order."""
    if _actions(first) != _actions(second):
        raise InputError("the two problems have different actions, so they share no domain")


def _actions(problem: Problem) -> object:
    """Returns the problem's dynamics in a form whose equality ignores the order of actions."""
    if isinstance(problem.dynamics, FactoredDynamics):
        return {action.name: action for action in problem.dynamics.actions}
    return problem.dynamics


def check_same_payments(first: Context, second: Context, graph: Graph) -> Finding:
    """Proves that the graph covers every run of both problems, and each node is due the same."""
    refuse_other_dynamics(first.problem, second.problem)
    dues = []
    for context in (first, second):
        product = Product(context, graph, exactly=True)
        check_starts(context, [product.state_at(node) for node in product.starts.tolist()])
        require(~product.is_frontier, "the graph does not cover every run")
        reached = product.is_reached.nonzero()[0].tolist()
        dues.append({node: product.dues[product.due[node]] for node in reached})
    require(dues[0] == dues[1], "a node is paid or marked differently")
    return Finding(True, f"on runs of every length, by induction over {len(dues[0]):,} cases")
