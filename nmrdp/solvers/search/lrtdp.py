"""Labelled RTDP (Bonet and Geffner, 2003), for a discounted task.

A *trial* simulates the greedy policy from the start, and backs up each e-state (state of the
product MDP) that it visits. Afterwards it goes back along its path. It labels an e-state *solved*
if everything that the greedy policy reaches from there has a small Bellman residual. Trials end at
solved e-states, and the search ends when the start is solved. `heuristic_search` then derives the
bounds from the residuals.

Trials run in a kernel, which cannot generate e-states. So a trial that meets an unexpanded e-state
ends there and requests its expansion. The trials are seeded, so a run can be repeated.
"""

import math
from typing import NamedTuple

import numpy as np

from nmrdp.native import Bools, Floats, Ints, Longs, inline, kernel
from nmrdp.native.arrays import GrowingArray
from nmrdp.native.interner import HASH_MASK, mix
from nmrdp.solvers.bounds import backup_error
from nmrdp.solvers.heuristics import Heuristic
from nmrdp.solvers.listed.bellman import backup_with_loops, sweep_in_place, target_offset
from nmrdp.solvers.listed.value_iteration import target_residual
from nmrdp.solvers.result import Result, TaskWithPrecision
from nmrdp.solvers.search.heuristic_search import Search
from nmrdp.spaces.state_space import UNEXPANDED
from nmrdp.translators.array_mdp import Graph
from nmrdp.translators.expansion import Expansion

# The places in `_Trials.counters`: the random generator's state, and three counts.
_RANDOM, _REQUESTS, _BACKUPS, _TRIALS = range(4)

_LONGEST_TRIAL = 10_000  # steps, however near to 1 the discount is
_BACKUPS_A_CALL = 50_000  # the kernel then returns, so that Python can check the time limit
_BACKUPS_BEFORE_SWEEPING = 100_000  # by trials, beyond one for each e-state
_SWEEP_OVERHEAD = 1000  # what a sweep's Python costs, in backups
_TRIALS_BEFORE_EXPANDING = 8  # after the first request, as expansion is cheaper in batches
_NO_LIMIT = 1 << 62


class _Trials(NamedTuple):
    values: Floats  # by e-state, as are the next three
    choices: Ints
    is_solved: Bools
    is_queued: Bools  # in `envelope` if it is expanded, and otherwise in `requests`
    envelope: Ints  # the unsolved e-states that the greedy policy reaches, during a check
    requests: Ints  # the e-states to expand
    path: Ints  # the e-states of the present trial
    counters: Longs
    discount: float
    threshold: float  # the largest Bellman residual of a solved e-state


