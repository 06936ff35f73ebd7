"""From the statements of a PRISM model to guarded commands."""

import contextlib
from collections import defaultdict
from fractions import Fraction

from nmrdp.model import InputError, Location, Problem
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
from nmrdp.model.expressions import Expression, Kind, constant
from nmrdp.readers.arithmetic import ONE, make
from nmrdp.readers.checks import located
from nmrdp.readers.prism.scope import Renaming, Scope
from nmrdp.readers.prism.statements import Declaration, Module, ParsedCommand, Statements
from nmrdp.readers.prism.syntax import Token
from nmrdp.readers.starts import checked_value, only_start
from nmrdp.readers.synchronisation import NamedCommand, Synchroniser


class ModelBuilder:
    def __init__(self, statements: Statements, scope: Scope, file: str) -> None:
        self._statements = statements
        self._scope = scope
        self._file = file
        self._variables: dict[str, Variable] = {}
        self._owners: dict[str, str | None] = {}

    def _where(self, word: Token) -> Location:
        return Location(self._file, word.line, word.column)

    def problem(self) -> Problem:
        statements = self._statements
        scope = self._scope
        start = self._declare_variables()
        moves = self._moves(rewards := self._rewards())
        paid = rewards[None]
        defined = scope.defined()
        is_start = [
            make("=", each.expression, constant(bool(n) if each.is_boolean else n))
            for each, n in zip(self._variables.values(), start, strict=True)
        ]
        applies = [
            make("and", *(make("or", *(c.guard for c in part)) for part in move.parts))
            for move in moves
        ]
        labels = {"init": make("and", *is_start)}
        with contextlib.suppress(InputError):  # too large to write out, and seldom wanted
            labels["deadlock"] = make("not", make("or", *applies))
        scope.known.update({f'"{name}"': test for name, test in labels.items()})
        labels |= {name[1:-1]: test for name, test in defined.items() if name.startswith('"')}
        dynamics = CommandDynamics(
            tuple(self._variables.values()),
            tuple(moves),
            ((start, Fraction(1)),),
            paid,
            tuple(statements.rewards),
            dict.fromkeys(list(statements.rewards)[:1], Fraction(1)),
            amounts_are_unsigned=True,
            is_chain=bool(statements.is_chain),
            vocabulary=Vocabulary(
                {n: e for n, e in defined.items() if not n.startswith('"')}, labels
            ),
        )
        return Problem(dynamics)

    def _declare_variables(self) -> tuple[int, ...]:
        """Returns the start."""
        statements = self._statements
        scope = self._scope
        file = self._file
        declared: list[tuple[str, Declaration, Renaming]] = []
        owned = [(None, Module(statements.globals, [], Renaming())), *statements.modules.items()]
        for owner, module in owned:
            for each in module.declarations:
                name = module.renaming.get(each.name.text, each.name.text)
                scope.declare(
                    name,
                    self._where(each.name),
                    Expression("variable", "int" if each.bounds else "bool", (), name),
                )
                self._owners[name] = owner
                declared.append((name, each, module.renaming))
        start = []
        for name, each, renaming in declared:
            with located(self._where(each.name)):
                low, high = [
                    scope.value(tree, file, "int", "a bound", renaming)
                    for tree in each.bounds or ()
                ] or (0, 1)
                variable = self._variables[name] = Variable(name, low, high, each.bounds is None)
                if each.initial and statements.start:
                    raise InputError(f"{name} has its own init, beside init ... endinit")
                kind = variable.expression.kind
                start.append(
                    checked_value(
                        variable,
                        scope.value(each.initial, file, kind, "init", renaming)
                        if each.initial
                        else low,
                    )
                )
        if statements.start is None:
            return tuple(start)
        with located(self._where(statements.start.word)):
            return only_start(
                list(self._variables.values()), scope.typed(statements.start, file, "bool", "init")
            )

    def _rewards(self) -> dict[str | None, Effects]:
        """By label; those of states under None."""
        scope = self._scope
        paid = defaultdict[str | None, Effects](tuple)
        labels = {
            module.renaming.get(rule.label, rule.label)
            for module in self._statements.modules.values()
            for rule in module.rules
        }
        for account, items in self._statements.rewards.items():
            for item in items:
                if item.label and item.label not in labels:
                    raise InputError(
                        f"no command has the label {item.label}", self._where(item.guard.word)
                    )
                amount = Pay(account, scope.typed(item.amount, self._file, "real", "a reward"))
                paid[item.label] += (
                    When(scope.typed(item.guard, self._file, "bool", "a guard"), (amount,)),
                )
        return paid

    def _moves(self, rewards: dict[str | None, Effects]) -> list[Move]:
        """A command's name is its module's, and its place there from 1."""
        moves = []
        by_label = defaultdict[str, dict[str, list[NamedCommand]]](dict)
        for owner, module in self._statements.modules.items():
            for place, rule in enumerate(module.rules, 1):
                name = f"{owner}.{place}"
                command = self._command(owner, rule, module.renaming)
                if rule.label:
                    by_label[module.renaming.get(rule.label, rule.label)].setdefault(
                        owner, []
                    ).append((name, command))
                else:
                    moves.append(Move(name, ((command,),), rewards[""]))
        synchroniser = Synchroniser(list(self._variables.values()))
        for label, modules in by_label.items():
            moves += synchroniser.moves(label, list(modules.values()), rewards[label])
        return moves

    def _command(self, owner: str, rule: ParsedCommand, renaming: Renaming) -> Command:
        scope = self._scope
        file = self._file
        branches = list[tuple[Expression, Effects]]()
        for update in rule.updates:
            assigned: dict[str, Assign] = {}
            for word, tree in update.assignments:
                name = renaming.get(word.text, word.text)
                if name in assigned or self._owners.get(name, "") not in (None, owner):
                    fault = (
                        "twice"
                        if name in assigned
                        else f"in module {owner}, which has no such variable"
                    )
                    raise InputError(f"{name} is assigned {fault}", self._where(word))
                kind: Kind = "bool" if self._variables[name].is_boolean else "real"
                assigned[name] = Assign(
                    name, scope.typed(tree, file, kind, f"the value of {name}", renaming)
                )
            weight = (
                scope.typed(update.weight, file, "real", "a probability", renaming)
                if update.weight
                else ONE
            )
            branches.append((weight, tuple(assigned.values())))
        guard = scope.typed(rule.guard, file, "bool", "a guard", renaming)
        return Command(guard, (Chance(tuple(branches)),), self._where(rule.word))
