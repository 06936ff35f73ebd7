"""Compiles every kernel now, so that no later run pays for it.

The wheel's build runs this module with a folder, a part and the number of parts.
"""

import importlib
import sys
from pathlib import Path

from nmrdp.native.dispatch import compile_missing, ship

_MODULES_WITH_KERNELS = (
    "diagrams.add_kernels", "solvers.listed.finite_horizon", "solvers.listed.topological.solver",
    "solvers.listed.depth", "solvers.structured.factored", "solvers.search.lrtdp",
    "spaces.commands.exploration", "spaces.commands.delete_relaxation",
    "spaces.quotient_space", "spaces.tree_space", "translators.minimal",
    "translators.deep_expansion",
)  # fmt: skip


def _import_kernels() -> None:
    for module in _MODULES_WITH_KERNELS:
        importlib.import_module(f"nmrdp.{module}")


def compile_kernels() -> int:
    """How many were not in the cache."""
    _import_kernels()
    return compile_missing()


if __name__ == "__main__":
    _import_kernels()
    ship(Path(sys.argv[1]), slice(int(sys.argv[2]), None, int(sys.argv[3])))