class LabelledRtdp(Search):
    """Alternates batches of trials with the expansions that they request."""

    def __init__(
        self, mdp: Expansion, request: TaskWithPrecision, heuristic: Heuristic, seed: int = 0
    ) -> None:
        super().__init__(mdp, request, heuristic)
        self._counters = np.zeros(4, np.int64)
        self._counters[_RANDOM] = seed & HASH_MASK
        self._is_solved = GrowingArray(np.bool_)
        # After this many steps, the discount has shrunk a reward to under 2%.
        trial_length = min(math.ceil(4 / (1 - request.discount)), _LONGEST_TRIAL)
        self._path = np.empty(trial_length, np.int32)

    def search(self) -> Result:
        starts = self.mdp.starts.initial
        is_solved = self._is_solved
        requests = np.empty(0, np.int32)
        backups_at_last_sweep = 0
        while True:
            self.begin_iteration()
            self.iterations = int(self._counters[_TRIALS])
            # A settled e-state is solved. It is either new, or was just found to be a leaf.
            is_solved.append(self.is_settled.values[len(is_solved) :])
            is_solved.values[requests] |= self.is_settled.values[requests]
            unsolved_starts = starts[~is_solved.values[starts]]
            if not len(unsolved_starts):
                solution = self.best_solution_graph()
                result = self.finish(solution, greatest_residual=0.0, is_last_chance=True)
                assert result is not None  # what is solved leads only to what is solved
                return result
            requests = self._run_trials_from(int(unsolved_starts[0]))
            backups = int(self._counters[_BACKUPS]) - backups_at_last_sweep
            if backups > len(self.mdp) + _BACKUPS_BEFORE_SWEEPING:
                self._sweep_unsolved(backups)
                backups_at_last_sweep += backups
                requests = np.union1d(requests, self.open_tips(self.best_solution_graph()))
            if len(requests):
                self.expand(requests)

    def _run_trials_from(self, start: int) -> Ints:
        """Runs a batch of trials, and returns the e-states whose expansion they request."""
        size = len(self.mdp)
        trials = _Trials(
            values=self.values.values,
            choices=self.choices.values,
            is_solved=self._is_solved.values,
            is_queued=np.zeros(size, np.bool_),
            envelope=np.empty(size, np.int32),
            requests=np.empty(size, np.int32),
            path=self._path,
            counters=self._counters,
            discount=self.request.discount,
            threshold=max(target_residual(self.request), backup_error(0, self.magnitude)),
        )
        _run_trials(self.mdp.graph(), trials, start)
        return trials.requests[: self._counters[_REQUESTS]]

    def _sweep_unsolved(self, backups: int) -> None:
        """Spends about that many backups on Gauss-Seidel sweeps of all unsolved e-states.

        Trials alone seldom visit the unlikely e-states. Their stale values would keep every label
        from being set, and hide the tips beyond them.
        """
        is_solved = self._is_solved.values
        values = self.values.values
        is_expanded = self.mdp.target_start.values[: len(is_solved)] >= 0
        order = np.flatnonzero(is_expanded & ~is_solved).astype(np.int32)
        graph = self.mdp.graph()
        for _ in range(backups // (len(order) + _SWEEP_OVERHEAD)):
            order = order[::-1].copy()
            sweep_in_place(graph, order, values, self.choices.values, self.request.discount)
        is_solved[order] = values[order] == -math.inf  # no policy is safe there, which is final


@kernel
def _run_trials(graph: Graph, trials: _Trials, start: int) -> None:
    """Runs trials until the start is solved, expansions are due, or it has run for long enough."""
    counters = trials.counters
    counters[_REQUESTS] = 0
    last_backup = counters[_BACKUPS] + _BACKUPS_A_CALL
    last_trial = _NO_LIMIT
    while not trials.is_solved[start] and counters[_BACKUPS] < last_backup:
        counters[_TRIALS] += 1
        length = _simulate(graph, trials, start)
        for index in range(length - 1, -1, -1):
            e_state = trials.path[index]
            if not trials.is_solved[e_state] and not _check_solved(graph, trials, e_state):
                break
        if counters[_REQUESTS]:
            last_trial = min(last_trial, counters[_TRIALS] + _TRIALS_BEFORE_EXPANDING)
        if counters[_TRIALS] >= last_trial:
            break


@inline
def _simulate(graph: Graph, trials: _Trials, start: int) -> int:
    """Follows the greedy policy, backing up as it goes. Returns the length of `path`."""
    length = 0
    e_state = start
    while not trials.is_solved[e_state] and length < len(trials.path):
        if graph.target_start[e_state] == UNEXPANDED:
            _request_expansion(trials, e_state)
            break
        trials.path[length] = e_state
        length += 1
        _back_up(graph, trials, e_state)
        if not trials.is_solved[e_state]:
            e_state = _sample_successor(graph, trials, e_state)
    return length


@inline
def _request_expansion(trials: _Trials, e_state: int) -> None:
    if not trials.is_queued[e_state]:
        trials.is_queued[e_state] = True
        trials.requests[trials.counters[_REQUESTS]] = e_state
        trials.counters[_REQUESTS] += 1


@inline
def _back_up(graph: Graph, trials: _Trials, e_state: int) -> None:
    value, choice = backup_with_loops(graph, trials.values, e_state, trials.discount)
    trials.values[e_state] = value
    trials.choices[e_state] = choice
    trials.is_solved[e_state] = choice < 0  # no choice is safe, which is final
    trials.counters[_BACKUPS] += 1


@inline
def _sample_successor(graph: Graph, trials: _Trials, e_state: int) -> int:
    """Draws an outcome of the e-state's greedy choice."""
    trials.counters[_RANDOM] = mix(trials.counters[_RANDOM], trials.counters[_BACKUPS])
    draw = trials.counters[_RANDOM] / HASH_MASK
    choice = trials.choices[e_state]
    entry = graph.entry_start[choice]
    last = graph.entry_start[choice + 1] - 1
    while entry < last and draw >= graph.probability[entry]:
        draw -= graph.probability[entry]
        entry += 1
    target: int = graph.targets[target_offset(graph, e_state) + entry]
    return target


@inline
def _check_solved(graph: Graph, trials: _Trials, root: int) -> bool:
    """Runs the paper's CheckSolved, and returns whether the root is now solved.

    If all that the greedy policy reaches from the root has converged, it is all labelled solved.
    Otherwise what was visited is backed up, farthest first.
    """
    has_converged, count = _explore_envelope(graph, trials, root)
    for index in range(count - 1, -1, -1):
        e_state = trials.envelope[index]
        trials.is_queued[e_state] = False
        if has_converged:
            trials.is_solved[e_state] = True
        else:
            _back_up(graph, trials, e_state)
    return has_converged


@inline
def _explore_envelope(graph: Graph, trials: _Trials, root: int) -> tuple[bool, int]:
    """Fills `envelope` breadth first, going no further wherever a residual is too large.

    Returns whether it met no such residual and nothing unexpanded, and how many e-states it has.
    """
    has_converged = True
    trials.envelope[0] = root
    trials.is_queued[root] = True
    count = 1
    done = 0
    while done < count:
        e_state = trials.envelope[done]
        done += 1
        value, choice = backup_with_loops(graph, trials.values, e_state, trials.discount)
        if not abs(value - trials.values[e_state]) <= trials.threshold:  # too large, or NaN
            has_converged = False
            continue
        trials.choices[e_state] = choice
        for entry in range(graph.entry_start[choice], graph.entry_start[choice + 1]):
            target = graph.targets[target_offset(graph, e_state) + entry]
            if trials.is_solved[target]:
                continue
            if graph.target_start[target] == UNEXPANDED:
                has_converged = False
                _request_expansion(trials, target)
            elif not trials.is_queued[target]:
                trials.envelope[count] = target
                trials.is_queued[target] = True
                count += 1
    return has_converged, count
