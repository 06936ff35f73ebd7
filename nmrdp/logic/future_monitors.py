"""Monitoring by formula progression (Bacchus and Kabanza, 2000), for the logics of the future.

The memory is a *label*: a formula that says what must hold from the next stage on. Reading a state
progresses the label through that state. For example, reading p takes `fbx (p -> nxt $)` to
`$ and fbx (p -> nxt $)`, where `$` means "this stage is paid". Progression keeps the meaning, so
the label is all that the past can tell about the future. The three monitors differ in what they
output. That for $FLTL rewards is by Thiébaux, Kabanza and Slaney (2002).

*Control knowledge* is a problem's hard temporal constraints.
"""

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
    """A monitor whose memory is the formula that must hold from the next stage on."""

    def __init__(self, formula: Formula, states: Layout, budget: Budget) -> None:
        alphabet = Alphabet([formula], states)
        self.formula = alphabet.formulae[0]
        if formula.logic is not Logic.LTLF:
            self.formula = negation_normal_form(self.formula)
        self.obligations = Obligations(self.formula, alphabet, budget)
        self._known_steps: dict[tuple[Formula, State], tuple[Formula, bool]] = {}
        super().__init__(alphabet, self.obligations.initial, budget)

    @abstractmethod
    def _progress(self, label: Formula, true_parts: State) -> tuple[Formula, bool]:
        """Returns the next label and the output, for a step that has not been taken before."""

    def advance(self, memory: Formula, true_parts: State) -> tuple[Formula, int]:
        # Letters that agree on the parts that this label reads share one step.
        relevant = true_parts.intersection(self.obligations.reads(memory))
        if (memory, relevant) not in self._known_steps:
            self._known_steps[memory, relevant] = self._progress(memory, relevant)
        return self._known_steps[memory, relevant]

    def describe(self, memory: int) -> str:
        return self.memories.items[memory].abridged()


class FltlRewardMonitor(ProgressionMonitor):
    """Pays at a stage iff the $FLTL formula could not hold if that stage went unpaid.

    It raises `InputError` for a formula that is not reward-normal: when it is made or, if that is
    too hard to decide, at the first step that shows it.
    """

    def __init__(self, reward: Reward, formula: Formula, states: Layout, budget: Budget) -> None:
        super().__init__(formula, states, budget)
        self._reward = reward
        check_normal(reward, self.formula, self.obligations)

    def _progress(self, label: Formula, true_parts: State) -> tuple[Formula, bool]:
        try:
            return normal_step(self.obligations, label, true_parts)
        except AbnormalStepError as error:
            names = ", ".join(sorted(true_parts)) or "nothing it reads"
            history = f"it has come to `{label.abridged()}` and {names} is true"
            raise error.refusal(self._reward, history) from None


class FltlControlMonitor(ProgressionMonitor):
    """Outputs 1 for as long as some continuation of the run satisfies the $FLTL formula."""

    def _progress(self, label: Formula, true_parts: State) -> tuple[Formula, bool]:
        # Control knowledge has no `$`, so it does not matter whether the stage counts as paid.
        successor = self.obligations.successor(label, true_parts, is_paid=True)
        if self.obligations.is_satisfiable(successor):
            return successor, True
        return FALSE, False


class LtlfMonitor(ProgressionMonitor):
    """Outputs whether the run so far, taken as a complete trace, satisfies the LTLf formula."""

    def _progress(self, label: Formula, true_parts: State) -> tuple[Formula, bool]:
        holds = holds_at_end(label, true_parts, self.obligations.unfolded)
        return self.obligations.successor(label, true_parts, is_paid=False), holds
