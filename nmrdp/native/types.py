"""The types that a kernel's arguments may have, and how to tell them from their annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]

_DTYPES: dict[object, np.dtype[Any]] = {
    Bools: np.dtype(np.bool_),
    Ints: np.dtype(np.int32),
    Longs: np.dtype(np.int64),
    Floats: np.dtype(np.float64),
}


def field_types(annotation: Any) -> list[Any] | None:
    """Returns the annotations of a NamedTuple's fields, or None for any other type."""
    is_record = isinstance(annotation, type) and issubclass(annotation, tuple)
    return list(annotation.__annotations__.values()) if is_record else None


def dtype_of(annotation: object) -> np.dtype[Any] | None:
    """Returns the element type of an array annotation, or None for any other type."""
    return _DTYPES.get(annotation)
