"""Hints and warnings about names that the user may have mistyped."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

from nmrdp.model import Control, Location, NmrdpWarning, Reward

# These two bound the time that a hint takes.
_MAX_COMPARED_LETTERS = 200
_MAX_COMPARED_NAMES = 20_000
_MAX_NAME_WARNINGS = 10  # further stray names are only counted
_CONSTANT_HINTS = {"true": "; the constant is tt", "false": "; the constant is ff"}


def nearest_name(name: str, known: Iterable[str]) -> str:
    """Returns "; the nearest name is ...", to end a message with, or "" if no name is known."""
    candidates = sorted(known)[:_MAX_COMPARED_NAMES]
    nearest = difflib.get_close_matches(name[:_MAX_COMPARED_LETTERS], candidates, n=1, cutoff=0)
    return f"; the nearest name is {nearest[0]}" if nearest else ""


def warn_at(where: Location | None, message: str) -> None:
    """Warns about a place in a file. Python shows the line of the first caller outside `nmrdp`."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("nmrdp."):
        frame = frame.f_back
        level += 1
    warnings.warn(f"{where}: {message}" if where else message, NmrdpWarning, stacklevel=level)


def warn_of_stray_names(specifications: Iterable[Reward | Control], known: set[str]) -> None:
    """Warns of each name that a formula mentions and that is not `known`: most are typos."""
    strays: dict[str, Location | None] = {}
    for specification in specifications:
        for name in specification.mentions():
            if name not in known:
                strays[name] = specification.where
    for name, where in list(strays.items())[:_MAX_NAME_WARNINGS]:
        hint = _CONSTANT_HINTS.get(name.lower()) or nearest_name(name, known)
        warn_at(where, f"only a formula mentions {name}, so it never changes{hint}")
    if len(strays) > _MAX_NAME_WARNINGS:
        warn_at(where, f"{len(strays) - _MAX_NAME_WARNINGS} more names are only in formulae")
