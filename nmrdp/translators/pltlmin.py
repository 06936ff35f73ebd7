"""PLTLMIN (the paper's §2.2): an e-state over s remembers only the formulae in l(s).

l is the least solution of l(s) = {φ} ∪ {Reg(ψ, s') : ψ in l(s'), s' a successor of s}. As the
fixpoint of a set of formulae is the union of its members', each formula gets its own.
"""

import numpy as np

from nmrdp.diagrams.bdd import Encoder
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.monitor import LOW_HALF, Monitor, pairs
from nmrdp.logic.regression import holds_initially, regress, unfold
from nmrdp.logic.simplify import leaves
from nmrdp.model import FALSE, TRUE, Formula, InputError, LimitError, Op, State, subformulae
from nmrdp.native import Ints, Longs
from nmrdp.native.arrays import Growing, Rows, ranges
from nmrdp.native.interner import Interner, Numbering
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.state_space import StateSpace
from nmrdp.translators.expansion import batches

# the numbers of the constants, which need no memory
_FALSE = 0
_TRUE = 1


class StateGraph:
    """The reachable states with their predecessors.

    A state without actions is left unexpanded: control knowledge may keep every run away from
    it, and if not, expansion will report it.
    """

    def __init__(self, space: StateSpace, budget: Budget) -> None:
        self.space = space
        reached = Interner()
        edges = Interner()
        done = 0
        reached.add(space.roots.astype(np.int64))
        while done < len(reached):
            states = reached.rows[done:, 0].astype(np.int32)
            done = len(reached)
            counts = space.most_entries(states)
            states = states[counts > 0]
            counts = counts[counts > 0]
            for batch in batches(counts):
                entries = int(counts[batch].sum())
                check_size(budget, len(reached), space.bytes_used + 40 * (len(edges) + entries))
                space.expand(states[batch])
                successors = space.successor.values[ranges(*space.entry_ranges(states[batch]))]
                reached.add(successors.astype(np.int64))
                edges.add(pairs(successors, states[batch].repeat(counts[batch])))
        self.reachable = reached.rows[:, 0].astype(np.int32)
        by_successor = np.sort(edges.rows[:, 0])
        self.predecessors = by_successor & LOW_HALF
        self.predecessor_start = np.searchsorted(by_successor >> 32, np.arange(len(space) + 1))
        self.numbers = Interner(space.layout.width)
        self.numbers.add(space.rows)


def check_size(budget: Budget, states: int, size: int) -> None:
    budget.check()
    budget.report(f"l(s) over {states:,} states")
    too_many = budget.max_e_states is not None and states > budget.max_e_states
    if too_many or not budget.has_memory_for(size):
        raise LimitError(
            f"PLTLMIN's preprocessing reached the limit on e-states or memory, at {states:,} "
            "states; try --method auto"
        )


class _Regressions:
    """Numbers the formulae that regression yields; propositionally equal ones share a number."""

    def __init__(self, alphabet: Alphabet, budget: Budget) -> None:
        self._alphabet = alphabet
        self._budget = budget
        self._encode = Encoder(subformulae(alphabet.formulae[0]))
        self._nodes = Numbering(self._encode(FALSE), self._encode(TRUE))
        self.formulae = [FALSE, TRUE]
        self._reads: dict[int, list[str]] = {}
        self._by_parts: dict[tuple[int, State], int] = {}
        self._steps = Interner()
        self._results = Growing(np.int32)

    def number(self, formula: Formula) -> int:
        number = self._nodes.number(self._encode(formula))
        if number == len(self.formulae):
            self.formulae.append(formula)
        return number

    def regress(self, numbers: Ints | Longs, letters: Ints) -> Ints:
        steps = self._steps.add(pairs(numbers, letters))
        new = self._steps.rows[len(self._results) :, 0].tolist()
        self._results.append([self._regress_one(step >> 32, step & LOW_HALF) for step in new])
        return self._results.values[steps]

    def _regress_one(self, number: int, letter: int) -> int:
        formula = self.formulae[number]
        if number not in self._reads:
            self._reads[number] = [f.name for f in leaves(unfold(formula)) if f.op is Op.ATOM]
        key = (number, self._alphabet.true_parts(letter).intersection(self._reads[number]))
        if key not in self._by_parts:
            self._budget.check()
            self._by_parts[key] = self.number(regress(formula, key[1]))
        return self._by_parts[key]


