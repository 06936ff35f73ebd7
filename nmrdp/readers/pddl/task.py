"""A domain and a problem, with their declarations checked."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from nmrdp.model import InputError, Location
from nmrdp.readers.pddl.syntax import Form, typed_list

FLUENTS = {"reward": 1, "total-cost": -1}  # what each one's increase pays
_UNSUPPORTED = {
    ":derived": "derived predicates",
    ":axiom": "axioms",
    ":durative-action": "durative actions",
    ":constraints": "trajectory constraints",
    ":observation": "observations",
}
_DOMAIN_PARTS = (":requirements", ":types", ":constants", ":predicates", ":functions", ":action")
_PROBLEM_PARTS = (
    ":domain",
    ":requirements",
    ":objects",
    ":init",
    ":goal",
    ":goal-reward",
    ":metric",
)


class Schema(NamedTuple):
    form: Form
    name: str
    parameters: list[tuple[Form, tuple[str, ...]]]
    precondition: Form
    effect: Form


def definitions(forms: Sequence[Form], kind: str) -> list[Form]:
    for form in forms:
        if (
            form.head != "define"
            or len(form.items) < 2
            or form.items[1].head not in ("domain", "problem")
        ):
            raise form.expected("(define (domain ...) ...) or (define (problem ...) ...)")
    found = [form for form in forms if form.items[1].head == kind]
    if found[1:]:
        raise found[1].error(f"a second {kind} is defined; keep one in a file")
    return found


def _parts(definition: Form, allowed: Sequence[str]) -> dict[str, list[Form]]:
    parts = defaultdict[str, list[Form]](list)
    for form in definition.items[2:]:
        if form.head in _UNSUPPORTED:
            raise form.error(f"{_UNSUPPORTED[form.head]} ({form.head}) are not supported")
        if form.head not in allowed or not form.items:
            raise form.expected("one of " + " ".join(allowed))
        if parts[form.head] and form.head in (":domain", ":goal", ":goal-reward", ":metric"):
            raise form.error(f"{form.head} is given twice")
        parts[form.head].append(form)
    return parts


def _contents(forms: Sequence[Form]) -> list[Form]:
    return [item for form in forms for item in form.items[1:]]


def fluent_of(form: Form) -> str:
    if form.head not in FLUENTS or form.items[1:]:
        raise form.error(
            f"numeric fluents other than reward and total-cost are not supported: {str(form)[:60]}"
        )
    return form.head


class PlanningTask:
    def __init__(self, domain: Form, problem: Form) -> None:
        general = _parts(domain, _DOMAIN_PARTS)
        own = _parts(problem, _PROBLEM_PARTS)
        name = domain.items[1].operands(1)[0].name()
        for wanted in (form.operands(1)[0] for form in own[":domain"]):
            if wanted.word != name:
                raise wanted.error(f"the problem is for the domain {wanted}, not {name}")
        for function in (
            form for form in _contents(general[":functions"]) if form.word not in ("-", "number")
        ):
            fluent_of(function)
        for metric in own[":metric"]:
            way, measure = metric.operands(2)
            if (way.word, measure.head) not in (
                ("maximize", "reward"),
                ("minimize", "total-cost"),
                ("maximize", "goal-achieved"),
                ("maximize", "goal-probability"),
            ):
                raise metric.error(
                    "metrics other than the greatest reward or the least total-cost are not "
                    "supported"
                )
        self.where = Location(problem.file)
        self.objects = self._objects(general[":types"], general[":constants"] + own[":objects"])
        self.arities: dict[str, int] = {}
        for form in _contents(general[":predicates"]):
            arity = len(list(typed_list(form.items[1:])))
            if self.arities.setdefault((form.items or [form])[0].name(), arity) != arity:
                raise form.error(f"the predicate {form.head} is declared twice")
        self.schemas = list(map(_schema, general[":action"]))
        for later, schema in enumerate(self.schemas):
            if any(other.name == schema.name for other in self.schemas[:later]):
                raise schema.form.error(f"two actions are named {schema.name}")
        self.init = _contents(own[":init"])
        self.goal, self.goal_reward = (
            next((form.operands(1)[0] for form in own[part]), None)
            for part in (":goal", ":goal-reward")
        )

    @staticmethod
    def _objects(types: Sequence[Form], declared: Sequence[Form]) -> dict[str, tuple[str, ...]]:
        """By type, with those of its subtypes."""
        parents: dict[str, set[str]] = {"object": set()}
        for kind, above in (each for form in types for each in typed_list(form.items[1:])):
            parents.setdefault(kind.name(), set()).update(above)
            parents.update({each: set() for each in above if each not in parents})
        members: dict[str, dict[str, None]] = {kind: {} for kind in parents}
        for name, own in (each for form in declared for each in typed_list(form.items[1:])):
            kinds = [*own, "object"]
            for each in kinds:
                if each not in parents:
                    raise InputError(f"the type {each} is not declared", name.where)
                members[each][name.name()] = None
                kinds += parents[each].difference(kinds)
        return {kind: tuple(own) for kind, own in members.items()}


def _schema(form: Form) -> Schema:
    if len(form.items) % 2:
        raise form.expected(
            "a name, and then :parameters, :precondition and :effect, each with its value"
        )
    parts = dict.fromkeys((":parameters", ":precondition", ":effect"), form._replace(items=()))
    for at in range(2, len(form.items), 2):
        key = form.items[at]
        if key.word not in parts or any(key.word == each.word for each in form.items[2:at:2]):
            raise key.expected("one each of :parameters, :precondition and :effect")
        parts[key.word] = form.items[at + 1]
    if parts[":parameters"].word:
        raise parts[":parameters"].expected("a list of parameters")
    return Schema(
        form,
        form.items[1].name(),
        list(typed_list(parts[":parameters"].items)),
        parts[":precondition"],
        parts[":effect"],
    )
