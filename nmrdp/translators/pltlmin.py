"""PLTLMIN (Bacchus, Boutilier and Grove, 1996): remember only what can still affect a reward.

A formula φ of past-time temporal logic (PLTL) and the graph of reachable states go in. A monitor
comes out, whose memory in state s is the truth of just the formulae in a set l(s), the *label* of
s. See §2.2 of Gretton, Price and Thiébaux (2003).

The *regression* Reg(ψ, t) is what must have held one stage ago for ψ to hold now, in state t. For
example, `q and prv p` regresses to `p` through a state with q, and to false through any other. The
labels are the least solution of

    l(s) = {φ} ∪ {Reg(ψ, t) : t is a successor of s, and ψ is in l(t)}.

So after a move from s to t, the truth of each ψ in l(t) is that of a member of l(s), which the
memory has. By induction the memory is always right, and it includes the truth of φ.

A problem with several formulae gets a monitor for each. That gives the same e-states (states of the
product MDP), because the solution for a set of formulae is the union of the solutions for its
members.

In this module, `pairs` packs two numbers into a word; `>> 32` and `& LOW_HALF` unpack them.

*Control knowledge* is a problem's hard temporal constraints.
"""

import numpy as np

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.monitor import LOW_HALF, Monitor, pairs
from nmrdp.logic.regression import holds_initially, regress, unfold
from nmrdp.logic.simplify import leaves
from nmrdp.model import FALSE, TRUE, Formula, InputError, LimitError, Op, State, subformulae
from nmrdp.native import Ints, Longs
from nmrdp.native.arrays import GrowingArray, Packed, ranges
from nmrdp.native.interner import Interner, Numbering
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import StateSpace
from nmrdp.translators.expansion import batches

# The number of the formula TRUE. FALSE is 0, and neither needs to be remembered.
_TRUE = 1

# Estimates for the memory limit.
_BYTES_PER_EDGE = 40
_BYTES_PER_LABEL_MEMBER = 200

# A letter is all that a step of the monitor needs to know about the state t that it enters. That is
# t's letter in φ's `Alphabet`, which says which propositional *parts* of φ hold, and t's label.
_Label = tuple[tuple[int, int], ...]  # each ψ in l(t) with Reg(ψ, t), by their numbers
_Letter = tuple[int, _Label]


class StateGraph:
    """The reachable states of a space, with their predecessors. Making it expands those states.

    A state without actions is left unexpanded: control knowledge may keep every run away from it,
    and if not, the expansion of the MDP will report it.
    """

    def __init__(self, space: StateSpace, budget: Budget) -> None:
        self.space = space
        self.reachable, edges = _search(space, budget)
        edges = np.sort(edges)  # by successor
        self._predecessors = edges & LOW_HALF
        self._predecessor_start = np.searchsorted(edges >> 32, np.arange(len(space) + 1))
        self._numbers = Interner(space.layout.width)
        self._numbers.add(space.packed_states)

    def predecessor_ranges(self, states: Longs) -> tuple[Longs, Longs]:
        """Returns where each state's predecessors start, and how many it has."""
        starts = self._predecessor_start[states]
        return starts, self._predecessor_start[states + 1] - starts

    def predecessors_in(self, starts: Longs, counts: Longs) -> Longs:
        """Returns the predecessors in those ranges, end to end."""
        return self._predecessors[ranges(starts, counts)]

    def numbers_of(self, packed: Packed) -> Ints:
        """Returns the number of each packed state. An unknown one gets a new, higher number."""
        return self._numbers.add(packed)


