"""Grounds a PPDDL task by reachability in the delete relaxation, as in Helmert (2009).

A `PlanningTask` goes in. A problem comes out that has a Boolean variable for each fact (ground
atom) that can change, and a move for each ground action that may apply, such as `go home shop`.

Trying every binding of every schema's parameters would be too slow. In the delete relaxation, a
fact that has been reached stays true, and every outcome of an action happens. Starting from the
initial facts, each new fact is joined with the earlier ones to find the actions whose positive
preconditions are all reached. The facts that those add are reached in turn, up to a fixed point.

The relaxation reaches every fact that a real run does. So an action that it misses never applies,
and a fact that it misses is always false. A fact that is true in every start, and that no reached
action deletes, is always true. Those facts become constants.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from nmrdp.model import Problem, Reward, atom, pdi, prv
from nmrdp.model.commands import (
    Assign,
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
from nmrdp.readers.pddl.start import start_distribution
from nmrdp.readers.pddl.syntax import Form
from nmrdp.readers.pddl.task import PlanningTask, Schema
from nmrdp.readers.synchronisation import MAX_MOVES

_Atom = tuple[str, ...]  # a predicate, and then its arguments: objects or variables
_Candidates = dict[str, set[str]]  # the objects that each parameter may stand for


class _Trigger(NamedTuple):
    """A precondition of a schema that a new fact may match, with the schema's other ones."""

    schema: Schema
    candidates: _Candidates
    precondition: _Atom
    others: list[_Atom]


