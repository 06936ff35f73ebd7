"""Guarded commands that the harness interprets itself, and writes in PRISM and in JANI."""

import functools
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple

from .terms import Term, in_jani, in_prism, value_of

Values = tuple[int, ...]  # of a program's variables, in their order


class Language(Enum):
    """A modelling language in which a program can be written."""

    PRISM = "PRISM"
    JANI = "JANI"


class Variable(NamedTuple):
    """An integer variable, with its inclusive range and its initial value."""

    name: str
    low: int
    high: int
    start: int


class Branch(NamedTuple):
    """One outcome of a command. Its assignments happen simultaneously."""

    probability: Fraction
    assignments: Mapping[str, Term]


class Command(NamedTuple):
    """A guarded command, which takes one of its branches at random and pays `reward`."""

    guard: Term
    branches: Sequence[Branch]
    reward: Term = 0


class Choice(NamedTuple):
    """A command in a state where its guard holds. The reward is the command's alone."""

    reward: Fraction
    successors: Mapping[Values, Fraction]


def surely(assignments: Mapping[str, Term]) -> list[Branch]:
    """The branches of a command that leaves nothing to chance."""
    return [Branch(Fraction(1), assignments)]


@dataclass(frozen=True)
class Program:
    """An MDP over bounded integers. Its rewards are written under the name `r`."""

    variables: Sequence[Variable]
    commands: Sequence[Command]
    state_reward: Term = 0
    labels: Mapping[str, Term] = field(default_factory=dict)
    is_chain: bool = False

    @property
    def start(self) -> Values:
        return tuple(variable.start for variable in self.variables)

    def named(self, state: Values) -> dict[str, int]:
        """Returns the state's values by the names of their variables."""
        return {each.name: value for each, value in zip(self.variables, state, strict=True)}

    def choices(self, state: Values) -> list[Choice]:
        """One choice for each enabled command. A state that has none loops."""
        values = self.named(state)
        choices = []
        for command in self.commands:
            if not value_of(command.guard, values):
                continue
            successors: dict[Values, Fraction] = {}
            for probability, assignments in command.branches:
                after = tuple(value_of(assignments.get(name, name), values) for name in values)
                successors[after] = successors.get(after, 0) + probability
            choices.append(Choice(Fraction(value_of(command.reward, values)), successors))
        return choices or [Choice(Fraction(0), {state: Fraction(1)})]

    @functools.cached_property
    def reachable(self) -> dict[Values, list[Choice]]:
        """The choices of every reachable state."""
        table = {}
        pending = [self.start]
        while pending:
            state = pending.pop()
            if state not in table:
                table[state] = self.choices(state)
                pending += [after for choice in table[state] for after in choice.successors]
        return table

    @functools.cached_property
    def observations(self) -> dict[Values, dict[str, Any]]:
        """The values of the variables and the labels in every reachable state."""
        observations = {}
        for state in self.reachable:
            values = self.named(state)
            truths = {name: value_of(test, values) for name, test in self.labels.items()}
            observations[state] = values | truths
        return observations

    def behaviour(self) -> dict[Any, Counter[Any]]:
        """What each reachable state offers, in the form of `expectations.behaviour_of`."""
        offers = {}
        for state, choices in self.reachable.items():
            state_reward = value_of(self.state_reward, self.named(state))
            offers[self._key(state)] = Counter(
                (
                    state_reward + reward,
                    frozenset((self._key(after), p) for after, p in successors.items()),
                )
                for reward, successors in choices
            )
        return offers

    def _key(self, state: Values) -> frozenset[str]:
        return frozenset(f"{name}={value}" for name, value in self.named(state).items())

    def text(self, language: Language) -> str:
        """Returns the program as the text of a file in the language."""
        return self.in_prism() if language is Language.PRISM else json.dumps(self.in_jani())

    def in_prism(self) -> str:
        lines = ["dtmc" if self.is_chain else "mdp", "module main"]
        for name, low, high, start in self.variables:
            lines.append(f"  {name} : [{low}..{high}] init {start};")
        for number, command in enumerate(self.commands):
            lines.append(prism_command(f"c{number}", command))
        lines += ["endmodule", 'rewards "r"', f"  true : {in_prism(self.state_reward)};"]
        for number, command in enumerate(self.commands):
            if command.reward != 0:
                lines.append(f"  [c{number}] true : {in_prism(command.reward)};")
        lines.append("endrewards")
        lines += [f'label "{name}" = {in_prism(test)};' for name, test in self.labels.items()]
        return "\n".join(lines)

    def in_jani(self) -> dict[str, Any]:
        variables = [jani_variable(variable) for variable in self.variables]
        variables.append({"name": "r", "type": "real", "transient": True, "initial-value": 0})
        for name in self.labels:
            variables.append(
                {"name": name, "type": "bool", "transient": True, "initial-value": False}
            )
        automaton = jani_automaton("main", self.commands)
        transient_values = _jani_assignments({"r": self.state_reward, **self.labels})
        automaton["locations"][0]["transient-values"] = transient_values
        return {
            "jani-version": 1,
            "name": "drawn",
            "type": "dtmc" if self.is_chain else "mdp",
            "variables": variables,
            "automata": [automaton],
            "system": {"elements": [{"automaton": "main"}]},
        }


def rewritten(command: Command, rewrite: Callable[[Term], Term]) -> Command:
    """The command with each term rewritten, and each assigned name too."""
    branches = [
        Branch(probability, {str(rewrite(name)): rewrite(term) for name, term in own.items()})
        for probability, own in command.branches
    ]
    return Command(rewrite(command.guard), branches, rewrite(command.reward))


def prism_command(label: str, command: Command) -> str:
    """Returns the command as a line of a PRISM module, without its reward."""
    updates = []
    for probability, assignments in command.branches:
        written = [f"({name}'={in_prism(term)})" for name, term in assignments.items()]
        updates.append(f"{probability} : {' & '.join(written) or 'true'}")
    return f"  [{label}] {in_prism(command.guard)} -> {' + '.join(updates)};"


def jani_variable(variable: Variable) -> dict[str, Any]:
    """Returns the variable's declaration in JANI."""
    bounds = {"lower-bound": variable.low, "upper-bound": variable.high}
    return {
        "name": variable.name,
        "type": {"kind": "bounded", "base": "int", **bounds},
        "initial-value": variable.start,
    }


def _jani_assignments(assignments: Mapping[str, Term]) -> list[dict[str, Any]]:
    return [{"ref": name, "value": in_jani(term)} for name, term in assignments.items()]


def jani_automaton(name: str, commands: Sequence[Command]) -> dict[str, Any]:
    """An automaton with one location, and a silent edge for each command."""
    edges = []
    for guard, branches, reward in commands:
        paid = {} if reward == 0 else {"r": reward}
        destinations = [
            {
                "location": "l",
                "probability": {"exp": in_jani(probability)},
                "assignments": _jani_assignments({**assignments, **paid}),
            }
            for probability, assignments in branches
        ]
        edges.append(
            {"location": "l", "guard": {"exp": in_jani(guard)}, "destinations": destinations}
        )
    return {"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}
