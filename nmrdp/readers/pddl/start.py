"""Reads a PPDDL problem's `:init` as a distribution over start states.

`(:init (at home) (probabilistic 0.3 (rain)))` gives {at home, rain} with probability 0.3, and
{at home} with 0.7. The section is read as an effect on the state in which no fact is true.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from nmrdp.model import InputError
from nmrdp.model.commands import Assign, Chance, Effects
from nmrdp.model.expressions import ALWAYS
from nmrdp.readers.pddl.instances import Instantiator, number_of
from nmrdp.readers.pddl.syntax import Form
from nmrdp.readers.pddl.task import fluent_of

MAX_STARTS = 100_000  # each independent random fact doubles their number

Distribution = dict[frozenset[str], Fraction]  # the probability of each set of true facts


def start_distribution(init: Sequence[Form], instantiator: Instantiator) -> Distribution:
    """Returns the distribution that the items of `:init` describe."""
    effects: Effects = tuple(each for form in init for each in _effects(form, instantiator))
    return _after(effects, {frozenset(): Fraction(1)})


def _effects(form: Form, instantiator: Instantiator) -> Effects:
    if form.head != "=":
        return instantiator.effects(form, {})
    fluent, value = form.operands(2)
    fluent_of(fluent)
    if number_of(value):
        raise form.error(f"{fluent} must start at 0")
    return ()


def _after(effects: Effects, before: Distribution) -> Distribution:
    """Returns the distribution after the effects, which happen independently of each other."""
    added = {each.variable for each in effects if isinstance(each, Assign) and each.value is ALWAYS}
    distribution = _merged([(facts | added, probability) for facts, probability in before.items()])
    for effect in effects:
        if isinstance(effect, Chance):
            distribution = _after_chance(effect, distribution)
        elif not isinstance(effect, Assign):
            raise InputError(":init may hold only facts, and probabilities of facts")
    return distribution


def _after_chance(chance: Chance, before: Distribution) -> Distribution:
    total = sum(weight.value for weight, _ in chance.branches)  # it is only close to 1
    outcomes = []
    for weight, branch in chance.branches:
        for facts, probability in _after(branch, before).items():
            outcomes.append((facts, probability * weight.value / total))
    return _merged(outcomes)


def _merged(outcomes: Sequence[tuple[frozenset[str], Fraction]]) -> Distribution:
    """Adds up the probabilities of equal states."""
    if len(outcomes) > MAX_STARTS:
        raise InputError(f":init has more outcomes than the limit of {MAX_STARTS:,}")
    distribution = defaultdict[frozenset[str], Fraction](Fraction)
    for facts, probability in outcomes:
        distribution[facts] += probability
    return distribution
