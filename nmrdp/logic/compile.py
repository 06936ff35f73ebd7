"""The small monitor for a reward or a piece of control knowledge, in any logic."""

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

MAX_MINIMISED_CELLS = 512  # memories × letters up to which equal obligations are found by meaning
_MOST_PARTS_UNSPLIT = 6


def compile_monitor(
    owner: Reward | Control, states: Layout, budget: Budget, *, keeps_labels: bool = False
) -> Monitor:
    """With `keeps_labels`, a future formula's memory stays its canonical label, as in the paper."""
    formula = owner.formula
    monitor: Monitor
    if isinstance(formula, RewardMachine):
        monitor = MachineMonitor(formula, states, budget)
    elif formula.logic is Logic.LTLF:
        monitor = LtlfMonitor(formula, states, budget)
    elif formula.logic is not Logic.FLTL:
        alphabet = Alphabet([gather_lags(formula)], states)
        return RegisterMonitor(alphabet, *compact_variables(alphabet.formulae[0]))
    elif isinstance(owner, Control):
        monitor = FltlControlMonitor(formula, states, budget)
    elif conjuncts := _independent_conjuncts(formula, states):
        return ConjunctionMonitor(
            [
                _fastest_form(FltlRewardMonitor(owner, each, states, budget), keeps_labels)
                for each in conjuncts
            ]
        )
    else:
        monitor = FltlRewardMonitor(owner, formula, states, budget)
    return _fastest_form(monitor, keeps_labels)


def _fastest_form(monitor: Monitor, keeps_labels: bool) -> Monitor:
    """A small table; else registers; else the monitor itself, which steps in Python."""
    if table := tabulate(monitor, MAX_MINIMISED_CELLS):
        return TableMonitor(monitor, table)
    if isinstance(monitor, LtlfMonitor | FltlRewardMonitor) and not keeps_labels:
        return as_register_monitor(monitor) or monitor
    return monitor


def _independent_conjuncts(formula: Formula, states: Layout) -> list[Formula]:
    """Normal conjuncts of a formula that reads so much that nearly every step would be new."""
    body = formula.args[0] if formula.op is Op.FBX else formula
    if body.op is not Op.AND or len(Alphabet([formula], states).parts) <= _MOST_PARTS_UNSPLIT:
        return []
    conjuncts = [arg if body is formula else fbx(arg) for arg in body.args]
    all_normal = all(is_evidently_normal(negation_normal_form(each)) for each in conjuncts)
    return conjuncts if all_normal else []
