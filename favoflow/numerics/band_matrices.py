"""Symmetric band matrices, stored as (row, offset): entry [j, d] is the matrix at row j + d and column j."""

import numba
import numpy as np
from scipy.linalg import lapack

from favoflow.numerics.compiling import FUSED

_compiled = numba.njit(nogil=True, cache=True, fastmath=FUSED, error_model="numpy")


def solve(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The solution, and Cholesky's factor, which takes the matrix's place."""
    factor, solution, failed = lapack.dpbsv(matrix.T, right, lower=1, overwrite_ab=1)
    if failed:
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return solution, factor.T


@_compiled
def inverse_band(factor: np.ndarray) -> np.ndarray:
    """The entries of the inverse that lie within the band, from Cholesky's factor (Takahashi's recursion).

    From the last row up, for j >= i: Z[i, j] = delta[i, j] / L[i, i]^2 - sum over k > i of L[k, i] Z[k, j] / L[i, i].
    """
    size, width = factor.shape
    both = np.zeros((size, 2 * width - 1))  # [j, width - 1 + d] is at row j and column j + d
    row = np.empty(width)
    for index in range(size - 1, -1, -1):
        count = min(width - 1, size - 1 - index)
        scale = 1 / factor[index, 0]
        row[:] = 0
        for below in range(1, count + 1):
            share = scale * factor[index, below]
            known = both[index + below, width - below :]
            for at in range(count):
                row[at] -= share * known[at]
        diagonal = scale
        for at in range(count):
            diagonal -= factor[index, at + 1] * row[at]
            both[index, width + at] = both[index + 1 + at, width - 2 - at] = row[at]
        both[index, width - 1] = scale * diagonal
    return both[:, width - 1 :]


@_compiled
def _convolution_gram(wavelet: np.ndarray, correlation: np.ndarray, live: np.ndarray, gram: np.ndarray) -> None:
    """W' W for the live rows of the convolution matrix W: the wavelet's autocorrelation, less what the others hold."""
    samples = live.size
    length = wavelet.size
    half = length // 2
    backward = wavelet[::-1].copy()
    for sample in range(samples):
        for lag in range(length):
            gram[sample, lag] = correlation[lag]
    for dead in range(-half, samples + half):
        if not (0 <= dead < samples and live[dead]):
            for tap in range(max(0, half - dead), min(length, samples + half - dead)):
                target = gram[dead - half + tap]
                value = backward[tap]
                later = backward[tap:]
                for lag in range(length - tap):
                    target[lag] -= value * later[lag]


@_compiled
def log_normal_matrix(
    wavelets: np.ndarray, correlations: np.ndarray, live: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """G' G for traces = wavelets * sum(columns x the steps of logs), with the logs interleaved sample by sample.

    `wavelets` and their autocorrelations are (angle, lag), `live` is (angle, time) and `columns` (angle, log, time).
    """
    angles, logs, samples = columns.shape
    length = wavelets.shape[1]
    gram = np.empty((samples, length))
    padded = np.zeros((logs, samples + length))
    # The matrix of the steps, [p, q, i, 1 + d] at (i, p) and (i + d, q). The first sample has no step.
    steps = np.zeros((logs, logs, samples + 1, length + 3))
    for angle in range(angles):
        _convolution_gram(wavelets[angle], correlations[angle], live[angle], gram)
        for p in range(logs):
            for sample in range(samples):
                padded[p, sample] = columns[angle, p, sample]
        for p in range(logs):
            for q in range(logs):
                for sample in range(1, samples):
                    target = steps[p, q, sample, 1:]
                    value = padded[p, sample]
                    later = padded[q, sample:]
                    for lag in range(length):
                        target[lag] += value * later[lag] * gram[sample, lag]
    matrix = np.zeros((samples * logs, (length + 1) * logs))
    for sample in range(samples):
        for p in range(logs):
            for q in range(logs):
                here = steps[p, q, sample]
                below = steps[p, q, sample + 1]
                target = matrix[sample * logs + p]
                below[0] = steps[q, p, sample, 2]
                for lag in range(int(q < p), min(length + 1, samples - sample)):
                    target[lag * logs + q - p] = here[lag + 1] - here[lag + 2] - below[lag] + below[lag + 1]
    return matrix


@_compiled
def add_block(matrix: np.ndarray, first: int, block: np.ndarray) -> None:
    """Add a symmetric `block` that begins at the row and column `first`."""
    for row in range(len(block)):
        for offset in range(len(block) - row):
            matrix[first + row, offset] += block[row, row + offset]


@_compiled
def add_rows(matrix: np.ndarray, places: np.ndarray, values: np.ndarray) -> None:
    """Add R' R for sparse rows R, whose `values` (row, entry) lie in the columns `places`."""
    for row in range(len(places)):
        for one in range(places.shape[1]):
            for two in range(places.shape[1]):
                if places[row, two] >= places[row, one]:
                    matrix[places[row, one], places[row, two] - places[row, one]] += values[row, one] * values[row, two]


@_compiled
def add_windows(matrix: np.ndarray, places: np.ndarray, windows: np.ndarray, starts: np.ndarray) -> None:
    """Add J' J, where J has the blocks `windows` (block, row, entry) from the rising rows `starts` down.

    A block's entries lie in the columns `places`. Blocks that share a column add up in it.
    """
    blocks, rows, entries = windows.shape
    for first in range(blocks):
        for second in range(first, blocks):
            shift = starts[second] - starts[first]
            if shift >= rows:
                break
            product = windows[first, shift:].T @ windows[second, : rows - shift]
            for one in range(entries):
                for two in range(entries):
                    left = places[first, one]
                    right = places[second, two]
                    if right >= left:
                        matrix[left, right - left] += product[one, two]
                    if right <= left and second != first:
                        matrix[right, left - right] += product[one, two]