class PltlminMonitor(Monitor):
    """A memory is the set of true formulae of l(s). A letter is the truth of the parts with l(s),
    for both decide a step."""

    takes_any_step = False

    def __init__(self, formula: Formula, graph: StateGraph, budget: Budget) -> None:
        super().__init__()
        self._graph = graph
        self._budget = budget
        self._alphabet = Alphabet([formula], graph.space.layout)
        self._regressions = _Regressions(self._alphabet, budget)
        self._root = self._regressions.number(self._alphabet.formulae[0])
        self._memories = Numbering[frozenset[int] | None](None)
        parts = self._alphabet.letters(graph.space.rows)
        labels = np.sort(self._fixpoint(parts))
        self.label_count = len(labels)
        members = labels & LOW_HALF
        regressed = self._regressions.regress(members, parts[labels >> 32])
        bounds = np.searchsorted(labels >> 32, np.arange(len(parts) + 1)).tolist()
        rules = list(zip(members.tolist(), regressed.tolist(), strict=True))
        self._letters = Numbering[tuple[int, tuple[tuple[int, int], ...]]]()
        self._letter_of = np.array(
            [
                self._letters.number((letter, tuple(rules[bounds[state] : bounds[state + 1]])))
                for state, letter in enumerate(parts.tolist())
            ],
            np.int32,
        )

    def _fixpoint(self, parts: Ints) -> Longs:
        """Every pair (s, ψ) with ψ in l(s)."""
        graph = self._graph
        labels = Interner()
        passed_back = Interner()
        done = 0
        labels.add(pairs(graph.reachable, np.full(len(graph.reachable), self._root)))
        while done < len(labels):
            new = labels.rows[done:, 0]
            done = len(labels)
            regressed = self._regressions.regress(new & LOW_HALF, parts[new >> 32])
            known = len(passed_back)
            passed_back.add(pairs(new >> 32, regressed)[regressed > _TRUE])
            fresh = passed_back.rows[known:, 0]
            starts = graph.predecessor_start[fresh >> 32]
            counts = graph.predecessor_start[(fresh >> 32) + 1] - starts
            for batch in batches(counts):
                check_size(self._budget, len(graph.reachable), 200 * len(labels))
                predecessors = graph.predecessors[ranges(starts[batch], counts[batch])]
                labels.add(pairs(predecessors, (fresh[batch] & LOW_HALF).repeat(counts[batch])))
        return labels.rows[:, 0]

    def letters(self, states: Rows) -> Ints:
        numbers = self._graph.numbers.add(states)
        if numbers.max() >= len(self._letter_of):
            raise InputError("PLTLMIN knows only the states that can be reached from the start")
        return self._letter_of[numbers]

    def every_letter(self, limit: int) -> Ints | None:
        count = len(self._letters.items)
        return np.arange(count, dtype=np.int32) if count <= limit else None

    def _compute(self, memories: Ints, letters: Ints) -> tuple[Ints, Ints]:
        next_memories = []
        outputs = []
        for memory, letter in zip(memories.tolist(), letters.tolist(), strict=True):
            before = self._memories.items[memory]
            parts, rules = self._letters.items[letter]
            if before is None:
                state = self._alphabet.true_parts(parts)
                formulae = self._regressions.formulae
                now = frozenset([new for new, _ in rules if holds_initially(formulae[new], state)])
            else:
                now = frozenset([new for new, old in rules if old == _TRUE or old in before])
            next_memories.append(self._memories.number(now))
            outputs.append(self._root in now)
        return np.array(next_memories, np.int32), np.array(outputs, np.int32)

    def describe(self, memory: int) -> str:
        true = sorted(self._memories.items[memory] or ())
        return ", ".join(self._regressions.formulae[number].abridged() for number in true)
