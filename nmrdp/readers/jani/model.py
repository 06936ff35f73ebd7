"""Composes a JANI network of automata into `CommandDynamics`.

    "system": {"elements": [{"automaton": "a"}, {"automaton": "b"}],
               "syncs": [{"synchronise": ["send", "receive"], "result": "pass"}]}

Here an edge of `a` with the action `send` is taken together with an edge of `b` with `receive`.
That is a *move*, an action of the planner, called `pass`. An edge without an action is a move by
itself, called `a.3` if it is the third edge of `a`.

The state consists of the variables and each automaton's location. Transient variables (see
`automata`) are not in it: a Boolean one becomes a label, and a numeric one an *account* that
rewards are paid into. No state is enumerated here.
"""

import contextlib
import functools
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction

from nmrdp.model import InputError, Problem
from nmrdp.model.commands import ON_EXIT, CommandDynamics, Move, Pay, Variable, Vocabulary, When
from nmrdp.model.expressions import ALWAYS, Expression, Kind, constant
from nmrdp.readers.arithmetic import evaluate, given_constant, make, undefined_constant
from nmrdp.readers.checks import located
from nmrdp.readers.jani.automata import Automaton, Transient
from nmrdp.readers.jani.document import JsonNode
from nmrdp.readers.jani.expressions import Scope, kind_of
from nmrdp.readers.names import nearest_name
from nmrdp.readers.starts import checked_value, only_start
from nmrdp.readers.synchronisation import NamedCommand, Synchroniser

_FEATURES = ("derived-operators", "functions", "state-exit-rewards", "tradeoff-properties")
_OTHER_TYPES = {"ctmc": "CTMCs", "ma": "Markov automata", "pta": "clocks and timed automata"}
_MODEL_KEYS = (
    "jani-version", "name", "metadata", "type", "features", "actions", "constants", "variables",
    "restrict-initial", "properties", "automata", "system", "functions",
)  # fmt: skip
_AUTOMATON_KEYS = (
    "name", "variables", "restrict-initial", "locations", "initial-locations", "edges", "functions",
)  # fmt: skip
_BOUND_KEYS = ("lower-bound", "upper-bound")

_Edges = tuple[int, str]  # an automaton's index and an action: all its edges with that action


def _check_supported(root: JsonNode) -> None:
    model_type = root["type"].text
    if model_type not in ("mdp", "dtmc"):
        models = _OTHER_TYPES.get(model_type, "models of this type")
        raise root["type"].unsupported(f"{models} ({model_type[:20]})")
    if root["jani-version"].value != 1:
        raise root["jani-version"].unsupported("versions of JANI other than 1")
    for feature in root.optional_list("features"):
        if feature.text not in _FEATURES:
            raise feature.error(f"the feature {feature.text[:40]} is not supported")
    root.only(*_MODEL_KEYS)


