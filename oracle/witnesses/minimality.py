"""Looks for two e-states that can be merged, by Moore's partition refinement.

An MDP is *minimal* if every two e-states over one state are due something different on some
continuation that the actions allow. It is *blind minimal* if any sequence of states may serve as
that continuation.

These checks assume that the MDP is equivalent. All of an e-state's histories then agree on every
feasible continuation, so any one of them will do.
"""

import itertools
import random
from collections.abc import Callable, Hashable, Iterable, Sequence

from nmrdp.model import State, spell_state

from ..hints.reference import BreadthFirst
from ..meaning import semantics
from ..meaning.trees import every_state
from .equivalence import PlainEquivalence
from .objections import AtOddsError, Counterexample

# At most this many distinguishing continuations are replayed on the definitions.
MAX_REPLAYED_WITNESSES = 100
# This many are tried before the pairs that remain are searched exhaustively.
_RANDOM_CONTINUATIONS = 400


def _groups(items: Iterable[tuple[Hashable, int]]) -> list[list[int]]:
    """The numbers that share a key with another."""
    groups: dict[Hashable, list[int]] = {}
    for key, number in items:
        groups.setdefault(key, []).append(number)
    return [group for group in groups.values() if len(group) > 1]


class PlainMinimality:
    """`continuations` collects those that tell histories apart blindly, for the checker."""

    def __init__(self, equivalence: PlainEquivalence) -> None:
        self._equivalence = equivalence
        self._reference = equivalence.reference
        self._history = self._reference.history
        e_states = equivalence.e_states
        self._past = dict(reversed(equivalence.invariant.nodes))  # of a shortest run to each
        self._next = {
            number: {e_states[target].true: target for target in targets}
            for number, targets in equivalence.successors.items()
        }
        self._rounds = self._refine()
        self.continuations: list[Sequence[State]] = []

    def _due(self, past: int) -> Hashable:
        return self._history.reward[past], self._history.marks(past)

    def _refine(self) -> list[dict[int, int]]:
        """Round k keeps two e-states together iff no continuation of k steps tells them apart."""
        e_states = self._equivalence.e_states
        # E-states over one state have the same successor states, so these lists line up.
        targets = {n: [own[s] for s in sorted(own, key=sorted)] for n, own in self._next.items()}
        keys: dict[int, Hashable] = {
            n: (e_states[n].true, self._due(self._past[n])) for n in targets
        }
        rounds: list[dict[int, int]] = []
        while True:
            self._reference.deadline.check()
            numbers: dict[Hashable, int] = {}
            blocks = {n: numbers.setdefault(key, len(numbers)) for n, key in keys.items()}
            if rounds and blocks == rounds[-1]:
                return rounds
            rounds.append(blocks)
            keys = {
                n: (blocks[n], *[blocks[target] for target in own]) for n, own in targets.items()
            }

    def _mergeable(self, first: int, second: int, kind: str) -> Counterexample:
        """Objects that two e-states can be merged, given their positions in `invariant`."""
        equivalence = self._equivalence
        (one, _), (other, actions) = map(equivalence.invariant.way_to, (first, second))
        history = " ".join(spell_state(equivalence.e_states[number].true) for number, _ in one)
        message = (
            f"e-states {one[-1][0]} and {other[-1][0]} can be merged: no {kind}continuation tells "
            f"the history {history} from this one"
        )
        return equivalence.trace(message, [n for n, _ in other], actions)

    def _run_to(self, number: int) -> list[State]:
        walk = self._equivalence.walk
        return [self._equivalence.e_states[n].true for n in walk.way_to(walk.number[number])[0]]

    def _unreachable(self) -> Counterexample | None:
        for number in range(len(self._equivalence.e_states)):
            if number not in self._next:
                return Counterexample(f"e-state {number} cannot be reached")
        return None

    def minimal_fault(self) -> Counterexample | None:
        """Two e-states that can be merged, or one that cannot be reached."""
        for group in _groups((block, number) for number, block in self._rounds[-1].items()):
            first, second = (
                self._equivalence.invariant.number[n, self._past[n]] for n in group[:2]
            )
            return self._mergeable(first, second, "feasible ")
        self._replay_witnesses()
        return self._unreachable()

    def _witness(self, first: int, second: int) -> tuple[list[State], int, int]:
        """A shortest continuation that tells the two apart, and the e-states at its end."""
        continuation = []
        apart = next(k for k, blocks in enumerate(self._rounds) if blocks[first] != blocks[second])
        for blocks in reversed(self._rounds[:apart]):
            ours = self._next[first]
            theirs = self._next[second]
            continuation.append(next(s for s in ours if blocks[ours[s]] != blocks[theirs[s]]))
            first = ours[continuation[-1]]
            second = theirs[continuation[-1]]
        return continuation, first, second

    def _replay_witnesses(self) -> None:
        """Raises `AtOddsError` unless each split of a block has a continuation that justifies it.

        The monitors test all of these continuations, and the definitions test a sample.
        """
        e_states = self._equivalence.e_states
        history = self._history
        problem = self._reference.problem
        order = sorted(
            self._next, key=lambda n: (sorted(e_states[n].true), [r[n] for r in self._rounds])
        )
        pairs = [
            (a, b) for a, b in itertools.pairwise(order) if e_states[a].true == e_states[b].true
        ]
        replayed = set(random.Random(0).sample(pairs, min(len(pairs), MAX_REPLAYED_WITNESSES)))
        for pair in pairs:
            continuation, *ends = self._witness(*pair)
            outcomes = [(history.reward[self._past[n]], history.marks(self._past[n])) for n in ends]
            if pair in replayed:
                traces = [self._run_to(number) + continuation for number in pair]
                outcomes = [
                    (semantics.reward(problem, t), semantics.marks(problem, t)) for t in traces
                ]
            if outcomes[0] == outcomes[1]:
                raise AtOddsError

    def blind_minimal_fault(self) -> Counterexample | None:
        """Whether histories that no continuation tells apart, feasible or not, share an e-state.

        An e-state may stand for histories that differ blindly, so each of them is compared. Only
        those of e-states that no feasible continuation tells apart can be at fault.
        """
        cases = self._equivalence.invariant.nodes

        def split(
            groups: Iterable[Sequence[int]], key: Callable[[int], Hashable]
        ) -> list[list[int]]:
            finer = (each for group in groups for each in _groups((key(n), n) for n in group))
            return [group for group in finer if len({cases[n][0] for n in group}) > 1]

        groups = split([range(len(cases))], lambda n: self._rounds[-1][cases[n][0]])
        source = random.Random(0)
        names = sorted(self._history.mentioned)
        # The same summaries agree for ever. Otherwise, random continuations tell most pairs apart.
        same = split(groups, lambda n: cases[n][1])
        for _ in range(0 if same or not groups else _RANDOM_CONTINUATIONS):
            self._reference.deadline.check()
            bias = source.choice([0.2, 0.5, 0.9, 1])
            states = [frozenset(n for n in names if source.random() < bias) for _ in range(12)]
            finer = split(groups, lambda n: self._along(cases[n][1], states))  # noqa: B023
            if finer != groups:
                self.continuations.append(states)
            groups = finer
        for a, b in (pair for group in same or groups for pair in itertools.combinations(group, 2)):
            if cases[a][0] != cases[b][0] and self._always_agree(cases[a][1], cases[b][1]):
                return self._mergeable(a, b, "")
        return self._unreachable()

    def _along(self, past: int, states: Sequence[State]) -> Hashable:
        """Returns what is due at each stage of a continuation of this history."""
        outcomes = []
        for state in states:
            past = past if self._history.ends[past] else self._history.read(past, state)
            outcomes.append(self._due(past))
        return tuple(outcomes)

    def _always_agree(self, first: int, second: int) -> bool:
        """Returns whether no continuation tells two histories apart. Records one that does."""
        history = self._history
        walk = BreadthFirst((first, second))
        last_read: dict[int, State] = {}  # on the way to each pair
        for number, (ours, theirs) in enumerate(walk.nodes):
            self._reference.deadline.check()
            if self._due(ours) != self._due(theirs):
                way = [walk.number[pair] for pair in walk.way_to(number)[0][1:]]
                self.continuations.append([last_read[each] for each in way])
                return False
            if ours != theirs and not history.ends[ours]:
                for state in every_state(history.mentioned):
                    after = history.read(ours, state), history.read(theirs, state)
                    last_read.setdefault(walk.reach(after, number, ""), state)
        return True
