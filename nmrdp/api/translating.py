"""Translations, and the files that hold them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nmrdp.api.building import Start, posed, starting_in
from nmrdp.api.options import DEFAULT_MAX_E_STATES, DEFAULT_MAX_NODES, make_budget, solvable_task
from nmrdp.diagrams.add import AddManager
from nmrdp.logic.circuit import Layout
from nmrdp.logic.start import start_state
from nmrdp.logic.whole_table import minimal_machine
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
from nmrdp.model.library_lock import in_turn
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


@in_turn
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
    """An equivalent MDP with every reachable e-state listed. `auto` is `minimal`."""
    budget = make_budget(time_limit, max_e_states, max_memory, progress)
    return listed_translation(posed(problem, init=init, goal=goal), method, budget)


def listed_translation(problem: Problem, method: str, budget: Budget) -> MDP:
    method = "minimal" if method == "auto" else method
    check_method(problem, method)
    with budget.running():
        with budget.phase("preprocess"):
            expansion = preprocess(problem, method, start_state(problem, budget), budget).expansion
        with budget.phase("expand"):
            expansion.expand_all()
            mdp = (minimised(expansion, budget) if method == "minimal" else expansion).as_model()
    return replace(mdp, asked=solvable_task(problem))


@in_turn
def translate_structured(
    problem: Problem,
    *,
    method: str = "pltlstr",
    init: Iterable[str] | None = None,
    time_limit: float | None = None,
    max_nodes: int = DEFAULT_MAX_NODES,
    progress: bool = False,
) -> StructuredMDP:
    """The MDP of `pltlstr` or `pltlstr-a`, without listing e-states. Its formulae are read back
    from the diagrams that SPUDD is given."""
    if method not in STRUCTURED:
        raise InputError(f"the structured methods are {' and '.join(STRUCTURED)}, not {method}")
    budget = make_budget(time_limit, None, None, progress)
    return structured_translation(starting_in(problem, init), method, budget, max_nodes)


def structured_translation(
    problem: Problem, method: str, budget: Budget, max_nodes: int
) -> StructuredMDP:
    check_method(problem, method)
    with budget.running(), budget.phase("preprocess"):
        return _structured(problem, start_state(problem, budget), method, budget, max_nodes)


def _structured(
    problem: Problem, start: State, method: str, budget: Budget, max_nodes: int
) -> StructuredMDP:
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


@in_turn
def load_mdp(path: FilePath) -> MDP:
    """Reads an MDP file, ours or anyone's."""
    return read_mdp(path)


MDP_SUFFIXES = (".json", ".dot", ".gv", ".drn")


@in_turn
def save_mdp(mdp: MDP, path: FilePath) -> None:
    """Writes JSON, Graphviz or Storm's DRN, as the name ends in .json, .dot or .drn."""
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
        else:
            (write_mdp if suffix == ".json" else write_mdp_dot)(mdp, file)


@in_turn
def save_prism(problem: Problem, path: FilePath) -> None:
    """Writes the problem in the PRISM language, with variables for the history."""
    start = start_state(problem)
    text = spell_prism(problem, start, solvable_task(problem))
    _refuse_dead_ends(problem, start)
    write_text(path, text)


def _refuse_dead_ends(problem: Problem, start: State) -> None:
    """PRISM would let such a state repeat for ever, and so give a value where `solve` does not."""
    mdp = add_temporal_variables(replace(problem, rewards=(), goal=None, objective=None), start)
    graph = SymbolicGraph(mdp, variable_order(mdp), Budget(), DEFAULT_MAX_NODES)
    try:
        if graph.has_dead_ends():
            graph.reachable(problem.horizon)
    except InputError:
        if problem.goal is None:
            raise
        unpaid = replace(problem, rewards=())
        budget = make_budget(None, DEFAULT_MAX_E_STATES, None, False)
        preprocess(unpaid, "minimal", start, budget).expansion.expand_all(problem.horizon)


def save_drawing(drawing: Drawing, path: FilePath) -> None:
    """Writes one of `policy.drawings()` for Graphviz."""
    with atomic_text(path) as file:
        write_drawing_dot(drawing, file)


@in_turn
def to_machine(problem: Problem) -> RewardMachine:
    """The smallest reward machine that pays what the rewards do, on every sequence of states."""
    held = {
        "control knowledge": problem.control,
        "goal": problem.goal is not None,
        "horizon": problem.horizon,
    }
    for part in (name for name, is_there in held.items() if is_there):
        warn_at(None, f"a machine has no {part}; it is left out")
    monitor = compiled_monitor(replace(problem, control=(), goal=None), Budget())
    return minimal_machine(monitor, Layout(problem.propositions))


@in_turn
def save_machine(machine: RewardMachine, path: FilePath) -> None:
    """Writes Graphviz if the name ends in .dot, and the text format otherwise."""
    with atomic_text(path) as file:
        if Path(path).suffix.lower() in (".dot", ".gv"):
            write_machine_dot(machine, file)
        else:
            file.write(spell_machine(portable(machine)))
