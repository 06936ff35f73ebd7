"""Threads take turns in the library, as `dd`, z3 and our caches are shared by the process."""

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_locks = [threading.RLock()]
if hasattr(os, "register_at_fork"):  # the thread that held it is not in the child
    os.register_at_fork(after_in_child=lambda: _locks.append(threading.RLock()))


def in_turn(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    @functools.wraps(function)
    def call(*args: _Parameters.args, **options: _Parameters.kwargs) -> _Result:
        with _locks[-1]:
            return function(*args, **options)

    return call
