"""Keeps kernels' machine code on disk, and links it into the process without numba."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = 32


def helpers_of(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """The `@inline` functions that this one names."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: f for name, f in named.items() if callable(f) and hasattr(f, "inlined_in_kernels")
    }


def key_of(function: Callable[..., Any]) -> str:
    """Changes with whatever the machine code depends on: code, constants, types and processor."""
    digest = hashlib.sha256(_toolchain())
    pending = [function]
    for annotation in function.__annotations__.values():
        digest.update(repr((annotation, getattr(annotation, "__annotations__", ""))).encode())
    while pending:
        each = pending.pop()
        code = each.__code__
        named = [each.__globals__.get(name) for name in code.co_names]
        numbers = [value for value in named if isinstance(value, int | float)]
        digest.update(repr((code.co_code, code.co_consts, code.co_names, numbers)).encode())
        pending += helpers_of(each).values()
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


@functools.cache
def _toolchain() -> bytes:
    sources = [
        Path(__file__).with_name(name).read_bytes() for name in ("compiler.py", "flat_array.py")
    ]
    machine = (sys.platform, platform.machine(), sys.version_info[:2], _features())
    return b"".join(sources) + repr(machine).encode()


def _features() -> str:
    """Wider vectors where numpy has found them; asking LLVM would mean loading it."""
    found = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return "+avx2" if found.get("AVX2") else ""


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "nmrdp"
    return Path(os.environ.get("NMRDP_CACHE_DIR") or default)


def _path(key: str) -> Path:
    return cache_folder() / f"{key}.kernel"


def read(key: str) -> bytes | None:
    """The cached object file; None if it is missing or damaged."""
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def write(key: str, code: bytes) -> None:
    """Stores an object file. Without a writable cache, the next process compiles again."""
    path = _path(key)
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)


def target_machine() -> Any:
    """LLVM's description of this architecture."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        features=_features(), opt=3, codemodel="jitdefault", jit=True
    )


@functools.cache
def _engine() -> Any:
    import llvmlite.binding as llvm

    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def engine_is_running() -> bool:
    """Whether the cost of loading llvmlite has been paid."""
    return _engine.cache_info().currsize > 0


def link(code: bytes, symbol: str) -> int:
    """The address of `symbol`, once its object file is part of this process."""
    import llvmlite.binding as llvm

    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
