"""The formulae that one future formula can progress to, and what is true of them."""

from collections import deque
from collections.abc import Iterator

from nmrdp.diagrams.bdd import Bdd, Encoder
from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.progression import progress, unfold
from nmrdp.logic.simplify import leaves
from nmrdp.model import FALSE, TRUE, Formula, LimitError, Op, State, subformulae
from nmrdp.runtime.budget import Budget

MAX_SEARCH_STEPS = 200_000


class Obligations:
    """Labels are canonical: of the formulae whose unfoldings have one BDD, the first one met."""

    def __init__(self, formula: Formula, alphabet: Alphabet, budget: Budget) -> None:
        self.alphabet = alphabet
        self.unfolded: dict[Formula, Formula] = {}
        self._budget = budget
        self._encode = Encoder()
        # Variables that a subformula joins stay neighbours, which keeps BDDs small.
        for subformula in subformulae(formula):
            self._encode(unfold(subformula, self.unfolded))
        self._labels: dict[Bdd, Formula] = {self._encode(each): each for each in (TRUE, FALSE)}
        self._reads: dict[Formula, list[str]] = {}
        self._progressed: dict[tuple[bool, State, Formula], Formula] = {}
        self._satisfiable = {TRUE: True, FALSE: False}
        self.initial = self.label(formula)

    def label(self, formula: Formula) -> Formula:
        return self._labels.setdefault(self._encode(unfold(formula, self.unfolded)), formula)

    def reads(self, label: Formula) -> list[str]:
        """The parts whose truth at this stage matters to the label."""
        if label not in self._reads:
            below = leaves(unfold(label, self.unfolded))
            self._reads[label] = [leaf.name for leaf in below if leaf.op is Op.ATOM]
        return self._reads[label]

    def cases(self, *labels: Formula) -> Iterator[tuple[State, State]]:
        """Each case that the labels can tell apart now: (true parts, a state like that)."""
        names = dict.fromkeys(name for label in labels for name in self.reads(label))
        return self.alphabet.assignments(list(names))

    def successor(self, rewarded: bool, true_parts: State, label: Formula) -> Formula:
        """The label of the progression."""
        key = (rewarded, true_parts.intersection(self.reads(label)), label)
        if key not in self._progressed:
            self._progressed[key] = self.label(progress(*key, self.unfolded))
        return self._progressed[key]

    def is_satisfiable(self, label: Formula) -> bool:
        """Whether some infinite sequence satisfies it: one on which it never progresses to ff."""
        known = self._satisfiable
        path = {} if label in known else {label: self.cases(label)}
        steps = self._steps()
        while path:
            next(steps)
            last = next(reversed(path))
            letter = next(path[last], None)
            if letter is None:
                known[last] = False
                del path[last]
                continue
            successor = self.successor(True, letter[0], last)
            if successor in path or known.get(successor):
                known.update(dict.fromkeys(path, True))
                break
            if successor not in known:
                path[successor] = self.cases(successor)
        return known[label]

    def distinguishing_trace(
        self, strong: Formula, weak: Formula
    ) -> list[tuple[State, bool]] | None:
        """States, each with its `$`, after which only `weak` can still hold; None if none are."""
        traces: dict[tuple[Formula, Formula], list[tuple[State, bool]]] = {(strong, weak): []}
        queue = deque(traces)
        steps = self._steps()
        while queue:
            first, second = pair = queue.popleft()
            if first is second or not self.is_satisfiable(second):
                continue
            if not self.is_satisfiable(first):
                return traces[pair]
            for true_parts, state in self.cases(first, second):
                for paid in (True, False):
                    next(steps)
                    after = (
                        self.successor(paid, true_parts, first),
                        self.successor(paid, true_parts, second),
                    )
                    if after not in traces:
                        traces[after] = [*traces[pair], (state, paid)]
                        queue.append(after)
        return None

    def _steps(self) -> Iterator[None]:
        for _ in range(MAX_SEARCH_STEPS):
            self._budget.check()
            yield None
        raise LimitError(
            f"deciding what `{self.initial.abridged()}` asks for takes more than "
            f"{MAX_SEARCH_STEPS:,} steps; split it into smaller formulae"
        )
