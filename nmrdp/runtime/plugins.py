"""Functions named as `module:function`, and optional dependencies."""

import importlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nmrdp.model import InputError

NOTE_VARIABLE = "NMRDP_NOTE_FILE"


def leave_note(text: str) -> None:
    """In an isolated process: what the caller gets in place of a result, should the process die."""
    Path(os.environ[NOTE_VARIABLE]).write_text(text, encoding="utf-8")


def load_function(name: str) -> Callable[..., Any]:
    """The module may also lie in the current directory."""
    module, _, function = name.partition(":")
    if not module or not function:
        raise InputError(f"expected module:function, found {name!r}")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found: Callable[..., Any] = getattr(importlib.import_module(module), function)
    except Exception as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"{name} is not a function")
    return found


def require(module: str, extra: str) -> Any:
    """Imports an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this needs {module}: install nmrdp with the extra [{extra}]") from None
