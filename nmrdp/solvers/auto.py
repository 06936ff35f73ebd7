"""The solver `auto`: an algorithm portfolio, which chooses by short trials.

Listing the reachable e-states (states of the product MDP) is best when they are few, but nothing
cheap tells how many there are. So `auto` lists a little, and if that was not all, it tries these in
turn:

1. bisimulation, if the model's own states are few;
2. listing again, with the propositions that never change taken as constants;
3. decision diagrams, for as long as they stay small;
4. arrays over all states. Their cost is known in advance, so listing first goes on for a fraction
   of that time, which bounds the loss if listing is the wrong way;
5. with many propositions, a short heuristic search and then larger diagrams;
6. bisimulation again, with many more states allowed.

If none succeeds, listing goes on to the end. Each `_try_` function returns None if its way does not
fit or does not pay. Every solver gives true bounds, so the choice affects only speed.

*Listed* means explicit-state: enumerated in arrays.
"""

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

_SMALL_TRANSITIONS = 20_000  # are listed before anything else is tried
_MINIMISED_TRANSITIONS = 200_000  # past this, merging e-states takes longer than it saves
_LARGE_TRANSITIONS = 2_000_000  # are listed in step 2, and before step 5
_SEARCH_TRANSITIONS = 300_000  # the search of step 5 is given up past this
_FEW_STATE_TRANSITIONS = 300_000  # between the model's own states, in step 1
_MOST_STATE_TRANSITIONS = 20_000_000  # and in step 6
_STATES_BEFORE_SEARCHING = 200_000  # are listed of a planning problem, before it is searched
_MOST_TABLE_CELLS = 1 << 17  # in the monitor's table, for step 4
_FEW_PROPOSITIONS = 22  # so few that listing is not expected to fail, and step 5 is skipped
_FEW_VARIABLES = 14  # with fewer, diagrams have nothing to gain
_SMALL_DIAGRAMS = Trial(store_nodes=1 << 15, value_nodes=4096, iterations=400)  # for step 3
_LARGE_DIAGRAMS = Trial(store_nodes=1 << 19, value_nodes=1 << 15, iterations=math.inf)  # step 5
# Solving on arrays takes about as long as listing one transition for each element of a sweep. In
# step 4, listing gets the first share of that time. While its end is in sight, its allowance then
# grows by the factor, up to the last share.
_FIRST_SHARE = 1 / 4
_LAST_SHARE = 3 / 2
_SHARE_GROWTH = 1.5


@dataclass(frozen=True)
class Choice:
    """A result, with the method and the solver that gave it, and why they were chosen."""

    method: str
    solver: str
    reason: str
    result: Result


def choose_and_solve(run: Run, method: str) -> Choice:
    """Chooses a solver and runs it. `method` is `auto`, or a method that lists e-states."""
    if method == "auto" and run.needs_no_memory:
        return _list_states_or_search(run)
    expansion = run.preprocessed(_listing_method(method))
    if not _lists_within(run, expansion, _SMALL_TRANSITIONS):
        bisimulation = BisimulationSolver(run, expansion) if method == "auto" else None
        choice = (
            _try_bisimulation(bisimulation, _FEW_STATE_TRANSITIONS)
            or _try_constants(run, method)
            or _try_diagrams(run, method, _SMALL_DIAGRAMS)
            or _try_arrays(run, method, expansion, bisimulation)
            or _try_search_or_large_diagrams(run, method, expansion)
            or _try_bisimulation(bisimulation, _MOST_STATE_TRANSITIONS)
        )
        if choice:
            return choice
    return _list_to_the_end(run, method, expansion)


def _listing_method(method: str) -> str:
    return "minimal" if method == "auto" else method


def _list_to_the_end(run: Run, method: str, expansion: Expansion) -> Choice:
    # Minimising a deep MDP may take a round of partition refinement for each level.
    is_small = _lists_within(run, expansion, _MINIMISED_TRANSITIONS) and not expansion.is_deep
    expansion.max_transitions = math.inf
    minimises = method == "minimal" or (method == "auto" and is_small)
    solver, result = run.by_listing(expansion, "auto", minimises=minimises)
    reason = f"listing found {len(expansion):,} e-states"
    if result.stopped and not expansion.is_complete:
        reason += " and was cut short, and nothing else fits"
    elif method == "auto" and not minimises:
        shape = "over so many levels " if expansion.is_deep else ""
        reason += f"; merging them {shape}would take longer than solving"
    return Choice(_listing_method(method), solver, reason, result)


