"""Parallel composition of PRISM modules, or JANI automata, that synchronise on a label.

To take the label, each module that has it takes one of its enabled commands. Every combination of
commands is a separate choice, so it becomes a `Move`, the planner's action, with a name such as
`send(sender.2,channel.5)`.

Listing all combinations would give exponentially many moves. But commands whose guards exclude each
other offer no choice: the state decides between them. They can share a move, and if no module has a
choice there is one move, called `send`. A missed exclusion only makes more moves, and leaves the
choices in every state as they are.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nmrdp.model import InputError
from nmrdp.model.commands import Assign, Command, Effects, Move, Variable, every_effect
from nmrdp.model.expressions import NEVER
from nmrdp.readers.exclusive_guards import Box, GuardBoxes, are_disjoint, hull

MAX_MOVES = 200_000  # a model with more is refused
# Up to this many combinations for a label, a move's name says exactly which commands it takes.
_MAX_NAMED_COMBINATIONS = 4096


class NamedCommand(NamedTuple):
    """A command, with a name like `sender.2` for the second command of the module `sender`."""

    name: str
    command: Command


_Group = list[NamedCommand]  # commands of one module, of which no two are ever enabled together


@dataclass
class _GrowingGroup:
    """A group with the boxes of its guards: see `exclusive_guards`."""

    members: _Group
    boxes: list[Box]
    hull: Box  # contains all the boxes, so one comparison with it often does for all

    def excludes(self, box: Box) -> bool:
        if are_disjoint(box, self.hull):
            return True
        return all(are_disjoint(box, other) for other in reversed(self.boxes))

    def add(self, member: NamedCommand, box: Box) -> None:
        self.members.append(member)
        self.boxes.append(box)
        self.hull = hull([self.hull, box])


class Synchroniser:
    """Makes the moves of one model, label by label, and holds their total to `MAX_MOVES`."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._guard_boxes = GuardBoxes(variables)
        self._move_count = 0

    def moves(
        self, label: str, modules: Sequence[Sequence[NamedCommand]], effects: Effects = ()
    ) -> list[Move]:
        """Returns the label's moves, given each module's commands for it. All get the `effects`."""
        modules = [
            [each for each in module if each.command.guard is not NEVER] for module in modules
        ]
        if not all(modules):  # one module blocks the label for ever
            return []
        _refuse_shared_writes(label, modules)
        options = self._options(modules)
        self._move_count += math.prod(map(len, options))
        if self._move_count > MAX_MOVES:
            raise InputError(
                f"the commands of [{label}] combine in more ways than the limit of {MAX_MOVES:,}",
                modules[0][0].command.where,
            )
        choosing = [index for index, groups in enumerate(options) if len(groups) > 1]
        moves = []
        for groups in itertools.product(*options):
            chosen = ",".join(groups[index][0].name for index in choosing)
            parts = tuple(tuple(member.command for member in group) for group in groups)
            moves.append(Move(f"{label}({chosen})" if chosen else label, parts, effects))
        return moves

    def _options(self, modules: Sequence[Sequence[NamedCommand]]) -> list[list[_Group]]:
        """Returns for each module the groups between which it chooses.

        A group is named after its first command, whichever one is enabled. That is harder to read
        in a policy, so a module that has a choice offers single commands if that is affordable.
        """
        options = [self._exclusive_groups(module) for module in modules]
        choosing = [index for index, groups in enumerate(options) if len(groups) > 1]
        if math.prod(len(modules[index]) for index in choosing) <= _MAX_NAMED_COMBINATIONS:
            for index in choosing:
                options[index] = [[member] for member in modules[index]]
        return options

    def _exclusive_groups(self, commands: Sequence[NamedCommand]) -> list[_Group]:
        """Partitions the commands greedily: each joins the first group that it excludes."""
        groups: list[_GrowingGroup] = []
        for member in commands:
            box = self._guard_boxes.box(member.command.guard)
            group = next((each for each in groups if each.excludes(box)), None)
            if group is None:
                groups.append(_GrowingGroup([member], [box], box))
            else:
                group.add(member, box)
        return [group.members for group in groups]


def _refuse_shared_writes(label: str, modules: Sequence[Sequence[NamedCommand]]) -> None:
    """Raises `InputError` if two modules may assign one global variable in the same step."""
    if len(modules) == 1:
        return
    writer_of: dict[str, int] = {}
    for index, module in enumerate(modules):
        for _, command in module:
            assigned = [e.variable for e in every_effect(command.effects) if isinstance(e, Assign)]
            for variable in assigned:
                if writer_of.setdefault(variable, index) != index:
                    cause = f"two commands that synchronise on [{label}] both assign {variable}"
                    raise InputError(cause, command.where)
