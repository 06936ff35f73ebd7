"""Lowers the sizes at which the code changes course, so that tiny problems take large ones'
paths."""

import contextlib
import importlib
from collections.abc import Iterator
from random import Random
from typing import Any
from unittest import mock

from nmrdp.solvers.runs import Trial

# By module and name, the values to choose among.
LOWERED: dict[str, dict[str, list[Any]]] = {
    "runtime.threads": {"_forced_count": [2, 2, 3]},
    "native.interner": {"_DIRECT_BITS": [0, 5, 24], "_FIRST_KEYS": [1, 4]},
    "diagrams.add": {"_FIRST_CAPACITY": [16, 64]},
    "logic.compile": {"MAX_MINIMISED_CELLS": [0, 0, 512], "_MOST_PARTS_UNSPLIT": [0, 6]},
    "logic.pieces": {"_MOST_WHOLE_LABELS": [0, 0, 60], "_MOST_PIECES": [2, 4, 240, 240]},
    "logic.registers": {"_MOST_ATOMS_AT_ONCE": [0, 1, 8]},
    "logic.tables": {"_BATCH_CELLS": [1, 8]},
    "translators.expansion": {
        "_BATCH_ENTRIES": [8, 64],
        "_SLICE_E_STATES": [3, 32],
        "_LEVELS_BEFORE_RUNNING": [1, 2, 200],
    },
    "spaces.commands.space": {"_FIRST_OUTCOMES": [1, 4], "_MOST_STATES_A_CALL": [1, 3, 1 << 16]},
    "spaces.quotient_space": {"_MOST_KEPT": [1]},
    "solvers.bisimulation": {"_FEWEST_MEMORIES": [0, 0, 0, 8]},
    "translators.memoryless": {"_BATCH_STATES": [2]},
    "solvers.search.goal_lao": {"_LEAST_GROWTH": [0], "_GROWTH": [0, 0.5]},
    "translators.minimal": {"_FULL_ROUNDS": [1]},
    "solvers.heuristics": {"_MAX_TABLE_CELLS": [0, 16384], "_MAX_CELL_UPDATES": [8, 2000]},
    "solvers.listed.bellman": {"_PARALLEL_TRANSITIONS": [0]},
    "solvers.listed.finite_horizon": {"_PARALLEL_E_STATES": [0]},
    "solvers.listed.q_values": {"_BATCH_E_STATES": [3]},
    "solvers.listed.topological.solver": {
        "_SMALL_ENTRIES": [0, 0, 0, 20_000],
        "MIN_SAFE_PROBABILITY": [1e-90, 1e-90, 1e-90, 0.3],
    },
    "solvers.listed.topological.condensation": {"_FEW_CYCLES": [0, 8]},
    "solvers.listed.topological.gauss_seidel": {
        "_CHUNK_NODES": [1, 2],
        "_BLOCK_ENTRIES": [1, 8, 100_000],
    },
    "solvers.listed.topological.component_solver": {
        "_FIRST_SWEEPS": [1, 1, 300, 300],
        "_SWEEPS_A_BATCH": [1],
        "_LEAST_COSINE": [0, 0.9],
        "MIN_SAFE_PROBABILITY": [0.3],
    },
    "solvers.listed.topological.component_policy_iteration": {
        "_ALWAYS_DIRECT_NODES": [0, 1500],
        "_WORK_A_NODE": [300, 1e9],
    },
    "solvers.runs": {"_SHALLOW_LEVELS_A_BIT": [0, 4], "_TRIAL_ROUNDS": [1, 16]},
    "solvers.search.lao": {"_ITERATION_OVERHEAD": [0, 1000]},
    "solvers.search.lrtdp": {
        "_TRIALS_BEFORE_EXPANDING": [1, 8],
        "_BACKUPS_BEFORE_SWEEPING": [0],
        "_SWEEP_OVERHEAD": [1],
    },
    "solvers.structured.variable_elimination": {
        "_BLOCK_BITS": [1, 2],
        "_FEWEST_CONTIGUOUS_BITS": [0, 1, 4],
    },
    "solvers.structured.factored_plan": {"_LETTER_BATCH": [3], "_SMALL_TABLE": [4, 1 << 14]},
    "solvers.structured.factored_backup": {"_PARALLEL_WORK": [0]},
    "solvers.auto": {
        "_SMALL_TRANSITIONS": [0],
        "_MINIMISED_TRANSITIONS": [0, 200_000],
        "_LARGE_TRANSITIONS": [0, 0, 50, 500],
        "_SEARCH_TRANSITIONS": [5, 300_000],
        "_FEW_STATE_TRANSITIONS": [0, 300_000, 300_000],
        "_STATES_BEFORE_SEARCHING": [0, 200_000],
        "_MOST_TABLE_CELLS": [0, 1 << 17, 1 << 17],
        "_FEW_PROPOSITIONS": [0, 0, 22],
        "_FEW_VARIABLES": [0, 14],
        "_SMALL_DIAGRAMS": [Trial(1 << 15, 4096, 2), Trial(1 << 15, 4096, 400)],
        "_FIRST_SHARE": [1e-9, 1e-9, 1 / 4],
        "_LAST_SHARE": [0, 0, 3 / 2],
    },
}


@contextlib.contextmanager
def as_if_large(source: Random) -> Iterator[None]:
    """For the campaign alone: it changes the whole process. A name that is gone is an error."""
    with contextlib.ExitStack() as stack:
        for module, names in LOWERED.items():
            values = {name: source.choice(choices) for name, choices in names.items()}
            stack.enter_context(
                mock.patch.multiple(importlib.import_module(f"nmrdp.{module}"), **values)
            )
        yield
