"""Kernels: hot loops, written in plain Python and compiled by numba once they are worth it.

Importing numba takes longer than solving most problems. So a `@kernel` is interpreted while the
work is small, and otherwise runs as machine code that numba made once and that later processes
load from a cache with llvmlite alone. Both ways give the same result, if a kernel keeps to this:

- Arguments are annotated `int`, `float`, one of the flat contiguous array types below, or a
  NamedTuple of those. It returns `int`, `float` or None.
- It indexes arrays and takes their `len`; it does not slice, allocate, raise or recurse.
- It calls only `math`, `min`, `max`, `abs`, `range` and functions marked `@inline`.
- No index is negative, and no integer passes 63 bits: compiled, both are undefined. With
  NMRDP_NATIVE=checked, an index out of range kills the process instead.

Compiled kernels release the interpreter lock and cannot be interrupted: keep each call short.

`dispatch` chooses how to run a kernel, `compiler` compiles it, and `object_cache` stores and loads
the result. `arrays` and `interner` are data structures that suit kernels.
"""

from nmrdp.native.dispatch import compile_seconds, inline, kernel, reused
from nmrdp.native.types import Bools, Floats, Ints, Longs

__all__ = ["Bools", "Floats", "Ints", "Longs", "compile_seconds", "inline", "kernel", "reused"]
