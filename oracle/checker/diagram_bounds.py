"""What a certificate of diagrams proves, by one exact Bellman backup (MacQueen's bounds, 1966).

z3 proves the structured MDP equivalent to the problem. Let V be the certificate's values, on a set
of e-states that has the start and that no action leaves. The backup T is monotone, and
T(V + c) = TV + βc. So with d the greatest Bellman residual TV - V, the optimum is at most
TV + βd / (1 - β). Likewise, with the policy's own backup and its least residual, the policy earns
at least that.
"""

import functools
import operator
from fractions import Fraction

from nmrdp.model import InputError, StructuredMDP, Task
from nmrdp.model.certificate import DiagramCertificate

from ..meaning.limits import UndecidedError
from .context import Context
from .diagrams import UNDEFINED, Diagrams
from .findings import FlawError, require
from .intervals import Value
from .structured import StructuredEquivalence

MAX_VARIABLES = 300  # diagrams are walked by recursion


def diagram_bounds(
    context: Context, task: Task, certificate: DiagramCertificate
) -> tuple[Value, Value]:
    """What the certificate's policy earns at least, and what any policy earns at most."""
    if task.discount == 1 or task.horizon is not None or len(certificate.order) > MAX_VARIABLES:
        raise UndecidedError(
            f"diagrams certify only a discount below 1, no horizon and {MAX_VARIABLES} variables"
        )
    mdp = certificate.mdp
    try:
        StructuredEquivalence(context, mdp).check_all()
    except InputError as error:
        raise FlawError(error.cause) from None
    diagrams = Diagrams(certificate.order, context.deadline)
    values = diagrams.of_given(certificate.values)
    inside = diagrams.apply(_is_defined, values)
    require(diagrams.value_at(inside, mdp.initial) == 1, "it has no value for the start")
    obeys = diagrams.mix(inside, diagrams.of_formula(mdp.obeys), diagrams.one)
    require(obeys == diagrams.one, "it has a value where the control knowledge is violated")
    policy = diagrams.of_given(certificate.policy)
    best = taken = diagrams.leaf(UNDEFINED)
    for place, gain in enumerate(_gains(diagrams, mdp, task.discount, values, inside)):
        best = diagrams.apply(max, best, gain)
        is_taken = diagrams.apply(_is_equal, policy, diagrams.leaf(Fraction(place)))
        taken = diagrams.mix(is_taken, gain, taken)
    require(diagrams.apply(_is_defined, taken) == inside, "its policy's action is not applicable")
    start = diagrams.value_at(values, mdp.initial)
    for_ever = task.discount / (1 - task.discount)
    least = min(diagrams.values(taken) - {UNDEFINED})
    lower = start + diagrams.value_at(taken, mdp.initial) + for_ever * least
    upper = start + diagrams.value_at(best, mdp.initial) + for_ever * max(diagrams.values(best))
    return lower, upper


def _gains(
    diagrams: Diagrams, mdp: StructuredMDP, discount: Fraction, values: int, inside: int
) -> list[int]:
    """Each action's Bellman residual. It is defined where V is and the action applies."""
    add = functools.partial(diagrams.apply, operator.add)
    scale = functools.partial(diagrams.apply, operator.mul)
    paid = [scale(diagrams.leaf(amount), diagrams.of_formula(test)) for amount, test in mdp.rewards]
    own = diagrams.apply(operator.neg, diagrams.mix(inside, values, diagrams.zero))
    before_acting = functools.reduce(add, paid, own)
    updates = {name: diagrams.of_formula(update) for name, update in mdp.updates.items()}
    gains = []
    for action in mdp.actions:
        effects = {name: diagrams.of_tree(tree) for name, tree in action.effects.items()}
        applies = diagrams.apply(min, inside, diagrams.of_formula(action.precondition))
        later = diagrams.expectation(values, {**updates, **effects})
        later = diagrams.mix(applies, later, diagrams.zero)
        require(UNDEFINED not in diagrams.values(later), "an action leads to where it has no value")
        terms = [scale(diagrams.leaf(discount), later), *map(diagrams.of_tree, action.rewards)]
        gain = functools.reduce(add, terms, before_acting)
        gains.append(diagrams.mix(applies, gain, diagrams.leaf(UNDEFINED)))
    return gains


def _is_defined(value: Value) -> Fraction:
    return Fraction(value != UNDEFINED)


def _is_equal(left: Value, right: Value) -> Fraction:
    return Fraction(left == right)
