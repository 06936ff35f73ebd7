"""A slippery grid world, after the office of Toro Icarte, Klassen, Valenzano and McIlraith (2018).

The floor plan is our own. Its cells have the letters that the reward machines of that paper read,
so those machines can be used as rewards here.
"""

from collections.abc import Mapping
from fractions import Fraction

from nmrdp.model import Distribution, ExplicitDynamics, State

# a to d: corners to patrol; e: mail; f: coffee; g: the office; n: a plant; @: the start; #: a wall
PLAN = """
a...#....b
..n.#.f...
@.......n.
.##.#.##..
.e..#..g#.
..n.....n.
d...#f...c
"""

# A position (row, column), or the difference between two.
_Cell = tuple[int, int]
_MOVES = {"north": (-1, 0), "east": (0, 1), "south": (1, 0), "west": (0, -1)}


def office(slip: Fraction = Fraction(1, 10)) -> ExplicitDynamics:
    """Makes the dynamics of an office floor of 7 by 10 cells, for `nmrdp.build`.

    The actions are `north`, `east`, `south` and `west`, and a move into a wall stays in place. The
    labels `a` to `d` mark the corners, `e` the mail, `f` coffee, `g` the office and `n` the plants.
    Each cell is also labelled with its position, as in `row2` and `column0`.

    Args:
        slip: The probability, as a `Fraction` from 0 to 1, that a move goes sideways. Both sides
            are equally likely. The default is 1/10.

    Returns:
        Explicit dynamics with a state for each cell that is not a wall.

    Example:
        >>> import nmrdp.domains
        >>> coffee_then_office = 'ltlf "F(f & F(g))"'
        >>> problem = nmrdp.build(nmrdp.domains.office(), goal=coffee_then_office)
        >>> nmrdp.solve(problem).value
        1.0
    """
    marks = _marks_by_cell()
    number_of = {cell: number for number, cell in enumerate(marks)}
    transitions = [
        {name: _outcomes(cell, move, slip, number_of) for name, move in _MOVES.items()}
        for cell in marks
    ]
    return ExplicitDynamics(
        action_names=tuple(_MOVES),
        states=tuple(_state(cell, mark) for cell, mark in marks.items()),
        transitions=tuple(transitions),
        initial=list(marks.values()).index("@"),
    )


def _marks_by_cell() -> dict[_Cell, str]:
    """Returns the character in `PLAN` of each cell that is not a wall, in reading order."""
    marks = {}
    for row, line in enumerate(PLAN.split()):
        for column, mark in enumerate(line):
            if mark != "#":
                marks[row, column] = mark
    return marks


def _state(cell: _Cell, mark: str) -> State:
    row, column = cell
    labels = [f"row{row}", f"column{column}"]
    if mark.isalpha():
        labels.append(mark)
    return frozenset(labels)


def _outcomes(
    cell: _Cell, move: _Cell, slip: Fraction, number_of: Mapping[_Cell, int]
) -> Distribution:
    """Returns the distribution of the next state, after trying this move from this cell."""
    row, column = cell
    down, right = move
    ahead = (row + down, column + right)
    one_side = (row + right, column + down)
    other_side = (row - right, column - down)
    chances: dict[int, Fraction] = {}
    for target, chance in [(ahead, 1 - slip), (one_side, slip / 2), (other_side, slip / 2)]:
        successor = number_of.get(target, number_of[cell])  # a wall or the edge stops the move
        chances[successor] = chances.get(successor, Fraction()) + chance
    return tuple((successor, chance) for successor, chance in chances.items() if chance)
