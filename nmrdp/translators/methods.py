"""Each method's preprocessing, which ends in a monitor for the expansion engine."""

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


def problem_monitor(
    problem: Problem, member: Callable[[Reward | Control], Monitor]
) -> ProblemMonitor:
    members = list(map(member, problem.monitored))
    return ProblemMonitor(problem.rewards, problem.control, members)


def compiled_monitor(
    problem: Problem, budget: Budget, *, keeps_labels: bool = False
) -> ProblemMonitor:
    """The monitors of `minimal` and, for $FLTL, of FLTL (the paper's §2.4): progression with
    canonical labels. They read no dynamics, so they work wholly on-line."""
    layout = Layout(problem.propositions)
    return problem_monitor(
        problem, lambda owner: compile_monitor(owner, layout, budget, keeps_labels=keeps_labels)
    )


@dataclass(frozen=True)
class Preprocessed:
    """An MDP of one e-state, ready to grow, and the sizes of what preprocessing built."""

    expansion: Expansion
    counts: dict[str, int]


def preprocess(
    problem: Problem, method: str, start: State, budget: Budget, *, all_states: bool = False
) -> Preprocessed:
    space = state_space(problem, start, budget, all_states=all_states)
    counts = {}
    if method == "pltlsim":
        monitor = problem_monitor(problem, lambda each: pltlsim_monitor(_past(each), space.layout))
        counts["subformulae"] = _count_subformulae(problem)
    elif method in ("pltlstr", "pltlstr-a"):
        monitor = problem_monitor(problem, lambda each: listed_monitor(_past(each), space.layout))
    elif method == "pltlmin":
        graph = StateGraph(space, budget)
        monitor = problem_monitor(problem, lambda each: PltlminMonitor(_past(each), graph, budget))
        members = [each for each in monitor.members if isinstance(each, PltlminMonitor)]
        counts["labels"] = sum(member.label_count for member in members)
    else:
        monitor = compiled_monitor(problem, budget, keeps_labels=method == "fltl")
    return Preprocessed(Expansion(space, monitor, budget), counts)


def _past(owner: Reward | Control) -> Formula:
    assert isinstance(owner.formula, Formula)  # check_method has turned machines away
    return owner.formula


def _count_subformulae(problem: Problem) -> int:
    return len(subformulae(*map(_past, problem.monitored)))