class JaniModel:
    """Reads a model into `problem`. Its properties also need the global `scope` and `transients`.

    `given` holds the user's values for the open constants.
    """

    def __init__(self, root: JsonNode, given: Mapping[str, object]) -> None:
        _check_supported(root)
        self._root = root
        self.scope = Scope()
        self.transients: dict[str, Transient] = {}
        self._variables: list[Variable] = []
        self._initial_values: list[int | None] = []  # by variable; None if the file gives none
        self._declare_constants(given)
        self.scope.declare_functions(root)
        self._globals = {
            name: self._declare_variable(node, name, self.scope)
            for name, node in root.by_name("variables").items()
        }
        self._automata = self._instantiate_automata()
        self.problem = Problem(self._dynamics())

    def _declare_constants(self, given: Mapping[str, object]) -> None:
        """Declares the constants. Each is evaluated on first use, so unused ones may stay open."""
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
                return constant(self.scope.value(node["value"], kind_of(node["type"]), name))
            with located(node.where):
                if name not in given:
                    raise undefined_constant(name)
                return given_constant(name, given[name], kind_of(node["type"]))

        for name, node in declared.items():
            self.scope.declare(node["name"], functools.partial(value_of, name))

    def _declare_variable(self, node: JsonNode, name: str, scope: Scope) -> Variable | Transient:
        """Declares a variable in the scope. `name` is its name in the whole network."""
        node.only("name", "type", "transient", "initial-value")
        kind = kind_of(node["type"])
        initial = None
        if "initial-value" in node:
            initial = scope.value(node["initial-value"], kind, f"the initial value of {name}")
        if "transient" in node and node["transient"].of_type(bool):
            if initial is None:
                raise node.error(f"the transient variable {name} needs an initial value")
            transient = Transient(name, constant(initial))
            self.transients[name] = transient
            scope.declare(node["name"], transient.state_value)
            return transient
        with located(node.where):
            variable = _finite_variable(name, kind, node["type"], scope)
            self._initial_values.append(
                None if initial is None else checked_value(variable, initial)
            )
        self._variables.append(variable)
        scope.declare(node["name"], variable.expression)
        return variable

    def _instantiate_automata(self) -> list[Automaton]:
        """Returns an instance for each element of the system, which may repeat an automaton."""
        declared = self._root.by_name("automata")
        system = self._root["system"].only("elements", "syncs")
        elements = [element.only("automaton")["automaton"] for element in system["elements"]]
        for element in elements:
            if element.text not in declared:
                raise element.error(f"there is no automaton {element.text}")
        names = [element.text for element in elements]
        copies = Counter(names)
        local_uses = Counter(
            local for name in names for local in declared[name].by_name("variables")
        )
        automata = []
        for position, name in enumerate(names, 1):
            unique_name = f"{name}_{position}" if copies[name] > 1 else name
            automata.append(self._instantiate(declared[name], unique_name, local_uses))
        for automaton in automata:
            automaton.add_transient_values()
        return automata

    def _instantiate(self, node: JsonNode, name: str, local_uses: Counter[str]) -> Automaton:
        """Declares an automaton's variables. A name that several automata use becomes `a.x`."""
        node.only(*_AUTOMATON_KEYS)
        scope = Scope(self.scope)
        locations = tuple(node.by_name("locations"))
        automaton = Automaton(name, node, scope, locations, dict(self._globals))
        scope.declare_functions(node)
        initial_location = automaton.initial_location()
        if automaton.location_variable is not None:
            self._variables.append(automaton.location_variable)
            self._initial_values.append(initial_location)
        for local, declaration in node.by_name("variables").items():
            unique_name = f"{name}.{local}" if local_uses[local] > 1 else local
            automaton.assignable[local] = self._declare_variable(declaration, unique_name, scope)
        return automaton

    def _dynamics(self) -> CommandDynamics:
        moves = self._moves()
        numeric = [each for each in self.transients.values() if not each.is_boolean]
        # A reward that a location gives is paid on leaving the state, into an account of its own.
        exit_rewards = [
            When(ALWAYS, (Pay(each.name + ON_EXIT, each.state_value()),))
            for each in numeric
            if each.cases or each.default.value
        ]
        vocabulary = self._vocabulary()
        # An edge pays only what it assigns, which is the variable's value only if the default is 0.
        accounts = tuple(each.name for each in numeric if not each.default.value)
        account_weights = {}
        if accounts:  # the first counts, unless a property chooses another
            account_weights = dict.fromkeys([accounts[0], accounts[0] + ON_EXIT], Fraction(1))
        return CommandDynamics(
            variables=tuple(self._variables),
            moves=tuple(moves),
            starts=((self._start(), Fraction(1)),),
            stage_effects=tuple(exit_rewards),
            accounts=accounts,
            account_weights=account_weights,
            amounts_are_unsigned=True,
            is_chain=self._root["type"].text == "dtmc",
            vocabulary=vocabulary,
        )

    def _moves(self) -> list[Move]:
        """Returns a move for each edge without an action, and then the synchronised moves."""
        actions = self._root.by_name("actions")
        moves = []
        commands = defaultdict[_Edges, list[NamedCommand]](list)
        for index, automaton in enumerate(self._automata):
            for position, edge in enumerate(automaton.node["edges"], 1):
                name = f"{automaton.name}.{position}"
                command = automaton.command(edge)
                if "action" not in edge:
                    moves.append(Move(name, ((command,),)))
                elif edge["action"].text in actions:
                    commands[index, edge["action"].text].append(NamedCommand(name, command))
                else:
                    raise edge["action"].error(f"the action {edge['action'].text} is not declared")
        return moves + self._synchronised_moves(commands, actions)

    def _synchronised_moves(
        self, commands: Mapping[_Edges, list[NamedCommand]], actions: Mapping[str, JsonNode]
    ) -> list[Move]:
        """Returns the moves of each sync. If its result does not identify it, its position does."""
        syncs = list(self._root["system"].optional_list("syncs"))
        result_uses = Counter(
            sync["result"].text for sync in syncs if "result" in sync.only("synchronise", "result")
        )
        synchroniser = Synchroniser(self._variables)
        moves = []
        for position, sync in enumerate(syncs, 1):
            participants = self._participants(sync, actions)
            if "result" not in sync:
                _, first_action = participants[0]
                label = f"{first_action}#{position}"
            elif result_uses[sync["result"].text] > 1:
                label = f"{sync['result'].text}#{position}"
            else:
                label = sync["result"].text
            moves += synchroniser.moves(label, [commands.get(each, []) for each in participants])
        return moves

    def _participants(self, sync: JsonNode, actions: Mapping[str, JsonNode]) -> list[_Edges]:
        vector = list(sync["synchronise"])
        participants = [
            (index, action.text) for index, action in enumerate(vector) if action.value is not None
        ]
        are_declared = all(action in actions for _, action in participants)
        if len(vector) != len(self._automata) or not participants or not are_declared:
            raise sync.error("expected a declared action, or null, for each element of the system")
        return participants

    def _vocabulary(self) -> Vocabulary:
        """Returns the constants and transient variables that rewards and goals may mention."""
        labels = {
            name: transient.state_value()
            for name, transient in self.transients.items()
            if transient.is_boolean
        }
        definitions = {}
        for name, meaning in self.scope.meanings.items():
            if not isinstance(meaning, Expression):  # it is not a state variable
                with contextlib.suppress(InputError):  # an unused constant may stay open
                    definitions[name] = meaning()
        return Vocabulary(definitions, labels)

    def _start(self) -> tuple[int, ...]:
        """Returns the one state that has the initial values and meets every "restrict-initial"."""
        owners = [(self._root, self.scope), *((each.node, each.scope) for each in self._automata)]
        conditions = [
            scope.typed(node["restrict-initial"]["exp"], "bool", "restrict-initial")
            for node, scope in owners
            if "restrict-initial" in node
        ]
        given = {
            variable.expression: value
            for variable, value in zip(self._variables, self._initial_values, strict=True)
        }
        values = tuple(value for value in self._initial_values if value is not None)
        is_complete = len(values) == len(self._variables)
        if is_complete and all(evaluate(condition, given) for condition in conditions):
            return values
        for variable, value in given.items():
            if value is not None:
                literal = constant(bool(value) if variable.kind == "bool" else value)
                conditions.append(make("=", variable, literal))
        with located(self._root.where):
            return only_start(self._variables, make("and", *conditions))


def _finite_variable(name: str, kind: Kind, declared_type: JsonNode, scope: Scope) -> Variable:
    """Returns a state variable, which must be Boolean or an integer with both bounds."""
    if kind == "bool":
        return Variable(name, is_boolean=True)
    if kind == "real":
        raise declared_type.unsupported(f"real variables ({name})")
    is_object = isinstance(declared_type.value, dict)
    if not (is_object and all(key in declared_type for key in _BOUND_KEYS)):
        raise declared_type.unsupported(f"unbounded integers ({name})")
    low, high = (scope.value(declared_type[key], "int", "a bound") for key in _BOUND_KEYS)
    return Variable(name, low, high)
