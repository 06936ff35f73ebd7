"""Turns what a solver has kept into a certificate, which the oracle checks independently.

A listed (explicit-state) certificate has the MDP's graph, an action for each e-state (state of the
product MDP) and, without a horizon, a lower and an upper value for each. A certificate of diagrams
has the values and the policy as decision diagrams. Nothing here is trusted: the oracle accepts a
certificate only after checking it against the problem itself.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import Policy, Problem, State, Task
from nmrdp.model.certificate import NO_ACTION, Certificate, ListedCertificate
from nmrdp.native import Ints
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.bisimulation import MergedPolicy
from nmrdp.solvers.listed.bellman import NO_CHOICE
from nmrdp.solvers.listed.table_policy import TablePolicy
from nmrdp.translators.plain_arrays import graph_of

# A solver that listed no e-states gets a certificate only if they can be listed within this size.
MAX_LISTED_TRANSITIONS = 60_000_000

_Element = TypeVar("_Element", bound=np.generic)


def certificate_of(
    policy: Policy, problem: Problem, start: State, task: Task
) -> Certificate | None:
    """Returns a certificate, or None if the solver kept nothing that could be checked.

    Raises `LimitError` if the e-states must be listed for it, and are too many.
    """
    if isinstance(policy, TablePolicy):
        return _listed_certificate(policy, task)
    if task.horizon is not None:
        return None
    if isinstance(policy, MergedPolicy):
        listed = policy.listed(Budget(), MAX_LISTED_TRANSITIONS)
        return None if listed is None else _listed_certificate(listed, task)
    # These are slow to import, and the cases above do without them.
    from nmrdp.solvers.structured.diagram_policy import DiagramPolicy
    from nmrdp.solvers.structured.factored_policy import ArrayPolicy

    if isinstance(policy, ArrayPolicy):
        listed = policy.listed(problem, start, Budget(), MAX_LISTED_TRANSITIONS)
        return None if listed is None else _listed_certificate(listed, task)
    return policy.as_certificate() if isinstance(policy, DiagramPolicy) else None


def _listed_certificate(policy: TablePolicy, task: Task) -> ListedCertificate | None:
    mdp = policy.mdp
    # The oracle knows only the problem's own states, so merged ones are of no use to it.
    if mdp.space.merges_states or (policy.bounds is None and task.horizon is None):
        return None
    # NO_CHOICE is -1, so it picks the NO_ACTION at the end.
    action_of_choice = np.append(mdp.space.action.values, np.int32(NO_ACTION))

    def actions_of(choices: Ints) -> Ints:
        actions: Ints = action_of_choice[choices.clip(min=NO_CHOICE)]
        return actions

    first_actions = actions_of(_padded(policy.first_choices(), len(mdp), NO_CHOICE))
    certificate = ListedCertificate(graph_of(mdp), mdp.space.actions, first_actions)
    if task.horizon is not None or policy.bounds is None:
        stages, e_states, choices = policy.tables.changes()
        changes = np.column_stack([stages, e_states, actions_of(choices)])
        return replace(certificate, changes=changes.astype(np.int32))
    lower, upper = policy.bounds
    return replace(
        certificate,
        lower=_padded(lower, len(mdp), -math.inf),
        upper=_padded(upper, len(mdp), math.inf),
        is_draft=not policy.has_true_bounds,
    )


def _padded(array: NDArray[_Element], size: int, filler: float) -> NDArray[_Element]:
    """Returns a copy that also covers any e-states that were added after the array was made."""
    return np.append(array, np.full(size - len(array), filler, array.dtype))
