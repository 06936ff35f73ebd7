"""Turns a model that the oracle has listed and solved into the parts of a certificate.

Those are its graph, its bounds in fractions, and its policy. Without a discount, a greedy policy
may loop for ever and never earn its value, so the policy here also heads for the end of the run.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from nmrdp.model import State, Task
from nmrdp.model.certificate import NO_ACTION, Array, Graph, ListedCertificate

from ..checker.arrays import offsets_of
from . import objectives
from .models import Choice, Model, end_component_part, q_value, safe_part, ways_to_end
from .stepwise.domain import StepwiseDomain
from .values import Interval


def graph_of(
    domain: StepwiseDomain,
    states: Sequence[State],
    successors: Sequence[Sequence[int]],
    start_count: int,
) -> Graph:
    """The graph whose nodes are over these states. Those with successors are expanded."""
    number = {state: place for place, state in enumerate(dict.fromkeys(states))}
    matrix = np.array([domain.numbers_of(state) for state in number], np.int64)
    counts = np.array([len(each) for each in successors])
    return Graph(
        variables=tuple(variable.name for variable in domain.variables),
        states=matrix.reshape(len(number), len(domain.variables)),
        starts=np.arange(start_count),
        expanded=counts > 0,
        state=np.array([number[state] for state in states]),
        successor_start=offsets_of(counts),
        successors=np.array([target for each in successors for target in each], np.int64),
    )


def successors_in(model: Model) -> list[list[int]]:
    """The nodes that can follow each node."""
    return [list({target for _, row in choices for target, _ in row}) for choices in model]


def bounds_by_node(model: Model, values: dict[int, Interval]) -> tuple[Array, Array]:
    """Returns the signed lower and upper bounds, as arrays.

    Where every policy risks a violation, both are minus infinity. A node that no safe run reaches
    is left unbounded.
    """
    safe = safe_part(model)
    unsolved = [(-math.inf, math.inf if choices else -math.inf) for choices in safe]
    bounds = [values.get(node, otherwise) for node, otherwise in enumerate(unsolved)]
    lower, upper = zip(*bounds, strict=True)
    return np.array(lower, object), np.array(upper, object)


def optimal_choices(model: Model, task: Task, lower: Array) -> list[int]:
    """For each node, the place of a safe choice that earns its lower bound, or NO_ACTION."""
    safe = safe_part(model)
    values = lower.tolist()
    is_finite = [abs(value) < math.inf for value in values]
    solved = [
        [c for c in choices if is_finite[node] and all(is_finite[target] for target, _ in c[1])]
        for node, choices in enumerate(safe)
    ]
    chosen = {node: choices[0] for node, choices in enumerate(safe) if choices}
    if task.discount < 1:
        for node in (node for node, choices in enumerate(solved) if choices):
            chosen[node] = max(solved[node], key=lambda c: q_value(c, values, task.discount))
    else:
        # A tight choice earns the node's value. Where that is 0, looping unpaid earns it too.
        tight = [
            [c for c in own if q_value(c, values) == values[n]] for n, own in enumerate(solved)
        ]
        may_loop = [value == 0 and not objectives.must_meet_goal(task) for value in values]
        free = [[c for c in own if c[0] == 0 and may_loop[n]] for n, own in enumerate(tight)]
        chosen |= _heading_for(tight, safe_part(free))
    if math.inf in values:  # a greatest cost, which a policy earns by staying in an end component
        endless = [[choice for choice in choices if choice[1]] for choices in safe]
        chosen |= _heading_for(endless, end_component_part(safe))
    return [
        next((n for n, choice in enumerate(choices) if choice is chosen.get(node)), NO_ACTION)
        for node, choices in enumerate(model)
    ]


def _heading_for(model: Model, staying: Model) -> dict[int, Choice]:
    """A `staying` choice where there is one, and elsewhere one that may bring such a node or the
    end of the run closer."""
    stop: Choice = (Fraction(), ())
    ways = ways_to_end([[stop] if stay else own for own, stay in zip(model, staying, strict=True)])
    return ways | {node: stay[0] for node, stay in enumerate(staying) if stay}


def with_bounds(
    certificate: ListedCertificate, task: Task, lower: Array, upper: Array
) -> ListedCertificate:
    """The certificate with these signed bounds, turned into the task's own terms."""
    if task.sign == 1:
        return replace(certificate, lower=lower, upper=upper)
    return replace(certificate, lower=-upper, upper=-lower)
