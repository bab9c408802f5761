"""Arrays of vectors over time, as kernels take them.

A vector holds one number for each time 0..T+1, padded to 8k+2 lanes. The width is part of the
array's dtype, so numba specialises a kernel on it, and horizons 1–8, 9–16, … share their code.
"""

import functools

import numpy as np

Vectors = np.ndarray
CHUNK = 8


def width_for(horizon: int) -> int:
    return -(-horizon // CHUNK) * CHUNK + 2


@functools.cache
def _dtype(width: int) -> np.dtype:
    return np.dtype([("lanes", np.float64, (width,))])


def zeros(count: int, horizon: int) -> Vectors:
    return np.zeros(count, _dtype(width_for(horizon)))


def pack(table: np.ndarray, horizon: int) -> Vectors:
    """Flatten a table whose last axis is time into vectors, padded with zeros."""
    rows = table.reshape(-1, table.shape[-1])
    vectors = zeros(len(rows), horizon)
    vectors["lanes"][:, : rows.shape[1]] = rows
    return vectors


def unpack(vectors: Vectors, horizon: int) -> np.ndarray:
    """A writable view of shape (count, T+2)."""
    return vectors["lanes"][:, : horizon + 2]
