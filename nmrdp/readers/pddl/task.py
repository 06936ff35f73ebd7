"""Reads the declarations of a PPDDL domain and problem: the planning task before grounding.

    (define (domain roads) (:types place) (:predicates (at ?p - place))
      (:action go :parameters (?to - place) :effect (probabilistic 0.9 (at ?to))))
    (define (problem trip) (:domain roads) (:objects home - place) (:goal (at home)))

The resulting `PlanningTask` has the objects of each type, the arity of each predicate, and the
action schemas. Conditions and effects stay as `Form`s, for `instances` to read.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from nmrdp.model import InputError, Location
from nmrdp.readers.pddl.syntax import Form, TypedName, typed_list

# The only numeric fluents that we read, with the reward for increasing each by 1.
FLUENTS = {"reward": 1, "total-cost": -1}
_UNSUPPORTED = {
    ":derived": "derived predicates",
    ":axiom": "axioms",
    ":durative-action": "durative actions",
    ":constraints": "trajectory constraints",
    ":observation": "observations",
}
_DOMAIN_SECTIONS = (":requirements", ":types", ":constants", ":predicates", ":functions", ":action")
_PROBLEM_SECTIONS = (
    ":domain", ":requirements", ":objects", ":init", ":goal", ":goal-reward", ":metric",
)  # fmt: skip
_UNREPEATABLE_SECTIONS = (":domain", ":goal", ":goal-reward", ":metric")
_METRICS = (
    ("maximize", "reward"),
    ("minimize", "total-cost"),
    ("maximize", "goal-achieved"),
    ("maximize", "goal-probability"),
)


class Schema(NamedTuple):
    """An action schema: an action with variables in place of objects."""

    form: Form
    name: str
    parameters: list[TypedName]
    precondition: Form
    effect: Form


class PlanningTask:
    """A domain and a problem together, with their declarations checked."""

    def __init__(self, domain: Form, problem: Form) -> None:
        of_domain = _sections(domain, _DOMAIN_SECTIONS)
        of_problem = _sections(problem, _PROBLEM_SECTIONS)
        _check_domain_name(domain, of_problem[":domain"])
        _check_numeric_parts(of_domain[":functions"], of_problem[":metric"])
        self.where = Location(problem.file)
        supertypes = _supertypes(of_domain[":types"])
        self.objects = _objects_by_type(
            supertypes, of_domain[":constants"] + of_problem[":objects"]
        )
        self.arities = _arities(of_domain[":predicates"])
        self.schemas = _schemas(of_domain[":action"])
        self.init = _contents(of_problem[":init"])
        self.goal = _only_operand(of_problem[":goal"])
        self.goal_reward = _only_operand(of_problem[":goal-reward"])


def definitions(forms: Sequence[Form], kind: str) -> list[Form]:
    """Returns the file's "domain" or its "problem", as a list of at most one form."""
    matching = []
    for form in forms:
        defined = form.items[1].head if len(form.items) > 1 else ""
        if form.head != "define" or defined not in ("domain", "problem"):
            raise form.expected("(define (domain ...) ...) or (define (problem ...) ...)")
        if defined == kind:
            matching.append(form)
    if len(matching) > 1:
        raise matching[1].error(f"a second {kind} is defined; keep one in a file")
    return matching


def _sections(definition: Form, allowed: Sequence[str]) -> dict[str, list[Form]]:
    """Returns the sections by their keyword. A keyword that is absent has an empty list."""
    sections = defaultdict[str, list[Form]](list)
    for form in definition.items[2:]:
        if form.head in _UNSUPPORTED:
            raise form.error(f"{_UNSUPPORTED[form.head]} ({form.head}) are not supported")
        if form.head not in allowed or not form.items:
            raise form.expected("one of " + " ".join(allowed))
        if sections[form.head] and form.head in _UNREPEATABLE_SECTIONS:
            raise form.error(f"{form.head} is given twice")
        sections[form.head].append(form)
    return sections


def _contents(sections: Sequence[Form]) -> list[Form]:
    return [item for section in sections for item in section.items[1:]]


