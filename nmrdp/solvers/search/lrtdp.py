"""Labelled RTDP (Bonet and Geffner, 2003). Its trials are seeded, so a run can be repeated."""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Floats, Ints, Longs, inline, kernel
from nmrdp.native.arrays import Growing
from nmrdp.native.interner import HASH_MASK, mix
from nmrdp.solvers.bounds import backup_error
from nmrdp.solvers.heuristics import Heuristic
from nmrdp.solvers.listed.bellman import backup_with_loops, sweep_in_place, target_offset
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.solvers.search.heuristic_search import Search
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import Graph
from nmrdp.translators.expansion import Expansion

# the counters
_RANDOM = 0
_WANTED = 1
_BACKUPS = 2
_TRIALS = 3
_BACKUPS_A_CALL = 50_000
_SWEEP_OVERHEAD = 1000  # in backups
_BACKUPS_BEFORE_SWEEPING = 100_000
_TRIALS_BEFORE_EXPANDING = 8  # expansion is cheaper in batches


class _Trials(NamedTuple):
    values: Floats
    choices: Ints
    is_solved: Bools
    is_listed: Bools  # in `closed` during a check; an unexpanded e-state, in `wanted`
    closed: Ints
    wanted: Ints
    path: Ints
    counters: Longs
    discount: float
    threshold: float


class LabelledRtdp(Search):
    """A trial that meets an unexpanded e-state ends there, and asks for its expansion."""

    def __init__(
        self, mdp: Expansion, request: TaskWithPrecision, heuristic: Heuristic, seed: int = 0
    ) -> None:
        super().__init__(mdp, request, heuristic)
        self._counters = np.array([seed & HASH_MASK, 0, 0, 0], np.int64)

    def search(self) -> Result:
        discount = self.request.discount
        starts = self.mdp.starts.weighed
        path = np.empty(min(math.ceil(4 / (1 - discount)), 10_000), np.int32)
        is_solved = Growing(np.bool_)
        wanted = np.empty(0, np.int32)
        swept_at = 0
        while True:
            self.begin_iteration()
            self.iterations = int(self._counters[_TRIALS])
            is_solved.append(self.is_settled.values[len(is_solved) :])
            is_solved.values[wanted] |= self.is_settled.values[wanted]
            unsolved = starts[~is_solved.values[starts]]
            if not len(unsolved):
                result = self.finish(self.best_solution_graph(), excess=0.0, must=True)
                assert result is not None  # what is solved leads only to what is solved
                return result
            size = len(self.mdp)
            threshold = self.request.epsilon * (1 - discount) / 2
            trials = _Trials(
                self.values.values,
                self.choices.values,
                is_solved.values,
                np.zeros(size, np.bool_),
                np.empty(size, np.int32),
                np.empty(size, np.int32),
                path,
                self._counters,
                discount,
                max(threshold, backup_error(0, self.magnitude)),
            )
            _run_trials(self.mdp.graph(), trials, int(unsolved[0]))
            wanted = trials.wanted[: self._counters[_WANTED]]
            if (
                spent := int(self._counters[_BACKUPS]) - swept_at
            ) > size + _BACKUPS_BEFORE_SWEEPING:
                self._sweep(is_solved.values, spent)
                swept_at += spent
                wanted = np.union1d(wanted, self.open_tips(self.best_solution_graph()))
            if len(wanted):
                self.expand(wanted)

    def _sweep(self, is_solved: Bools, backups: int) -> None:
        """As much work again on all that is unsolved. Trials alone seldom visit the unlikely
        e-states, whose stale values then keep every label from being set, and hide the tips beyond
        them."""
        is_open = ~is_solved & (self.mdp.target_start.values[: len(is_solved)] >= 0)
        order = np.flatnonzero(is_open).astype(np.int32)
        graph = self.mdp.graph()
        for _ in range(backups // (len(order) + _SWEEP_OVERHEAD)):
            order = order[::-1].copy()
            sweep_in_place(
                graph, order, self.values.values, self.choices.values, self.request.discount
            )
        is_solved[order] = self.values.values[order] == -math.inf  # doomed


@inline
def _ask_for(trials: _Trials, e_state: int) -> None:
    if not trials.is_listed[e_state]:
        trials.is_listed[e_state] = True
        trials.wanted[trials.counters[_WANTED]] = e_state
        trials.counters[_WANTED] += 1


@inline
def _update(graph: Graph, trials: _Trials, e_state: int) -> None:
    value, choice = backup_with_loops(graph, trials.values, e_state, trials.discount)
    trials.values[e_state] = value
    trials.choices[e_state] = choice
    trials.is_solved[e_state] = choice < 0  # doomed, which is final
    trials.counters[_BACKUPS] += 1


@inline
def _sample(graph: Graph, trials: _Trials, e_state: int) -> int:
    trials.counters[_RANDOM] = mix(trials.counters[_RANDOM], trials.counters[_BACKUPS])
    left = trials.counters[_RANDOM] / HASH_MASK
    choice = trials.choices[e_state]
    entry = graph.entry_start[choice]
    last = graph.entry_start[choice + 1] - 1
    while entry < last and left >= graph.probability[entry]:
        left -= graph.probability[entry]
        entry += 1
    target: int = graph.targets[target_offset(graph, e_state) + entry]
    return target


@inline
def _check_solved(graph: Graph, trials: _Trials, root: int) -> bool:
    """Labels what the greedy policy reaches from `root` if it has converged, or updates it."""
    converged = True
    count = 1
    done = 0
    trials.closed[0] = root
    trials.is_listed[root] = True
    while done < count:
        e_state = trials.closed[done]
        done += 1
        value, choice = backup_with_loops(graph, trials.values, e_state, trials.discount)
        if not abs(value - trials.values[e_state]) <= trials.threshold:
            converged = False
            continue
        trials.choices[e_state] = choice
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[target_offset(graph, e_state) + entry]
            if trials.is_solved[target]:
                continue
            if graph.target_start[target] == UNEXPANDED:
                converged = False
                _ask_for(trials, target)
            elif not trials.is_listed[target]:
                trials.closed[count] = target
                trials.is_listed[target] = True
                count += 1
    for index in range(count - 1, -1, -1):
        e_state = trials.closed[index]
        trials.is_listed[e_state] = False
        if converged:
            trials.is_solved[e_state] = True
        else:
            _update(graph, trials, e_state)
    return converged


@kernel
def _run_trials(graph: Graph, trials: _Trials, start: int) -> None:
    counters = trials.counters
    counters[_WANTED] = 0
    last_backup = counters[_BACKUPS] + _BACKUPS_A_CALL
    last_trial = 1 << 62
    while not trials.is_solved[start] and counters[_BACKUPS] < last_backup:
        depth = 0
        e_state = start
        counters[_TRIALS] += 1
        while not trials.is_solved[e_state] and depth < len(trials.path):
            if graph.target_start[e_state] == UNEXPANDED:
                _ask_for(trials, e_state)
                break
            trials.path[depth] = e_state
            depth += 1
            _update(graph, trials, e_state)
            if not trials.is_solved[e_state]:
                e_state = _sample(graph, trials, e_state)
        for index in range(depth - 1, -1, -1):
            e_state = trials.path[index]
            if not trials.is_solved[e_state] and not _check_solved(graph, trials, e_state):
                break
        if counters[_WANTED]:
            last_trial = min(last_trial, counters[_TRIALS] + _TRIALS_BEFORE_EXPANDING)
        if counters[_TRIALS] >= last_trial:
            break
