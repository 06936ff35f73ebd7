"""Compiles every kernel now, so that no later run pays for it."""

import importlib

from nmrdp.native.dispatch import compile_missing

_MODULES_WITH_KERNELS = (
    "diagrams.add_kernels", "solvers.listed.finite_horizon", "solvers.listed.topological.solver",
    "solvers.structured.factored", "solvers.search.lrtdp",
    "spaces.commands.explore", "spaces.commands.relaxation",
    "spaces.tree_space", "translators.minimal", "translators.narrow",
)  # fmt: skip


def compile_kernels() -> int:
    """How many were not in the cache."""
    for module in _MODULES_WITH_KERNELS:
        importlib.import_module(f"nmrdp.{module}")
    return compile_missing()
