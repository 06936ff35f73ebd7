"""Loads a user's function from its name, `module:function`, and optional dependencies."""

import importlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nmrdp.model import InputError

NOTE_VARIABLE = "NMRDP_NOTE_FILE"  # In an isolated process, this names the file for `leave_note`.


def leave_note(text: str) -> None:
    """Saves text that the caller of an isolated process gets back, should the process die."""
    Path(os.environ[NOTE_VARIABLE]).write_text(text, encoding="utf-8")


def load_function(name: str) -> Callable[..., Any]:
    """Returns the named function, or raises `InputError`. The current folder is searched too."""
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
    """Imports an optional dependency, or raises `InputError` naming the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this needs {module}: install nmrdp with the extra [{extra}]") from None
