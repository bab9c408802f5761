"""Arrays with named axes, held in memory or read one tile at a time."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import h5py
import numpy as np

Slab = tuple[slice, ...]


class Array(NamedTuple):
    data: np.ndarray  # or a Tiled, for the arrays of a large scan
    axes: tuple[str, ...]


def encode(texts: Any) -> np.ndarray:
    """Fixed-length UTF-8, which HDF5 checksums or bounds, unlike its variable-length strings."""
    data = np.char.encode(np.asarray(texts, str), "utf-8")
    return data.astype(text_type(data.dtype.itemsize))


def decode(data: Any) -> Any:
    return np.char.decode(np.asarray(data, bytes), "utf-8").tolist()


def text_type(width: int) -> np.dtype:
    return h5py.string_dtype("utf-8", max(1, width))


def tile_counts(shape: tuple[int, ...], tile: tuple[int, ...]) -> list[int]:
    return [math.ceil(length / step) for length, step in zip(shape, tile, strict=True)]


def slab_of(number: int, shape: tuple[int, ...], tile: tuple[int, ...]) -> Slab:
    """Where a tile lies. Tiles are counted in row-major order."""
    position = map(int, np.unravel_index(number, tile_counts(shape, tile)))
    return tuple(
        slice(at * step, min((at + 1) * step, length))
        for at, step, length in zip(position, tile, shape, strict=True)
    )


@dataclass(frozen=True)
class Tiled:
    """An array that is never needed whole. Tiles that are not `filled` are undefined, or empty."""

    shape: tuple[int, ...]
    dtype: np.dtype
    tile: tuple[int, ...]
    filled: Collection[int]
    read: Callable[[Slab], np.ndarray]

    def __getitem__(self, slab: Slab) -> np.ndarray:
        return self.read(slab)
