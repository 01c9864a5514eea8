"""Algebra on matrices so small that a call to LAPACK would cost more than the work."""

import math

import numba
import numpy as np


@numba.njit(nogil=True, cache=True, error_model="numpy")
def inverse_roots(matrix: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """For each of `diagonals` added to a symmetric matrix, the inverse of the sum's lower Cholesky factor.

    Row by row, with X = L^-1: L[i, :i] = X[:i, :i] A[:i, i], X[i, i] = (A[i, i] - |L[i, :i]|^2)^-1/2, and
    X[i, :i] = -X[i, i] L[i, :i] X[:i, :i]. It holds NaN where a sum is not positive definite.
    """
    size = len(matrix)
    result = np.zeros((len(diagonals), size, size))
    factor = np.zeros(size)
    for index in range(len(diagonals)):
        inverse = result[index]
        for row in range(size):
            rest = matrix[row, row] + diagonals[index, row]
            for column in range(row):
                total = 0.0
                for inner in range(column + 1):
                    total += inverse[column, inner] * matrix[row, inner]
                factor[column] = total
                rest -= total * total
            inverse[row, row] = 1 / math.sqrt(rest)
            for column in range(row):
                weight = factor[column] * inverse[row, row]
                for inner in range(column + 1):
                    inverse[row, inner] -= weight * inverse[column, inner]
    return result
