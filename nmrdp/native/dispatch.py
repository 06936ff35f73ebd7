"""Decides, call by call, whether a kernel is interpreted or run as machine code."""

import ctypes
import functools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from nmrdp.model import NmrdpWarning
from nmrdp.native import object_cache
from nmrdp.native.types import dtype_of, field_types

_SCALARS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}

# (longest array, seconds spent so far) up to which interpreting beats loading, or compiling.
_INTERPRET_IF_CACHED = (4096, 0.03)
_INTERPRET_IF_NOT_CACHED = (65536, 3.0)

_Parameters = ParamSpec("_Parameters")
_Record = TypeVar("_Record", bound=tuple[Any, ...])
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNELS: list["_Kernel"] = []
_lock = threading.Lock()
_failures: list[str] = []
_seconds = {"interpreting": 0.0, "compiling": 0.0}


def compile_seconds() -> float:
    """How long this process has spent compiling kernels that were not in the cache."""
    return _seconds["compiling"]


def compile_missing() -> int:
    """Fills the cache for every kernel imported so far; returns how many it lacked."""
    return sum(_unless_broken(each.compile_if_missing) or 0 for each in _KERNELS)


def ship(folder: Path, share: slice) -> None:
    """Compiles that share of the kernels imported so far, for a wheel."""
    from nmrdp.native.compiler import compile_kernel

    for each in _KERNELS[share]:
        key = object_cache.shipped_key_of(each.function)
        object_cache.write_to(folder, key, compile_kernel(each.function, f"nmrdp_{key}", False))


def is_broken() -> bool:
    """Whether kernels have turned out not to compile or load here."""
    return bool(_failures)


def _unless_broken(attempt: Callable[[], _Result]) -> _Result | None:
    """After the first failure, with its one warning, what is not yet loaded is interpreted."""
    try:
        if not _failures:
            object_cache.check_executable_memory()
            return attempt()
    except Exception as error:
        is_the_machines = (
            isinstance(error, ImportError | OSError) or "NUMBA_DISABLE_JIT" in os.environ
        )
        if os.environ.get("NMRDP_NATIVE") == "checked" and not is_the_machines:
            raise  # that mode is for finding faults in kernels
        _failures.append(
            f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
        )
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
    """The same record of arguments, whose addresses are looked up once rather than in each call."""
    return cast("_Record", _with_attributes(type(record))(*record))


@functools.cache
def _with_attributes(kind: type) -> type:
    return type(kind.__name__, (kind,), {})


def _address(array: NDArray[Any]) -> int:
    try:  # several times quicker than `array.ctypes`
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if len(array) else 0
    except TypeError:  # read-only
        return array.ctypes.data


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        annotations = dict(function.__annotations__)
        self.result = annotations.pop("return")
        self.parameters = list(annotations.values())
        self.is_record = [field_types(each) is not None for each in self.parameters]
        self.leaves = [leaf for each in self.parameters for leaf in field_types(each) or [each]]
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
            elif hasattr(arg, "__dict__"):
                if not vars(arg):
                    vars(arg)["words"] = self._words(arg, dtypes)
                words += vars(arg)["words"]
            else:
                words += self._words(arg, dtypes)
        return self.machine_code(*words)

    def _words(self, values: Iterable[Any], dtypes: list[np.dtype[Any] | None]) -> list[Any]:
        words: list[Any] = []
        for value, dtype in zip(values, dtypes, strict=True):
            words += (
                [value] if dtype is None else [_address(self._checked(value, dtype)), len(value)]
            )
        return words

    def _flatten(self, args: tuple[Any, ...]) -> list[Any]:
        pairs = zip(args, self.is_record, strict=True)
        return [leaf for arg, is_record in pairs for leaf in (arg if is_record else (arg,))]

    def _checked(self, array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        # Machine code would read the wrong memory in silence.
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
        """The key and the object file, from the wheel or else from the user's cache."""
        if not self._is_checked and object_cache.SHIPPED.is_dir():
            key = object_cache.shipped_key_of(self.function)
            if code := object_cache.read_from(object_cache.SHIPPED, key):
                return key, code
        code = object_cache.read(self._cache_key)
        return (self._cache_key, code) if code else None

    def _interpreting_is_quicker(self, args: tuple[Any, ...]) -> bool:
        mode = os.environ.get("NMRDP_NATIVE", "auto")
        if mode != "auto" or _failures:
            return mode == "never" or bool(_failures)
        longest = max(len(a) if isinstance(a, np.ndarray) else 0 for a in self._flatten(args))

        def within(patience: tuple[int, float]) -> bool:
            return longest <= patience[0] and _seconds["interpreting"] < patience[1]

        if within(_INTERPRET_IF_CACHED) and not object_cache.engine_is_running():
            return True
        return within(_INTERPRET_IF_NOT_CACHED) and not self._is_cached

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
        is_missing = self._stored() is None
        if is_missing:
            self._compile()
        return is_missing

    def _compile(self) -> bytes:
        started = time.perf_counter()
        if not compile_seconds() and sys.stderr is not None and sys.stderr.isatty():
            print("compiling hot loops, for this and all later runs", file=sys.stderr)
        from nmrdp.native.compiler import compile_kernel

        code = compile_kernel(self.function, f"nmrdp_{self._cache_key}", self._is_checked)
        object_cache.write(self._cache_key, code)
        _seconds["compiling"] += time.perf_counter() - started
        return code

    def _load(self) -> Callable[..., Any]:
        key, code = self._stored() or (self._cache_key, self._compile())
        argument_types: list[Any] = []
        for leaf, dtype in zip(self.leaves, map(dtype_of, self.leaves), strict=True):
            argument_types += (
                [_SCALARS[leaf]] if dtype is None else [ctypes.c_void_p, _SCALARS[int]]
            )
        prototype = ctypes.CFUNCTYPE(_SCALARS[self.result], *argument_types)
        return prototype(object_cache.link(code, f"nmrdp_{key}"))
