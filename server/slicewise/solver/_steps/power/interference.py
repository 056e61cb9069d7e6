"""The matrix of interference, dense or sparse, and the two products that power control needs.

Each product adds whole rows in the order of the UEs' ids. So no sum depends on the caller's order,
which keeps G7, and a silent UE costs no time.
"""

from typing import NamedTuple

import numpy as np

from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.state import Floats, Ints


class Matrix(NamedTuple):
    starts: Ints  # row k is values[starts[k]:starts[k + 1]]
    columns: Ints  # of each value; empty if the matrix is dense
    values: Floats


class Interference(NamedTuple):
    own: Floats  # the diagonal, which the two matrices leave out
    by_receiver: Matrix
    by_sender: Matrix


@compiled
def split(given: Matrix) -> Interference:
    """Takes the diagonal out of a matrix with a row for each receiver, and transposes the rest."""
    starts, columns, values = given.starts, given.columns, given.values.copy()
    count = len(starts) - 1
    own, transposed = np.zeros(count), np.empty(len(values))
    if len(values) > len(columns):
        for receiver in range(count):
            own[receiver], values[receiver * (count + 1)] = values[receiver * (count + 1)], 0.0
            for sender in range(count):
                transposed[sender * count + receiver] = values[receiver * count + sender]
        by_sender = Matrix(starts, columns, transposed)
    else:
        by_sender = Matrix(_column_starts(given), np.empty(len(columns), np.int64), transposed)
        next_free = by_sender.starts.copy()
        for receiver in range(count):
            for entry in range(starts[receiver], starts[receiver + 1]):
                sender = columns[entry]
                if sender == receiver:
                    own[receiver] += values[entry]
                    values[entry] = 0.0
                by_sender.columns[next_free[sender]] = receiver
                transposed[next_free[sender]] = values[entry]
                next_free[sender] += 1
    return Interference(own, Matrix(starts, columns, values), by_sender)


@compiled
def _column_starts(matrix: Matrix) -> Ints:
    starts = np.zeros(len(matrix.starts), np.int64)
    for column in matrix.columns:
        starts[column + 1] += 1
    for column in range(1, len(starts)):
        starts[column] += starts[column - 1]
    return starts


@compiled
def sum_of_rows(matrix: Matrix, factors: Floats, rows_by_id: Ints) -> Floats:
    """factors @ matrix. A row whose factor is 0 is not read, so it may hold bad values."""
    starts, columns, values = matrix
    total = np.zeros(len(factors))
    for row in rows_by_id:
        factor = factors[row]
        if factor == 0:
            continue
        # Numba checks a signed index for being negative, which would triple the time.
        start, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        if len(columns):
            for entry in range(start, end):
                total[np.uint64(columns[entry])] += factor * values[entry]
        else:
            for column in range(end - start):
                total[column] += factor * values[start + np.uint64(column)]
    return total
