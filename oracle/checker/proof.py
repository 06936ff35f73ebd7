"""The checker's entry: `check` takes a problem, a task and a certificate, and gives an interval.

Its steps are public, so that the hints can fill in, between two steps, what a certificate leaves
out. Each step takes only what the step before has checked.

The steps follow docs/proof.md:

  1. `Product` checks that the certificate's graph unrolls the problem (G2 to G5).
  2. `NormalForm` turns the task into maximising a total, and bounds it at the leaves (G6).
  3. `Inequalities` checks the bounds at each node (U1 to U4, L1 to L4). With a horizon,
     `by_induction` computes them instead.
  4. `at_the_start` checks the start nodes (G1), and weighs their bounds into a `Proof`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from nmrdp.model import Policy, Problem, Task
from nmrdp.model.certificate import Array, Certificate, DiagramCertificate, ListedCertificate

from ..meaning import Deadline
from . import inequalities
from .arrays import MISSING, checked
from .context import Context
from .diagram_bounds import diagram_bounds
from .findings import Finding, input_errors_as_flaws, require
from .horizon import induct, obeys_throughout
from .intervals import Value, as_fractions
from .normal_form import NormalForm
from .policies import Actor, check_follows, policy_rows, policy_stages
from .product import Product
from .start import check_starts


@dataclass(frozen=True)
class Proof:
    """What is proved of a run from the problem's start. Values are signed: more is better.

    The certificate's policy earns at least `lower`, and if it `obeys` it violates nothing. No
    policy earns more than `upper`, unless the proof is of one policy alone.

    Attributes:
        problem: The problem that the proof is about.
        task: What is optimised in it: the objective, the discount and the horizon.
        lower: A lower bound on the value of the certificate's policy.
        upper: An upper bound on the value of every policy, or of that one if `is_of_one_policy`.
        obeys: Whether that policy is proved never to violate the control knowledge.
        finding: That the certificate has no flaw, and how that was checked.
        is_of_one_policy: Whether only one policy's actions were looked at.
        policy: An object that is proved to act as the certificate's policy, if there is one.
        form: The checked graph under the task. A certificate of diagrams has none.
    """

    problem: Problem
    task: Task
    lower: Value
    upper: Value
    obeys: bool
    finding: Finding  # that the certificate has no flaw
    is_of_one_policy: bool = False
    policy: Policy | None = None  # an object that is proved to act as the certificate's policy
    form: NormalForm | None = None  # of a listed certificate


def check(problem: Problem, task: Task, certificate: Certificate, deadline: Deadline) -> Proof:
    """Returns what a complete certificate proves. Raises `FlawError` if a hypothesis fails."""
    if isinstance(certificate, DiagramCertificate):
        return of_diagrams(Context(problem, {}, deadline), task, certificate)
    context = Context(problem, certificate.automata, deadline)
    product = Product(context, certificate.graph, exactly=certificate.has_fractions)
    form = NormalForm(product, task, certificate.reward_bounds)
    if task.horizon is not None:
        return at_the_start(by_induction(form, certificate))
    ranks = {"rank": certificate.rank, "escape": certificate.escape, "loss": certificate.loss}
    return at_the_start(Inequalities(form, certificate).with_ranks(ranks))


def of_diagrams(context: Context, task: Task, certificate: DiagramCertificate) -> Proof:
    """Returns what a certificate of diagrams proves."""
    lower, upper = diagram_bounds(context, task, certificate)
    how = "z3 for the translation, and one backup in fractions on decision diagrams"
    return Proof(context.problem, task, lower, upper, obeys=True, finding=Finding(True, how))


@dataclass(frozen=True)
class NodeBounds:
    """Proved, for each node that runs reach. Values are signed, and less `origin`.

    No policy of the product earns more than `upper`. The certificate's policy earns at least
    `lower`, and where it `obeys` it never violates the control knowledge.

    Attributes:
        form: The checked graph under the task, whose nodes index the arrays.
        lower: The lower bounds at stage 0, the start of a run.
        upper: The upper bounds at stage 0.
        obeys: Whether the policy is proved to obey from each node.
        later_lower: The lower bounds at stage 1, from which Q-values are backed up. Without a
            horizon the stage does not matter, and they are `lower`.
        later_upper: The upper bounds at stage 1, likewise.
        how: The method of proof, in words for the report.
        origin: What must be added to each bound. It is 0 unless a probability is nearly sure; see
            `by_induction`.
    """

    form: NormalForm
    lower: Array
    upper: Array
    obeys: Array
    later_lower: Array
    later_upper: Array
    how: str
    origin: int = 0


def signed_bounds(form: NormalForm, certificate: ListedCertificate) -> tuple[Array, Array]:
    """Returns the certificate's L and U, turned so that more is better."""
    lower = _checked_values(form.product, certificate.lower, "lower")
    upper = _checked_values(form.product, certificate.upper, "upper")
    return (lower, upper) if form.task.sign == 1 else (-upper, -lower)


