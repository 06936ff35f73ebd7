"""Instantiates PPDDL's conditions and effects: puts objects in place of their variables.

With the objects a and b, and ?x bound to a, the condition `(forall (?y) (not (on ?y ?x)))` becomes
the expression `!(on a a) & !(on b a)`. Quantifiers are written out over the finitely many objects.
Effects become the `Effects` of `nmrdp.model.commands` in the same way.

A *fact* is a ground atom. Its name is as it is written, without the brackets: "on b a".
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

from nmrdp.model import InputError, exact
from nmrdp.model.commands import SUM_TOLERANCE, Assign, Chance, Effects, Pay, When
from nmrdp.model.expressions import ALWAYS, NEVER, Expression, constant
from nmrdp.readers.arithmetic import make
from nmrdp.readers.checks import located
from nmrdp.readers.names import nearest_name
from nmrdp.readers.pddl.syntax import Form, typed_list
from nmrdp.readers.pddl.task import FLUENTS, fluent_of

MAX_GROUNDING_STEPS = 20_000_000  # nested quantifiers and many parameters take exponential time
ACCOUNT = "reward"  # the one total that `increase` and `decrease` pay into

Binding = Mapping[str, str]  # the object that each variable stands for

_NUMERIC_OPERATORS = ("<", "<=", ">", ">=", "assign", "scale-up", "scale-down")


def number_of(form: Form) -> Fraction:
    """Returns the exact value of a number such as `0.25` or `1/3`."""
    if not form.word:
        raise form.error(
            f"numeric fluents are not supported: expected a number, found {str(form)[:60]}"
        )
    with located(form.where):
        return exact(form.word)


class Instantiator:
    """Instantiates forms over the `objects` of each type, for predicates of these `arities`.

    `truth` maps a fact to its Boolean variable, or to a constant if the fact never changes. A
    caller may replace it on learning more.
    """

    def __init__(
        self,
        objects: Mapping[str, tuple[str, ...]],
        arities: Mapping[str, int],
        truth: Callable[[str], Expression],
    ) -> None:
        self._objects = objects
        self._arities = arities
        self.truth = truth
        self._all_objects = frozenset(objects["object"])
        self._steps = 0

    def count_step(self, form: Form) -> None:
        """Counts one step of work, and raises an error at the form if that passes the limit."""
        self._steps += 1
        if self._steps > MAX_GROUNDING_STEPS:
            raise form.error(
                f"grounding takes more steps than the limit of {MAX_GROUNDING_STEPS:,}"
            )

    def candidates(self, variable: Form, types: Sequence[str]) -> Sequence[str]:
        """Returns the objects that a variable of any of these types may stand for."""
        if not variable.word.startswith("?"):
            raise variable.expected("a variable")
        for type_name in types:
            if type_name not in self._objects:
                raise variable.error(f"the type {type_name} is not declared")
        if len(types) == 1:
            return self._objects[types[0]]
        return list(dict.fromkeys(each for name in types for each in self._objects[name]))

    def _bindings(self, variables: Form, outer: Binding) -> Iterator[Binding]:
        """Yields each extension of `outer` to a quantifier's variables, which hide outer ones."""
        if variables.word:
            raise variables.expected("a list of variables")
        candidates = {
            variable.word: self.candidates(variable, types)
            for variable, types in typed_list(variables.items)
        }
        for objects in itertools.product(*candidates.values()):
            yield {**outer, **dict(zip(candidates, objects, strict=True))}

    def _object(self, form: Form, binding: Binding) -> str:
        if form.word in binding:
            return binding[form.word]
        if not form.word:
            raise form.error(
                f"numeric fluents are not supported: expected an object, found {str(form)[:60]}"
            )
        if form.word not in self._all_objects:
            hint = nearest_name(form.word, [*binding, *self._all_objects])
            raise form.error(f"{form.word} is not declared{hint}")
        return form.word

    def fact(self, form: Form, binding: Binding) -> str:
        """Returns the name of the fact that an atom stands for."""
        predicate = form.head
        if predicate not in self._arities:
            raise self._not_a_predicate(form)
        arguments = form.items[1:]
        arity = self._arities[predicate]
        if len(arguments) != arity:
            raise form.error(f"{predicate} takes {arity} arguments, found {str(form)[:60]}")
        return " ".join([predicate, *[self._object(each, binding) for each in arguments]])

    def _not_a_predicate(self, form: Form) -> InputError:
        if form.head in _NUMERIC_OPERATORS:
            return form.error(f"numeric fluents ({form.head}) are not supported")
        if form.head == "oneof":
            return form.error("effects without probabilities (oneof) are not supported")
        hint = nearest_name(form.head, self._arities)
        return form.error(f"the predicate {form.head or str(form)[:40]} is not declared{hint}")

    def condition(self, form: Form, binding: Binding) -> Expression:
        """Returns a precondition or goal as an expression over facts. The empty list is true."""
        self.count_step(form)
        head = form.head
        if not (form.word or form.items):
            return ALWAYS
        if head in ("and", "or") and form.items:
            return make(head, *[self.condition(each, binding) for each in form.items[1:]])
        if head == "not":
            [negated] = form.operands(1)
            return make("not", self.condition(negated, binding))
        if head == "imply":
            return make("=>", *[self.condition(each, binding) for each in form.operands(2)])
        if head in ("forall", "exists"):
            variables, body = form.operands(2)
            cases = [self.condition(body, each) for each in self._bindings(variables, binding)]
            return make("and" if head == "forall" else "or", *cases)
        if head == "=":
            left, right = (self._object(each, binding) for each in form.operands(2))
            return ALWAYS if left == right else NEVER
        return self.truth(self.fact(form, binding))

    def effects(self, form: Form, binding: Binding) -> Effects:
        """Returns the effects of a form, without those that can change nothing."""
        self.count_step(form)
        head = form.head
        if not form.word and (head == "and" or not form.items):
            parts = [self.effects(each, binding) for each in form.items[1:]]
            return tuple(itertools.chain.from_iterable(parts))
        if head == "forall":
            variables, body = form.operands(2)
            parts = [self.effects(body, each) for each in self._bindings(variables, binding)]
            return tuple(itertools.chain.from_iterable(parts))
        if head == "when":
            return self._conditional_effect(form, binding)
        if head == "probabilistic":
            return self._probabilistic_effect(form, binding)
        if head in ("increase", "decrease"):
            return (_payment(form),)
        return self._add_or_delete(form, binding)

    def _add_or_delete(self, form: Form, binding: Binding) -> Effects:
        is_delete = form.head == "not"
        fact = self.fact(form.operands(1)[0] if is_delete else form, binding)
        if self.truth(fact).op != "variable":
            return ()
        return (Assign(fact, NEVER if is_delete else ALWAYS),)

    def _conditional_effect(self, form: Form, binding: Binding) -> Effects:
        test, body = form.operands(2)
        condition = self.condition(test, binding)
        if condition is NEVER:
            return ()
        effects = self.effects(body, binding)
        return effects if condition is ALWAYS or not effects else (When(condition, effects),)

    def _probabilistic_effect(self, form: Form, binding: Binding) -> Effects:
        """Reads `(probabilistic p effect ...)`. With the remaining probability nothing happens."""
        if len(form.items) % 2 == 0:
            raise form.expected("a probability before each effect")
        numbers = form.items[1::2]
        outcomes = form.items[2::2]
        probabilities = [number_of(number) for number in numbers]
        remainder = 1 - sum(probabilities, Fraction())
        if min(probabilities, default=0) < 0 or remainder < -SUM_TOLERANCE:
            written = " ".join(map(str, numbers))
            raise form.error(f"the probabilities {written[:80]} are not a distribution")
        branches = [
            (constant(probability), self.effects(outcome, binding))
            for probability, outcome in zip(probabilities, outcomes, strict=True)
            if probability
        ]
        if not any(effects for _, effects in branches):
            return ()
        if remainder > 0:
            branches.append((constant(remainder), ()))
        return (Chance(tuple(branches)),)


def _payment(form: Form) -> Pay:
    """Reads an effect like `(decrease (reward) 2)`."""
    fluent, amount = form.operands(2)
    reward = FLUENTS[fluent_of(fluent)] * number_of(amount)
    return Pay(ACCOUNT, constant(reward if form.head == "increase" else -reward))
