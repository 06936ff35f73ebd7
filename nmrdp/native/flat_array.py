"""How compiled kernels see an array: a pointer and a length.

numba's own arrays test every index for being negative, which keeps loops from being vectorised.
"""

# numba ships no types for its extension API.
# mypy: allow-untyped-decorators, allow-subclassing-any

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model


class FlatArray(types.Type):
    def __init__(self, pointer: Any) -> None:
        self.pointer = pointer
        super().__init__(f"FlatArray({pointer})")


@register_model(FlatArray)
class _Model(models.StructModel):
    def __init__(self, manager: Any, flat: Any) -> None:
        super().__init__(manager, flat, [("pointer", flat.pointer), ("length", types.int64)])


make_attribute_wrapper(FlatArray, "pointer", "pointer")
make_attribute_wrapper(FlatArray, "length", "length")


@intrinsic
def flat_array(typing_context: Any, pointer: Any, length: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flat = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        flat.pointer, flat.length = arguments
        return flat._getvalue()

    return FlatArray(pointer)(pointer, length), generate


@overload(len, strict=False)
def _length(array: Any) -> Any:
    return (lambda array: array.length) if isinstance(array, FlatArray) else None


@overload(operator.getitem, strict=False)
def _get(array: Any, index: Any) -> Any:
    return (lambda array, index: array.pointer[index]) if isinstance(array, FlatArray) else None


@overload(operator.setitem, strict=False)
def _set(array: Any, index: Any, value: Any) -> Any:
    if not isinstance(array, FlatArray):
        return None
    element = array.pointer.dtype

    def store(array: Any, index: Any, value: Any) -> None:
        array.pointer[index] = element(value)

    return store
