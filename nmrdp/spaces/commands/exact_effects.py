"""What the effects of a command do in one state, in exact fractions.

An effect assigns a variable (`Assign`), pays into a reward account (`Pay`), is conditional (`When`)
or takes one of several branches at random (`Chance`). Effects that are listed together happen
together and independently, and all read the old state. So an outcome is a set of *changes*, each a
variable with its new value, and `apply_changes` makes the successor from them at the end.

Errors are raised as `InputError`s that name no state. `interpreter` adds the state and the line.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from nmrdp.model import InputError, LimitError
from nmrdp.model.commands import SUM_TOLERANCE, Assign, Chance, Effects, Pay, Variable, When
from nmrdp.model.expressions import spell_value
from nmrdp.model.numbers import exact_reward
from nmrdp.readers.arithmetic import Known, evaluate
from nmrdp.spaces.interpreters import Source, drawn

MAX_OUTCOMES = 1 << 20  # of one state; a few dozen independent coins would exhaust the memory

Values = tuple[int, ...]  # a valuation: the value of each variable, in order of declaration
Change = tuple[int, int]  # a variable's index, and its new value
Outcomes = dict[frozenset[Change], Fraction]  # the probability of each set of changes


def distribution(weights: Sequence[int | Fraction]) -> list[Fraction]:
    """Scales the weights to sum to exactly 1. Raises an `InputError` if one is negative, or if
    their sum was not close to 1 already."""
    total = Fraction(sum(weights))
    if min(weights, default=0) < 0:
        raise InputError(f"the probability {float(min(weights)):.12g} is negative")
    if abs(total - 1) > SUM_TOLERANCE:
        shown = float(min(total, Fraction(10**300)))  # a much larger fraction has no float
        raise InputError(f"the probabilities sum to {shown:.12g}, not 1")
    return [weight / total for weight in weights]


def is_counted(
    effect: Assign | Pay | When | Chance, account_weights: Mapping[str, Fraction]
) -> bool:
    """Returns False for an effect that only pays into accounts that the task does not count. Such
    an effect is not evaluated, nor is its condition, so an error in it does no harm."""
    if isinstance(effect, When):
        return any(
            not isinstance(each, Pay) or each.account in account_weights for each in effect.effects
        )
    return not isinstance(effect, Pay) or effect.account in account_weights


def apply_changes(values: Values, changes: Iterable[Change]) -> Values:
    """Returns the state after the changes."""
    after = list(values)
    # A Boolean variable may be assigned twice. Sorting puts true last, so that true wins.
    for index, value in sorted(changes):
        after[index] = value
    return tuple(after)


def too_many_outcomes() -> LimitError:
    """Returns the error for a state that exceeds MAX_OUTCOMES."""
    return LimitError(
        f"the actions of one state have more outcomes than the limit of {MAX_OUTCOMES:,}"
    )


class EffectEvaluator:
    """Evaluates effects. In each method, `known` maps the variables to their old values."""

    def __init__(
        self, variables: Sequence[Variable], account_weights: Mapping[str, Fraction]
    ) -> None:
        self._variables = variables
        self._index_of = {variable.name: index for index, variable in enumerate(variables)}
        self._account_weights = account_weights

    def expected_payment(self, effects: Effects, known: Known) -> Fraction:
        """Returns the expected sum of the payments, each times the weight of its account."""
        paid = Fraction()
        for effect in effects:
            if isinstance(effect, Pay) and effect.account in self._account_weights:
                weight = self._account_weights[effect.account]
                paid += exact_reward(weight * evaluate(effect.amount, known))
            elif isinstance(effect, When) and self._happens(effect, known):
                paid += self.expected_payment(effect.effects, known)
            elif isinstance(effect, Chance):
                for branch, probability in _possible_branches(effect, known):
                    paid += probability * self.expected_payment(branch, known)
        return paid

    def extend_outcomes(self, outcomes: Outcomes, effects: Effects, known: Known) -> Outcomes:
        """Returns the joint distribution of `outcomes` and of these further effects."""
        for effect in effects:
            if isinstance(effect, Assign):
                change = {self._change(effect, known)}
                outcomes = _merged((changes | change, p) for changes, p in outcomes.items())
            elif isinstance(effect, When) and self._happens(effect, known):
                outcomes = self.extend_outcomes(outcomes, effect.effects, known)
            elif isinstance(effect, Chance):
                outcomes = self._branch_out(outcomes, effect, known)
        return outcomes

    def _branch_out(self, outcomes: Outcomes, chance: Chance, known: Known) -> Outcomes:
        """Extends the outcomes by each branch, and mixes the results by their probabilities."""
        extended = [
            (self.extend_outcomes(outcomes, branch, known), probability)
            for branch, probability in _possible_branches(chance, known)
        ]
        return _merged(
            (changes, branch_probability * probability)
            for branch_outcomes, branch_probability in extended
            for changes, probability in branch_outcomes.items()
        )

    def sample_changes(self, effects: Effects, known: Known, source: Source) -> Iterator[Change]:
        """Yields the changes of one random outcome, with one draw for each `Chance` on its way."""
        for effect in effects:
            if isinstance(effect, Assign):
                yield self._change(effect, known)
            elif isinstance(effect, When) and self._happens(effect, known):
                yield from self.sample_changes(effect.effects, known, source)
            elif isinstance(effect, Chance):
                branch = drawn(_possible_branches(effect, known), source)
                yield from self.sample_changes(branch, known, source)

    def _happens(self, effect: When, known: Known) -> bool:
        return is_counted(effect, self._account_weights) and bool(evaluate(effect.condition, known))

    def _change(self, assign: Assign, known: Known) -> Change:
        """Raises an `InputError` unless the new value is an integer in the variable's range."""
        index = self._index_of[assign.variable]
        variable = self._variables[index]
        value = evaluate(assign.value, known)
        if value.denominator != 1 or not variable.low <= value <= variable.high:
            shown = spell_value(value) if abs(value) < 10**30 else "a huge number"
            raise InputError(
                f"{variable.name} would become {shown}, outside its range "
                f"[{variable.low}..{variable.high}]"
            )
        return index, int(value)


def _possible_branches(chance: Chance, known: Known) -> list[tuple[Effects, Fraction]]:
    """Returns the branches whose probability is positive, each with that probability."""
    probabilities = distribution([evaluate(weight, known) for weight, _ in chance.branches])
    weighted = zip(chance.branches, probabilities, strict=True)
    return [(branch, probability) for (_, branch), probability in weighted if probability]


def _merged(outcomes: Iterable[tuple[frozenset[Change], Fraction]]) -> Outcomes:
    """Adds up the probabilities of equal outcomes."""
    merged: Outcomes = {}
    for changes, probability in outcomes:
        if changes in merged:
            merged[changes] += probability
        else:
            merged[changes] = probability
    if len(merged) > MAX_OUTCOMES:
        raise too_many_outcomes()
    return merged
