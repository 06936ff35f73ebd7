"""Runs on models given as arrays: `python -m benchmarks.tours NAME ARGUMENTS...`.

A tour visits three corners of a slippery n × n grid, in which one cell in twenty is a hole.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import nmrdp

_REWARD = '[tour, 1]? ltlf "F(a & F(b & F(c & last)))"'
_GOAL = 'ltlf "F(a & F(b & F(c)))"'
_MOVES = {"n": (-1, 0), "s": (1, 0), "w": (0, -1), "e": (0, 1)}


def grid(n: int, question: str) -> dict[str, Any]:
    """Returns the arguments of `from_arrays` for a tour of an n × n grid.

    The question is a discount, such as "0.99", or a goal's objective, such as "min-steps". A move
    goes as intended with probability 0.8, and to either side with 0.1.
    """
    cells = np.arange(n * n)
    row, column = divmod(cells, n)

    def moved(down: int, right: int) -> NDArray[np.int64]:
        return np.clip(row + down, 0, n - 1) * n + np.clip(column + right, 0, n - 1)

    chances = np.repeat([0.8, 0.1, 0.1], n * n)
    sources = np.tile(cells, 3)
    moves = {
        name: sparse.csr_matrix(
            (chances, (sources, np.concatenate([moved(d, r), moved(r, d), moved(-r, -d)])))
        )
        for name, (d, r) in _MOVES.items()
    }
    labels = {"a": [n - 1], "b": [n * (n - 1)], "c": [n * n - 1]}
    drawn = np.random.default_rng(0).choice(cells[1:-1], n * n // 20, replace=False)
    holes = np.setdiff1d(drawn, labels["a"] + labels["b"]).tolist()
    rewards = "" if question.startswith("m") else _REWARD
    return {
        "transitions": moves,
        "labels": labels,
        "terminal": holes + labels["c"],
        "rewards": rewards,
    }


def _asked(question: str) -> dict[str, Any]:
    """Returns the options of `solve` that ask the question."""
    is_goal = question.startswith("m")
    return {"goal": _GOAL, "objective": question} if is_goal else {"discount": float(question)}


def ours(n: str, question: str) -> dict[str, Any]:
    """Solves a tour. `seconds` covers `from_arrays` and `solve`, and the code that they load."""
    arrays = grid(int(n), question)
    started = time.perf_counter()
    solution = nmrdp.solve(nmrdp.from_arrays(**arrays), **_asked(question))
    seconds = time.perf_counter() - started
    assert solution.converged
    return {
        "value": solution.value,
        "seconds": seconds,
        "solving": solution.seconds["solve"],
        "e_states": solution.e_states,
    }


def proving(n: str, question: str) -> dict[str, Any]:
    """Solves a tour, and has the oracle prove the solution."""
    import oracle

    problem = nmrdp.from_arrays(**grid(int(n), question))
    report = oracle.check_solution(problem, nmrdp.solve(problem, **_asked(question)))
    assert report.ok, report
    return {"proved": True}


def export(n: str, question: str, path: str) -> dict[str, Any]:
    """Saves a tour's product MDP to `path`, for Storm to solve."""
    problem = nmrdp.from_arrays(**grid(int(n), question))
    nmrdp.save_mdp(nmrdp.translate(problem, goal=_asked(question).get("goal")), path)
    return {}


def building(entries: str, form: str) -> dict[str, Any]:
    """Times `from_arrays` alone, on four actions whose probabilities are nearly all distinct."""
    random = np.random.default_rng(0)
    width = round((int(entries) / 4) ** 0.5) if form == "dense" else 10
    states = int(entries) // (4 * width)
    chances = random.random((4, states, width))
    chances /= chances.sum(axis=2, keepdims=True)
    matrices: Any = chances
    if form == "sparse":
        columns = (random.integers(states, size=(states, 1)) + np.arange(width)) % states
        starts = np.arange(states + 1) * width
        matrices = [
            sparse.csr_array((each.ravel(), columns.ravel(), starts), (states, states))
            for each in chances
        ]
    rewards = random.random((states, 4))
    started = time.perf_counter()
    nmrdp.from_arrays(matrices, action_rewards=rewards)
    return {"seconds": time.perf_counter() - started}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
