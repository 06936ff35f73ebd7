"""The public functions that translate a problem without solving it, and that save the result.

A translation adds a memory of the history to each state, so that the rewards become Markovian. The
result is the product MDP, whose states are called e-states. `translate` lists them all, and
`translate_structured` describes them by Boolean variables. `to_machine` gives the memory alone, as
a reward machine. The algorithms are in `nmrdp.translators`, and the formats in `nmrdp.writers`.

*Control knowledge* is a problem's hard temporal constraints.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nmrdp.api.building import Start, starting_in, with_overrides
from nmrdp.api.options import DEFAULT_MAX_E_STATES, DEFAULT_MAX_NODES, make_budget, solvable_task
from nmrdp.diagrams.add import AddManager
from nmrdp.logic.circuit import Layout
from nmrdp.logic.guarded_table import minimal_machine
from nmrdp.logic.start import start_state
from nmrdp.model import (
    MDP,
    Drawing,
    Formula,
    InputError,
    Location,
    Problem,
    RewardMachine,
    State,
    StructuredMDP,
    Task,
)
from nmrdp.model.library_lock import with_library_lock
from nmrdp.readers.files import FilePath
from nmrdp.readers.mdp_json import read_mdp
from nmrdp.readers.names import warn_at
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.compatibility import STRUCTURED, check_method
from nmrdp.translators.array_mdp import arrays_of
from nmrdp.translators.methods import compiled_monitor, preprocess
from nmrdp.translators.minimal import minimised
from nmrdp.translators.pltlstr import Diagrams, add_temporal_variables, read_back, variable_order
from nmrdp.translators.reachability import SymbolicGraph
from nmrdp.writers.dot import write_drawing_dot, write_machine_dot, write_mdp_dot
from nmrdp.writers.drn import write_drn
from nmrdp.writers.files import atomic_text, write_text
from nmrdp.writers.mdp_json import write_mdp
from nmrdp.writers.prism import spell_prism
from nmrdp.writers.reward_machine import portable, spell_machine

_GRAPHVIZ_SUFFIXES = (".dot", ".gv")
MDP_SUFFIXES = (".json", *_GRAPHVIZ_SUFFIXES, ".drn")


@with_library_lock
def translate(
    problem: Problem,
    *,
    method: str = "auto",
    goal: str | Formula | None = None,
    init: Start | None = None,
    time_limit: float | None = None,
    max_e_states: int | None = DEFAULT_MAX_E_STATES,
    max_memory: float | None = None,
    progress: bool = False,
) -> MDP:
    """Translates a problem to an equivalent MDP, and lists all its reachable e-states.

    An e-state is a state of the problem with a memory of the history. The methods differ in what
    they remember, and so in the size of the MDP.

    Args:
        problem: The problem.
        method: `"minimal"` takes any mix of logics, and gives the smallest MDP. `"pltlsim"`,
            `"pltlmin"`, `"pltlstr"` and `"pltlstr-a"` take PLTL, and `"fltl"` takes $FLTL. The
            default, `"auto"`, is `"minimal"`.
        goal: A PLTL or LTLf formula, or its text, in place of the problem's own goal. The e-states
            that meet it have no transitions.
        init: The start, in place of the problem's own, in any form that `build` takes.
        time_limit: The most seconds to take. By default there is no limit.
        max_e_states: The most e-states to list, or None for no limit. The default is 5,000,000.
        max_memory: The most memory to use, in gigabytes of 2^30 bytes, by an estimate. The default
            is half of what is free.
        progress: Whether to show progress on standard error, if that is a terminal. The default is
            False.

    Returns:
        The MDP, which `solve`, `save_mdp` and `oracle.verify` take.

    Raises:
        InputError: If an option is invalid, the method does not fit the problem, or the problem is
            ill posed, as when a reachable state has no action.
        LimitError: If a limit is reached.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> problem = nmrdp.build([toss], rewards={"twice": (1, "heads and prv heads")})
        >>> nmrdp.translate(problem).e_states
        3
        >>> nmrdp.translate(problem, method="pltlsim").e_states
        4
    """
    budget = make_budget(time_limit, max_e_states, max_memory, progress)
    return listed_translation(with_overrides(problem, init=init, goal=goal), method, budget)


def listed_translation(problem: Problem, method: str, budget: Budget) -> MDP:
    """Does the work of `translate`, within a budget that the caller has made."""
    if method == "auto":
        method = "minimal"
    check_method(problem, method)
    with budget.running():
        with budget.phase("preprocess"):
            start = start_state(problem, budget)
            expansion = preprocess(problem, method, start, budget).expansion
        with budget.phase("expand"):
            expansion.expand_all()
            if method == "minimal":
                mdp = minimised(expansion, budget).as_model()
            else:
                mdp = expansion.as_model()
    return replace(mdp, asked=solvable_task(problem))


@with_library_lock
def translate_structured(
    problem: Problem,
    *,
    method: str = "pltlstr",
    init: Iterable[str] | None = None,
    time_limit: float | None = None,
    max_nodes: int = DEFAULT_MAX_NODES,
    progress: bool = False,
) -> StructuredMDP:
    """Translates a PLTL problem to a factored MDP, without listing its e-states.

    Each temporal subformula gets a Boolean variable that tracks its truth. The formulae of the
    result are read back from the decision diagrams that the solver `"spudd"` is given, so verifying
    the result checks those diagrams too.

    Args:
        problem: A problem whose actions are decision trees, and whose formulae are PLTL.
        method: `"pltlstr"`, the default, or `"pltlstr-a"`, which also gives the formula
            `StructuredMDP.reachable`.
        init: Exactly the propositions that are true at the start. By default the problem's own
            start stands.
        time_limit: The most seconds to take. By default there is no limit.
        max_nodes: The most nodes in decision diagrams. The default is 2^24.
        progress: Whether to show progress on standard error, if that is a terminal. The default is
            False.

    Returns:
        The MDP, with the numbers of its reachable e-states and transitions.

    Raises:
        InputError: If an option is invalid, or the method does not fit the problem.
        LimitError: If a limit is reached.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> problem = nmrdp.build([toss], rewards={"twice": (1, "heads and prv heads")})
        >>> mdp = nmrdp.translate_structured(problem)
        >>> [str(meaning) for meaning in mdp.meanings.values()], mdp.e_states
        (['prv heads'], 4)
    """
    if method not in STRUCTURED:
        raise InputError(f"the structured methods are {' and '.join(STRUCTURED)}, not {method}")
    budget = make_budget(time_limit, None, None, progress)
    return structured_translation(starting_in(problem, init), method, budget, max_nodes)


def structured_translation(
    problem: Problem, method: str, budget: Budget, max_nodes: int
) -> StructuredMDP:
    """Does the work of `translate_structured`, within a budget that the caller has made."""
    check_method(problem, method)
    with budget.running(), budget.phase("preprocess"):
        return _read_back_from_diagrams(
            problem, start_state(problem, budget), method, budget, max_nodes
        )


def _read_back_from_diagrams(
    problem: Problem, start: State, method: str, budget: Budget, max_nodes: int
) -> StructuredMDP:
    """Builds the decision diagrams of the factored MDP, and returns the MDP that they encode."""
    mdp = add_temporal_variables(problem, start)
    order = variable_order(mdp)
    diagrams = Diagrams(mdp, AddManager(order, max_nodes=max_nodes))
    graph = SymbolicGraph(mdp, order, budget, max_nodes)
    reachable = graph.reachable()
    rewarded = zip(mdp.rewards, diagrams.rewarded, strict=True)
    return replace(
        mdp,
        updates={name: read_back(update) for name, update in diagrams.updates.items()},
        rewards=tuple((value, read_back(holds)) for (value, _), holds in rewarded),
        obeys=read_back(diagrams.obeys),
        reachable=graph.as_formula(reachable) if method == "pltlstr-a" else None,
        e_states=graph.count(reachable),
        transitions=graph.count_transitions(reachable),
    )


@with_library_lock
def load_mdp(path: FilePath) -> MDP:
    """Reads an MDP from a JSON file, which `save_mdp` or any other translator may have written.

    Args:
        path: The file, in the format `nmrdp-mdp`.

    Returns:
        The MDP.

    Raises:
        InputError: If the file cannot be read, or is not in that format.
    """
    return read_mdp(path)


@with_library_lock
def save_mdp(mdp: MDP, path: FilePath) -> None:
    """Writes an MDP to a file, atomically. What the format cannot hold gets a warning.

    Args:
        mdp: The MDP.
        path: The file, whose suffix chooses the format. With `.json` or none it is the format that
            `load_mdp` reads, with `.dot` or `.gv` Graphviz, and with `.drn` Storm's explicit one.

    Raises:
        InputError: If the suffix is none of those, or the file cannot be written.
    """
    suffix = Path(path).suffix.lower() or ".json"
    if suffix not in MDP_SUFFIXES:
        where = Location(os.fspath(path))
        raise InputError(f"expected a name ending in .json, .dot or .drn, found {suffix}", where)
    task = mdp.asked if isinstance(mdp.asked, Task) else None
    if suffix == ".json" and task is not None and task.horizon is not None:
        warn_at(None, f"an MDP file has no horizon; solve it with horizon={task.horizon}")
    with atomic_text(path) as file:
        if suffix == ".drn":
            write_drn(arrays_of(mdp), task, file)
        elif suffix == ".json":
            write_mdp(mdp, file)
        else:
            write_mdp_dot(mdp, file)


@with_library_lock
def save_prism(problem: Problem, path: FilePath) -> None:
    """Writes a problem in the PRISM language, with extra variables that remember the history.

    The first line is a comment with the property that asks the problem's question.

    Args:
        problem: A problem whose actions are decision trees, and that has no control knowledge.
        path: The file to write.

    Raises:
        InputError: If PRISM cannot express the problem, a reachable state has no action, or the
            file cannot be written.
        LimitError: If the memory of a reward is too large to write out.
    """
    start = start_state(problem)
    text = spell_prism(problem, start, solvable_task(problem))
    _refuse_dead_ends(problem, start)
    write_text(path, text)


def _refuse_dead_ends(problem: Problem, start: State) -> None:
    """Raises an `InputError` if a run can reach a state in which no action applies.

    PRISM would give such a state a self-loop, and so report a value where `solve` refuses.
    """
    dynamics_only = replace(problem, rewards=(), goal=None, objective=None)
    mdp = add_temporal_variables(dynamics_only, start)
    graph = SymbolicGraph(mdp, variable_order(mdp), Budget(), DEFAULT_MAX_NODES)
    try:
        if graph.has_dead_ends():
            graph.reachable(problem.horizon)  # raises if it meets one
    except InputError:
        if problem.goal is None:
            raise
        # The symbolic search ignores the goal, and a dead end beyond the goal is harmless. Listing
        # the e-states stops at the goal, so it raises only for a dead end that a run can reach.
        without_rewards = replace(problem, rewards=())
        budget = make_budget(None, DEFAULT_MAX_E_STATES, None, progress=False)
        expansion = preprocess(without_rewards, "minimal", start, budget).expansion
        expansion.expand_all(problem.horizon)


def save_drawing(drawing: Drawing, path: FilePath) -> None:
    """Writes a decision diagram in Graphviz's DOT language.

    Args:
        drawing: One of the diagrams from `Policy.drawings`.
        path: The file to write.

    Raises:
        InputError: If the file cannot be written.
    """
    with atomic_text(path) as file:
        write_drawing_dot(drawing, file)


@with_library_lock
def to_machine(problem: Problem) -> RewardMachine:
    """Compiles all the rewards of a problem to one minimal reward machine.

    The machine pays what the rewards do on every sequence of states, whether or not the dynamics
    allow it. Control knowledge, a goal and a horizon are left out, each with a warning.

    Args:
        problem: The problem, whose rewards may be in any mix of logics.

    Returns:
        The machine with the fewest states that does so.

    Raises:
        InputError: If an $FLTL reward is not reward-normal, so that the past does not decide it.
        LimitError: If the machine would be too large.

    Example:
        >>> import nmrdp
        >>> toss = nmrdp.action("toss", {"heads": 0.5})
        >>> problem = nmrdp.build([toss], rewards={"twice": (1, "heads and prv heads")})
        >>> nmrdp.to_machine(problem)
        <RewardMachine of 2 states and 4 edges>
    """
    has_part = {
        "control knowledge": bool(problem.control),
        "goal": problem.goal is not None,
        "horizon": problem.horizon is not None,
    }
    for part, is_present in has_part.items():
        if is_present:
            warn_at(None, f"a machine has no {part}; it is left out")
    monitor = compiled_monitor(replace(problem, control=(), goal=None), Budget())
    return minimal_machine(monitor, Layout(problem.propositions))


@with_library_lock
def save_machine(machine: RewardMachine, path: FilePath) -> None:
    """Writes a reward machine to a file, atomically.

    Args:
        machine: The machine.
        path: The file. If its suffix is `.dot` or `.gv` the format is Graphviz. Otherwise it is the
            text format of Toro Icarte et al., which a world file can name as a reward.

    Raises:
        InputError: If the text format cannot hold a proposition's name, or the file cannot be
            written.
    """
    with atomic_text(path) as file:
        if Path(path).suffix.lower() in _GRAPHVIZ_SUFFIXES:
            write_machine_dot(machine, file)
        else:
            file.write(spell_machine(portable(machine)))
