"""What a certificate of decision diagrams proves, by one Bellman backup (MacQueen's bounds, 1966).

The certificate has a structured MDP, whose *e-states* are truth assignments to the propositions and
to variables that remember the history. z3 proves that MDP equivalent to the problem.

Let V be the certificate's values, on a set of e-states that has the start and that no action
leaves. With discount β, the backup T is monotone, and T(V + c) = TV + βc. Let d be the greatest
Bellman residual TV - V. Then each further backup adds at most βd, β²d, and so on, and so the
optimum is at most TV + βd / (1 - β). Likewise, with the policy's own backup and its least residual,
the policy earns at least that. All of it is computed in fractions.
"""

import functools
import operator
from fractions import Fraction

from nmrdp.model import StructuredMDP, Task
from nmrdp.model.certificate import DiagramCertificate

from ..meaning import give_up_if
from .context import Context
from .diagrams import UNDEFINED, Diagrams, is_equal
from .findings import input_errors_as_flaws, require
from .intervals import Interval
from .structured import StructuredEquivalence

MAX_VARIABLES = 300  # diagrams are walked by recursion


def diagram_bounds(context: Context, task: Task, certificate: DiagramCertificate) -> Interval:
    """Returns what the certificate's policy earns at least, and what any policy earns at most."""
    give_up_if(task.discount == 1 or task.horizon, "diagrams need a discount, and no horizon")
    give_up_if(len(certificate.order) > MAX_VARIABLES, "the diagrams have too many variables")
    mdp = certificate.mdp
    with input_errors_as_flaws("its MDP"):
        StructuredEquivalence(context, mdp).check_all()
    diagrams = Diagrams(certificate.order, context.deadline)
    values = diagrams.of_given(certificate.values)
    inside = diagrams.where_defined(values)
    require(diagrams.value_at(inside, mdp.initial) == 1, "it has no value for the start")
    obeys = diagrams.mix(inside, diagrams.of_formula(mdp.obeys), diagrams.one)
    require(obeys == diagrams.one, "it has a value where the control knowledge is violated")
    policy = diagrams.of_given(certificate.policy)
    # These become the residuals of the best action and of the policy's action, by e-state.
    best = taken = diagrams.leaf(UNDEFINED)
    for place, gain in enumerate(_gains(diagrams, mdp, task.discount, values, inside)):
        best = diagrams.apply(max, best, gain)
        is_taken = diagrams.apply(is_equal, policy, diagrams.leaf(Fraction(place)))
        taken = diagrams.mix(is_taken, gain, taken)
    require(diagrams.where_defined(taken) == inside, "its policy's action is not applicable")
    start = diagrams.value_at(values, mdp.initial)
    # This is β + β² + ..., the weight of all the backups after the first.
    for_ever = task.discount / (1 - task.discount)
    # UNDEFINED is minus infinity, so it must be kept out of a minimum, but never wins a maximum.
    least = min(diagrams.values(taken) - {UNDEFINED})
    lower = start + diagrams.value_at(taken, mdp.initial) + for_ever * least
    upper = start + diagrams.value_at(best, mdp.initial) + for_ever * max(diagrams.values(best))
    return lower, upper


def _gains(
    diagrams: Diagrams, mdp: StructuredMDP, discount: Fraction, values: int, inside: int
) -> list[int]:
    """Returns each action's Bellman residual. It is defined where V is and the action applies."""
    add = functools.partial(diagrams.apply, operator.add)
    scale = functools.partial(diagrams.apply, operator.mul)
    paid = [scale(diagrams.leaf(Fraction(n)), diagrams.of_formula(test)) for n, test in mdp.rewards]
    own = diagrams.apply(operator.neg, diagrams.mix(inside, values, diagrams.zero))
    before_acting = functools.reduce(add, paid, own)
    updates = {name: diagrams.of_formula(update) for name, update in mdp.updates.items()}
    gains = []
    for action in mdp.actions:
        effects = {name: diagrams.of_tree(tree) for name, tree in action.effects.items()}
        applies = diagrams.apply(min, inside, diagrams.of_formula(action.precondition))
        # A temporal variable's update is a chance too, of 0 or 1.
        later = diagrams.expectation(values, {**updates, **effects})
        later = diagrams.mix(applies, later, diagrams.zero)
        require(UNDEFINED not in diagrams.values(later), "an action leads to where it has no value")
        terms = [scale(diagrams.leaf(discount), later), *map(diagrams.of_tree, action.rewards)]
        gain = functools.reduce(add, terms, before_acting)
        gains.append(diagrams.mix(applies, gain, diagrams.leaf(UNDEFINED)))
    return gains
