"""Gives the atoms of temporal formulae their meaning in a model of guarded commands.

Such a model has variables rather than propositions, so each atom of a reward or goal must stand for
a condition on the variables. An atom may be:

    done         a label, a Boolean variable or a Boolean definition of the model
    {x > 3}      a condition in PRISM's syntax
    {on a b}     in a PPDDL model, a condition in PPDDL's syntax
    on_a_b       the same fact, as the tool Plan4Past writes it

`with_conditions` records those conditions in `Problem.conditions`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from nmrdp.model import CommandDynamics, InputError, Location, Problem
from nmrdp.model.commands import Vocabulary
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.readers.names import nearest_name
from nmrdp.readers.tokens import is_plain_name

_Meanings = dict[str, Expression]  # of the model's variables and definitions, by name


def declared_in(problem: Problem | None, *others: str) -> Callable[[str], bool]:
    """Returns a test of whether a name is among `others` or means something in the problem."""
    names = set(others)
    if problem is None:
        return names.__contains__
    names.update(problem.propositions)
    if not isinstance(problem.dynamics, CommandDynamics):
        return names.__contains__
    vocabulary = problem.dynamics.vocabulary
    names.update(vocabulary.labels, vocabulary.definitions)
    names.update(variable.name for variable in problem.dynamics.variables)
    return lambda name: name in names or bool(_as_fact(name, vocabulary.arities))


def _as_fact(name: str, arities: Mapping[str, int]) -> str:
    """Returns "on a b" for "on_a_b" if `on` takes two arguments, and "" if no predicate fits."""
    parts = name.lower().split("_")
    for cut in range(len(parts), 0, -1):  # a predicate's own name may have underscores
        predicate = "_".join(parts[:cut])
        arguments = parts[cut:]
        if arities.get(predicate) == len(arguments):
            return " ".join([predicate, *arguments])
    return ""


def with_conditions(problem: Problem) -> Problem:
    """Returns the problem with a condition for each proposition, if its dynamics are commands."""
    dynamics = problem.dynamics
    names = [name for name in problem.propositions if name not in problem.conditions]
    if not isinstance(dynamics, CommandDynamics) or not names:
        return problem
    meanings = dict(dynamics.vocabulary.definitions)
    meanings |= {variable.name: variable.expression for variable in dynamics.variables}
    places = {name: each.where for each in problem.monitored for name in each.mentions()}
    conditions = dict(problem.conditions)
    for name in names:
        is_braced = name.startswith("{")
        try:
            if is_braced:
                conditions[name] = _parse(name[1:-1], dynamics, meanings)
            else:
                conditions[name] = _look_up(name, dynamics, meanings)
        except InputError as error:
            cause = f"in {name[:80]}: {error.cause}" if is_braced else error.cause
            raise InputError(cause, places.get(name)) from None
    return replace(problem, conditions=conditions)


def _look_up(name: str, dynamics: CommandDynamics, meanings: _Meanings) -> Expression:
    """Returns the condition that an atom without braces stands for."""
    labels = dynamics.vocabulary.labels
    meaning = meanings.get(name)
    if name in labels:
        if meaning is not None and meaning.kind == "bool" and meaning is not labels[name]:
            raise InputError(
                f'{name} is a label and has another meaning too; write {{"{name}"}} or {{{name}}}'
            )
        return labels[name]
    if name.lower() in dynamics.vocabulary.arities:  # a predicate without arguments
        return _parse(name, dynamics, meanings)
    if meaning is not None:
        if meaning.kind != "bool":
            raise InputError(
                f"{name} is a number; write a condition in braces, such as {{{name} > 0}}"
            )
        return meaning
    if fact := _as_fact(name, dynamics.vocabulary.arities):
        return _parse(fact, dynamics, meanings)
    if not is_plain_name(name):  # it was written in quotes, like "on a b"
        return _parse(name, dynamics, meanings)
    booleans = [other for other in meanings if meanings[other].kind == "bool"]
    hint = nearest_name(name, [*labels, *booleans])
    raise InputError(f"the model has no label or Boolean variable {name}{hint}")


def _parse(text: str, dynamics: CommandDynamics, meanings: _Meanings) -> Expression:
    """Parses a condition in the model's language. Each parser is imported only if it is needed."""
    if dynamics.vocabulary.objects:  # only PPDDL has objects
        return _parse_pddl(text, dynamics.vocabulary, meanings)
    from nmrdp.readers.prism.conditions import parse_condition

    return parse_condition(text, dynamics, meanings)


def _parse_pddl(text: str, vocabulary: Vocabulary, meanings: _Meanings) -> Expression:
    from nmrdp.readers.pddl.instances import Instantiator
    from nmrdp.readers.pddl.syntax import parse_forms

    forms = parse_forms(text if text.lstrip().startswith("(") else f"({text})", "")
    if len(forms) != 1 or not forms[0].items:
        raise InputError("expected one condition", Location(""))
    # Grounding dropped the facts that can never be true.
    instantiator = Instantiator(
        vocabulary.objects, vocabulary.arities, lambda fact: meanings.get(fact, NEVER)
    )
    return instantiator.condition(forms[0], {})
