"""PLTLSIM (Bacchus, Boutilier and Grove, 1996): remember the truth of every subformula.

A formula of past-time temporal logic (PLTL) goes in, and a monitor comes out: an automaton that
reads states and outputs whether the formula holds of the history so far. Its memory has a bit for
each subformula.

That is enough because the truth of a subformula follows from the current state and from the truth
of subformulae one stage ago. For example, `a snc b` holds exactly if `b` does, or `a` does and
`a snc b` held before. It is often far more than is needed, so the MDP can be exponentially larger
than the minimal one. See §2.2 of Gretton, Price and Thiébaux (2003).
"""

from nmrdp.logic.alphabet import Alphabet
from nmrdp.logic.circuit import Layout
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.registers import RegisterMonitor
from nmrdp.logic.regression import temporal_variables, unfold
from nmrdp.model import Formula, prv, subformulae


def pltlsim_monitor(formula: Formula, states: Layout) -> Monitor:
    """Returns PLTLSIM's monitor of the formula, for states that are packed by `states`."""
    alphabet = Alphabet([formula], states)
    # This is the formula with an atom in place of each largest part that is not temporal.
    (abstract,) = alphabet.formulae
    # The bit named `prv g` is set to the truth of g by each step, and is read by the next one.
    bits = temporal_variables(*map(prv, subformulae(abstract)))
    return RegisterMonitor(alphabet, unfold(abstract), bits)
