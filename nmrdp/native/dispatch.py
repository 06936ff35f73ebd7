"""The decorator `@kernel`, which decides at each call whether to interpret or run machine code.

Machine code is far faster, but getting it takes time: a little to load it from the cache, and
seconds to compile it. So a kernel is interpreted until its arrays are long, or the process has
spent a while interpreting. From then on it is called through ctypes. `NMRDP_NATIVE` overrides this
with `never`, `always` or `checked`. If machine code cannot be had, kernels are interpreted.

A *record* is a NamedTuple of scalars and arrays, which a kernel takes as one argument.
"""

import ctypes
import functools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import NmrdpWarning
from nmrdp.native import object_cache
from nmrdp.native.types import dtype_of, field_types

_SCALARS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}


class _SmallWork(NamedTuple):
    """How much work is quicker to interpret than to get machine code for."""

    longest_array: int  # The most items in any argument of the call.
    seconds: float  # The most time that the process has spent interpreting so far.

    def includes(self, longest_array: int) -> bool:
        return longest_array <= self.longest_array and _seconds["interpreting"] < self.seconds


_INTERPRET_IF_CACHED = _SmallWork(4096, 0.03)  # The alternative is to import llvmlite.
_INTERPRET_IF_NOT_CACHED = _SmallWork(65536, 3.0)  # The alternative is to compile with numba.

_Parameters = ParamSpec("_Parameters")
_Record = TypeVar("_Record", bound=tuple[Any, ...])
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNELS: list["_Kernel"] = []
_lock = threading.Lock()  # Only one thread at a time compiles or loads.
_failures: list[str] = []  # Why machine code is not available here, once that is known.
_seconds = {"interpreting": 0.0, "compiling": 0.0}


def compile_seconds() -> float:
    """Returns how long this process has spent compiling kernels that were not in the cache."""
    return _seconds["compiling"]


def compile_missing() -> int:
    """Fills the cache for every kernel imported so far, and returns how many it lacked."""
    return sum(_unless_broken(each.compile_if_missing) or 0 for each in _KERNELS)


def ship(folder: Path, share: slice) -> None:
    """Compiles that slice of the kernels imported so far into a folder, for a wheel to carry."""
    from nmrdp.native.compiler import compile_kernel

    for each in _KERNELS[share]:
        key = object_cache.shipped_key_of(each.function)
        object_cache.write_to(folder, key, compile_kernel(each.function, f"nmrdp_{key}", False))


def is_broken() -> bool:
    """Returns whether kernels have turned out not to compile or load on this machine."""
    return bool(_failures)


def _unless_broken(attempt: Callable[[], _Result]) -> _Result | None:
    """Returns `attempt()`, or None if it or an earlier attempt failed. The first failure warns."""
    try:
        if not _failures:
            object_cache.check_executable_memory()
            return attempt()
    except Exception as error:
        is_environmental = (
            isinstance(error, ImportError | OSError) or "NUMBA_DISABLE_JIT" in os.environ
        )
        if os.environ.get("NMRDP_NATIVE") == "checked" and not is_environmental:
            raise  # That mode is for finding faults in kernels, so it must not hide them.
        first_line = str(error).strip().partition("\n")[0]
        _failures.append(f"{type(error).__name__}: {first_line[:200]}")
        message = f"hot loops cannot be compiled here, so they run slowly ({_failures[0]})"
        warnings.warn(message, NmrdpWarning, stacklevel=1)
    return None


def inline(function: _Function) -> _Function:
    """Marks a helper that kernels may call."""
    vars(function)["inlined_in_kernels"] = True
    return function


