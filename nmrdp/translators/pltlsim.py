"""PLTLSIM (the paper's §2.2): an e-state remembers the truth of every subformula."""

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.model import Formula, prv, subformulae


def pltlsim_monitor(formula: Formula, states: Layout) -> Monitor:
    """A subformula holds next iff its regression holds now, which the memory tells."""
    alphabet = Alphabet([formula], states)
    abstract = alphabet.formulae[0]
    every_subformula = temporal_variables(*map(prv, subformulae(abstract)))
    return RegisterMonitor(alphabet, unfold(abstract), every_subformula)
