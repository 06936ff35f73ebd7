"""The progression automaton of one future formula, built lazily, with searches on it.

Progressing a formula through a state gives an *obligation*: the formula that must hold from the
next stage on. Every obligation is a Boolean combination of the original's subformulae, but its
text may grow without end. So obligations that are equal as Boolean functions, as a BDD shows,
share one representative, which is called their *label*. There are finitely many labels, and they
are the states of the automaton.

The two searches are for $FLTL, which is a safety logic: its until is weak, so a formula that fails
on an infinite sequence progresses to false after a finite prefix of it.
"""

from collections import deque
from collections.abc import Iterator

from nmrdp.diagrams.bdd import Bdd, Encoder
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.progression import progress, unfold
from nmrdp.logic.simplify import leaves
from nmrdp.model import FALSE, TRUE, Formula, LimitError, Op, State, subformulae
from nmrdp.runtime.budget import Budget

MAX_SEARCH_STEPS = 200_000  # One search raises `LimitError` after this many steps.

Trace = list[tuple[State, bool]]  # Each state comes with whether its stage is paid.


class Obligations:
    """The labels of a formula whose atoms are the parts of `alphabet`.

    Attributes:
        initial: The label of the formula itself.
        unfolded: The cache of `progression.unfold`.
    """

    def __init__(self, formula: Formula, alphabet: Alphabet, budget: Budget) -> None:
        self.alphabet = alphabet
        self.unfolded: dict[Formula, Formula] = {}
        self._budget = budget
        self._encode = Encoder()
        # BDD variables are ordered by first use. Encoding bottom up makes neighbours of those that
        # one subformula joins, which keeps the BDDs small.
        for subformula in subformulae(formula):
            self._encode(unfold(subformula, self.unfolded))
        self._labels: dict[Bdd, Formula] = {self._encode(each): each for each in (TRUE, FALSE)}
        self._reads: dict[Formula, list[str]] = {}
        self._successors: dict[tuple[Formula, State, bool], Formula] = {}
        self._satisfiable = {TRUE: True, FALSE: False}
        self.initial = self.label(formula)

    def label(self, formula: Formula) -> Formula:
        """Returns the first formula met whose unfolding has the same BDD as this one's."""
        bdd = self._encode(unfold(formula, self.unfolded))
        return self._labels.setdefault(bdd, formula)

    def reads(self, label: Formula) -> list[str]:
        """Returns the names of the parts that the label tests at the present stage."""
        if label not in self._reads:
            tested = leaves(unfold(label, self.unfolded))
            self._reads[label] = [leaf.name for leaf in tested if leaf.op is Op.ATOM]
        return self._reads[label]

    def cases(self, *labels: Formula) -> Iterator[tuple[State, State]]:
        """Yields each assignment to what the labels read, as (the true parts, a witness state)."""
        names = dict.fromkeys(name for label in labels for name in self.reads(label))
        return self.alphabet.assignments(list(names))

    def successor(self, label: Formula, true_parts: State, *, is_paid: bool) -> Formula:
        """Returns the label that follows a stage with these true parts. `is_paid` decides `$`."""
        relevant = true_parts.intersection(self.reads(label))
        step = (label, relevant, is_paid)
        if step not in self._successors:
            self._successors[step] = self.label(progress(is_paid, relevant, label, self.unfolded))
        return self._successors[step]

    def is_satisfiable(self, label: Formula) -> bool:
        """Returns whether some infinite sequence satisfies the $FLTL label.

        One does iff the automaton has a path from the label to a cycle that avoids false, which a
        depth-first search looks for. Every stage counts as paid, since paying never hurts.
        """
        known = self._satisfiable
        if label in known:
            return known[label]
        # The search's stack: each label on the path, with the cases that it has yet to try.
        path = {label: self.cases(label)}
        allowance = self._step_allowance()
        while path:
            next(allowance)
            deepest = next(reversed(path))
            case = next(path[deepest], None)
            if case is None:
                known[deepest] = False
                del path[deepest]
                continue
            true_parts, _ = case
            successor = self.successor(deepest, true_parts, is_paid=True)
            if successor in path or known.get(successor):
                known.update(dict.fromkeys(path, True))
                break
            if successor not in known:
                path[successor] = self.cases(successor)
        return known[label]

    def distinguishing_trace(self, strong: Formula, weak: Formula) -> Trace | None:
        """Returns a shortest trace after which `weak` is satisfiable and `strong` is not.

        Returns None if there is none, which means that `weak` implies `strong`. The search is
        breadth first, over the pairs of labels that the two progress to.
        """
        traces: dict[tuple[Formula, Formula], Trace] = {(strong, weak): []}
        queue = deque(traces)
        allowance = self._step_allowance()
        while queue:
            pair = queue.popleft()
            strong_now, weak_now = pair
            if strong_now is weak_now or not self.is_satisfiable(weak_now):
                continue
            if not self.is_satisfiable(strong_now):
                return traces[pair]
            for true_parts, state in self.cases(strong_now, weak_now):
                for is_paid in (True, False):
                    next(allowance)
                    next_pair = (
                        self.successor(strong_now, true_parts, is_paid=is_paid),
                        self.successor(weak_now, true_parts, is_paid=is_paid),
                    )
                    if next_pair not in traces:
                        traces[next_pair] = [*traces[pair], (state, is_paid)]
                        queue.append(next_pair)
        return None

    def _step_allowance(self) -> Iterator[None]:
        """Yields once for each step that a search may take, and then raises `LimitError`."""
        for _ in range(MAX_SEARCH_STEPS):
            self._budget.check()
            yield None
        raise LimitError(
            f"deciding what `{self.initial.abridged()}` asks for takes more than "
            f"{MAX_SEARCH_STEPS:,} steps; split it into smaller formulae"
        )
