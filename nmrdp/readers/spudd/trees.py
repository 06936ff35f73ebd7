"""Turns a SPUDD file whose variables all have two values into action trees.

Each variable becomes a proposition. `(wet true false)` keeps its name. `(place office shop)` is not
Boolean, so it becomes `place_office`, which is true at the first value.

A diagram becomes a tree of the same shape. In an effect, a leaf is the probability that the
proposition is true next.
"""

import functools
import operator
from collections.abc import Callable
from fractions import Fraction

from nmrdp.model import Action, Branch, FactoredDynamics, Problem, Tree
from nmrdp.readers.spudd.syntax import Decision, Diagram, Leaf, SpuddFile, index_of_true


def proposition_names(spudd: SpuddFile) -> dict[str, str]:
    """Returns the proposition of each variable. The caller must check that they are distinct."""
    return {
        name: f"{name}_{values[0]}" if index_of_true(values) is None else name
        for name, values in spudd.variables.items()
    }


def as_trees(spudd: SpuddFile, start: dict[str, Leaf]) -> Problem:
    """Returns the problem. Each distribution in `start` must be certain of one value."""
    names = proposition_names(spudd)
    true_index = {name: index_of_true(values) or 0 for name, values in spudd.variables.items()}

    def as_tree(diagram: Diagram, convert_leaf: Callable[[Leaf], Fraction]) -> Tree:
        if not isinstance(diagram, Decision):
            return convert_leaf(diagram)
        index = true_index[diagram.variable]
        if_true = as_tree(diagram.children[index], convert_leaf)
        if_false = as_tree(diagram.children[1 - index], convert_leaf)
        return Branch(names[diagram.variable], if_true, if_false)

    actions = []
    for action in spudd.actions:
        effects = {}
        for variable, diagram in action.effects.items():
            convert_leaf = functools.partial(_probability_of, true_index[variable])
            effects[names[variable]] = as_tree(diagram, convert_leaf)
        terms = [as_tree(term, operator.itemgetter(0)) for term in spudd.reward + action.rewards]
        rewards = tuple(term for term in terms if term != 0)
        actions.append(Action(action.name, effects, rewards=rewards))
    return Problem(
        FactoredDynamics(tuple(actions)),
        assignments={names[name]: start[name][true_index[name]] == 1 for name in start},
        propositions=tuple(names.values()),
        discount=spudd.discount,
        horizon=spudd.horizon,
    )


def _probability_of(index: int, pair: Leaf) -> Fraction:
    """Returns one of two probabilities. In the rounded pair (1.0, 1e-12), the first is below 1."""
    return pair[index] if pair[index] < 1 else 1 - pair[1 - index]