class Grounding:
    """Explores the relaxation when it is constructed. `problem` then builds the result."""

    def __init__(self, task: PlanningTask) -> None:
        self._task = task
        self._instantiator = Instantiator(task.objects, task.arities, _variable)
        with located(task.where):
            self._starts = start_distribution(task.init, self._instantiator)
        self._in_every_start = frozenset.intersection(*self._starts)
        self._in_some_start = frozenset[str]().union(*self._starts)
        self._changing_predicates = {
            predicate for schema in task.schemas for predicate in _affected(schema.effect)
        }
        self._instantiator.truth = self._truth_while_exploring
        self._reached = set(self._in_some_start)
        self._deleted: set[str] = set()
        self._queue = sorted(self._in_some_start)  # the reached facts, in the order of processing
        # The processed facts by (predicate, position, word there). Position 0 finds them all.
        self._index = defaultdict[tuple[str, int, str], list[_Atom]](list)
        # The ground actions by name. None marks one whose precondition is statically false.
        self._actions: dict[str, tuple[Schema, Binding] | None] = {}
        self._explore()

    def _truth_while_exploring(self, fact: str) -> Expression:
        """Returns a constant for a fact that no schema affects and that all starts agree on."""
        predicate = fact.partition(" ")[0]
        varies_at_start = fact in self._in_some_start and fact not in self._in_every_start
        if predicate in self._changing_predicates or varies_at_start:
            return _variable(fact)
        return self._static_truth(fact)

    def _static_truth(self, fact: str) -> Expression:
        return ALWAYS if fact in self._in_every_start else NEVER

    def _explore(self) -> None:
        """Finds all the facts and ground actions that the relaxation reaches."""
        triggers = defaultdict[str, list[_Trigger]](list)  # by predicate
        for schema in self._task.schemas:
            candidates = self._candidates(schema)
            required = self._required_atoms(
                schema.precondition, {name: name for name in candidates}
            )
            for index, precondition in enumerate(required):
                trigger = _Trigger(schema, candidates, precondition, _without(required, index))
                triggers[precondition[0]].append(trigger)
            if not required:
                self._add_actions(schema, candidates, [], {})
        for name in self._queue:  # which grows meanwhile
            fact = tuple(name.split(" "))
            for position, word in enumerate(fact):
                self._index[fact[0], position, word].append(fact)
            for schema, candidates, precondition, others in triggers[fact[0]]:
                binding = _match(precondition, fact, candidates, {})
                if binding is not None:
                    self._add_actions(schema, candidates, others, binding)

    def _candidates(self, schema: Schema) -> _Candidates:
        candidates = {
            variable.word: set(self._instantiator.candidates(variable, types))
            for variable, types in schema.parameters
        }
        if len(candidates) < len(schema.parameters):
            raise schema.form.error(f"two parameters of {schema.name} have one name")
        return candidates

    def _required_atoms(self, condition: Form, binding: Binding) -> list[_Atom]:
        """Returns the positive atoms among the conjuncts. Ignoring the others only reaches more."""
        if condition.head == "and":
            conjuncts = condition.items[1:]
            return [each for part in conjuncts for each in self._required_atoms(part, binding)]
        if condition.head in self._task.arities:
            return [tuple(self._instantiator.fact(condition, binding).split(" "))]
        return []

    def _add_actions(
        self, schema: Schema, candidates: _Candidates, required: list[_Atom], binding: Binding
    ) -> None:
        """Adds an action for each extension of the binding that makes the atoms processed facts."""
        if not required:
            unbound = [name for name in candidates if name not in binding]
            for objects in itertools.product(*(sorted(candidates[name]) for name in unbound)):
                self._add_action(schema, {**binding, **dict(zip(unbound, objects, strict=True))})
            return
        facts, index = self._most_selective(required, candidates, binding)
        for fact in facts:
            self._instantiator.count_step(schema.form)
            extended = _match(required[index], fact, candidates, binding)
            if extended is not None:
                self._add_actions(schema, candidates, _without(required, index), extended)

    def _most_selective(
        self, required: list[_Atom], candidates: _Candidates, binding: Binding
    ) -> tuple[list[_Atom], int]:
        """Returns the shortest list of facts that holds all matches of an atom, and its index."""
        options = []
        for index, precondition in enumerate(required):
            for position, word in enumerate(precondition):
                if word in binding or word not in candidates:  # it is not an unbound parameter
                    key = (precondition[0], position, binding.get(word, word))
                    options.append((self._index.get(key, []), index))
        return min(options, key=lambda option: len(option[0]))

    def _add_action(self, schema: Schema, binding: Binding) -> None:
        arguments = [binding[parameter.name.word] for parameter in schema.parameters]
        name = " ".join([schema.name, *arguments])
        if name in self._actions:
            return
        if len(self._actions) >= MAX_MOVES:
            cause = f"there are more ground actions than the limit of {MAX_MOVES:,}"
            raise schema.form.error(cause)
        with located(schema.form.where):
            if self._instantiator.condition(schema.precondition, binding) is NEVER:
                self._actions[name] = None
            else:
                self._actions[name] = (schema, binding)
                self._record(self._instantiator.effects(schema.effect, binding))

    def _record(self, effects: Effects) -> None:
        """Notes every fact that the effects may add or delete, under any condition or outcome."""
        for effect in every_effect(effects):
            if not isinstance(effect, Assign):
                continue
            if effect.value is NEVER:
                self._deleted.add(effect.variable)
            elif effect.variable not in self._reached:
                self._reached.add(effect.variable)
                self._queue.append(effect.variable)

    def problem(self) -> Problem:
        """Returns the ground problem. Its goal, if it has one, is the label `goal`."""
        task = self._task
        variables = {
            fact: Variable(fact, is_boolean=True)
            for fact in sorted(self._reached)
            if fact in self._deleted or fact not in self._in_every_start
        }
        self._instantiator.truth = lambda fact: (
            variables[fact].expression if fact in variables else self._static_truth(fact)
        )
        moves = self._moves()
        labels = {}
        if task.goal is not None:
            with located(task.where):
                labels["goal"] = self._instantiator.condition(task.goal, {})
        starts = [
            (tuple(int(fact in true) for fact in variables), probability)
            for true, probability in self._starts.items()
        ]
        always_true = sorted(self._in_every_start.difference(variables))
        definitions = dict.fromkeys(always_true, ALWAYS)
        dynamics = CommandDynamics(
            variables=tuple(variables.values()),
            moves=tuple(moves),
            starts=tuple(starts),
            account_weights={ACCOUNT: Fraction(1)},
            vocabulary=Vocabulary(definitions, labels, task.objects, task.arities),
        )
        goal = atom("goal") if labels else None
        return Problem(
            dynamics, self._rewards(), discount=Fraction(1), goal=goal, conditions=labels
        )

    def _moves(self) -> list[Move]:
        """Instantiates the actions again, now that all the constant facts are known."""
        moves = []
        for name in sorted(self._actions):
            action = self._actions[name]
            if action is None:
                continue
            schema, binding = action
            guard = self._instantiator.condition(schema.precondition, binding)
            if guard is not NEVER:
                effects = self._instantiator.effects(schema.effect, binding)
                command = Command(guard, effects, schema.form.where)
                moves.append(Move(name, ((command,),)))
        return moves

    def _rewards(self) -> tuple[Reward, ...]:
        """Returns the `:goal-reward`, which is paid the first time that the goal holds."""
        if self._task.goal_reward is None:
            return ()
        amount = number_of(self._task.goal_reward)
        if not amount or self._task.goal is None:
            return ()
        goal = atom("goal")
        held_before = prv(pdi(goal))
        return (Reward("goal-reward", amount, goal & ~held_before),)


def _variable(fact: str) -> Expression:
    return Expression("variable", "bool", (), fact)


def _without(atoms: list[_Atom], index: int) -> list[_Atom]:
    return atoms[:index] + atoms[index + 1 :]


def _affected(effect: Form) -> Iterator[str]:
    """Yields the predicates that an effect may change, and harmlessly its keywords and numbers."""
    yield effect.head
    if effect.head in ("and", "not", "probabilistic"):
        for part in effect.items[1:]:
            yield from _affected(part)
    elif effect.head in ("forall", "when"):
        for part in effect.items[2:]:  # after the variables or the condition
            yield from _affected(part)


def _match(
    precondition: _Atom, fact: _Atom, candidates: _Candidates, binding: Binding
) -> Binding | None:
    """Returns the binding extended so that the precondition is the fact, or None if none is."""
    extended = dict(binding)
    for word, value in zip(precondition, fact, strict=True):
        if word not in candidates:  # the predicate, or an object
            if word != value:
                return None
        elif extended.setdefault(word, value) != value or value not in candidates[word]:
            return None
    return extended
