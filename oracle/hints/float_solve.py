"""Proposes values, in floats."""

import numpy as np

from ..meaning.limits import Deadline
from .models import Model

_DENSE_NODES = 400


def solve_in_floats(
    model: Model, rewards: list[float], discount: float, deadline: Deadline
) -> list[float]:
    """Policy iteration in floats. A mistake here only widens the bounds."""
    size = len(model)
    rows = [row for own in model for _, row in own]
    first = np.cumsum([0, *map(len, model)])
    owner = np.repeat(np.arange(size), np.diff(first))
    paid = np.array(rewards)
    row_of = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    column = np.array([target for row in rows for target, _ in row], int)
    weight = discount * np.array([float(chance) for row in rows for _, chance in row])
    values = np.zeros(size)
    seen = set()
    while True:
        deadline.check()
        worth = paid + np.bincount(row_of, weight * values[column], len(rows))
        policy = np.lexsort((-worth, owner))[first[:-1]]
        gain = np.abs(worth[policy] - values).max()
        if policy.tobytes() in seen or gain <= 1e-15 * np.abs(values).max():
            return [float(value) for value in values]
        seen.add(policy.tobytes())
        used = np.isin(row_of, policy)
        entries = weight[used], (owner[row_of[used]], column[used])
        if size <= _DENSE_NODES:
            system = np.eye(size)
            np.subtract.at(system, entries[1], entries[0])
            values = np.linalg.solve(system, paid[policy])
        else:
            from scipy.sparse import csc_array, eye_array
            from scipy.sparse.linalg import spsolve

            values = spsolve(
                csc_array(eye_array(size) - csc_array(entries, (size, size))), paid[policy]
            )