def _list_states_or_search(run: Run) -> Choice:
    """Lists a model that needs no memory, and searches for its goal if there are too many states.

    A model of Boolean variables is taken for a planning problem. Those are vast and have a
    heuristic to guide a search, so their listing is given up early.
    """
    dynamics = run.problem.dynamics
    request = run.request
    assert isinstance(dynamics, CommandDynamics)
    may_search = request.form.criterion is Criterion.GOAL and request.task.horizon is None
    is_planning = may_search and all(variable.is_boolean for variable in dynamics.variables)
    most_states = _STATES_BEFORE_SEARCHING if is_planning else math.inf
    try:
        solver, result = run.by_listing_states("auto", most_states)
        was_not_listed = result.stopped and not result.iterations
        if not (may_search and was_not_listed) or run.budget.stop_reason():
            return Choice("minimal", solver, "the model's states need no memory", result)
    except LimitError:
        if not may_search or run.budget.stop_reason():
            raise
    reason = "there are too many states to list quickly"
    return Choice("minimal", "lao-vi", reason, run.by_goal_search("minimal"))


def _lists_within(run: Run, expansion: Expansion, transitions: float) -> bool:
    """Goes on listing up to that many transitions, and returns whether that was all."""
    expansion.max_transitions = transitions
    try:
        expansion.expand_all(run.request.task.horizon)
    except LimitError:
        return False
    return len(expansion.targets) <= transitions


def _may_try(run: Run, method: str, solver: str) -> bool:
    """Returns whether the solver fits, and would not override a method that the user named.

    A search runs on any method's e-states. The other solvers bring a translation of their own.
    """
    respects_the_method = method == "auto" or solver in SEARCHES
    return respects_the_method and run.fits(method, solver)


def _try_bisimulation(solver: BisimulationSolver | None, most_transitions: float) -> Choice | None:
    result = None if solver is None else solver.solve(most_transitions)
    if result is None:
        return None
    states = result.counts["states"]
    blocks = result.counts["blocks"]
    reason = f"{states:,} states merge into {blocks:,} that the rewards can tell apart"
    return Choice("minimal", "pi", reason, result)


def _constant_propositions(problem: Problem) -> set[str]:
    """Returns the propositions that no action changes."""
    assert isinstance(problem.dynamics, FactoredDynamics)
    changed = {name for action in problem.dynamics.actions for name in changing_effects(action)}
    return set(problem.propositions) - changed


def _try_constants(run: Run, method: str) -> Choice | None:
    """Lists afresh, with constant propositions simplified out of the past-time reward formulas.

    The simpler formulas may need far less memory of the history.
    """
    problem = run.problem
    if method != "auto" or not isinstance(problem.dynamics, FactoredDynamics):
        return None
    constants = {name: name in run.start for name in _constant_propositions(problem)}
    rewards = []
    for reward in problem.rewards:
        if isinstance(reward.formula, Formula) and reward.formula.logic is Logic.PLTL:
            reward = replace(reward, formula=with_constants(reward.formula, constants))
        rewards.append(reward)
    if tuple(rewards) == problem.rewards:
        return None
    simplified = replace(run, problem=replace(problem, rewards=tuple(rewards)))
    expansion = simplified.preprocessed("minimal")
    if not _lists_within(run, expansion, _LARGE_TRANSITIONS):
        return None
    solver, result = run.by_listing(expansion, "auto", minimises=False)
    reason = f"with what never changes taken as fixed, listing found {len(expansion):,} e-states"
    return Choice("minimal", solver, reason, result)


