"""From modules that synchronise on a label, to moves whose names say which commands they take."""

import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from functools import reduce

from nmrdp.model import InputError
from nmrdp.model.commands import Assign, Command, Effects, Move, Variable, every_effect
from nmrdp.model.expressions import NEVER, Expression
from nmrdp.readers.arithmetic import evaluate

MAX_MOVES = 200_000
_MOST_NAMED_COMBINATIONS = 4096
_LONGEST_RANGE = 4096  # that is held as a set of bits

NamedCommand = tuple[str, Command]
_Box = dict[Expression, int]  # by variable or test: a bit for each value that it may have


class Synchroniser:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables: Mapping[Expression, Variable] = {
            each.expression: each for each in variables
        }
        self._boxes: dict[tuple[Expression, bool], _Box] = {}
        self._count = 0

    def moves(
        self, label: str, modules: Sequence[Sequence[NamedCommand]], effects: Effects = ()
    ) -> list[Move]:
        """A module whose commands exclude each other leaves no choice, so the label alone is the
        name. For the others it lists the command; or, where that would make too many names, the
        first of a group of commands that exclude each other."""
        modules = [[each for each in own if each[1].guard is not NEVER] for own in modules]
        if not all(modules):
            return []
        _refuse_shared_writes(label, modules)
        grouped = list(map(self._exclusive_groups, modules))
        if (
            math.prod(sum(map(len, own)) for own in grouped if len(own) > 1)
            <= _MOST_NAMED_COMBINATIONS
        ):
            grouped = [
                own if len(own) == 1 else [[each] for each in module]
                for own, module in zip(grouped, modules, strict=True)
            ]
        self._count += math.prod(map(len, grouped))
        if self._count > MAX_MOVES:
            raise InputError(
                f"the commands of [{label}] combine in more ways than the limit of {MAX_MOVES:,}",
                modules[0][0][1].where,
            )
        moves = []
        for groups in itertools.product(*grouped):
            chosen = [
                group[0][0] for group, own in zip(groups, grouped, strict=True) if len(own) > 1
            ]
            parts = tuple(tuple(command for _, command in group) for group in groups)
            moves.append(Move(f"{label}({','.join(chosen)})" if chosen else label, parts, effects))
        return moves

    def _exclusive_groups(self, commands: Sequence[NamedCommand]) -> list[list[NamedCommand]]:
        groups: list[tuple[list[NamedCommand], list[_Box], _Box]] = []
        for command in commands:
            box = self._box(command[1].guard, True)
            for members, boxes, hull in groups:
                if _are_apart(box, hull) or all(
                    _are_apart(box, other) for other in reversed(boxes)
                ):
                    members.append(command)
                    boxes.append(box)
                    wider = _union([hull, box])
                    hull.clear()
                    hull.update(wider)
                    break
            else:
                groups.append(([command], [box], dict(box)))
        return [members for members, _, _ in groups]

    def _box(self, test: Expression, truth: bool) -> _Box:
        """What must be so if the test has that truth."""
        if (test, truth) not in self._boxes:
            if test.op == "not":
                box = self._box(test.args[0], not truth)
            elif test.op in ("and", "or"):
                boxes = [self._box(arg, truth) for arg in test.args]
                box = _intersection(boxes) if (test.op == "and") == truth else _union(boxes)
            else:
                box = self._comparison(test, truth)
            self._boxes[test, truth] = {**box, test: 1 << truth}
        return self._boxes[test, truth]

    def _comparison(self, test: Expression, truth: bool) -> _Box:
        read = [self._variables[each] for each in test.variables()]
        if len(read) == 1 and read[0].high - read[0].low < _LONGEST_RANGE and not test.may_fail:
            own = read[0].expression
            values = range(read[0].low, read[0].high + 1)
            if test.op == "=" and test.args[0] is own and test.args[1].op == "constant":
                bit = 1 << values.index(test.args[1].value) if test.args[1].value in values else 0
                return {own: bit if truth else (1 << len(values)) - 1 - bit}
            return {
                own: sum(
                    1 << n
                    for n, value in enumerate(values)
                    if evaluate(test, {own: value}) == truth
                )
            }
        if test.op in ("=", "<", "<=") and test.args[0].kind != "bool":  # the sign of a difference
            signs = {"<": 0b001, "=": 0b010, "<=": 0b011}[test.op] ^ (0 if truth else 0b111)
            mirrored = signs & 0b010 | signs >> 2 | (signs & 1) << 2
            there, back = (
                Expression("order", "int", args) for args in (test.args, test.args[::-1])
            )
            return {there: signs, back: mirrored} if there is not back else {}
        return {}


def _are_apart(first: _Box, second: _Box) -> bool:
    return any(not bits & second.get(key, -1) for key, bits in first.items())


def _union(boxes: list[_Box]) -> _Box:
    shared = [key for key in boxes[0] if all(key in box for box in boxes)]
    return {key: reduce(operator.or_, (box[key] for box in boxes)) for key in shared}


def _intersection(boxes: list[_Box]) -> _Box:
    joint: _Box = {}
    for key, bits in itertools.chain.from_iterable(box.items() for box in boxes):
        joint[key] = joint.get(key, -1) & bits
    return joint


def _refuse_shared_writes(label: str, modules: Sequence[Sequence[NamedCommand]]) -> None:
    writers: dict[str, int] = {}
    for number, module in enumerate(modules if len(modules) > 1 else ()):
        for _, command in module:
            for effect in every_effect(command.effects):
                if (
                    isinstance(effect, Assign)
                    and writers.setdefault(effect.variable, number) != number
                ):
                    raise InputError(
                        f"two commands that synchronise on [{label}] both assign {effect.variable}",
                        command.where,
                    )
