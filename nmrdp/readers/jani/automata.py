"""Reads one automaton of a JANI network: its locations become a variable, and its edges commands.

    {"location": "idle", "guard": {"exp": "ready"},
     "destinations": [{"location": "busy", "assignments": [{"ref": "x", "value": 1}]}]}

In an automaton called `a`, this edge becomes the command
`a.location = idle & ready -> (a.location' = busy) & (x' = 1)`.

A *transient* variable is not part of the state. JANI uses it for labels and rewards: a location
gives it a value while the automaton is there, and an edge gives it one for that step alone.
"""

import functools
from dataclasses import dataclass, field

from nmrdp.model.commands import Assign, Chance, Command, Effects, Pay, Variable
from nmrdp.model.expressions import ALWAYS, Expression, constant
from nmrdp.readers.arithmetic import ONE, bool_or_real, make
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.jani.expressions import Scope


@dataclass
class Transient:
    """A transient variable."""

    name: str
    default: Expression
    # For each location that sets it: the condition of being there, the value, and its scope.
    cases: list[tuple[Expression, JsonNode, Scope]] = field(default_factory=list)

    @property
    def is_boolean(self) -> bool:
        """Whether it is a label rather than a reward."""
        return self.default.kind == "bool"

    def state_value(self) -> Expression:
        """Returns its value in a state: what a current location gives it, or else the default."""
        operands = []
        for is_there, value, scope in self.cases:
            operands += [is_there, scope.typed(value, bool_or_real(self.default.kind), self.name)]
        return make("if", *operands, self.default)


@dataclass
class Automaton:
    """One instance of an automaton in the network."""

    name: str
    node: JsonNode
    scope: Scope
    locations: tuple[str, ...]
    assignable: dict[str, Variable | Transient]  # the global variables and its own

    @functools.cached_property
    def location_variable(self) -> Variable | None:
        """The variable that holds the current location, or None if there is only one location."""
        if len(self.locations) == 1:
            return None
        last = len(self.locations) - 1
        return Variable(f"{self.name}.location", 0, last, value_names=self.locations)

    def initial_location(self) -> int:
        """Returns the number of the location in which the automaton starts."""
        numbers = [self._number(location) for location in self.node["initial-locations"]]
        if len(numbers) != 1:
            raise self.node["initial-locations"].unsupported("several initial states, or none,")
        return numbers[0]

    def add_transient_values(self) -> None:
        """Tells each transient variable what values this automaton's locations give it."""
        for location in self.node["locations"]:
            location.only("name", "transient-values")
            for assignment in location.optional_list("transient-values"):
                target = self._target(assignment.only("ref", "value")["ref"])
                if not isinstance(target, Transient):
                    raise assignment.error(f"{target.name} is not transient")
                is_there = self._is_at(location["name"])
                target.cases.append((is_there, assignment["value"], self.scope))

    def command(self, edge: JsonNode) -> Command:
        """Returns the guarded command of one of the automaton's edges."""
        edge.only("location", "action", "guard", "destinations")
        branches = tuple(self._branch(destination) for destination in edge["destinations"])
        if not branches:
            raise edge.error("an edge needs a destination")
        is_at_source = self._is_at(edge["location"])
        guard = ALWAYS
        if "guard" in edge:
            guard = self.scope.typed(edge["guard"].only("exp")["exp"], "bool", "a guard")
        return Command(make("and", is_at_source, guard), (Chance(branches),), edge.where)

    def _branch(self, destination: JsonNode) -> tuple[Expression, Effects]:
        """Returns a destination's probability and effects."""
        destination.only("location", "probability", "assignments")
        number = self._number(destination["location"])
        probability = ONE
        if "probability" in destination:
            written = destination["probability"].only("exp")["exp"]
            probability = self.scope.typed(written, "real", "a probability")
        effects = self._assignments(destination)
        if self.location_variable is not None:
            effects = (Assign(self.location_variable.name, constant(number)), *effects)
        return probability, effects

    def _assignments(self, destination: JsonNode) -> Effects:
        effects: list[Assign | Pay] = []
        assigned = set()
        for assignment in destination.optional_list("assignments"):
            assignment.only("ref", "value", "index")
            if "index" in assignment and assignment["index"].value != 0:
                raise assignment["index"].unsupported("ordered assignments (index)")
            target = self._target(assignment["ref"])
            if target.name in assigned:
                raise assignment.error(f"{target.name} is assigned twice")
            assigned.add(target.name)
            what = f"the value of {target.name}"
            value = self.scope.typed(
                assignment["value"], "bool" if target.is_boolean else "real", what
            )
            if isinstance(target, Variable):
                effects.append(Assign(target.name, value))
            elif not target.is_boolean:  # nothing can read a truth that lasts only for the step
                effects.append(Pay(target.name, value))
        return tuple(effects)

    def _number(self, location: JsonNode) -> int:
        if location.text not in self.locations:
            raise location.error(f"{self.name} has no location {location.text}")
        return self.locations.index(location.text)

    def _is_at(self, location: JsonNode) -> Expression:
        number = self._number(location)
        if self.location_variable is None:
            return ALWAYS
        return make("=", self.location_variable.expression, constant(number))

    def _target(self, name: JsonNode) -> Variable | Transient:
        if name.text not in self.assignable:
            raise name.error(f"{self.name} has no variable {name.text}")
        return self.assignable[name.text]
