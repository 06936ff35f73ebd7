"""Compiles a kernel with numba, into an object file that needs nothing of numba to run.

The kernel is wrapped in a C function of pointers and scalars. numba turns that into LLVM's
intermediate code, which is then optimised and emitted with llvmlite. The text of this file is part
of every kernel's cache key, so any edit here has them all compiled again.
"""

import types
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba

from nmrdp.native.flat_array import checked_flat_array, flat_array
from nmrdp.native.object_cache import helpers_of, target_machine
from nmrdp.native.types import dtype_of, field_types

# Without exceptions or arrays of its own, the code calls nothing in numba's runtime.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": False}
_SCALARS: dict[object, Any] = {int: numba.int64, float: numba.float64, None: numba.void}


def compile_kernel(function: Callable[..., Any], symbol: str, is_checked: bool) -> bytes:
    """Returns an object file whose one export, `symbol`, takes arrays as pointers and lengths.

    With `is_checked`, an index out of range kills the process. Raises `TypeError` if the kernel
    would need numba's runtime.
    """
    entry, signature = _flat_entry(function, checked_flat_array if is_checked else flat_array)
    compiled = numba.cfunc(signature, **_OPTIONS)(entry)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    # Once all else is internal, the optimiser can drop numba's wrappers for calls from Python.
    for each in [*module.functions, *module.global_variables]:
        if each.name == compiled.native_name:
            each.name = symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    machine = target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    needed = [each.name for each in module.functions if each.is_declaration]
    runtime = [name for name in needed if name.startswith(("numba", "NRT", "Py"))]
    if runtime:
        raise TypeError(f"kernel {function.__name__} raises or allocates: it needs {runtime}")
    return bytes(machine.emit_object(module))


def _jitted(function: Callable[..., Any]) -> Any:
    """Returns a numba copy of the function, which calls numba copies of its `@inline` helpers."""
    helpers = {name: _jitted(helper) for name, helper in helpers_of(function).items()}
    copy = types.FunctionType(function.__code__, {**function.__globals__, **helpers})
    return numba.njit(forceinline=True, **_OPTIONS)(copy)


def _flat_entry(function: Callable[..., Any], make_array: Any) -> tuple[Any, Any]:
    """Returns a function of pointers and scalars that calls the kernel, and its numba signature.

    For a kernel that takes an array and an int, the function is

        def entry(a0, a0_length, a2): return body(flat_array(a0, a0_length), a2)
    """
    annotations = dict(function.__annotations__)
    result = annotations.pop("return")
    scope: dict[str, Any] = {"flat_array": make_array, "body": _jitted(function)}
    parameters: dict[str, Any] = {}

    def rebuild(annotation: Any) -> str:
        """Adds one argument's parameters, and returns the source text that reassembles it."""
        name = f"a{len(parameters)}"
        fields = field_types(annotation)
        dtype = dtype_of(annotation)
        if fields is not None:
            scope[annotation.__name__] = annotation
            return f"{annotation.__name__}({', '.join(map(rebuild, fields))})"
        if dtype is None:
            parameters[name] = _SCALARS[annotation]
            return name
        element = numba.uint8 if dtype.kind == "b" else numba.from_dtype(dtype)
        parameters[name] = numba.types.CPointer(element)
        parameters[f"{name}_length"] = numba.int64
        return f"flat_array({name}, {name}_length)"

    call = f"body({', '.join(map(rebuild, annotations.values()))})"
    exec(f"def entry({', '.join(parameters)}): return {call}", scope)  # All this text is our own.
    return scope["entry"], _SCALARS[result](*parameters.values())