def _try_arrays(
    run: Run, method: str, expansion: Expansion, bisimulation: BisimulationSolver | None
) -> Choice | None:
    """Solves on arrays over all states, unless listing or bisimulation turns out to be cheaper."""
    if not _may_try(run, method, "factored"):
        return None
    from nmrdp.solvers.structured.factored import FactoredSolver
    from nmrdp.solvers.structured.factored_plan import FactoredPlan

    try:
        with run.budget.phase("preprocess"):
            plan = FactoredPlan(run.problem, run.budget)
            # The arrays have at least one memory, and listing may beat even that.
            if _listing_beats_arrays(run, expansion, plan.work_a_memory):
                return None
            table, column_of = plan.memory_table(expansion.monitor, _MOST_TABLE_CELLS)
            sweep_work = plan.work_a_memory * len(table.memories)
            state_transitions = min(sweep_work * _FIRST_SHARE, _MOST_STATE_TRANSITIONS)
            if choice := _try_bisimulation(bisimulation, state_transitions):
                return choice
            if _listing_beats_arrays(run, expansion, sweep_work):
                return None
            solver = FactoredSolver(plan, expansion.monitor, table, column_of, run.start)
    except LimitError:
        return None
    reason = (
        f"arrays of {len(table.memories):,} memories × {plan.states:,} states cost less than "
        f"listing, which had {len(expansion):,} e-states and no end in sight"
    )
    with run.budget.phase("solve"):
        return Choice("minimal", "factored", reason, solver.solve(run.request))


def _listing_beats_arrays(run: Run, expansion: Expansion, sweep_work: int) -> bool:
    """Goes on listing for a share of what arrays would cost, and returns whether that was all."""
    array_work: float = sweep_work
    if run.request.task.horizon is None:
        # Above a discount of 0.95, arrays need more sweeps. Policy iteration needs no more rounds.
        array_work *= max(1, math.sqrt(0.05 / max(1 - run.request.discount, 1e-4)))
    allowed = array_work * _FIRST_SHARE
    while not _lists_within(run, expansion, allowed):
        # The transitions that there will be once the e-states found so far are expanded.
        in_sight = len(expansion.targets) * len(expansion) / max(expansion.expanded_count, 1)
        if _SHARE_GROWTH * max(in_sight, allowed) > array_work * _LAST_SHARE:
            return False
        allowed *= _SHARE_GROWTH
    return True


def _try_search_or_large_diagrams(run: Run, method: str, expansion: Expansion) -> Choice | None:
    """Tries the ways that may cope with too many propositions for arrays or for listing."""
    count = len(run.problem.propositions)
    if not isinstance(run.problem.dynamics, FactoredDynamics) or count <= _FEW_PROPOSITIONS:
        return None
    if _lists_within(run, expansion, _LARGE_TRANSITIONS):
        return None
    if _may_try(run, method, "lao-vi") and run.request.form.criterion is not Criterion.GOAL:
        searched = Expansion(expansion.space, expansion.monitor, run.budget)
        searched.max_transitions = _SEARCH_TRANSITIONS
        result = run.by_discounted_search(searched, _listing_method(method), "lao-vi")
        if result.stopped is None:
            reason = (
                f"{count} propositions gave too many e-states to list quickly, "
                f"but a search needed only {len(searched):,}"
            )
            return Choice(_listing_method(method), "lao-vi", reason, result)
    return _try_diagrams(run, method, _LARGE_DIAGRAMS)


def _try_diagrams(run: Run, method: str, trial: Trial) -> Choice | None:
    if not _may_try(run, method, "spudd"):
        return None
    structured = add_temporal_variables(run.problem, run.start)
    if len(structured.propositions) + len(structured.updates) < _FEW_VARIABLES:
        return None
    # Reachability analysis is worth its cost if it can show that part of a formula never varies.
    constants = _constant_propositions(run.problem)
    reads_no_constant = all(
        constants.isdisjoint(specification.mentions())
        for specification in run.problem.specifications
    )
    method = "pltlstr" if reads_no_constant else "pltlstr-a"
    try:
        result = run.by_spudd(method, trial)
    except LimitError:
        return None
    if result.stopped is not None:
        return None
    reason = f"the value diagram has only {result.counts['nodes']:,} nodes"
    return Choice(method, "spudd", reason, result)
