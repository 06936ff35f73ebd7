"""Reads a dense or a sparse matrix into compressed sparse row (CSR) form.

scipy's own class will not do. It cannot hold fractions, and a user with dense arrays should not
have to wait for its import.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# numpy's codes for the types that can hold numbers: Boolean, signed and unsigned integer, float,
# and Python object, which is how fractions come.
NUMERIC_KINDS = "biufO"


@dataclass(frozen=True)
class CsrMatrix:
    """The entries of a matrix other than 0. Those of row r begin at `row_start[r]`."""

    row_start: NDArray[np.integer[Any]]  # by row, and one more
    column: NDArray[np.integer[Any]]  # by entry
    data: NDArray[Any]  # by entry, in the user's own type
    shape: tuple[int, ...]
    may_repeat: bool = False  # whether a row may have two entries in one column, which then add up


def is_sparse(given: Any) -> bool:
    """Returns whether this is a scipy matrix, without importing scipy."""
    return hasattr(given, "tocsr")


def as_csr(given: Any) -> CsrMatrix:
    """Returns the matrix in CSR form, and leaves the user's own unchanged.

    Raises:
        ValueError: If it is not a matrix of numbers.
    """
    if is_sparse(given):
        return _from_sparse(given.tocsr())
    dense = np.asarray(given)
    if dense.ndim != 2 or dense.dtype.kind not in NUMERIC_KINDS:
        raise ValueError(f"found the shape {dense.shape} and the type {dense.dtype}")
    is_entry = dense != 0
    row_start = np.append(0, np.cumsum(is_entry.sum(axis=1)))
    column_of_cell = np.broadcast_to(np.arange(dense.shape[1], dtype=np.int32), dense.shape)
    return CsrMatrix(row_start, column_of_cell[is_entry], dense[is_entry], dense.shape)


def _from_sparse(matrix: Any) -> CsrMatrix:
    if not matrix.data.all():  # scipy may store zeros
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    # To scipy, "canonical" means sorted and without repeats. Only the repeats matter here.
    is_canonical = matrix.has_canonical_format or matrix.sorted_indices().has_canonical_format
    return CsrMatrix(
        matrix.indptr, matrix.indices, matrix.data, matrix.shape, may_repeat=not is_canonical
    )
