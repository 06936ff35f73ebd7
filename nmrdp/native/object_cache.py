"""Keeps kernels' machine code on disk, and links it into the process without numba."""

import contextlib
import ctypes
import functools
import hashlib
import importlib.util
import mmap
import os
import platform
import stat
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

from nmrdp.model import NmrdpWarning
from nmrdp.native.types import dtype_of, field_types

SHIPPED = Path(__file__).with_name("shipped")  # only in a wheel
_CHECKSUM_BYTES = 32


def helpers_of(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """The `@inline` functions that this one names."""
    named = {name: function.__globals__.get(name) for name in sorted(function.__code__.co_names)}
    return {
        name: f for name, f in named.items() if callable(f) and hasattr(f, "inlined_in_kernels")
    }


def key_of(function: Callable[..., Any]) -> str:
    """Changes with whatever the machine code depends on: code, constants, types and processor."""
    return _key(
        function, _toolchain(), lambda c: repr((c.co_code, c.co_consts, c.co_names)).encode()
    )


def shipped_key_of(function: Callable[..., Any]) -> str:
    """The same from the source files, so that a wheel serves any version of Python or numba."""
    return _key(function, b"", lambda code: _source(code.co_filename))


def _key(function: Callable[..., Any], tools: bytes, text_of: Callable[[CodeType], bytes]) -> str:
    sources = [_source(Path(__file__).with_name(name)) for name in ("compiler.py", "flat_array.py")]
    machine = repr((sys.platform, platform.machine(), _features())).encode()
    digest = hashlib.sha256(b"".join([*sources, tools, machine]))
    pending = [function]
    digest.update(repr(_described(function.__annotations__)).encode())
    while pending:
        each = pending.pop()
        named = {name: each.__globals__.get(name) for name in sorted(each.__code__.co_names)}
        numbers = [item for item in named.items() if isinstance(item[1], int | float)]
        digest.update(text_of(each.__code__) + repr(numbers).encode())
        pending += helpers_of(each).values()
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


def _described(annotations: Mapping[str, Any]) -> list[tuple[str, object]]:
    """In words of our own, as numpy's differ between its versions."""
    return [
        (
            name,
            _described(kind.__annotations__) if field_types(kind) else str(dtype_of(kind) or kind),
        )
        for name, kind in annotations.items()
    ]


@functools.cache
def _source(path: Path | str) -> bytes:
    return Path(path).read_bytes()


@functools.cache
def _toolchain() -> bytes:
    return b"".join([*map(_version_of, ("numba", "llvmlite")), b"%d.%d" % sys.version_info[:2]])


def _version_of(package: str) -> bytes:
    """From its own record, as importing it takes longer than most solves."""
    try:
        spec = importlib.util.find_spec(package)
        return (
            Path(spec.origin).with_name("_version.py").read_bytes() if spec and spec.origin else b""
        )
    except (OSError, ValueError):
        return b""


def _features() -> str:
    """Wider vectors where numpy has found them; asking LLVM would mean loading it."""
    found = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return "+avx2" if found.get("AVX2") else ""


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "nmrdp"
    return Path(os.environ.get("NMRDP_CACHE_DIR") or default)


def _spare_folder() -> Path | None:
    """A temporary one, if it is ours alone: what lies there gets run."""
    if not hasattr(os, "getuid"):
        return None
    import tempfile

    try:
        (folder := Path(tempfile.gettempdir(), f"nmrdp-cache-{os.getuid()}")).mkdir(
            0o700, exist_ok=True
        )
        found = folder.lstat()
    except OSError:
        return None
    return (
        folder if (found.st_uid, found.st_mode & 0o170077) == (os.getuid(), stat.S_IFDIR) else None
    )


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def writable_folder() -> Path | None:
    if _is_writable(folder := cache_folder()):
        return folder
    spare = _spare_folder()
    instead = f"they go to {spare}" if spare else "each process compiles them again"
    message = f"cannot keep compiled kernels in {folder}, so {instead}; set NMRDP_CACHE_DIR"
    warnings.warn(message, NmrdpWarning, stacklevel=1)
    return spare


def read_from(folder: Path | None, key: str) -> bytes | None:
    try:
        stored = (folder / f"{key}.kernel").read_bytes() if folder else b""
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    code = stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def read(key: str) -> bytes | None:
    """The cached object file; None if it is missing or damaged."""
    code = read_from(folder := cache_folder(), key)
    return code if code or _is_writable(folder) else read_from(_spare_folder(), key)


def write(key: str, code: bytes) -> None:
    if folder := writable_folder():
        with contextlib.suppress(OSError):
            write_to(folder, key, code)


def write_to(folder: Path, key: str, code: bytes) -> None:
    draft = folder / f"{key}.{os.getpid()}"
    draft.write_bytes(hashlib.sha256(code).digest() + code)
    draft.replace(folder / f"{key}.kernel")


@functools.cache
def check_executable_memory() -> None:
    """An `OSError` where a policy forbids it. LLVM would not notice, and the process would
    crash."""
    if hasattr(mmap, "PROT_EXEC"):
        with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
            address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
            protection = mmap.PROT_READ | mmap.PROT_EXEC
            if ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(mmap.PAGESIZE), protection):
                raise PermissionError("this process may not make memory executable")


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
