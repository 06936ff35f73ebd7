"""A solver's arrays or diagrams, as the certificate that the oracle checks."""

import math
from dataclasses import replace

import numpy as np

from nmrdp.model import Policy, Problem, State, Task
from nmrdp.model.certificate import NO_ACTION, Certificate, ListedCertificate
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bisimulation import MergedPolicy
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.translators.plain_arrays import graph_of

MAX_LISTED_TRANSITIONS = 60_000_000


def certificate_of(
    policy: Policy, problem: Problem, start: State, task: Task
) -> Certificate | None:
    """None where the solver kept nothing that could be checked. It may raise `LimitError`."""
    if isinstance(policy, TablePolicy):
        return _of_tables(policy, task)
    if task.horizon is not None:
        return None
    if isinstance(policy, MergedPolicy):
        listed = policy.listed(Budget(), MAX_LISTED_TRANSITIONS)
        return None if listed is None else _of_tables(listed, task)
    from nmrdp.solvers.structured.factored import ArrayPolicy
    from nmrdp.solvers.structured.spudd import DiagramPolicy

    if isinstance(policy, ArrayPolicy):
        listed = policy.listed(problem, start, Budget(), MAX_LISTED_TRANSITIONS)
        return None if listed is None else _of_tables(listed, task)
    return policy.as_certificate() if isinstance(policy, DiagramPolicy) else None


def _of_tables(policy: TablePolicy, task: Task) -> ListedCertificate | None:
    mdp = policy.mdp
    size = len(policy.mdp)
    if mdp.space.merges_states or (policy.bounds is None and task.horizon is None):
        return None
    actions = np.append(mdp.space.action.values, np.int32(NO_ACTION))

    def padded(values: np.ndarray, filler: float) -> np.ndarray:
        return np.append(values, np.full(size - len(values), filler, values.dtype))

    choices = padded(policy.first_choices(), -1).clip(min=-1)
    certificate = ListedCertificate(graph_of(mdp), mdp.space.actions, actions[choices])
    if task.horizon is not None or policy.bounds is None:
        stages, e_states, later = policy.tables.changes()
        return replace(
            certificate,
            changes=np.column_stack([stages, e_states, actions[later.clip(min=-1)]]).astype(
                np.int32
            ),
        )
    lower, upper = (
        padded(each, side * math.inf) for each, side in zip(policy.bounds, (-1, 1), strict=True)
    )
    return replace(certificate, lower=lower, upper=upper, is_draft=not policy.has_true_bounds)
