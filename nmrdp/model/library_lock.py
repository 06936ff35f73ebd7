"""One lock for the whole library, so that calls from several threads run one at a time.

The BDD package `dd`, z3 and our own caches belong to the process, and are not thread-safe. The lock
is reentrant, so one public function may call another.
"""

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# The last of these is the one in force. A forked child adds a free one, because the thread that
# held its parent's lock does not exist in the child, and so would never release it.
_locks = [threading.RLock()]
if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(after_in_child=lambda: _locks.append(threading.RLock()))


def with_library_lock(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Decorates a function so that it holds the library's lock while it runs."""

    @functools.wraps(function)
    def call(*args: _Parameters.args, **options: _Parameters.kwargs) -> _Result:
        with _locks[-1]:
            return function(*args, **options)

    return call
