"""What the harness is handed of the product. It imports none of it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from nmrdp.model import Problem


@dataclass(frozen=True)
class Product:
    api: Any  # the module `nmrdp`, used as a user would
    methods: Sequence[str]
    structured: Sequence[str]  # the methods that have a `StructuredMDP`
    approaches: Sequence[tuple[str, str]]  # each (method, solver) that fits some problem
    searches: Sequence[str]
    fits: Callable[[str, str, Problem], bool]
    as_if_large: Callable[[Random], AbstractContextManager[object]]
    command: Callable[[Sequence[str]], dict[str, Any]]  # the JSON that the command line prints
    load_function: Callable[[str], Callable[[Problem], Any]]
    write_text: Callable[[Path, str], None]
    patience: int = 1  # how many times the usual time it may take
