"""The preprocessing phase of each translation method (Gretton, Price and Thiébaux, 2003, §3).

A problem and a method's name go in. The method builds a *monitor* for each reward, each piece of
control knowledge (hard temporal constraints) and the goal: a deterministic automaton that reads
states and outputs what is due. What comes out is an `Expansion`, which builds the product of those
monitors with the dynamics.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""

from collections.abc import Callable
from dataclasses import dataclass

from nmrdp.logic.circuit import Layout
from nmrdp.logic.compile import compile_monitor
from nmrdp.logic.monitor import Monitor
from nmrdp.logic.product import ProblemMonitor
from nmrdp.model import Control, Formula, Problem, Reward, State, subformulae
from nmrdp.runtime.budget import Budget
from nmrdp.spaces.kinds import state_space
from nmrdp.translators.expansion import Expansion
from nmrdp.translators.pltlmin import PltlminMonitor, StateGraph
from nmrdp.translators.pltlsim import pltlsim_monitor
from nmrdp.translators.pltlstr import listed_monitor


@dataclass(frozen=True)
class Preprocessed:
    """An MDP that has only its first e-states, and the sizes of what preprocessing built."""

    expansion: Expansion
    counts: dict[str, int]


def preprocess(
    problem: Problem, method: str, start: State, budget: Budget, *, all_states: bool = False
) -> Preprocessed:
    """Runs the method's preprocessing. The caller must have checked that the method fits the
    problem's logic. For `start` and `all_states`, see `state_space`."""
    space = state_space(problem, start, budget, all_states=all_states)
    counts = {}
    if method == "pltlsim":
        monitor = _pltl_monitor(problem, lambda formula: pltlsim_monitor(formula, space.layout))
        counts["subformulae"] = len(subformulae(*map(_pltl_formula, problem.monitored)))
    elif method in ("pltlstr", "pltlstr-a"):
        monitor = _pltl_monitor(problem, lambda formula: listed_monitor(formula, space.layout))
    elif method == "pltlmin":
        graph = StateGraph(space, budget)
        monitor = _pltl_monitor(problem, lambda formula: PltlminMonitor(formula, graph, budget))
        members = [each for each in monitor.members if isinstance(each, PltlminMonitor)]
        counts["labels"] = sum(member.label_count for member in members)
    else:
        monitor = compiled_monitor(problem, budget, keeps_labels=method == "fltl")
    return Preprocessed(Expansion(space, monitor, budget), counts)


def compiled_monitor(
    problem: Problem, budget: Budget, *, keeps_labels: bool = False
) -> ProblemMonitor:
    """Returns the monitor of the method `minimal`, which takes formulae of any logic.

    With `keeps_labels` it is that of FLTL (Thiébaux, Kabanza and Slaney, 2002), whose memories are
    labelled with progressed formulae. Neither looks at the dynamics, so both suit on-line search.
    """
    layout = Layout(problem.propositions)
    members = [
        compile_monitor(specification, layout, budget, keeps_labels=keeps_labels)
        for specification in problem.monitored
    ]
    return ProblemMonitor(problem.rewards, problem.control, members)


def _pltl_monitor(problem: Problem, monitor_of: Callable[[Formula], Monitor]) -> ProblemMonitor:
    """Returns the monitor that runs `monitor_of` each of the problem's formulae side by side."""
    members = [monitor_of(_pltl_formula(specification)) for specification in problem.monitored]
    return ProblemMonitor(problem.rewards, problem.control, members)


def _pltl_formula(specification: Reward | Control) -> Formula:
    assert isinstance(specification.formula, Formula)  # `check_method` refuses reward machines
    return specification.formula
