"""Conditions and effects with objects in place of their variables, and quantifiers written out."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

from nmrdp.model import exact
from nmrdp.model.commands import SUM_TOLERANCE, Assign, Chance, Effects, Pay, When
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant
from nmrdp.readers.arithmetic import make
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.pddl.syntax import Form, typed_list
from nmrdp.readers.pddl.task import FLUENTS, fluent_of

MAX_GROUNDING_STEPS = 20_000_000
ACCOUNT = "reward"

Binding = Mapping[str, str]


def number_of(form: Form) -> Fraction:
    if not form.word:
        raise form.error(
            f"numeric fluents are not supported: expected a number, found {str(form)[:60]}"
        )
    with located(form.where):
        return exact(form.word)


class Instantiator:
    """A fact is named as it is written, without brackets. `truth` gives its variable, or its value
    if that never changes."""

    def __init__(
        self,
        objects: Mapping[str, tuple[str, ...]],
        arities: Mapping[str, int],
        truth: Callable[[str], Expression],
    ) -> None:
        self._objects = objects
        self._arities = arities
        self.truth = truth
        self._known = frozenset(objects["object"])
        self._steps = 0

    def count_step(self, form: Form) -> None:
        self._steps += 1
        if self._steps > MAX_GROUNDING_STEPS:
            raise form.error(
                f"grounding takes more steps than the limit of {MAX_GROUNDING_STEPS:,}"
            )

    def members(self, variable: Form, types: Sequence[str]) -> Sequence[str]:
        if not variable.word.startswith("?"):
            raise variable.expected("a variable")
        for kind in (each for each in types if each not in self._objects):
            raise variable.error(f"the type {kind} is not declared")
        return (
            self._objects[types[0]]
            if len(types) == 1
            else list(dict.fromkeys(o for kind in types for o in self._objects[kind]))
        )

    def _bindings(self, variables: Form, binding: Binding) -> Iterator[Binding]:
        if variables.word:
            raise variables.expected("a list of variables")
        ranges = {
            variable.word: self.members(variable, types)
            for variable, types in typed_list(variables.items)
        }
        return (
            {**binding, **dict(zip(ranges, own, strict=True))}
            for own in itertools.product(*ranges.values())
        )

    def term(self, form: Form, binding: Binding) -> str:
        if form.word in binding:
            return binding[form.word]
        if not form.word:
            raise form.error(
                f"numeric fluents are not supported: expected an object, found {str(form)[:60]}"
            )
        if form.word not in self._known:
            raise form.error(
                f"{form.word} is not declared{nearest_name(form.word, [*binding, *self._known])}"
            )
        return form.word

    def fact(self, form: Form, binding: Binding) -> str:
        if form.head not in self._arities:
            if form.head in ("<", "<=", ">", ">=", "assign", "scale-up", "scale-down"):
                raise form.error(f"numeric fluents ({form.head}) are not supported")
            if form.head == "oneof":
                raise form.error("effects without probabilities (oneof) are not supported")
            raise form.error(
                f"the predicate {form.head or str(form)[:40]} is not "
                f"declared{nearest_name(form.head, self._arities)}"
            )
        if len(form.items[1:]) != self._arities[form.head]:
            raise form.error(
                f"{form.head} takes {self._arities[form.head]} arguments, found {str(form)[:60]}"
            )
        return " ".join([form.head, *[self.term(each, binding) for each in form.items[1:]]])

    def condition(self, form: Form, binding: Binding) -> Expression:
        self.count_step(form)
        head = form.head
        if not (form.word or form.items):
            return ALWAYS
        if head in ("and", "or") and form.items:
            return make(head, *[self.condition(each, binding) for each in form.items[1:]])
        if head in ("not", "imply"):
            parts = [
                self.condition(each, binding) for each in form.operands(1 if head == "not" else 2)
            ]
            return make("not" if head == "not" else "=>", *parts)
        if head in ("forall", "exists"):
            variables, body = form.operands(2)
            return make(
                "and" if head == "forall" else "or",
                *[self.condition(body, each) for each in self._bindings(variables, binding)],
            )
        if head == "=":
            left, right = (self.term(each, binding) for each in form.operands(2))
            return ALWAYS if left == right else NEVER
        return self.truth(self.fact(form, binding))

    def effects(self, form: Form, binding: Binding) -> Effects:
        self.count_step(form)
        head = form.head
        if not form.word and (head == "and" or not form.items):
            return tuple(
                effect for each in form.items[1:] for effect in self.effects(each, binding)
            )
        if head == "forall":
            variables, body = form.operands(2)
            return tuple(
                effect
                for each in self._bindings(variables, binding)
                for effect in self.effects(body, each)
            )
        if head == "when":
            test = self.condition(form.operands(2)[0], binding)
            inner = () if test is NEVER else self.effects(form.items[2], binding)
            return inner if test is ALWAYS or not inner else (When(test, inner),)
        if head == "probabilistic":
            return self._chance(form, binding)
        if head in ("increase", "decrease"):
            fluent, amount = form.operands(2)
            return (
                Pay(
                    ACCOUNT,
                    constant(
                        FLUENTS[fluent_of(fluent)]
                        * (1 if head == "increase" else -1)
                        * number_of(amount)
                    ),
                ),
            )
        name = self.fact(form.operands(1)[0] if head == "not" else form, binding)
        return (
            (Assign(name, NEVER if head == "not" else ALWAYS),)
            if self.truth(name).op == "variable"
            else ()
        )

    def _chance(self, form: Form, binding: Binding) -> Effects:
        if len(form.items) % 2 == 0:
            raise form.expected("a probability before each effect")
        weights = list(map(number_of, form.items[1::2]))
        rest = 1 - sum(weights, Fraction())
        if min(weights, default=0) < 0 or rest < -SUM_TOLERANCE:
            raise form.error(
                f"the probabilities {' '.join(map(str, form.items[1::2]))[:80]} are not a "
                "distribution"
            )
        branches = [
            (constant(p), self.effects(each, binding))
            for p, each in zip(weights, form.items[2::2], strict=True)
            if p
        ]
        if not any(effects for _, effects in branches):
            return ()
        return (Chance((*branches, *[(constant(rest), ())] * (rest > 0))),)
