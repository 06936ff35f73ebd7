"""The harness's view of the product, which is passed in so that the oracle never imports it.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. So this
`Product` has nothing to do with the checker's class of that name.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from nmrdp.model import Problem


@dataclass(frozen=True)
class Product:
    """The parts of `nmrdp` that a campaign calls. `nmrdp.api.fuzzing` fills them in.

    `load_function` imports a user's function, given as "module:function". `write_text` writes a
    file. `patience` multiplies the seconds after which one of the product's subjects is taken to
    hang. It is above 1 when the kernels are interpreted and not compiled.
    """

    api: Any  # the module `nmrdp`, used as a user would
    methods: Sequence[str]  # the translation methods
    structured: Sequence[str]  # the methods that have a `StructuredMDP`
    approaches: Sequence[tuple[str, str]]  # each (method, solver) that fits some problem
    searches: Sequence[str]  # the solvers that may leave reachable states unvisited
    fits: Callable[[str, str, Problem], bool]  # whether a method and a solver take a problem
    # Lowers the size thresholds at random, so that a small problem runs the code for large ones.
    as_if_large: Callable[[Random], AbstractContextManager[object]]
    command: Callable[[Sequence[str]], dict[str, Any]]  # the JSON that the command line prints
    load_function: Callable[[str], Callable[[Problem], Any]]
    write_text: Callable[[Path, str], None]
    patience: int = 1  # how many times the usual time it may take