def _only_operand(sections: Sequence[Form]) -> Form | None:
    """Returns the content of a section like `(:goal ...)`, or None if there is no such section."""
    return sections[0].operands(1)[0] if sections else None


def fluent_of(form: Form) -> str:
    """Returns the name of a numeric fluent, which must be one of `FLUENTS`."""
    if form.head not in FLUENTS or form.items[1:]:
        raise form.error(
            f"numeric fluents other than reward and total-cost are not supported: {str(form)[:60]}"
        )
    return form.head


def _check_domain_name(domain: Form, domain_sections: Sequence[Form]) -> None:
    name = domain.items[1].operands(1)[0].name()
    wanted = _only_operand(domain_sections)
    if wanted is not None and wanted.word != name:
        raise wanted.error(f"the problem is for the domain {wanted}, not {name}")


def _check_numeric_parts(functions: Sequence[Form], metrics: Sequence[Form]) -> None:
    for function in _contents(functions):
        if function.word not in ("-", "number"):
            fluent_of(function)
    for metric in metrics:
        direction, measure = metric.operands(2)
        if (direction.word, measure.head) not in _METRICS:
            raise metric.error(
                "metrics other than the greatest reward or the least total-cost are not supported"
            )


def _supertypes(sections: Sequence[Form]) -> dict[str, set[str]]:
    """Returns the direct supertypes of each type. Naming a supertype declares it."""
    supertypes: dict[str, set[str]] = {"object": set()}
    for section in sections:
        for subtype, parents in typed_list(section.items[1:]):
            supertypes.setdefault(subtype.name(), set()).update(parents)
            for parent in parents:
                supertypes.setdefault(parent, set())
    return supertypes


def _objects_by_type(
    supertypes: dict[str, set[str]], sections: Sequence[Form]
) -> dict[str, tuple[str, ...]]:
    """Returns the objects of each type, including those of its subtypes."""
    members: dict[str, dict[str, None]] = {name: {} for name in supertypes}  # ordered sets
    for section in sections:
        for member, declared_types in typed_list(section.items[1:]):
            types = [*declared_types, "object"]
            for type_name in types:  # the list grows to hold all the supertypes
                if type_name not in supertypes:
                    raise InputError(f"the type {type_name} is not declared", member.where)
                members[type_name][member.name()] = None
                types += supertypes[type_name].difference(types)
    return {type_name: tuple(objects) for type_name, objects in members.items()}


def _arities(sections: Sequence[Form]) -> dict[str, int]:
    arities: dict[str, int] = {}
    for predicate in _contents(sections):
        arity = len(list(typed_list(predicate.items[1:])))
        head = predicate.items[0] if predicate.items else predicate  # brackets may be left out
        if arities.setdefault(head.name(), arity) != arity:
            raise predicate.error(f"the predicate {predicate.head} is declared twice")
    return arities


def _schemas(sections: Sequence[Form]) -> list[Schema]:
    schemas = [_schema(section) for section in sections]
    names = set()
    for schema in schemas:
        if schema.name in names:
            raise schema.form.error(f"two actions are named {schema.name}")
        names.add(schema.name)
    return schemas


def _schema(form: Form) -> Schema:
    """Reads `(:action name :key value ...)`. A key that is left out has the empty list."""
    if len(form.items) % 2:
        raise form.expected(
            "a name, and then :parameters, :precondition and :effect, each with its value"
        )
    values: dict[str, Form] = {}
    for key, value in zip(form.items[2::2], form.items[3::2], strict=True):
        if key.word not in (":parameters", ":precondition", ":effect") or key.word in values:
            raise key.expected("one each of :parameters, :precondition and :effect")
        values[key.word] = value
    empty = form._replace(items=())
    parameters = values.get(":parameters", empty)
    if parameters.word:
        raise parameters.expected("a list of parameters")
    return Schema(
        form=form,
        name=form.items[1].name(),
        parameters=list(typed_list(parameters.items)),
        precondition=values.get(":precondition", empty),
        effect=values.get(":effect", empty),
    )