def _search(space: StateSpace, budget: Budget) -> tuple[Ints, Longs]:
    """Searches breadth first. Returns the reachable states, and the pairs (successor, state)."""
    reached = Interner()
    edges = Interner()
    reached.add(space.roots.astype(np.int64))
    visited = 0
    while visited < len(reached):
        level = reached.keys[visited:, 0].astype(np.int32)
        visited = len(reached)
        counts = space.most_entries(level)
        level = level[counts > 0]
        counts = counts[counts > 0]
        for batch in batches(counts):
            states = level[batch]
            most_edges = len(edges) + int(counts[batch].sum())
            _check_limits(budget, len(reached), space.bytes_used + _BYTES_PER_EDGE * most_edges)
            space.expand(states)
            successors = space.successor.values[ranges(*space.entry_ranges(states))]
            reached.add(successors.astype(np.int64))
            edges.add(pairs(successors, states.repeat(counts[batch])))
    return reached.keys[:, 0].astype(np.int32), edges.keys[:, 0]


def _check_limits(budget: Budget, state_count: int, size: int) -> None:
    """Raises a `LimitError` if time is up, or if so many states or `size` bytes are too many."""
    budget.check()
    budget.report(f"l(s) over {state_count:,} states")
    too_many = budget.max_e_states is not None and state_count > budget.max_e_states
    if too_many or not budget.has_memory_for(size):
        raise LimitError(
            f"PLTLMIN's preprocessing reached the limit on e-states or memory, at {state_count:,} "
            "states; try --method auto"
        )


class _Regressions:
    """Numbers the formulae that regression yields, and caches their regressions.

    Formulae that are equal as Boolean functions of φ's subformulae have the same BDD, and share a
    number. There are finitely many such functions, which is why the fixpoint is reached.
    """

    def __init__(self, alphabet: Alphabet, budget: Budget) -> None:
        self.formulae = [FALSE, TRUE]  # by number
        self._alphabet = alphabet
        self._budget = budget
        self._encode = Encoder(subformulae(alphabet.formulae[0]))
        self._bdds = Numbering(self._encode(FALSE), self._encode(TRUE))
        # The first cache is by (formula, letter), and answers whole arrays.
        self._queries = Interner()
        self._results = GrowingArray(np.int32)
        # The second is by a formula and those true atoms that it reads, which many letters share.
        self._atoms_read: dict[int, list[str]] = {}
        self._result_by_atoms: dict[tuple[int, State], int] = {}

    def number(self, formula: Formula) -> int:
        """Returns the formula's number, which is new unless an equal formula has one."""
        number = self._bdds.number(self._encode(formula))
        if number == len(self.formulae):
            self.formulae.append(formula)
        return number

    def regress(self, numbers: Ints | Longs, letters: Ints) -> Ints:
        """Returns the number of each formula's regression through the letter beside it."""
        queries = self._queries.add(pairs(numbers, letters))
        new = self._queries.keys[len(self._results) :, 0].tolist()
        self._results.append([self._regress_one(query >> 32, query & LOW_HALF) for query in new])
        return self._results.values[queries]

    def _regress_one(self, number: int, letter: int) -> int:
        formula = self.formulae[number]
        if number not in self._atoms_read:
            atoms = [leaf.name for leaf in leaves(unfold(formula)) if leaf.op is Op.ATOM]
            self._atoms_read[number] = atoms
        true_atoms = self._alphabet.true_parts(letter).intersection(self._atoms_read[number])
        if (number, true_atoms) not in self._result_by_atoms:
            self._budget.check()
            self._result_by_atoms[number, true_atoms] = self.number(regress(formula, true_atoms))
        return self._result_by_atoms[number, true_atoms]


