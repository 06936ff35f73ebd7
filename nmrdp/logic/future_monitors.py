"""Monitors whose memory is a progressed formula: $FLTL rewards and control knowledge, and LTLf."""

from abc import abstractmethod

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import StepwiseMonitor
from nmrdp.logic.normality import AbnormalStepError, check_normal, normal_step
from nmrdp.logic.obligations import Obligations
from nmrdp.logic.progression import holds_at_end, negation_normal_form
from nmrdp.model import FALSE, Formula, Logic, Reward, State
from nmrdp.runtime.budget import Budget


class ProgressionMonitor(StepwiseMonitor[Formula]):
    """The memory is what must hold from the next stage on."""

    def __init__(self, formula: Formula, states: Layout, budget: Budget) -> None:
        alphabet = Alphabet([formula], states)
        self.formula = alphabet.formulae[0]
        if formula.logic is not Logic.LTLF:
            self.formula = negation_normal_form(self.formula)
        self.obligations = Obligations(self.formula, alphabet, budget)
        self._taken: dict[tuple[Formula, State], tuple[Formula, bool]] = {}
        super().__init__(alphabet, self.obligations.initial, budget)

    @abstractmethod
    def _progress(self, label: Formula, letter: State) -> tuple[Formula, bool]:
        """`advance`, on the parts that the label reads."""

    def advance(self, memory: Formula, true_parts: State) -> tuple[Formula, int]:
        key = (memory, true_parts.intersection(self.obligations.reads(memory)))
        if key not in self._taken:
            self._taken[key] = self._progress(*key)
        return self._taken[key]

    def describe(self, memory: int) -> str:
        return self.memories.items[memory].abridged()


class FltlRewardMonitor(ProgressionMonitor):
    """Pays iff the formula could not hold otherwise. Refuses one that is not reward-normal."""

    def __init__(self, reward: Reward, formula: Formula, states: Layout, budget: Budget) -> None:
        super().__init__(formula, states, budget)
        self._reward = reward
        check_normal(reward, self.formula, self.obligations)

    def _progress(self, label: Formula, letter: State) -> tuple[Formula, bool]:
        try:
            return normal_step(self.obligations, label, letter)
        except AbnormalStepError as error:
            true = ", ".join(sorted(letter)) or "nothing it reads"
            history = f"it has come to `{label.abridged()}` and {true} is true"
            raise error.refusal(self._reward, history) from None


class FltlControlMonitor(ProgressionMonitor):
    """Holds as long as some continuation satisfies the formula."""

    def _progress(self, label: Formula, letter: State) -> tuple[Formula, bool]:
        after = self.obligations.successor(True, letter, label)
        return (after, True) if self.obligations.is_satisfiable(after) else (FALSE, False)


class LtlfMonitor(ProgressionMonitor):
    """Outputs whether the formula holds if the sequence ends here."""

    def _progress(self, label: Formula, letter: State) -> tuple[Formula, bool]:
        holds = holds_at_end(label, letter, self.obligations.unfolded)
        return self.obligations.successor(False, letter, label), holds
