"""A numba extension type for the arrays of compiled kernels: just a pointer and a length.

numba's own arrays test every index for being negative, which keeps loops from being vectorised. A
`FlatArray` supports only `len`, reading an item and writing one. The text of this file is part of
every kernel's cache key, so any edit here has them all compiled again.
"""

# numba ships no types for its extension API.
# mypy: allow-untyped-decorators, allow-subclassing-any

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model


class FlatArray(types.Type):
    """The numba type of an array with this type of pointer, whose indices may be checked."""

    def __init__(self, pointer: Any, is_checked: bool) -> None:
        self.pointer = pointer
        self.is_checked = is_checked
        super().__init__(f"FlatArray({pointer}, {is_checked})")


@register_model(FlatArray)
class _Model(models.StructModel):
    """Tells numba how a `FlatArray` is laid out in memory."""

    def __init__(self, manager: Any, flat: Any) -> None:
        super().__init__(manager, flat, [("pointer", flat.pointer), ("length", types.int64)])


make_attribute_wrapper(FlatArray, "pointer", "pointer")
make_attribute_wrapper(FlatArray, "length", "length")


def _constructor(is_checked: bool) -> Any:
    """Returns the function with which compiled code makes an array from a pointer and a length."""

    @intrinsic
    def construct(typing_context: Any, pointer: Any, length: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            flat = cgutils.create_struct_proxy(signature.return_type)(context, builder)
            flat.pointer, flat.length = arguments
            return flat._getvalue()

        return FlatArray(pointer, is_checked)(pointer, length), generate

    return construct


flat_array = _constructor(False)
checked_flat_array = _constructor(True)


@intrinsic
def _checked(typing_context: Any, array: Any, index: Any) -> Any:
    """Returns the index. In a checked array, one that is out of range kills the process."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        position = context.cast(builder, arguments[1], index, types.int64)
        if array.is_checked:
            length = cgutils.create_struct_proxy(array)(context, builder, arguments[0]).length
            # Read as unsigned, a negative index is too large as well.
            with builder.if_then(builder.icmp_unsigned(">=", position, length), likely=False):
                no_arguments = ir.FunctionType(ir.VoidType(), [])
                trap = cgutils.get_or_insert_function(builder.module, no_arguments, "llvm.trap")
                builder.call(trap, [])
        return position

    return types.int64(array, index), generate


# An overload is given numba's types, and returns the code to compile, or None if it does not apply.
@overload(len, strict=False)
def _length(array: Any) -> Any:
    return (lambda array: array.length) if isinstance(array, FlatArray) else None


@overload(operator.getitem, strict=False)
def _get(array: Any, index: Any) -> Any:
    if not isinstance(array, FlatArray):
        return None
    return lambda array, index: array.pointer[_checked(array, index)]


@overload(operator.setitem, strict=False)
def _set(array: Any, index: Any, value: Any) -> Any:
    if not isinstance(array, FlatArray):
        return None
    element = array.pointer.dtype

    def store(array: Any, index: Any, value: Any) -> None:
        array.pointer[_checked(array, index)] = element(value)

    return store
