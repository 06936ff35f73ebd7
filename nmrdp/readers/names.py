"""Hints for names that were mistyped."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

from nmrdp.model import Control, Location, NmrdpWarning, Reward


def nearest_name(name: str, known: Iterable[str]) -> str:
    """A clause to end a message with."""
    nearest = difflib.get_close_matches(name[:200], sorted(known)[:20_000], n=1, cutoff=0)
    return f"; the nearest name is {nearest[0]}" if nearest else ""


_MAX_NAME_WARNINGS = 10
_CONSTANTS = {"true": "; the constant is tt", "false": "; the constant is ff"}


def warn_at(where: Location | None, message: str) -> None:
    """Python shows it beside the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("nmrdp."):
        frame = frame.f_back
        level = level + 1
    warnings.warn(f"{where}: {message}" if where else message, NmrdpWarning, stacklevel=level)


def warn_of_stray_names(specifications: Iterable[Reward | Control], known: set[str]) -> None:
    """A name that only a formula mentions is most often a typing mistake."""
    strays = {n: each.where for each in specifications for n in each.mentions() if n not in known}
    for name, where in list(strays.items())[:_MAX_NAME_WARNINGS]:
        hint = _CONSTANTS.get(name.lower()) or nearest_name(name, known)
        warn_at(where, f"only a formula mentions {name}, so it never changes{hint}")
    if len(strays) > _MAX_NAME_WARNINGS:
        warn_at(where, f"{len(strays) - _MAX_NAME_WARNINGS} more names are only in formulae")
