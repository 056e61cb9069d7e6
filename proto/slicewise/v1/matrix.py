"""A matrix of interference in the contract's form, for the clients and the solver alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def by_rows(matrix: Any, ues: int, max_entries: int) -> dict[str, NDArray[Any]]:
    """`interference`, and for a SciPy sparse matrix also `entry_count` and `interferer_index`.

    Raises:
        ValueError: unless it is flat already, or has shape (ues, ues) and at most `max_entries`.
    """
    is_sparse = hasattr(matrix, "tocsr")
    if not is_sparse:
        matrix = np.asarray(matrix)
    if matrix.shape != (ues, ues) and (is_sparse or matrix.ndim != 1):
        raise ValueError(f"has shape {matrix.shape}, but the signal is of {ues:,} UEs")
    if matrix.size > max_entries:  # a sparse matrix's size is its number of entries
        raise ValueError(
            f"{matrix.size:,} entries is over the limit of {max_entries:,}; "
            "keep only the largest of each row, in the sparse form"
        )
    if not is_sparse:
        return {"interference": matrix.reshape(-1)}
    rows = matrix.tocsr()
    return {
        "interference": rows.data,
        "entry_count": np.diff(rows.indptr),
        "interferer_index": rows.indices,
    }
