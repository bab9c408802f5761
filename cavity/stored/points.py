"""One point of a grid as a status, a record and arrays, and that as bytes for a journal."""

import functools
import json
import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from cavity.stored.arrays import Array


class Column(NamedTuple):
    """The axes that an array has at each point, besides those of the grid."""

    shape: tuple[int, ...]
    axes: tuple[str, ...]


@functools.lru_cache(maxsize=64)
def columns_in(layout: bytes) -> dict[str, tuple[Column, slice]]:
    """Each array of a point, and where it lies among the point's numbers."""
    found, start = {}, 0
    for name, shape, axes in json.loads(layout):
        found[name] = Column(tuple(shape), tuple(axes)), slice(start, start + math.prod(shape))
        start += math.prod(shape)
    return found


class Point(NamedTuple):
    status: str
    record: bytes  # JSON: what is not an array
    layout: bytes  # JSON: the name, shape and axes of each array. Most points share theirs.
    numbers: bytes  # those arrays in turn, as little-endian doubles

    @classmethod
    def of(cls, status: str, record: str, arrays: Mapping[str, Array]) -> Self:
        layout = json.dumps([[name, data.shape, axes] for name, (data, axes) in arrays.items()])
        numbers = b"".join(data.astype("<f8").tobytes() for data, _ in arrays.values())
        return cls(str(status), record.encode(), layout.encode(), numbers)

    def to_bytes(self) -> bytes:
        return b"\n".join([json.dumps(self.status).encode(), *self[1:]])

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        status, record, layout, numbers = content.split(b"\n", 3)
        return cls(json.loads(status), record, layout, numbers)


def numbers_of(points: list[Point]) -> np.ndarray:
    """[point, number], for points of one layout."""
    return np.frombuffer(b"".join(each.numbers for each in points), "<f8").reshape(len(points), -1)
