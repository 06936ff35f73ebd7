"""Chooses and builds the monitor for a reward or a piece of control knowledge, in any logic.

A monitor is a deterministic automaton that reads states and outputs what is due. A past formula
becomes a register of bits. Anything else first becomes a monitor that steps in Python, and is then
replaced by a faster one with the same outputs, where that is small enough: a minimised transition
table, or else a register of bits.

*Control knowledge* is a problem's hard temporal constraints.
"""

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.future_monitors import FltlControlMonitor, FltlRewardMonitor, LtlfMonitor
from nmrdp.logic.machine_monitor import MachineMonitor
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.normality import is_evidently_normal
from nmrdp.logic.pieces import as_register_monitor
from nmrdp.logic.product import ConjunctionMonitor
from nmrdp.logic.progression import negation_normal_form
from nmrdp.logic.registers import RegisterMonitor, compact_variables, gather_lags
from nmrdp.logic.tables import TableMonitor, tabulate
from nmrdp.model import Control, Formula, Logic, Op, Reward, RewardMachine, fbx
from nmrdp.runtime.budget import Budget

# A monitor is tabulated and minimised if its memories × letters are at most this many.
MAX_MINIMISED_CELLS = 512
# An $FLTL conjunction with more propositional parts than this gets a monitor for each conjunct.
_MOST_PARTS_UNSPLIT = 6


def compile_monitor(
    owner: Reward | Control, states: Layout, budget: Budget, *, keeps_labels: bool = False
) -> Monitor:
    """Returns a monitor of the owner's formula, for states that are packed as `states` says.

    With `keeps_labels`, the memory of a future formula stays a progressed formula, as in the
    paper's method FLTL, and is never split into bits.
    """
    formula = owner.formula
    if isinstance(formula, RewardMachine):
        return _fastest_form(MachineMonitor(formula, states, budget), keeps_labels)
    if formula.logic is Logic.LTLF:
        return _fastest_form(LtlfMonitor(formula, states, budget), keeps_labels)
    if formula.logic is not Logic.FLTL:
        return _past_monitor(formula, states)
    if isinstance(owner, Control):
        return _fastest_form(FltlControlMonitor(formula, states, budget), keeps_labels)
    conjuncts = _conjuncts_to_split(formula, states)
    members = [
        _fastest_form(FltlRewardMonitor(owner, each, states, budget), keeps_labels)
        for each in conjuncts or [formula]
    ]
    return ConjunctionMonitor(members) if conjuncts else members[0]


def _past_monitor(formula: Formula, states: Layout) -> RegisterMonitor:
    alphabet = Alphabet([gather_lags(formula)], states)
    output, variables = compact_variables(alphabet.formulae[0])
    return RegisterMonitor(alphabet, output, variables)


def _fastest_form(monitor: Monitor, keeps_labels: bool) -> Monitor:
    """Returns an equivalent table or register of bits if one is small, and else the monitor."""
    table = tabulate(monitor, MAX_MINIMISED_CELLS)
    if table is not None:
        return TableMonitor(monitor, table)
    if isinstance(monitor, LtlfMonitor | FltlRewardMonitor) and not keeps_labels:
        return as_register_monitor(monitor) or monitor
    return monitor


def _conjuncts_to_split(formula: Formula, states: Layout) -> list[Formula]:
    """Returns the conjuncts of an $FLTL reward that should be monitored apart, or else none.

    A formula with many parts has so many letters that few steps are found in the cache. Splitting
    it is sound if each conjunct is reward-normal, since each then decides its payments alone.
    """
    is_always = formula.op is Op.FBX
    body = formula.args[0] if is_always else formula
    if body.op is not Op.AND or len(Alphabet([formula], states).parts) <= _MOST_PARTS_UNSPLIT:
        return []
    conjuncts = [fbx(arg) if is_always else arg for arg in body.args]
    all_normal = all(is_evidently_normal(negation_normal_form(each)) for each in conjuncts)
    return conjuncts if all_normal else []