def kernel(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Marks a hot loop; see the package's docstring for its rules. Arguments are positional."""
    return cast("Callable[_Parameters, _Result]", _Kernel(function))


def reused(record: _Record) -> _Record:
    """Returns a copy of a record that looks up its arrays' addresses once, and not at each call."""
    return cast("_Record", _with_attributes(type(record))(*record))


@functools.cache
def _with_attributes(kind: type) -> type:
    """Returns a subclass of a NamedTuple whose instances, unlike its own, can have attributes."""
    return type(kind.__name__, (kind,), {})


def _address(array: NDArray[Any]) -> int:
    try:  # This is several times quicker than `array.ctypes`.
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if len(array) else 0
    except TypeError:  # The array is read-only.
        return array.ctypes.data


class _Kernel:
    """A function marked `@kernel`, with its machine code once that is loaded."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        annotations = dict(function.__annotations__)
        self.result = annotations.pop("return")
        self.parameters = list(annotations.values())
        self.is_record = [field_types(each) is not None for each in self.parameters]
        # For each parameter: the dtype of each field, or its own. That of a scalar is None.
        self.dtypes = [list(map(dtype_of, field_types(each) or [each])) for each in self.parameters]
        self.machine_code: Callable[..., Any] | None = None
        _KERNELS.append(self)

    def __call__(self, *args: Any) -> Any:
        if self.machine_code is None:
            if self._interpreting_is_quicker(args):
                return self._interpret(args)
            with _lock:
                self.machine_code = self.machine_code or _unless_broken(self._load)
            if self.machine_code is None:
                return self._interpret(args)
        words: list[Any] = []
        for arg, dtypes, is_record in zip(args, self.dtypes, self.is_record, strict=True):
            if not is_record:
                words += [arg] if dtypes[0] is None else self._words([arg], dtypes)
            elif hasattr(arg, "__dict__"):  # It comes from `reused`, and can keep its words.
                if not vars(arg):
                    vars(arg)["words"] = self._words(arg, dtypes)
                words += vars(arg)["words"]
            else:
                words += self._words(arg, dtypes)
        return self.machine_code(*words)

    def _words(self, values: Iterable[Any], dtypes: list[np.dtype[Any] | None]) -> list[Any]:
        """Returns the machine code's arguments: a scalar, or an array's address and length."""
        words: list[Any] = []
        for value, dtype in zip(values, dtypes, strict=True):
            if dtype is None:
                words.append(value)
            else:
                words += [_address(self._checked(value, dtype)), len(value)]
        return words

    def _longest_array(self, args: tuple[Any, ...]) -> int:
        values: list[Any] = []
        for arg, is_record in zip(args, self.is_record, strict=True):
            values += arg if is_record else [arg]
        return max(len(value) if isinstance(value, np.ndarray) else 0 for value in values)

    def _checked(self, array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        # Given any other array, machine code would silently read the wrong memory.
        if array.dtype != dtype or array.ndim != 1 or not array.flags.c_contiguous:
            raise TypeError(f"{self.function.__name__} needs a flat contiguous {dtype} array")
        return array

    @functools.cached_property
    def _is_checked(self) -> bool:
        return os.environ.get("NMRDP_NATIVE") == "checked"

    @functools.cached_property
    def _cache_key(self) -> str:
        return object_cache.key_of(self.function) + ("_checked" if self._is_checked else "")

    @functools.cached_property
    def _is_cached(self) -> bool:
        return self._stored() is not None

    def _stored(self) -> tuple[str, bytes] | None:
        """Returns the key and the object file from the wheel or the user's cache, or None."""
        if not self._is_checked and object_cache.SHIPPED.is_dir():
            key = object_cache.shipped_key_of(self.function)
            if code := object_cache.read_from(object_cache.SHIPPED, key):
                return key, code
        code = object_cache.read(self._cache_key)
        return (self._cache_key, code) if code else None

    def _interpreting_is_quicker(self, args: tuple[Any, ...]) -> bool:
        mode = os.environ.get("NMRDP_NATIVE", "auto")
        if mode == "never" or _failures:
            return True
        if mode != "auto":
            return False
        longest = self._longest_array(args)
        if _INTERPRET_IF_CACHED.includes(longest) and not object_cache.engine_is_running():
            return True
        return _INTERPRET_IF_NOT_CACHED.includes(longest) and not self._is_cached

    def _interpret(self, args: tuple[Any, ...]) -> Any:
        # Memory views yield Python numbers, which are quicker than numpy's and do not overflow.
        def plain(value: Any, annotation: Any) -> Any:
            fields = field_types(annotation)
            if fields is not None:
                return annotation(*map(plain, value, fields))
            dtype = dtype_of(annotation)
            return annotation(value) if dtype is None else self._checked(value, dtype).data

        started = time.perf_counter()
        result = self.function(*map(plain, args, self.parameters))
        _seconds["interpreting"] += time.perf_counter() - started
        return result

    def compile_if_missing(self) -> bool:
        """Compiles the kernel unless it is stored already, and returns whether it had to."""
        is_missing = self._stored() is None
        if is_missing:
            self._compile()
        return is_missing

    def _compile(self) -> bytes:
        """Compiles the kernel, stores its object file in the cache, and returns that file."""
        started = time.perf_counter()
        if not compile_seconds() and sys.stderr is not None and sys.stderr.isatty():
            print("compiling hot loops, for this and all later runs", file=sys.stderr)
        from nmrdp.native.compiler import compile_kernel

        code = compile_kernel(self.function, f"nmrdp_{self._cache_key}", self._is_checked)
        object_cache.write(self._cache_key, code)
        _seconds["compiling"] += time.perf_counter() - started
        return code

    def _load(self) -> Callable[..., Any]:
        """Links the kernel's object file, compiled first if need be, and returns its function."""
        key, code = self._stored() or (self._cache_key, self._compile())
        argument_types: list[Any] = []
        for parameter in self.parameters:
            for annotation in field_types(parameter) or [parameter]:
                if dtype_of(annotation) is None:
                    argument_types.append(_SCALARS[annotation])
                else:
                    argument_types += [ctypes.c_void_p, ctypes.c_int64]
        prototype = ctypes.CFUNCTYPE(_SCALARS[self.result], *argument_types)
        return prototype(object_cache.link(code, f"nmrdp_{key}"))
