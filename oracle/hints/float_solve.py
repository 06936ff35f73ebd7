"""Policy iteration (Howard, 1960) in floats, for a discounted model.

The caller bounds the error of the result in fractions, so a mistake here only widens the bounds.
"""

import numpy as np

from ..meaning.limits import Deadline
from .models import Model

# Up to this size a dense solve is used, which spares the import of scipy.
_DENSE_NODES = 400


def solve_in_floats(
    model: Model, rewards: list[float], discount: float, deadline: Deadline
) -> list[float]:
    """Returns the optimal values, with `rewards` (one for each choice) in place of the model's.

    It stops when the Bellman residual is down to rounding, or when a policy comes round again.
    """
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
        q_values = paid + np.bincount(row_of, weight * values[column], len(rows))
        policy = np.lexsort((-q_values, owner))[first[:-1]]
        residual = np.abs(q_values[policy] - values).max()
        if policy.tobytes() in seen or residual <= 1e-15 * np.abs(values).max():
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
