"""An office floor of our own, with the letters that published office machines read."""

from fractions import Fraction

from nmrdp.model import Distribution, ExplicitDynamics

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
_MOVES = {"north": (-1, 0), "east": (0, 1), "south": (1, 0), "west": (0, -1)}


def office(slip: Fraction = Fraction(1, 10)) -> ExplicitDynamics:
    """A move fails with probability `slip`, and then goes to either side with equal chance."""
    marks = {
        (row, column): mark
        for row, line in enumerate(PLAN.split())
        for column, mark in enumerate(line)
        if mark != "#"
    }
    number = {cell: index for index, cell in enumerate(marks)}

    def outcomes(cell: tuple[int, int], down: int, right: int) -> Distribution:
        chances: dict[int, Fraction] = {}
        ways = [(down, right, 1 - slip), (right, down, slip / 2), (-right, -down, slip / 2)]
        for rows, columns, chance in ways:
            target = number.get((cell[0] + rows, cell[1] + columns), number[cell])
            chances[target] = chances.get(target, Fraction()) + chance
        return tuple((target, chance) for target, chance in chances.items() if chance)

    return ExplicitDynamics(
        tuple(_MOVES),
        tuple(
            frozenset([f"row{row}", f"column{column}", *([mark] if mark.isalpha() else [])])
            for (row, column), mark in marks.items()
        ),
        tuple({name: outcomes(cell, *move) for name, move in _MOVES.items()} for cell in marks),
        initial=list(marks.values()).index("@"),
    )
