"""Reads a SPUDD file as a problem, in the kind of dynamics that suits it.

Action trees (see `trees`) are preferred, since the structured solvers need them. They can hold the
file if every variable has two values, the effects are independent, and there is one start state.
Any other file becomes guarded commands (see `commands`).

Either way, an action pays the reward of the state in which it is taken, less its cost.
"""

import warnings
from fractions import Fraction

from nmrdp.model import Location, NmrdpWarning, Problem
from nmrdp.readers.checks import located
from nmrdp.readers.spudd.commands import as_commands
from nmrdp.readers.spudd.syntax import Leaf, SpuddFile
from nmrdp.readers.spudd.trees import as_trees, proposition_names


def parse_spudd(text: str, file: str = "<text>") -> Problem:
    """Returns the problem in the text. Without an `init`, it assumes a start and warns of it."""
    spudd = SpuddFile(text, file)
    starts_all_false = spudd.start is None and _is_boolean_dialect(spudd)
    start = spudd.start
    if start is None:
        how = "false" if starts_all_false else "at its first value"
        message = f"{file}: there is no init, so every variable starts {how}"
        warnings.warn(message, NmrdpWarning, stacklevel=2)
        start = {
            name: _certain("false" if starts_all_false else values[0], values)
            for name, values in spudd.variables.items()
        }
    with located(Location(file)):
        if _fits_trees(spudd, start):
            # With action trees, a proposition without an initial value is false by default.
            return as_trees(spudd, {} if starts_all_false else start)
        return as_commands(spudd, start)


def _is_boolean_dialect(spudd: SpuddFile) -> bool:
    """Returns whether all values are `true` and `false`, and every leaf names them, as in 2011."""
    are_boolean = all(set(values) == {"true", "false"} for values in spudd.variables.values())
    return are_boolean and not spudd.has_probability_lists


def _certain(chosen: str, values: tuple[str, ...]) -> Leaf:
    """Returns the distribution that gives one value the probability 1."""
    return tuple(Fraction(1 if value == chosen else 0) for value in values)


def _fits_trees(spudd: SpuddFile, start: dict[str, Leaf]) -> bool:
    if spudd.is_correlated:
        return False
    if not all(
        len(distribution) == 2 and max(distribution) == 1 for distribution in start.values()
    ):
        return False
    names = proposition_names(spudd)
    return len(set(names.values())) == len(names)
