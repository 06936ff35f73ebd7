"""Gives the parsed statements of a PRISM model their meaning, as `CommandDynamics`.

    module walk
      x : [0..2];
      [] x < 2 -> 0.9 : (x'=x+1) + 0.1 : true;
    endmodule

This has one variable, which starts at its lower bound, and one *move* (an action of the planner)
called `walk.1`, after the module and the command's position in it. Commands with a label are
combined across modules by `nmrdp.readers.synchronisation`.

Each reward structure becomes an *account* that states and moves pay into. The first one counts,
unless a property chooses another. No state is enumerated here.
"""

import contextlib
from collections import defaultdict
from fractions import Fraction

from nmrdp.model import InputError, Problem
from nmrdp.model.commands import (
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
from nmrdp.model.expressions import Expression, constant
from nmrdp.readers.arithmetic import ONE, bool_or_real, make
from nmrdp.readers.checks import located
from nmrdp.readers.prism.scope import Renaming, Scope
from nmrdp.readers.prism.statements import Declaration, Module, ParsedCommand, Statements, Update
from nmrdp.readers.starts import checked_value, only_start
from nmrdp.readers.synchronisation import NamedCommand, Synchroniser

# What is paid, by the label of the commands that pay it. The rewards of states are under None.
_Payments = dict[str | None, Effects]


class ModelBuilder:
    """Builds the problem of one model. It adds the variables and built-in labels to the scope."""

    def __init__(self, statements: Statements, scope: Scope, file: str) -> None:
        self._statements = statements
        self._scope = scope
        self._file = file
        self._variables: dict[str, Variable] = {}
        self._owners: dict[str, str | None] = {}  # each variable's module, or None for a global

    def problem(self) -> Problem:
        """Returns the model as a problem that has no goal yet."""
        start = self._declare_variables()
        payments = self._payments()
        moves = self._moves(payments)
        accounts = tuple(self._statements.rewards)
        dynamics = CommandDynamics(
            variables=tuple(self._variables.values()),
            moves=tuple(moves),
            starts=((start, Fraction(1)),),
            stage_effects=payments[None],
            accounts=accounts,
            account_weights=dict.fromkeys(accounts[:1], Fraction(1)),
            amounts_are_unsigned=True,
            is_chain=bool(self._statements.is_chain),
            vocabulary=self._vocabulary(start, moves),
        )
        return Problem(dynamics)

    def _declare_variables(self) -> tuple[int, ...]:
        """Declares all the variables, and returns their values in the start state."""
        start = []
        for declaration, renaming in self._declare_names():
            with located(declaration.name.location(self._file)):
                variable = self._variable(declaration, renaming)
                self._variables[variable.name] = variable
                start.append(self._initial_value(variable, declaration, renaming))
        tree = self._statements.start
        if tree is None:
            return tuple(start)
        with located(tree.token.location(self._file)):
            condition = self._scope.typed(tree, self._file, "bool", "init")
            return only_start(list(self._variables.values()), condition)

    def _declare_names(self) -> list[tuple[Declaration, Renaming]]:
        """Puts every variable in the scope, and returns each with the renaming of its module."""
        global_part = Module(self._statements.globals, [], Renaming())
        declarations = []
        for owner, module in [(None, global_part), *self._statements.modules.items()]:
            for declaration in module.declarations:
                name = module.renaming.apply(declaration.name.text)
                variable = Expression("variable", "int" if declaration.bounds else "bool", (), name)
                self._scope.declare(name, declaration.name.location(self._file), variable)
                self._owners[name] = owner
                declarations.append((declaration, module.renaming))
        return declarations

    def _variable(self, declaration: Declaration, renaming: Renaming) -> Variable:
        name = renaming.apply(declaration.name.text)
        if declaration.bounds is None:
            return Variable(name, is_boolean=True)
        low, high = (
            self._scope.value(bound, self._file, "int", "a bound", renaming)
            for bound in declaration.bounds
        )
        return Variable(name, low, high)

    def _initial_value(
        self, variable: Variable, declaration: Declaration, renaming: Renaming
    ) -> int:
        if declaration.initial is None:
            return variable.low
        if self._statements.start is not None:
            raise InputError(f"{variable.name} has its own init, beside init ... endinit")
        kind = variable.expression.kind
        value = self._scope.value(declaration.initial, self._file, kind, "init", renaming)
        return checked_value(variable, value)

    def _payments(self) -> _Payments:
        labels = {
            module.renaming.apply(command.label)
            for module in self._statements.modules.values()
            for command in module.commands
        }
        payments: _Payments = defaultdict(tuple)
        for account, items in self._statements.rewards.items():
            for item in items:
                if item.label and item.label not in labels:
                    where = item.guard.token.location(self._file)
                    raise InputError(f"no command has the label {item.label}", where)
                amount = self._scope.typed(item.amount, self._file, "real", "a reward")
                guard = self._scope.typed(item.guard, self._file, "bool", "a guard")
                payments[item.label] += (When(guard, (Pay(account, amount),)),)
        return payments

    def _moves(self, payments: _Payments) -> list[Move]:
        """Returns a move for each unlabelled command, and then the moves of each label."""
        moves = []
        labelled = defaultdict[str, dict[str, list[NamedCommand]]](dict)  # by label, then module
        for owner, module in self._statements.modules.items():
            for position, parsed in enumerate(module.commands, 1):
                name = f"{owner}.{position}"
                command = self._command(owner, parsed, module.renaming)
                if parsed.label:
                    by_module = labelled[module.renaming.apply(parsed.label)]
                    by_module.setdefault(owner, []).append(NamedCommand(name, command))
                else:
                    moves.append(Move(name, ((command,),), payments[""]))
        synchroniser = Synchroniser(list(self._variables.values()))
        for label, by_module in labelled.items():
            moves += synchroniser.moves(label, list(by_module.values()), payments[label])
        return moves

    def _command(self, owner: str, parsed: ParsedCommand, renaming: Renaming) -> Command:
        branches = []
        for update in parsed.updates:
            assignments = self._assignments(owner, update, renaming)
            probability = ONE
            if update.probability is not None:
                probability = self._scope.typed(
                    update.probability, self._file, "real", "a probability", renaming
                )
            branches.append((probability, assignments))
        guard = self._scope.typed(parsed.guard, self._file, "bool", "a guard", renaming)
        return Command(guard, (Chance(tuple(branches)),), parsed.first_token.location(self._file))

    def _assignments(self, owner: str, update: Update, renaming: Renaming) -> Effects:
        """Returns the update's effects. A module may assign only its own variables and globals."""
        assignments: dict[str, Assign] = {}
        for token, tree in update.assignments:
            name = renaming.apply(token.text)
            if name in assignments:
                raise InputError(f"{name} is assigned twice", token.location(self._file))
            if name not in self._owners or self._owners[name] not in (None, owner):
                cause = f"{name} is assigned in module {owner}, which has no such variable"
                raise InputError(cause, token.location(self._file))
            kind = bool_or_real(self._variables[name].expression.kind)
            value = self._scope.typed(tree, self._file, kind, f"the value of {name}", renaming)
            assignments[name] = Assign(name, value)
        return tuple(assignments.values())

    def _vocabulary(self, start: tuple[int, ...], moves: list[Move]) -> Vocabulary:
        """Returns the constants, formulas and labels that rewards and goals may mention."""
        meanings = self._scope.expand_all()
        labels = self._built_in_labels(start, moves)
        self._scope.known.update({f'"{name}"': labels[name] for name in labels})
        definitions = {}
        for name, meaning in meanings.items():
            if name.startswith('"'):
                labels[name[1:-1]] = meaning
            else:
                definitions[name] = meaning
        return Vocabulary(definitions, labels)

    def _built_in_labels(self, start: tuple[int, ...], moves: list[Move]) -> dict[str, Expression]:
        """Returns "init", true in the start state, and "deadlock", true where no move applies."""
        at_start = [
            make("=", variable.expression, constant(bool(value) if variable.is_boolean else value))
            for variable, value in zip(self._variables.values(), start, strict=True)
        ]
        enabled = [_is_enabled(move) for move in moves]
        labels = {"init": make("and", *at_start)}
        with contextlib.suppress(InputError):  # it may be too large, and is seldom wanted
            labels["deadlock"] = make("not", make("or", *enabled))
        return labels


def _is_enabled(move: Move) -> Expression:
    """Returns the condition that every module in the move has an enabled command."""
    by_module = [make("or", *(command.guard for command in part)) for part in move.parts]
    return make("and", *by_module)
