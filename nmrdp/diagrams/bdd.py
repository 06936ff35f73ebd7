"""BDD managers from `dd`: CUDD where the wheel has it, pure Python elsewhere."""

import functools
import importlib
import os
import sys
from typing import Any

Bdd = Any  # dd ships no type information
Manager = Any

_RECURSION_LIMIT = 50_000  # dd.autoref recurses once for each variable
_import_options = {"networkx": True}


def skip_networkx() -> None:
    """Spares `dd` its optional import of networkx, which takes longer than a small problem.

    It disables `dd`'s export to networkx, so only a program that owns its process may ask.
    """
    _import_options["networkx"] = False


@functools.cache
def _back_end(pure_python: bool) -> Any:
    hides = not _import_options["networkx"] and "networkx" not in sys.modules
    if hides:
        sys.modules["networkx"] = None  # type: ignore[assignment]
    try:
        if not pure_python:
            try:
                return importlib.import_module("dd.cudd")
            except ImportError:
                pass
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
        return importlib.import_module("dd.autoref")
    finally:
        if hides:
            del sys.modules["networkx"]


def new_manager() -> Manager:
    """An empty manager that keeps variables in the order declared. `NMRDP_BDD=autoref` forces
    the pure-Python back end."""
    back_end = _back_end(os.environ.get("NMRDP_BDD") == "autoref")
    if back_end.__name__ == "dd.cudd":
        manager = back_end.BDD(memory_estimate=1 << 26, initial_cache_size=1 << 10)
    else:
        manager = back_end.BDD()
    manager.configure(reordering=False)
    return manager
