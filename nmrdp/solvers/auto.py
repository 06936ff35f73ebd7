"""Chooses a solver from short trials: of listing e-states, of diagrams and of a search.

Nothing cheap tells how many e-states are reachable, but what arrays over all states would cost is
known in advance. Listing for a fraction of that time bounds the loss if listing is the wrong way.
"""

import contextlib
import math
from dataclasses import dataclass, replace

from nmrdp.logic.simplify import with_constants
from nmrdp.model import CommandDynamics, FactoredDynamics, Formula, LimitError, Logic, Problem
from nmrdp.solvers.bisimulation import BisimulationSolver
from nmrdp.solvers.compatibility import SEARCHES
from nmrdp.solvers.result import Result
from nmrdp.solvers.runs import Run, Trial
from nmrdp.spaces.trees import changing_effects
from nmrdp.translators.expansion import Expansion
from nmrdp.translators.normal_form import Criterion
from nmrdp.translators.pltlstr import add_temporal_variables

_SMALL_TRANSITIONS = 20_000
_REFINED_TRANSITIONS = 200_000  # past this, merging e-states takes longer than it saves
_LARGE_TRANSITIONS = 2_000_000
_SEARCH_TRANSITIONS = 300_000
_FEW_STATE_TRANSITIONS = 300_000
_MOST_STATE_TRANSITIONS = 20_000_000
_STATES_BEFORE_SEARCHING = 200_000
_MOST_TABLE_CELLS = 1 << 17
_FEW_PROPOSITIONS = 22  # so few that listing is not expected to fail
_FEW_VARIABLES = 14  # so few that diagrams have nothing to gain
_SMALL_DIAGRAMS = Trial(store_nodes=1 << 15, value_nodes=4096, iterations=400)
_LARGE_DIAGRAMS = Trial(store_nodes=1 << 19, value_nodes=1 << 15, iterations=math.inf)
# Solving on arrays takes about as long as listing one transition for each element of a sweep.
_FIRST_SHARE = 1 / 4
_LAST_SHARE = 3 / 2


@dataclass(frozen=True)
class Choice:
    method: str
    solver: str
    reason: str
    result: Result


def choose_and_solve(run: Run, method: str) -> Choice:
    """`method` is `auto` or a state-based one."""
    named = "minimal" if method == "auto" else method
    if method == "auto" and run.is_flat:
        return _list_or_search(run)
    expansion = run.preprocessed(named)
    if not _lists_within(run, expansion, _SMALL_TRANSITIONS):
        merger = BisimulationSolver(run, expansion) if method == "auto" else None
        choice = (
            _try_merging(merger, _FEW_STATE_TRANSITIONS)
            or _try_constants(run, method)
            or _try_diagrams(run, method, _SMALL_DIAGRAMS)
            or _try_arrays(run, method, expansion, merger)
            or _try_beyond_arrays(run, method, expansion)
            or _try_merging(merger, _MOST_STATE_TRANSITIONS)
        )
        if choice:
            return choice
    # A deep MDP may take a round of merging for each level.
    is_small = _lists_within(run, expansion, _REFINED_TRANSITIONS) and not expansion.is_deep
    expansion.max_transitions = math.inf
    refines = method == "minimal" or (method == "auto" and is_small)
    solver, result = run.listed(expansion, "auto", refines=refines)
    reason = f"listing found {len(expansion):,} e-states"
    if result.stopped and not expansion.is_complete:
        reason += " and was cut short, and nothing else fits"
    elif method == "auto" and not refines:
        shape = "over so many levels " if expansion.is_deep else ""
        reason += f"; merging them {shape}would take longer than solving"
    return Choice(named, solver, reason, result)


def _list_or_search(run: Run) -> Choice:
    """Boolean models are those of planning: vast, and with a heuristic to guide a search."""
    dynamics = run.problem.dynamics
    request = run.request
    assert isinstance(dynamics, CommandDynamics)
    may_search = request.form.criterion is Criterion.GOAL and request.task.horizon is None
    is_guided = may_search and all(each.is_boolean for each in dynamics.variables)
    try:
        solver, result = run.flat("auto", _STATES_BEFORE_SEARCHING if is_guided else math.inf)
        if (
            not (may_search and result.stopped and not result.iterations)
            or run.budget.stop_reason()
        ):
            return Choice("minimal", solver, "the model's states need no memory", result)
    except LimitError:
        if not may_search or run.budget.stop_reason():
            raise
    return Choice(
        "minimal",
        "lao-vi",
        "there are too many states to list quickly",
        run.search_for_the_goal("minimal"),
    )


def _lists_within(run: Run, expansion: Expansion, transitions: float) -> bool:
    """Goes on listing up to that size; whether that was all."""
    expansion.max_transitions = transitions
    try:
        expansion.expand_all(run.request.task.horizon)
    except LimitError:
        return False
    return len(expansion.targets) <= transitions


def _may_try(run: Run, method: str, solver: str) -> bool:
    """A solver with a translation of its own is tried only if no method was named."""
    is_free = method == "auto" or solver in SEARCHES
    return is_free and run.fits(method, solver)


