"""Another solver's values, one for each state of explicit dynamics: that of a run which starts
there."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from nmrdp.model import ExplicitDynamics, InputError
from nmrdp.model.certificate import STATE_NUMBER, Array, Graph, ListedCertificate
from oracle.checks.optimum import MAX_TRANSITIONS, Optimum
from oracle.checks.quick.listed import ListedCheck
from oracle.checks.reference import Reference
from oracle.checks.report import Check, Counterexample, decided
from oracle.meaning.limits import UndecidedError

VALUES = "values in every state"
_FEW_ENTRIES = 5000


def check_values(optimum: Optimum, given: object, epsilon: float, *, relative: bool) -> Check:
    problem = optimum.reference.problem
    dynamics = problem.dynamics
    if not isinstance(dynamics, ExplicitDynamics):
        raise InputError("a vector of values needs explicit dynamics, whose states have numbers")
    values, count = np.asarray(given), len(dynamics.states)
    if values.shape != (count,) or values.dtype.kind not in "iuf":
        raise InputError(f"expected a Solution, or a number for each of the {count} states")
    values = optimum.sign * values.astype(float)
    starts = [(state, Fraction(1, count)) for state in range(count)]
    reference = Reference(
        replace(problem, dynamics=replace(dynamics, starts=starts)),
        optimum.reference.deadline.seconds_left(),
    )
    everywhere = Optimum(reference, optimum.discount, optimum.horizon)
    margin = np.where(np.isfinite(values), epsilon * np.abs(values) if relative else epsilon, 0)
    is_large = len(dynamics.tables.successor) > _FEW_ENTRIES and optimum.horizon is None
    obstacle = UndecidedError("a value lies too near the edge of epsilon")
    for enclose in [_by_a_certificate] * is_large + [_by_solving]:
        try:
            low, high = enclose(everywhere, values, margin)
        except UndecidedError as error:
            obstacle = error
            continue
        for state in np.flatnonzero(~((low - margin <= values) & (values <= high + margin)))[:1]:
            worth = sorted(optimum.sign * each[state] for each in (low, high))
            return decided(
                VALUES,
                Counterexample(
                    f"state {state} is worth {worth[0]:.12g} to {worth[1]:.12g}, not "
                    f"{optimum.sign * values[state]:.12g}"
                ),
            )
        if ((high - margin <= values) & (values <= low + margin)).all():
            return decided(VALUES, None)
    raise obstacle


def _by_solving(everywhere: Optimum, values: Array, _: Array) -> tuple[Array, Array]:
    if not everywhere.listed(MAX_TRANSITIONS)[1]:
        raise UndecidedError("the problem is too large to list")
    found = everywhere.values(MAX_TRANSITIONS)
    low, high = (
        np.array([float(found.get(state, (-math.inf,) * 2)[end]) for state in range(len(values))])
        for end in (0, 1)
    )
    return low, high


def _by_a_certificate(everywhere: Optimum, values: Array, margin: Array) -> tuple[Array, Array]:
    """The values are a draft. It can succeed only if no formula needs a memory."""
    numbers, own = (
        np.arange(len(values)),
        everywhere.sign * np.nan_to_num(values, nan=0, posinf=math.inf, neginf=-math.inf),
    )
    graph = Graph((STATE_NUMBER,), numbers[:, None], numbers, np.ones(len(values), bool))
    check = ListedCheck(
        everywhere,
        ListedCertificate(graph, (), None, own - margin / 2, own + margin / 2, is_draft=True),
    )
    check.check_bounds(
        lambda lower: bool((lower >= values - margin).all()),
        lambda upper: bool((upper <= values + margin).all()),
    )
    return check.lower, check.upper
