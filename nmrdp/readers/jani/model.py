"""From a JANI network of automata to guarded commands."""

import contextlib
import functools
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from nmrdp.model import InputError, Problem
from nmrdp.model.commands import (
    ON_EXIT,
    Assign,
    Chance,
    Command,
    CommandDynamics,
    Effects,
    Move,
    Pay,
    Variable,
    Vocabulary,
    When,
)
from nmrdp.model.expressions import ALWAYS, Expression, Kind, constant
from nmrdp.readers.arithmetic import ONE, evaluate, given_constant, make, undefined_constant
from nmrdp.readers.checks import located
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.jani.expressions import Scope, kind_of
from nmrdp.readers.names import nearest_name
from nmrdp.readers.starts import checked_value, only_start
from nmrdp.readers.synchronisation import NamedCommand, Synchroniser

_HARMLESS_FEATURES = ("derived-operators", "functions", "state-exit-rewards", "tradeoff-properties")


@dataclass
class Transient:
    """In a state it has the value that a location gives it, else `default`."""

    name: str
    default: Expression
    cases: list[tuple[Expression, JsonNode, Scope]] = field(default_factory=list)

    def in_a_state(self) -> Expression:
        cases = [
            (here, names.typed(value, "bool" if self.default.kind == "bool" else "real", self.name))
            for here, value, names in self.cases
        ]
        return make("if", *(each for case in cases for each in case), self.default)


@dataclass
class _Automaton:
    name: str
    node: JsonNode
    names: Scope
    locations: tuple[str, ...]
    targets: dict[str, Variable | Transient]  # what it may assign

    @functools.cached_property
    def variable(self) -> Variable:
        return Variable(
            f"{self.name}.location", 0, len(self.locations) - 1, value_names=self.locations
        )

    def number(self, location: JsonNode) -> int:
        if location.text not in self.locations:
            raise location.error(f"{self.name} has no location {location.text}")
        return self.locations.index(location.text)

    def is_at(self, location: JsonNode) -> Expression:
        number = constant(self.number(location))
        return make("=", self.variable.expression, number) if self.locations[1:] else ALWAYS


