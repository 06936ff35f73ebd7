"""Proves with z3 that the bounds on which the discounted solvers stop are true (MacQueen, 1966).

T is the Bellman operator with discount β, V is any vector of values, and V* is the optimum. Each
claim takes a *rule*, which is the solvers' own function, and runs it on z3's reals in place of
floats. It yields formulas that must be valid. Each lemma also has a wrong rule, which z3 must
refute, to show that the claim is not vacuous.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import z3

from nmrdp.solvers.bounds import SweepBounds, bracket
from nmrdp.solvers.listed.bellman import Sweep, bounds_after
from nmrdp.solvers.result import TaskWithPrecision
from proofs.lemma import Lemma, Rule
from proofs.symbolic import each_path

Term = Any  # an expression of z3, which has no type annotations


class _SymbolicSweep(NamedTuple):
    """One sweep over any MDP, as seen from one state s."""

    beta: Term
    error: Term  # the most that each of the next three is off by rounding
    least: Term  # the least computed residual TV - V, over all states
    greatest: Term  # and the greatest
    computed: Term  # TV(s), as computed
    optimum: Term  # V*(s)

    @staticmethod
    def fresh() -> "_SymbolicSweep":
        return _SymbolicSweep(*z3.Reals("beta error least greatest computed optimum"))

    def premises(self) -> Term:
        """Returns what holds of every MDP. This short argument is taken on trust.

        Let V* - V range over [low, high]. T is monotone and T(V + c) = TV + βc, so everywhere
        TV + β·low <= V* <= TV + β·high. Subtracting V at the states where V* - V is least and
        greatest gives the last two premises.
        """
        beta, error, least, greatest, computed, optimum = self
        low, high, exact = z3.Reals("low high exact")
        return z3.And(
            z3.And(beta >= 0, beta < 1, error >= 0),
            z3.And(computed - error <= exact, exact <= computed + error),
            z3.And(exact + beta * low <= optimum, optimum <= exact + beta * high),
            low >= least - error + beta * low,
            high <= greatest + error + beta * high,
        )

    def is_enclosed_by(self, lower: Term, upper: Term) -> Term:
        return z3.And(lower <= self.optimum, self.optimum <= upper)


def _bracket_encloses_the_optimum(rule: Rule) -> Iterator[Term]:
    """Claims that the two bounds enclose V*(s), in any MDP and despite rounding."""
    sweep = _SymbolicSweep.fresh()
    lower, upper = rule(sweep.computed, sweep.least, sweep.greatest, sweep.beta, sweep.error)
    yield z3.Implies(sweep.premises(), sweep.is_enclosed_by(lower, upper))


def _sweep_bounds_are_honest(rule: Rule) -> Iterator[Term]:
    """Claims that each path through the code gives true bounds, within epsilon if it says so."""
    sweep = _SymbolicSweep.fresh()
    epsilon = z3.Real("epsilon")
    request = SimpleNamespace(discount=sweep.beta, epsilon=epsilon)  # a real task takes no terms
    arguments = sweep.computed, sweep.least, sweep.greatest, sweep.error, request
    for path, bounds in each_path(lambda: rule(*arguments)):
        is_true = sweep.is_enclosed_by(bounds.lower, bounds.upper)
        is_as_close = z3.Implies(bounds.stopped is None, bounds.upper - bounds.lower <= epsilon)
        yield z3.Implies(z3.And(sweep.premises(), path), z3.And(is_true, is_as_close))


def _greedy_policy_earns_the_lower_bound(rule: Rule) -> Iterator[Term]:
    """Claims lower <= the greedy policy's value <= V* <= upper, with no premise taken on trust.

    The price is that the transitions are fixed: three states with two actions each. The rewards and
    V are arbitrary.
    """
    beta = z3.Q(9, 10)
    # By state and action: the probability of each next state, in quarters.
    quarters = [[(1, 0, 3), (0, 4, 0)], [(2, 2, 0), (0, 0, 4)], [(4, 0, 0), (1, 1, 2)]]
    guess = z3.RealVector("v", 3)
    optimum = z3.RealVector("optimum", 3)
    earned = z3.RealVector("earned", 3)  # by the policy that is greedy for the guess
    least, greatest = z3.Reals("least greatest")

    def q_value(values: list[Term], state: int, action: int) -> Term:
        outcomes = zip(quarters[state][action], values, strict=True)
        expected = sum(z3.Q(count, 4) * value for count, value in outcomes)
        return z3.Real(f"r{state}{action}") + beta * expected

    def backup(values: list[Term], state: int, *, greedy_for: list[Term]) -> Term:
        takes_first = q_value(greedy_for, state, 0) >= q_value(greedy_for, state, 1)
        return z3.If(takes_first, q_value(values, state, 0), q_value(values, state, 1))

    premises = []
    for state in range(3):
        residual = backup(guess, state, greedy_for=guess) - guess[state]
        premises += [least <= residual, residual <= greatest]
        premises.append(optimum[state] == backup(optimum, state, greedy_for=optimum))
        premises.append(earned[state] == backup(earned, state, greedy_for=guess))
    lower, upper = rule(backup(guess, 0, greedy_for=guess), least, greatest, beta, z3.RealVal(0))
    conclusion = z3.And(lower <= earned[0], earned[0] <= optimum[0], optimum[0] <= upper)
    yield z3.Implies(z3.And(premises), conclusion)


def _through_a_sweep(
    value: Term, least: Term, greatest: Term, error: Term, request: TaskWithPrecision
) -> SweepBounds:
    """Calls `bounds_after`, as the listed solvers do, on a sweep whose one value is the start's."""
    sweep = Sweep(value, cast("Any", None), least, greatest, error)
    starts = SimpleNamespace(mean=lambda values: values)
    return bounds_after(sweep, cast("Any", starts), request)


# The wrong rules.


def _ignoring_rounding(
    value: Term, least: Term, greatest: Term, beta: Term, error: Term
) -> tuple[Term, Term]:
    return bracket(value, least, greatest, beta, 0 * error)


def _swapping_the_residuals(
    value: Term, least: Term, greatest: Term, error: Term, request: TaskWithPrecision
) -> SweepBounds:
    return SweepBounds.of(value, greatest, least, error, request)


def _looking_one_step_ahead(
    value: Term, least: Term, greatest: Term, beta: Term, error: Term
) -> tuple[Term, Term]:
    return value + beta * least, value + beta * greatest


LEMMAS = [
    Lemma(
        "bounds_enclose_the_optimum_despite_rounding",
        _bracket_encloses_the_optimum,
        bracket,
        _ignoring_rounding,
        is_linear=False,
    ),
    Lemma(
        "sweep_bounds_hold_and_converge_only_within_epsilon",
        _sweep_bounds_are_honest,
        SweepBounds.of,
        _swapping_the_residuals,
        is_linear=False,
    ),
    Lemma(
        "a_sweep_is_bounded_by_its_own_residuals",
        _sweep_bounds_are_honest,
        _through_a_sweep,
        _swapping_the_residuals,
        is_linear=False,
    ),
    Lemma(
        "greedy_policy_is_worth_the_lower_bound",
        _greedy_policy_earns_the_lower_bound,
        bracket,
        _looking_one_step_ahead,
    ),
]
