"""Checks tables by state: a vector of values, or a solution's values, Q-values and policy.

Only explicit dynamics have such tables. The problem is solved again with every state as a start,
and the checker compares each entry of a table with the bounds proved for its state.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from nmrdp.model import InputError, Solution
from nmrdp.model.certificate import STATE_NUMBER, Array, Graph, ListedCertificate

from ..checker import tables
from ..checker.claims import Precision
from ..checker.findings import Finding, FlawError
from ..checker.proof import NodeBounds
from ..hints.optimum import MAX_TRANSITIONS
from ..meaning.tables import TableDomain
from ..witnesses.objections import Counterexample
from ..witnesses.policy_runs import PolicyRuns
from .proving import Aim, Prover
from .report import Check, Outcome, outcome_of, verdict_of

VALUES = "values in every state"
ALL_STATES = "values and policy in every state"
# Above this many transitions, the given values are first tried as a draft certificate.
_FEW_ENTRIES = 5000


def check_vector(prover: Prover, given: object, precision: Precision) -> Check:
    """Checks that each given value is within epsilon of the optimum from its state."""
    domain = prover.reference.domain
    if not isinstance(domain, TableDomain):
        raise InputError("a vector of values needs explicit dynamics, whose states have numbers")
    values = np.asarray(given)
    count = len(domain.dynamics.states)
    if values.shape != (count,) or values.dtype.kind not in "iuf":
        raise InputError(f"expected a Solution, or a number for each of the {count} states")
    values = values.astype(float)
    attempts = _solving_again(prover, domain)
    if len(domain.dynamics.tables.successor) > _FEW_ENTRIES and prover.task.horizon is None:
        attempts.insert(0, lambda: _from_a_draft(prover, values, precision))
    return verdict_of(
        VALUES, _first_finding(attempts, lambda b: tables.check_values(b, values, precision))
    )


def check_all_states(prover: Prover, solution: Solution, precision: Precision) -> Check:
    """Checks a solution's values and Q-values, and its policy from every state with a safe one."""
    domain = prover.reference.domain
    if not isinstance(domain, TableDomain) or solution.values is None or solution.q_values is None:
        fault = Counterexample("values by state need numbered states, and Q-values beside them")
        return verdict_of(ALL_STATES, FlawError(fault.message), lambda: fault)
    values = np.asarray(solution.values, float)
    q_values = np.asarray(solution.q_values, float)
    faults: list[Counterexample] = []

    def judge(bounds: NodeBounds) -> Finding:
        for check, table in [(tables.check_values, values), (tables.check_q_values, q_values)]:
            if not (finding := check(bounds, table, precision)).holds:
                return finding
        safe = np.flatnonzero(bounds.upper[bounds.form.product.starts] > -math.inf).tolist()
        if not safe:
            return finding
        states = [domain.dynamics.states[number] for number in safe]
        from_safe = Prover(prover.reference.starting_in(states), prover.task)
        runs = PolicyRuns(from_safe.optimum, solution.policy)
        if runs.fault:
            faults.append(runs.fault)
            return Finding(False)
        earned = from_safe.of_chain(runs, exactly=bounds.form.product.exactly)
        return tables.check_policy(bounds, earned, (solution.policy, runs.memories), precision)

    outcome = _first_finding(_solving_again(prover, domain), judge)
    return verdict_of(ALL_STATES, outcome, lambda: next(iter(faults), None))


def _first_finding(
    attempts: list[Callable[[], NodeBounds]], judge: Callable[[NodeBounds], Finding]
) -> Outcome:
    """Judges each attempt's bounds in turn. Returns the first finding, or the last obstacle."""
    for attempt in attempts:
        outcome = outcome_of(lambda: judge(attempt()))  # noqa: B023
        if isinstance(outcome, Finding):
            break
    return outcome


def _solving_again(prover: Prover, domain: TableDomain) -> list[Callable[[], NodeBounds]]:
    """Returns the attempts to prove bounds by solving from every state, cheapest first."""

    @functools.cache
    def everywhere() -> Prover:
        return Prover(prover.reference.starting_in(list(domain.dynamics.states)), prover.task)

    def solved(exactly: bool) -> NodeBounds:
        return everywhere().solved(MAX_TRANSITIONS, exactly=exactly)[0]

    return [functools.partial(solved, exactly) for exactly in prover.precisions]


def _from_a_draft(prover: Prover, values: Array, precision: Precision) -> NodeBounds:
    """Proves bounds from the values as estimates, which works only if no formula needs a memory."""
    values = np.where(np.isnan(values), 0, values)
    sizes = np.abs(values) if precision.relative else 1
    margin = np.where(np.isfinite(values), precision.epsilon * sizes, 0)
    numbers = np.arange(len(values))
    graph = Graph((STATE_NUMBER,), numbers[:, None], numbers, np.ones(len(values), bool))
    draft = ListedCertificate(
        graph, (), None, values - margin / 2, values + margin / 2, is_draft=True
    )
    signed = prover.task.sign * values
    aim = Aim(
        is_high_enough=lambda _, lower: bool((lower >= signed - margin).all()),
        is_low_enough=lambda _, upper: bool((upper <= signed + margin).all()),
    )
    return prover.certified(draft, aim)[0]
