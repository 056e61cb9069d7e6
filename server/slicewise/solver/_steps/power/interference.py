"""The matrix of interference, dense or sparse, and the product that power control needs of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.state import Floats, Ints


class Matrix(NamedTuple):
    starts: Ints  # row k is values[starts[k]:starts[k + 1]]
    columns: NDArray[np.uint32]  # of each value; empty if the matrix is dense
    values: Floats


class Interference(NamedTuple):
    own: Floats  # the diagonal, which the two matrices leave out
    by_receiver: Matrix
    by_sender: Matrix


@compiled
def arrange(given: Matrix, order: Ints) -> Interference:
    """`given` has a row for each receiver. UE k of the result is its UE order[k]."""
    if len(given.values) > len(given.columns):
        return _arrange_dense(given, order)
    starts, columns, values = given
    place = np.empty(len(order), np.uint32)
    for ue, row in enumerate(order):
        place[row] = ue
    own, arranged, end = np.zeros(len(order)), _like(given), 0
    for receiver, row in enumerate(order):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            if columns[entry] == row:
                own[receiver] += values[entry]
            else:
                arranged.columns[end], arranged.values[end] = place[columns[entry]], values[entry]
                end += 1
        arranged.starts[receiver + 1] = end
    return Interference(own, arranged, _transposed(arranged))


@compiled
def _arrange_dense(given: Matrix, order: Ints) -> Interference:
    count, values = len(order), given.values
    own, by_receiver, by_sender = np.empty(count), np.empty(len(values)), np.empty(len(values))
    for receiver, row in enumerate(order):
        for sender in range(count):
            value = values[np.uint64(row * count + order[sender])]
            by_receiver[np.uint64(receiver * count + sender)] = value
            by_sender[np.uint64(sender * count + receiver)] = value
        diagonal = receiver * (count + 1)
        own[receiver], by_receiver[diagonal], by_sender[diagonal] = by_sender[diagonal], 0.0, 0.0
    starts, columns = given.starts, given.columns
    return Interference(
        own, Matrix(starts, columns, by_receiver), Matrix(starts, columns, by_sender)
    )


@compiled
def _like(matrix: Matrix) -> Matrix:
    starts, entries = np.zeros(len(matrix.starts), np.int64), len(matrix.values)
    return Matrix(starts, np.empty(entries, np.uint32), np.empty(entries))


@compiled
def _transposed(sparse: Matrix) -> Matrix:
    starts, columns, values = _like(sparse)
    for column in sparse.columns[: sparse.starts[-1]]:
        starts[column] += 1
    for row in range(1, len(starts)):
        starts[row] += starts[row - 1]
    # Those are the rows' ends. Each row is filled from the back, which leaves its start.
    for row in range(len(starts) - 1):
        for entry in range(np.uint64(sparse.starts[row]), np.uint64(sparse.starts[row + 1])):
            starts[sparse.columns[entry]] -= 1
            target = np.uint64(starts[sparse.columns[entry]])
            columns[target], values[target] = row, sparse.values[entry]
    return Matrix(starts, columns, values)


@compiled
def sum_of_rows(matrix: Matrix, factors: Floats) -> Floats:
    """factors @ matrix. A row whose factor is 0 is not read, so it may hold bad values."""
    starts, columns, values = matrix
    total = np.zeros(len(factors))
    for row, factor in enumerate(factors):
        if factor == 0:
            continue
        # Unsigned, or Numba would check each index for being negative.
        start, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        if len(columns):
            for entry in range(start, end):
                total[columns[entry]] += factor * values[entry]
        else:
            for column in range(end - start):
                total[column] += factor * values[start + np.uint64(column)]
    return total