class JaniModel:
    def __init__(self, root: JsonNode, given: Mapping[str, object]) -> None:
        kind = root["type"].text
        if kind not in ("mdp", "dtmc"):
            known = {"ctmc": "CTMCs", "ma": "Markov automata", "pta": "clocks and timed automata"}
            raise root["type"].unsupported(
                f"{known.get(kind, 'models of this type')} ({kind[:20]})"
            )
        if root["jani-version"].value != 1:
            raise root["jani-version"].unsupported("versions of JANI other than 1")
        for feature in root.each("features"):
            if feature.text not in _HARMLESS_FEATURES:
                raise feature.error(f"the feature {feature.text[:40]} is not supported")
        self._root = root.only(
            "jani-version",
            "name",
            "metadata",
            "type",
            "features",
            "actions",
            "constants",
            "variables",
            "restrict-initial",
            "properties",
            "automata",
            "system",
            "functions",
        )
        self.names = Scope()
        self.transients = dict[str, Transient]()
        self._variables: list[Variable] = []
        self._start: list[int | None] = []
        self._declare_constants(given)
        self.names.declare_functions(root)
        self._globals = {
            name: self._declare(node, name, self.names)
            for name, node in root.by_name("variables").items()
        }
        self._automata = self._instances()
        self.problem = Problem(self._dynamics())

    def _declare_constants(self, given: Mapping[str, object]) -> None:
        declared = self._root.by_name("constants")
        for name in given:
            if name not in declared:
                raise self._root.error(f"there is no constant {name}{nearest_name(name, declared)}")
            if "value" in declared[name]:
                raise declared[name].error(f"the constant {name} already has a value")

        @functools.cache
        def value_of(name: str) -> Expression:
            node = declared[name].only("name", "type", "value")
            if "value" in node:
                return constant(self.names.value(node["value"], kind_of(node["type"]), name))
            with located(node.where):
                if name not in given:
                    raise undefined_constant(name)
                return given_constant(name, given[name], kind_of(node["type"]))

        for name, node in declared.items():
            self.names.declare(node["name"], functools.partial(value_of, name))

    def _declare(self, node: JsonNode, name: str, names: Scope) -> Variable | Transient:
        declared = node.only("name", "type", "transient", "initial-value")["type"]
        kind = kind_of(node["type"])
        initial = (
            names.value(node["initial-value"], kind, f"the initial value of {name}")
            if "initial-value" in node
            else None
        )
        if "transient" in node and node["transient"].of_type(bool):
            if initial is None:
                raise node.error(f"the transient variable {name} needs an initial value")
            transient = self.transients[name] = Transient(name, constant(initial))
            names.declare(node["name"], transient.in_a_state)
            return transient
        if kind == "real":
            raise declared.unsupported(f"real variables ({name})")
        ends = [] if kind == "bool" else ["lower-bound", "upper-bound"]
        if ends and not (isinstance(declared.value, dict) and all(end in declared for end in ends)):
            raise declared.unsupported(f"unbounded integers ({name})")
        with located(node.where):
            low, high = [names.value(declared[end], "int", "a bound") for end in ends] or (0, 1)
            variable = Variable(name, low, high, kind == "bool")
            self._start.append(None if initial is None else checked_value(variable, initial))
        self._variables.append(variable)
        names.declare(node["name"], variable.expression)
        return variable

    def _instances(self) -> list[_Automaton]:
        declared = self._root.by_name("automata")
        automata = []
        elements = [
            each.only("automaton")["automaton"]
            for each in self._root["system"].only("elements", "syncs")["elements"]
        ]
        for element in (each for each in elements if each.text not in declared):
            raise element.error(f"there is no automaton {element.text}")
        copies = Counter(each.text for each in elements)
        shared = Counter(
            name for each in elements for name in declared[each.text].by_name("variables")
        )
        for place, element in enumerate(elements, 1):
            node = declared[element.text].only(
                "name",
                "variables",
                "restrict-initial",
                "locations",
                "initial-locations",
                "edges",
                "functions",
            )
            name = f"{element.text}_{place}" if copies[element.text] > 1 else element.text
            own = _Automaton(
                name, node, Scope(self.names), tuple(node.by_name("locations")), dict(self._globals)
            )
            own.names.declare_functions(node)
            starts = list(map(own.number, node["initial-locations"]))
            if len(starts) != 1:
                raise node["initial-locations"].unsupported("several initial states, or none,")
            if own.locations[1:]:
                self._variables.append(own.variable)
                self._start += starts
            for local, each in node.by_name("variables").items():
                own.targets[local] = self._declare(
                    each, f"{name}.{local}" if shared[local] > 1 else local, own.names
                )
            automata.append(own)
        for own in automata:
            for location in own.node["locations"]:
                for given in location.only("name", "transient-values").each("transient-values"):
                    target = self._target(own, given.only("ref", "value")["ref"])
                    if not isinstance(target, Transient):
                        raise given.error(f"{target.name} is not transient")
                    target.cases.append((own.is_at(location["name"]), given["value"], own.names))
        return automata

    def _target(self, own: _Automaton, name: JsonNode) -> Variable | Transient:
        if name.text not in own.targets:
            raise name.error(f"{own.name} has no variable {name.text}")
        return own.targets[name.text]

    def _only_start(self) -> tuple[int, ...]:
        owners = [(self._root, self.names), *((own.node, own.names) for own in self._automata)]
        tests = [
            names.typed(node["restrict-initial"]["exp"], "bool", "restrict-initial")
            for node, names in owners
            if "restrict-initial" in node
        ]
        given = {
            each.expression: value for each, value in zip(self._variables, self._start, strict=True)
        }
        if None not in self._start and all(evaluate(test, given) for test in tests):
            return tuple(value or 0 for value in self._start)
        tests += [
            make("=", key, constant(bool(value) if key.kind == "bool" else value))
            for key, value in given.items()
            if value is not None
        ]
        with located(self._root.where):
            return only_start(self._variables, make("and", *tests))

    def _command(self, own: _Automaton, edge: JsonNode) -> Command:
        def under(node: JsonNode, key: str, default: Expression) -> Expression:
            kind: Kind = "bool" if default is ALWAYS else "real"
            return (
                own.names.typed(node[key].only("exp")["exp"], kind, f"a {key}")
                if key in node
                else default
            )

        branches = []
        for to in edge.only("location", "action", "guard", "destinations")["destinations"]:
            number = own.number(to.only("location", "probability", "assignments")["location"])
            moved = [Assign(own.variable.name, constant(number))] if own.locations[1:] else []
            branches.append((under(to, "probability", ONE), (*moved, *self._assignments(own, to))))
        if not branches:
            raise edge.error("an edge needs a destination")
        return Command(
            make("and", own.is_at(edge["location"]), under(edge, "guard", ALWAYS)),
            (Chance(tuple(branches)),),
            edge.where,
        )

    def _assignments(self, own: _Automaton, destination: JsonNode) -> Effects:
        effects: dict[str, Assign | Pay | None] = {}
        for each in destination.each("assignments"):
            if "index" in each.only("ref", "value", "index") and each["index"].value != 0:
                raise each["index"].unsupported("ordered assignments (index)")
            target = self._target(own, each["ref"])
            if target.name in effects:
                raise each.error(f"{target.name} is assigned twice")
            is_boolean = (
                target.default if isinstance(target, Transient) else target.expression
            ).kind == "bool"
            value = own.names.typed(
                each["value"], "bool" if is_boolean else "real", f"the value of {target.name}"
            )
            if isinstance(target, Variable):
                effects[target.name] = Assign(target.name, value)
            else:  # a truth that holds only during a step can be read by nothing
                effects[target.name] = None if is_boolean else Pay(target.name, value)
        return tuple(filter(None, effects.values()))

    def _moves(self) -> list[Move]:
        """An edge's name is its automaton's, and its place there from 1."""
        actions = self._root.by_name("actions")
        moves = []
        labelled = defaultdict[tuple[int, str], list[NamedCommand]](list)
        for place, own in enumerate(self._automata):
            for number, edge in enumerate(own.node["edges"], 1):
                name = f"{own.name}.{number}"
                command = self._command(own, edge)
                if "action" not in edge:
                    moves.append(Move(name, ((command,),)))
                elif edge["action"].text in actions:
                    labelled[place, edge["action"].text].append((name, command))
                else:
                    raise edge["action"].error(f"the action {edge['action'].text} is not declared")
        syncs = list(self._root["system"].each("syncs"))
        results = Counter(
            each["result"].text for each in syncs if "result" in each.only("synchronise", "result")
        )
        synchroniser = Synchroniser(self._variables)
        for number, sync in enumerate(syncs, 1):
            vector = list(sync["synchronise"])
            keys = [
                (place, each.text) for place, each in enumerate(vector) if each.value is not None
            ]
            if (
                len(vector) != len(self._automata)
                or not keys
                or any(action not in actions for _, action in keys)
            ):
                raise sync.error(
                    "expected a declared action, or null, for each element of the system"
                )
            result = sync["result"].text if "result" in sync else keys[0][1]
            name = result if results[result] == 1 and "result" in sync else f"{result}#{number}"
            moves += synchroniser.moves(name, [labelled[key] for key in keys])
        return moves

    def _dynamics(self) -> CommandDynamics:
        moves = self._moves()
        numeric = [each for each in self.transients.values() if each.default.kind != "bool"]
        on_exit = [
            When(ALWAYS, (Pay(each.name + ON_EXIT, each.in_a_state()),))
            for each in numeric
            if each.cases or each.default.value
        ]
        defined = dict[str, Expression]()
        labels = {
            n: each.in_a_state()
            for n, each in self.transients.items()
            if each.default.kind == "bool"
        }
        for name, meaning in self.names.meanings.items():
            with contextlib.suppress(
                InputError
            ):  # a constant that nothing needs may stay undefined
                defined |= {} if isinstance(meaning, Expression) else {name: meaning()}
        accounts = tuple(each.name for each in numeric if not each.default.value)
        return CommandDynamics(
            tuple(self._variables),
            tuple(moves),
            ((self._only_start(), Fraction(1)),),
            tuple(on_exit),
            accounts,
            {name + kind: Fraction(1) for name in accounts[:1] for kind in ("", ON_EXIT)},
            amounts_are_unsigned=True,
            is_chain=self._root["type"].text == "dtmc",
            vocabulary=Vocabulary(defined, labels),
        )