class PltlminMonitor(Monitor):
    """PLTLMIN's monitor of one formula. A memory is the set of the true members of l(s).

    `label_count` is the sum of the sizes of all labels.
    """

    takes_any_step = False  # the labels cover only the moves that the dynamics allow

    def __init__(self, formula: Formula, graph: StateGraph, budget: Budget) -> None:
        super().__init__()
        self._graph = graph
        self._budget = budget
        self._alphabet = Alphabet([formula], graph.space.layout)
        self._regressions = _Regressions(self._alphabet, budget)
        self._root = self._regressions.number(self._alphabet.formulae[0])  # φ
        self._memories = Numbering[frozenset[int] | None](None)  # None is before the first state
        self._letters = Numbering[_Letter]()
        parts = self._alphabet.letters(graph.space.packed_states)  # by state
        labels = np.sort(self._least_labels(parts))
        self.label_count = len(labels)
        self._letter_of_state = self._number_letters(labels, parts)

    def _least_labels(self, parts: Ints) -> Longs:
        """Returns every pair (s, ψ) with ψ in l(s), by a worklist algorithm. Each round regresses
        the new pairs, and adds the results to the labels of their states' predecessors."""
        graph = self._graph
        labels = Interner()
        propagated = Interner()  # the pairs (t, Reg(ψ, t)) that t's predecessors have been given
        labels.add(pairs(graph.reachable, np.full(len(graph.reachable), self._root)))
        done = 0
        while done < len(labels):
            new = labels.keys[done:, 0]
            done = len(labels)
            states = new >> 32
            regressed = self._regressions.regress(new & LOW_HALF, parts[states])
            is_not_constant = regressed > _TRUE
            propagated_before = len(propagated)
            propagated.add(pairs(states, regressed)[is_not_constant])
            self._add_to_predecessors(propagated.keys[propagated_before:, 0], labels)
        return labels.keys[:, 0]

    def _add_to_predecessors(self, states_and_formulae: Longs, labels: Interner) -> None:
        graph = self._graph
        formulae = states_and_formulae & LOW_HALF
        starts, counts = graph.predecessor_ranges(states_and_formulae >> 32)
        for batch in batches(counts):
            _check_limits(self._budget, len(graph.reachable), _BYTES_PER_LABEL_MEMBER * len(labels))
            predecessors = graph.predecessors_in(starts[batch], counts[batch])
            labels.add(pairs(predecessors, formulae[batch].repeat(counts[batch])))

    def _number_letters(self, labels: Longs, parts: Ints) -> Ints:
        """Returns the number of each state's `_Letter`, given the sorted pairs (s, ψ)."""
        states = labels >> 32
        members = labels & LOW_HALF
        regressed = self._regressions.regress(members, parts[states])
        with_regressions = list(zip(members.tolist(), regressed.tolist(), strict=True))
        label_start = np.searchsorted(states, np.arange(len(parts) + 1)).tolist()
        numbers = []
        for state, own_parts in enumerate(parts.tolist()):
            label = tuple(with_regressions[label_start[state] : label_start[state + 1]])
            numbers.append(self._letters.number((own_parts, label)))
        return np.array(numbers, np.int32)

    def letters(self, states: Packed) -> Ints:
        """Returns each state's letter. Raises an `InputError` for a state outside the graph."""
        numbers = self._graph.numbers_of(states)
        if numbers.max() >= len(self._letter_of_state):
            raise InputError("PLTLMIN knows only the states that can be reached from the start")
        return self._letter_of_state[numbers]

    def every_letter(self, limit: int) -> Ints | None:
        """Returns the letters of all states, or None if there are more than `limit`."""
        count = len(self._letters.items)
        return np.arange(count, dtype=np.int32) if count <= limit else None

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        next_memories = []
        outputs = []
        for memory, letter in zip(memories.tolist(), letters.tolist(), strict=True):
            true = self._true_members(self._memories.items[memory], self._letters.items[letter])
            next_memories.append(self._memories.number(true))
            outputs.append(self._root in true)
        return np.array(next_memories, np.int32), np.array(outputs, np.int32)

    def _true_members(self, true_before: frozenset[int] | None, letter: _Letter) -> frozenset[int]:
        """Returns the members of the entered state's label that hold of the history so far."""
        parts, label = letter
        if true_before is None:
            state = self._alphabet.true_parts(parts)
            formulae = self._regressions.formulae
            true = [member for member, _ in label if holds_initially(formulae[member], state)]
        else:
            true = [
                member
                for member, regression in label
                if regression == _TRUE or regression in true_before
            ]
        return frozenset(true)

    def describe(self, memory: int) -> str:
        """Returns the formulae that the memory holds to be true."""
        true = sorted(self._memories.items[memory] or ())
        return ", ".join(self._regressions.formulae[number].abridged() for number in true)
