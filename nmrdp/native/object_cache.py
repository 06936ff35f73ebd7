"""Keeps kernels' machine code on disk, and links it into the process without importing numba.

The cache is content-addressed. A kernel's *key* is a hash of all that its machine code depends on:
its code and its helpers', the constants and types that they use, our compiler, and the processor.
So an entry is never stale, and a changed kernel just has another key. Object files lie in the
user's cache folder, or are *shipped* inside the wheel.
"""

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

SHIPPED = Path(__file__).with_name("shipped")  # Only an installed wheel has this folder.
_CHECKSUM_BYTES = 32  # A stored file is the SHA-256 of the object file, and then that file.


def _globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Returns the value of each global that the function may name, sorted by name."""
    return {name: function.__globals__.get(name) for name in sorted(function.__code__.co_names)}


def helpers_of(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """Returns the `@inline` functions that this one names."""
    return {
        name: value
        for name, value in _globals_of(function).items()
        if callable(value) and hasattr(value, "inlined_in_kernels")
    }


def key_of(function: Callable[..., Any]) -> str:
    """Returns a kernel's key in the user's cache, from its bytecode and the compiler's version."""

    def bytecode(code: CodeType) -> bytes:
        return repr((code.co_code, code.co_consts, code.co_names)).encode()

    return _key(function, _toolchain(), bytecode)


def shipped_key_of(function: Callable[..., Any]) -> str:
    """Returns a kernel's key in a wheel. It hashes source files, to suit any Python or numba."""
    return _key(function, b"", lambda code: _source(code.co_filename))


def _key(function: Callable[..., Any], tools: bytes, text_of: Callable[[CodeType], bytes]) -> str:
    """Hashes a kernel. `text_of` gives the bytes that stand for one function's code."""
    sources = [_source(Path(__file__).with_name(name)) for name in ("compiler.py", "flat_array.py")]
    machine = repr((sys.platform, platform.machine(), _features())).encode()
    digest = hashlib.sha256(b"".join([*sources, tools, machine]))
    digest.update(repr(_described(function.__annotations__)).encode())
    pending = [function]
    while pending:
        each = pending.pop()
        # numba freezes the values of global numbers into the machine code.
        constants = [
            (name, value)
            for name, value in _globals_of(each).items()
            if isinstance(value, int | float)
        ]
        digest.update(text_of(each.__code__) + repr(constants).encode())
        pending += helpers_of(each).values()
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


def _described(annotations: Mapping[str, Any]) -> list[tuple[str, object]]:
    """Describes a signature without printing numpy's annotations, which vary with its version."""
    described: list[tuple[str, object]] = []
    for name, annotation in annotations.items():
        if field_types(annotation):
            described.append((name, _described(annotation.__annotations__)))
        else:
            described.append((name, str(dtype_of(annotation) or annotation)))
    return described


@functools.cache
def _source(path: Path | str) -> bytes:
    return Path(path).read_bytes()


@functools.cache
def _toolchain() -> bytes:
    return _version_of("numba") + _version_of("llvmlite") + b"%d.%d" % sys.version_info[:2]


def _version_of(package: str) -> bytes:
    """Returns the file that records a package's version, since importing it would be slow."""
    try:
        spec = importlib.util.find_spec(package)
        if spec is None or not spec.origin:
            return b""
        return Path(spec.origin).with_name("_version.py").read_bytes()
    except (OSError, ValueError):
        return b""


def _features() -> str:
    """Returns the processor's features to compile for. Asking numpy spares loading LLVM."""
    found = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return "+avx2" if found.get("AVX2") else ""


def cache_folder() -> Path:
    """Returns the folder that the user's cache is meant to be in, whether or not it exists."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "nmrdp"
    return Path(os.environ.get("NMRDP_CACHE_DIR") or default)


def _spare_folder() -> Path | None:
    """Returns a temporary folder, but only if it is private, since what lies there gets run."""
    if not hasattr(os, "getuid"):
        return None
    import tempfile

    try:
        folder = Path(tempfile.gettempdir(), f"nmrdp-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()  # This does not follow a symbolic link.
    except OSError:
        return None
    is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    is_shared = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    return folder if is_ours and not is_shared else None


def _is_writable(folder: Path) -> bool:
    """Makes the folder if it is missing, and returns whether it can be written."""
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def writable_folder() -> Path | None:
    """Returns the cache folder. If that is not writable, warns and returns a spare one or None."""
    folder = cache_folder()
    if _is_writable(folder):
        return folder
    spare = _spare_folder()
    instead = f"they go to {spare}" if spare else "each process compiles them again"
    message = f"cannot keep compiled kernels in {folder}, so {instead}; set NMRDP_CACHE_DIR"
    warnings.warn(message, NmrdpWarning, stacklevel=1)
    return spare


def read_from(folder: Path | None, key: str) -> bytes | None:
    """Returns the object file with this key in the folder, or None if it is missing or damaged."""
    try:
        stored = (folder / f"{key}.kernel").read_bytes() if folder else b""
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    code = stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def read(key: str) -> bytes | None:
    """Returns the object file from the user's cache, or None if it is missing or damaged."""
    folder = cache_folder()
    code = read_from(folder, key)
    if code or _is_writable(folder):
        return code
    return read_from(_spare_folder(), key)


def write(key: str, code: bytes) -> None:
    """Stores an object file in the user's cache, if it can."""
    if folder := writable_folder():
        with contextlib.suppress(OSError):
            write_to(folder, key, code)


def write_to(folder: Path, key: str, code: bytes) -> None:
    """Stores an object file atomically, so that no other process reads half of one."""
    draft = folder / f"{key}.{os.getpid()}"
    draft.write_bytes(hashlib.sha256(code).digest() + code)
    draft.replace(folder / f"{key}.kernel")


@functools.cache
def check_executable_memory() -> None:
    """Raises `OSError` if the system forbids executable memory, where LLVM would just crash."""
    if hasattr(mmap, "PROT_EXEC"):
        with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
            address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
            protection = mmap.PROT_READ | mmap.PROT_EXEC
            if ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(mmap.PAGESIZE), protection):
                raise PermissionError("this process may not make memory executable")


def target_machine() -> Any:
    """Returns LLVM's description of the machine to compile for."""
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
    """Returns whether llvmlite is loaded, after which linking one more kernel costs little."""
    return _engine.cache_info().currsize > 0


def link(code: bytes, symbol: str) -> int:
    """Links an object file into this process, and returns the address of its `symbol`."""
    import llvmlite.binding as llvm

    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