def _checked_values(product: Product, given: object, name: str) -> Array:
    """Returns one bound for each node, in the product's arithmetic, if all are numbers."""
    values = checked(given, name, "fiuO" if product.exactly else "fiu", product.size)
    if values.dtype == object:
        require([type(each) in (Fraction, float) for each in values], "a bound is not a number")
    else:
        values = values.astype(float)
    # Only a NaN differs from itself.
    require(values == values, "a bound is not a number")
    return as_fractions(values.tolist()) if product.exactly else values


def _arithmetic(product: Product) -> str:
    return "in fractions" if product.exactly else "in floats rounded outwards"


class Inequalities:
    """A certificate whose inequalities hold. Its bounds are true if ranks meet its `demands`."""

    def __init__(self, form: NormalForm, certificate: ListedCertificate) -> None:
        require(form.task.horizon is None, "bounds by node do not hold of a horizon")
        self._form = form
        self._lower, self._upper = signed_bounds(form, certificate)
        nodes = np.arange(form.product.size)
        self._policy = policy_rows(form.product, certificate.actions, nodes, certificate.action)
        demands = inequalities.upper_demands(form, self._upper)
        demands |= inequalities.lower_demands(form, self._lower, self._policy)
        self.demands = {name: demand for name, demand in demands.items() if len(demand.rows)}

    def with_ranks(self, ranks: Mapping[str, object]) -> NodeBounds:
        """Returns the bounds, if these ranks meet the demands."""
        form = self._form
        for name, demand in self.demands.items():
            rank = checked(ranks.get(name), name, "iu", form.product.size)
            inequalities.check_ranks(form, demand, rank, name)
        obeys = (self._policy != MISSING) | form.is_safe  # as the policy is closed
        how = f"{len(form.rows):,} inequalities {_arithmetic(form.product)}"
        return NodeBounds(form, self._lower, self._upper, obeys, self._lower, self._upper, how)


def by_induction(
    form: NormalForm, certificate: ListedCertificate, *, is_nearly_sure: bool = False
) -> NodeBounds:
    """Returns the bounds under a horizon. If the certificate has no policy, they are for the best
    one.

    If a probability `is_nearly_sure`, what it lacks of 1 is bounded instead, which is more precise.
    """
    task = form.task
    require(task.horizon is not None, "backward induction needs a horizon")
    stages = None
    if certificate.action is not None:
        stages = policy_stages(form.product, certificate, task.horizon or 0)
    origin = form.scoring.met if is_nearly_sure else 0  # which is 0 for all but a probability
    lower, later_lower = induct(form, -1, stages, origin)
    # The upper bound must hold of every policy, so it is of the best one, and takes no stages.
    upper, later_upper = induct(form, 1, None, origin)
    obeys = obeys_throughout(form, stages)
    how = f"backward induction {_arithmetic(form.product)}"
    return NodeBounds(form, lower, upper, obeys, later_lower, later_upper, how, origin)


def at_the_start(bounds: NodeBounds) -> Proof:
    """Checks G1, that the graph starts as the problem does, and weighs the bounds of its starts."""
    form = bounds.form
    product = form.product
    starts = product.starts
    with input_errors_as_flaws():
        states = [product.state_at(node) for node in starts.tolist()]
    chances = check_starts(product.context, states)
    return Proof(
        problem=product.context.problem,
        task=form.task,
        lower=_mean(chances, bounds.lower[starts]) + bounds.origin,
        upper=_mean(chances, bounds.upper[starts]) + bounds.origin,
        obeys=bool(bounds.obeys[starts].all()),
        finding=Finding(True, bounds.how),
        is_of_one_policy=product.is_restricted,
        form=form,
    )


def of_policy(bounds: NodeBounds, actor: Actor) -> Proof:
    """Returns what is proved of a `Policy` object, given the bounds of its Markov chain."""
    check_follows(bounds.form.product, actor)
    return replace(at_the_start(bounds), policy=actor[0])


def _mean(chances: Sequence[Fraction], values: Array) -> Value:
    """Returns the exact mean of the starts' values.

    Every start has a positive chance, so one infinite value makes the mean infinite. If both
    infinities occur, the mean is minus infinity, as docs/proof.md defines a value.
    """
    for infinity in (-math.inf, math.inf):
        if (values == infinity).any():
            return infinity
    return Fraction(as_fractions(values.tolist()) @ np.array(chances))