def _try_merging(merger: BisimulationSolver | None, most_transitions: float) -> Choice | None:
    if merger is None or (result := merger.solve(most_transitions)) is None:
        return None
    states = result.counts["states"]
    blocks = result.counts["blocks"]
    reason = f"{states:,} states merge into {blocks:,} that the rewards can tell apart"
    return Choice("minimal", "pi", reason, result)


def _never_changed(problem: Problem) -> set[str]:
    assert isinstance(problem.dynamics, FactoredDynamics)
    changed = {name for action in problem.dynamics.actions for name in changing_effects(action)}
    return set(problem.propositions) - changed


def _try_constants(run: Run, method: str) -> Choice | None:
    """Lists afresh, without the memory that only a proposition that never changes could need."""
    problem = run.problem
    if method != "auto" or not isinstance(problem.dynamics, FactoredDynamics):
        return None
    fixed = {name: name in run.start for name in _never_changed(problem)}
    rewards = tuple(
        replace(each, formula=with_constants(each.formula, fixed))
        if isinstance(each.formula, Formula) and each.formula.logic is Logic.PLTL
        else each
        for each in problem.rewards
    )
    if rewards == problem.rewards:
        return None
    expansion = replace(run, problem=replace(problem, rewards=rewards)).preprocessed("minimal")
    if not _lists_within(run, expansion, _LARGE_TRANSITIONS):
        return None
    solver, result = run.listed(expansion, "auto", refines=False)
    reason = f"with what never changes taken as fixed, listing found {len(expansion):,} e-states"
    return Choice("minimal", solver, reason, result)


def _try_arrays(
    run: Run, method: str, expansion: Expansion, merger: BisimulationSolver | None
) -> Choice | None:
    if not _may_try(run, method, "factored"):
        return None
    from nmrdp.solvers.structured.factored import FactoredPlan, FactoredSolver

    def listing_wins(sweep_work: int) -> bool:
        # Array sweeps grow in number with the discount; policy iteration's rounds do not.
        sweeps = max(1, math.sqrt(0.05 / max(1 - run.request.discount, 1e-4)))
        work = sweep_work * (sweeps if run.request.task.horizon is None else 1)
        allowed = work * _FIRST_SHARE
        while not _lists_within(run, expansion, allowed):
            in_sight = len(expansion.targets) * len(expansion) / max(expansion.expanded_count, 1)
            if 1.5 * max(in_sight, allowed) > work * _LAST_SHARE:
                return False
            allowed *= 1.5
        return True

    try:
        with run.budget.phase("preprocess"):
            plan = FactoredPlan(run.problem, run.budget)
            if listing_wins(plan.work_a_memory):
                return None
            table, columns = plan.memory_table(expansion.monitor, _MOST_TABLE_CELLS)
            work = plan.work_a_memory * len(table.memories)
            if choice := _try_merging(merger, min(work * _FIRST_SHARE, _MOST_STATE_TRANSITIONS)):
                return choice
            if listing_wins(work):
                return None
            solver = FactoredSolver(plan, expansion.monitor, table, columns, run.start)
    except LimitError:
        return None
    reason = (
        f"arrays of {len(table.memories):,} memories × {plan.states:,} states cost less than "
        f"listing, which had {len(expansion):,} e-states and no end in sight"
    )
    with run.budget.phase("solve"):
        return Choice("minimal", "factored", reason, solver.solve(run.request))


def _try_beyond_arrays(run: Run, method: str, expansion: Expansion) -> Choice | None:
    """With many propositions: a short search, then small diagrams."""
    count = len(run.problem.propositions)
    is_listed = not isinstance(run.problem.dynamics, FactoredDynamics)
    if is_listed or count <= _FEW_PROPOSITIONS or _lists_within(run, expansion, _LARGE_TRANSITIONS):
        return None
    too_many = f"{count} propositions gave too many e-states to list quickly"
    if _may_try(run, method, "lao-vi") and run.request.form.criterion is not Criterion.GOAL:
        fresh = Expansion(expansion.space, expansion.monitor, run.budget)
        fresh.max_transitions = _SEARCH_TRANSITIONS
        named = "minimal" if method == "auto" else method
        result = run.search(fresh, named, "lao-vi")
        if result.stopped is None:
            reason = f"{too_many}, but a search needed only {len(fresh):,}"
            return Choice(named, "lao-vi", reason, result)
    return _try_diagrams(run, method, _LARGE_DIAGRAMS)


def _try_diagrams(run: Run, method: str, trial: Trial) -> Choice | None:
    if not _may_try(run, method, "spudd"):
        return None
    structured = add_temporal_variables(run.problem, run.start)
    if len(structured.propositions) + len(structured.updates) >= _FEW_VARIABLES:
        # Reachability is worth its cost if it can show that part of a reward never varies.
        fixed = _never_changed(run.problem)
        varies = all(fixed.isdisjoint(each.mentions()) for each in run.problem.specifications)
        method = "pltlstr" if varies else "pltlstr-a"
        with contextlib.suppress(LimitError):
            result = run.spudd(method, trial)
            if result.stopped is None:
                reason = f"the value diagram has only {result.counts['nodes']:,} nodes"
                return Choice(method, "spudd", reason, result)
    return None
