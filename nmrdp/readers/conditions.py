"""What a formula's atoms mean in a model: labels, Boolean variables, and conditions in braces."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from nmrdp.model import CommandDynamics, InputError, Location, Problem
from nmrdp.model.expressions import NEVER, Expression, constant
from nmrdp.readers.names import nearest_name
from nmrdp.readers.tokens import is_plain_name


def declared_in(problem: Problem | None, *others: str) -> Callable[[str], bool]:
    """Whether a formula about the problem could mean a proposition by this name."""
    names = {*others, *(problem.propositions if problem else ())}
    if problem is None or not isinstance(dynamics := problem.dynamics, CommandDynamics):
        return names.__contains__
    vocabulary = dynamics.vocabulary
    names.update(
        vocabulary.labels, vocabulary.definitions, (each.name for each in dynamics.variables)
    )
    return lambda name: name in names or bool(_as_fact(name, vocabulary.arities))


def _as_fact(name: str, arities: Mapping[str, int]) -> str:
    """Plan4Past writes the fact (on a b) as on_a_b."""
    parts = name.lower().split("_")
    for cut in range(len(parts), 0, -1):
        if arities.get(predicate := "_".join(parts[:cut])) == len(parts) - cut:
            return " ".join([predicate, *parts[cut:]])
    return ""


def with_conditions(problem: Problem) -> Problem:
    """The problem, with a condition for each of its propositions."""
    dynamics = problem.dynamics
    names = [name for name in problem.propositions if name not in problem.conditions]
    if not isinstance(dynamics, CommandDynamics) or not names:
        return problem
    known = {
        **dynamics.vocabulary.definitions,
        **{each.name: each.expression for each in dynamics.variables},
    }
    places = {name: each.where for each in problem.monitored for name in each.mentions()}
    found = {}
    for name in names:
        try:
            found[name] = (
                _in_braces(name[1:-1], dynamics, known)
                if name[0] == "{"
                else _named(name, dynamics, known)
            )
        except InputError as error:
            raise InputError(
                f"in {name[:80]}: {error.cause}" if name[0] == "{" else error.cause,
                places.get(name),
            ) from None
    return replace(problem, conditions={**problem.conditions, **found})


def _named(name: str, dynamics: CommandDynamics, known: dict[str, Expression]) -> Expression:
    labels = dynamics.vocabulary.labels
    own = known.get(name)
    if name in labels:
        if own is not None and own.kind == "bool" and own is not labels[name]:
            raise InputError(
                f'{name} is a label and has another meaning too; write {{"{name}"}} or {{{name}}}'
            )
        return labels[name]
    if name.lower() in dynamics.vocabulary.arities:
        return _in_braces(name, dynamics, known)
    if own is None and (fact := _as_fact(name, dynamics.vocabulary.arities)):
        return _in_braces(fact, dynamics, known)
    if own is None and not is_plain_name(name):  # a quoted fact
        return _in_braces(name, dynamics, known)
    if own is None:
        truths = [*labels, *(each for each, meaning in known.items() if meaning.kind == "bool")]
        raise InputError(
            f"the model has no label or Boolean variable {name}{nearest_name(name, truths)}"
        )
    if own.kind != "bool":
        raise InputError(f"{name} is a number; write a condition in braces, such as {{{name} > 0}}")
    return own


def _in_braces(text: str, dynamics: CommandDynamics, known: dict[str, Expression]) -> Expression:
    vocabulary = dynamics.vocabulary
    if vocabulary.objects:
        from nmrdp.readers.pddl.instances import Instantiator
        from nmrdp.readers.pddl.syntax import parse_forms

        forms = parse_forms(text if text.lstrip().startswith("(") else f"({text})", "")
        if len(forms) != 1 or not forms[0].items:
            raise InputError("expected one condition", Location(""))
        return Instantiator(
            vocabulary.objects, vocabulary.arities, lambda name: known.get(name, NEVER)
        ).condition(forms[0], {})
    from nmrdp.readers.prism.scope import Scope
    from nmrdp.readers.prism.syntax import Parser, Tree, tokenize

    values = {each.name: each.value_names for each in dynamics.variables if each.value_names}
    scope = Scope({})
    parser = Parser(tokenize(text), "")
    scope.known |= {**vocabulary.labels, **known}
    scope.known |= {f'"{name}"': test for name, test in vocabulary.labels.items()}

    def with_numbers(tree: Tree) -> Tree:
        """In `floor = f2`, a value's name stands for its place."""
        if (
            tree.op not in ("=", "!=")
            or tree.args[0].args
            or (variable := tree.args[0].word.text) not in values
        ):
            return tree._replace(args=tuple(map(with_numbers, tree.args)))
        word = tree.args[1].word
        if tree.args[1].args or word.text not in values[variable]:
            raise InputError(f"the values of {variable} are {', '.join(values[variable])}")
        scope.known[f"{variable}={word.text}"] = constant(values[variable].index(word.text))
        return tree._replace(
            args=(tree.args[0], Tree("name", (), word._replace(text=f"{variable}={word.text}")))
        )

    tree = parser.expression()
    if parser.peek():
        raise parser.expected("an operator")
    return scope.typed(with_numbers(tree), "", "bool", "a condition")
