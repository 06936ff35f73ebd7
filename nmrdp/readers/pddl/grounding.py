"""Grounds the actions that can be reached if no fact is ever lost, and keeps the facts that
change."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from nmrdp.model import InputError, Problem, Reward, atom, pdi, prv
from nmrdp.model.commands import (
    Assign,
    Chance,
    Command,
    CommandDynamics,
    Effects,
    Move,
    Variable,
    Vocabulary,
    every_effect,
)
from nmrdp.model.expressions import ALWAYS, NEVER, Expression
from nmrdp.readers.checks import located
from nmrdp.readers.pddl.instances import ACCOUNT, Binding, Instantiator, number_of
from nmrdp.readers.pddl.syntax import Form
from nmrdp.readers.pddl.task import PlanningTask, Schema, fluent_of
from nmrdp.readers.synchronisation import MAX_MOVES

MAX_STARTS = 100_000

_Pattern = tuple[str, ...]  # a predicate, then objects and variables


def _variable(name: str) -> Expression:
    return Expression("variable", "bool", (), name)


def _starts(
    effects: Effects, before: dict[frozenset[str], Fraction]
) -> dict[frozenset[str], Fraction]:
    true = {each.variable for each in effects if isinstance(each, Assign) and each.value is ALWAYS}
    before = _summed([(facts | true, p) for facts, p in before.items()])
    for effect in (each for each in effects if not isinstance(each, Assign)):
        if not isinstance(effect, Chance):
            raise InputError(":init may hold only facts, and probabilities of facts")
        total = sum(weight.value for weight, _ in effect.branches)
        before = _summed(
            [
                (facts, p * weight.value / total)
                for weight, branch in effect.branches
                for facts, p in _starts(branch, before).items()
            ]
        )
    return before


def _summed(starts: Sequence[tuple[frozenset[str], Fraction]]) -> dict[frozenset[str], Fraction]:
    if len(starts) > MAX_STARTS:
        raise InputError(f":init has more outcomes than the limit of {MAX_STARTS:,}")
    found = defaultdict[frozenset[str], Fraction](Fraction)
    for facts, chance in starts:
        found[facts] += chance
    return found


class Grounding:
    def __init__(self, task: PlanningTask) -> None:
        self._task = task
        self._instances = Instantiator(task.objects, task.arities, _variable)
        with located(task.where):
            self._starts = _starts(
                tuple(each for form in task.init for each in self._initial(form)),
                {frozenset(): Fraction(1)},
            )
        self._sure = frozenset.intersection(*self._starts)
        possible = frozenset[str]().union(*self._starts)
        changing = {name for schema in task.schemas for name in _assigned(schema.effect)}
        self._instances.truth = lambda name: (
            _variable(name)
            if name.partition(" ")[0] in changing or (name in possible) != (name in self._sure)
            else self._settled(name)
        )
        self._reached = dict.fromkeys(sorted(possible))
        self._lost = set[str]()
        self._facts = defaultdict[tuple[str, int, str], list[_Pattern]](list)  # by an argument
        self._ground: dict[str, tuple[Schema, Binding] | None] = {}
        self._explore()

    def _settled(self, name: str) -> Expression:
        return ALWAYS if name in self._sure else NEVER

    def _initial(self, form: Form) -> Effects:
        if form.head != "=":
            return self._instances.effects(form, {})
        fluent_of(form.operands(2)[0])
        if number_of(form.items[2]):
            raise form.error(f"{form.items[1]} must start at 0")
        return ()

    def _needs(self, form: Form, binding: Binding) -> list[_Pattern]:
        if form.head == "and":
            return [need for each in form.items[1:] for need in self._needs(each, binding)]
        return (
            [tuple(self._instances.fact(form, binding).split(" "))]
            if form.head in self._task.arities
            else []
        )

    def _explore(self) -> None:
        """Each new fact is joined with the earlier ones, for each precondition that it matches."""
        triggers = defaultdict[
            str, list[tuple[Schema, dict[str, set[str]], _Pattern, list[_Pattern]]]
        ](list)
        queue = list(self._reached)
        for schema in self._task.schemas:
            ranges = {
                variable.word: set(self._instances.members(variable, types))
                for variable, types in schema.parameters
            }
            if len(ranges) < len(schema.parameters):
                raise schema.form.error(f"two parameters of {schema.name} have one name")
            needs = self._needs(schema.precondition, {name: name for name in ranges})
            for at, need in enumerate(needs):
                triggers[need[0]].append((schema, ranges, need, needs[:at] + needs[at + 1 :]))
            for binding in () if needs else self._joins(schema, ranges, [], {}):
                queue += self._add(schema, binding)
        for name in queue:
            fact = tuple(name.split(" "))
            for place, word in enumerate(fact):
                self._facts[fact[0], place, word].append(fact)
            for schema, ranges, need, others in triggers[fact[0]]:
                first = _matched(need, fact, ranges, {})
                for binding in () if first is None else self._joins(schema, ranges, others, first):
                    queue += self._add(schema, binding)

    def _joins(
        self, schema: Schema, ranges: dict[str, set[str]], needs: list[_Pattern], binding: Binding
    ) -> Iterator[Binding]:
        if not needs:
            free = [name for name in ranges if name not in binding]
            for own in itertools.product(*(sorted(ranges[name]) for name in free)):
                yield {**binding, **dict(zip(free, own, strict=True))}
            return
        options = [
            (self._facts.get((need[0], place, binding.get(word, word)), []), at)
            for at, need in enumerate(needs)
            for place, word in enumerate(need)
            if word in binding or word not in ranges
        ]
        facts, at = min(options, key=lambda option: len(option[0]))
        for fact in facts:
            self._instances.count_step(schema.form)
            if (wider := _matched(needs[at], fact, ranges, binding)) is not None:
                yield from self._joins(schema, ranges, needs[:at] + needs[at + 1 :], wider)

    def _add(self, schema: Schema, binding: Binding) -> list[str]:
        """Returns the facts that it is the first to reach."""
        name = " ".join(
            [schema.name, *(binding[variable.word] for variable, _ in schema.parameters)]
        )
        if name in self._ground:
            return []
        if len(self._ground) >= MAX_MOVES:
            raise schema.form.error(
                f"there are more ground actions than the limit of {MAX_MOVES:,}"
            )
        with located(schema.form.where):
            may_apply = self._instances.condition(schema.precondition, binding) is not NEVER
            effects = self._instances.effects(schema.effect, binding) if may_apply else ()
        self._ground[name] = (schema, binding) if may_apply else None
        assigned = [each for each in every_effect(effects) if isinstance(each, Assign)]
        self._lost.update(each.variable for each in assigned if each.value is NEVER)
        fresh = dict.fromkeys(
            each.variable
            for each in assigned
            if each.value is ALWAYS and each.variable not in self._reached
        )
        self._reached |= fresh
        return list(fresh)

    def problem(self) -> Problem:
        task = self._task
        instances = self._instances
        variables = {
            name: Variable(name, is_boolean=True)
            for name in sorted(self._reached)
            if name in self._lost or name not in self._sure
        }
        instances.truth = lambda name: (
            variables[name].expression if name in variables else self._settled(name)
        )
        moves = []
        for name, (schema, binding) in sorted(
            (name, own) for name, own in self._ground.items() if own
        ):
            guard = instances.condition(schema.precondition, binding)
            if guard is not NEVER:
                moves.append(
                    Move(
                        name,
                        (
                            (
                                Command(
                                    guard,
                                    instances.effects(schema.effect, binding),
                                    schema.form.where,
                                ),
                            ),
                        ),
                    )
                )
        with located(task.where):
            labels = {} if task.goal is None else {"goal": instances.condition(task.goal, {})}
        dynamics = CommandDynamics(
            tuple(variables.values()),
            tuple(moves),
            tuple(
                (tuple(int(name in facts) for name in variables), p)
                for facts, p in self._starts.items()
            ),
            account_weights={ACCOUNT: Fraction(1)},
            vocabulary=Vocabulary(
                {name: ALWAYS for name in sorted(self._sure) if name not in variables},
                labels,
                task.objects,
                task.arities,
            ),
        )
        goal = atom("goal")
        amount = task.goal_reward and number_of(task.goal_reward)
        rewards = (
            (Reward("goal-reward", amount, goal & ~prv(pdi(goal))),) if amount and labels else ()
        )
        return Problem(
            dynamics,
            rewards,
            discount=Fraction(1),
            goal=goal if labels else None,
            conditions=labels,
        )


def _assigned(effect: Form) -> Iterator[str]:
    """The predicates that it may change, and some words that are none."""
    yield effect.head
    if effect.head in ("and", "not", "probabilistic", "forall", "when"):
        for each in effect.items[2 if effect.head in ("forall", "when") else 1 :]:
            yield from _assigned(each)


def _matched(
    need: _Pattern, fact: _Pattern, ranges: dict[str, set[str]], binding: Binding
) -> Binding | None:
    wider = dict(binding)
    for word, found in zip(need, fact, strict=True):
        if (
            (wider.setdefault(word, found) != found or found not in ranges[word])
            if word in ranges
            else word != found
        ):
            return None
    return wider
