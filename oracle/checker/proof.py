"""The checker's entry: `check` takes a problem, a task and a certificate, and gives an interval."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from nmrdp.model import Policy, Problem, Task
from nmrdp.model.certificate import Array, Certificate, DiagramCertificate

from ..meaning.limits import Deadline
from .context import Context
from .diagram_bounds import diagram_bounds
from .findings import Finding, listed_states_have_meaning
from .intervals import Value, as_fractions
from .listed import Inequalities, NodeBounds, by_induction, product_of
from .normal_form import NormalForm
from .policies import check_follows
from .start import check_starts


@dataclass(frozen=True)
class Proof:
    """What is proved of a run from the problem's start. Values are signed: more is better.

    The certificate's policy earns at least `lower`, and if it `obeys` it violates nothing. No
    policy earns more than `upper`, unless the proof is of one policy alone.
    """

    problem: Problem
    task: Task
    lower: Value
    upper: Value
    obeys: bool
    how: str
    is_of_one_policy: bool = False
    policy: Policy | None = None  # an object that is proved to act as the certificate's policy
    largest_reward: Value = Fraction()  # the size of the largest that one stage can add

    @property
    def finding(self) -> Finding:
        """That the certificate has no flaw."""
        return Finding(True, self.how)


def check(problem: Problem, task: Task, certificate: Certificate, deadline: Deadline) -> Proof:
    """What a complete certificate proves. It raises `FlawError` at a hypothesis that is false."""
    if isinstance(certificate, DiagramCertificate):
        return of_diagrams(Context(problem, {}, deadline), task, certificate)
    product = product_of(Context(problem, certificate.automata, deadline), certificate)
    form = NormalForm(product, task, certificate.reward_bounds)
    if task.horizon is not None:
        return at_the_start(by_induction(form, certificate))
    ranks = {"rank": certificate.rank, "escape": certificate.escape, "loss": certificate.loss}
    return at_the_start(Inequalities(form, certificate).with_ranks(ranks))


def of_diagrams(context: Context, task: Task, certificate: DiagramCertificate) -> Proof:
    """What a certificate of diagrams proves."""
    lower, upper = diagram_bounds(context, task, certificate)
    how = "z3 for the translation, and one backup in fractions on decision diagrams"
    return Proof(context.problem, task, lower, upper, obeys=True, how=how)


def at_the_start(bounds: NodeBounds) -> Proof:
    """Checks that the graph starts as the problem does, and weighs the bounds of its starts."""
    form = bounds.form
    product = form.product
    starts = product.starts
    with listed_states_have_meaning():
        states = [product.state_at(node) for node in starts.tolist()]
    chances = check_starts(product.context, states)
    return Proof(
        problem=product.context.problem,
        task=form.task,
        lower=_mean(chances, bounds.lower[starts]) + bounds.origin,
        upper=_mean(chances, bounds.upper[starts]) + bounds.origin,
        obeys=bool(bounds.obeys[starts].all()),
        how=bounds.how,
        is_of_one_policy=product.is_restricted,
        largest_reward=Fraction(np.abs(form.rows.reward.low).max(initial=0)),
    )


def of_policy(bounds: NodeBounds, policy: Policy, memories: Sequence[Hashable]) -> Proof:
    """What is proved of a `Policy` object, given the bounds of its Markov chain."""
    check_follows(bounds.form.product, policy, memories)
    return replace(at_the_start(bounds), policy=policy)


def _mean(chances: Sequence[Fraction], values: Array) -> Value:
    for infinity in (-math.inf, math.inf):
        if (values == infinity).any():
            return infinity
    return Fraction(as_fractions(values.tolist()) @ np.array(chances))
