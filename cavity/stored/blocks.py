"""The points of a grid, kept in blocks of a few hundred.

A block that has no finished point does not exist, and those of a large file stay on the disk until
they are asked for. So a grid's size costs only a few bytes for each point.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import numpy as np

from cavity.estimates import UNDEFINED
from cavity.status import Status
from cavity.stored.arrays import Array, Slab, Tiled, decode, encode, slab_of, text_type, tile_counts
from cavity.stored.points import Column, Point, columns_in, numbers_of
from cavity.stored.storage import Contents, OpenContents

BLOCK_POINTS = 512
SMALL_FILE = 2**25  # bytes, up to which a file is read whole
RECORDS = "records"


def _padded(data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if data.shape == shape:
        return data
    grown = np.full(shape, UNDEFINED)
    grown[tuple(map(slice, data.shape))] = data
    return grown


def _tile_for(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole last axes and a stretch of the one before, so that a block's points are consecutive."""
    tile, room = [], BLOCK_POINTS
    for length in reversed(shape):
        tile.append(math.ceil(length / math.ceil(length / max(room, 1))))
        room //= length
    return tuple(reversed(tile))


class Block:
    def __init__(self, size: int) -> None:
        self.records = [b""] * size
        self.columns: dict[str, np.ndarray] = {}  # [point, …], padded to its largest point

    def column(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """[point, …], padded to this shape."""
        absent = np.zeros((0,) * (1 + len(shape)))
        return _padded(self.columns.get(name, absent), (len(self.records), *shape))

    def put(self, points: Mapping[int, Point], names: Collection[str] | None = None) -> None:
        """Keep points by their places in the block. With `names`, keep only those arrays."""
        by_layout = defaultdict(list)
        for place, point in points.items():
            self.records[place] = point.record
            by_layout[point.layout].append(place)
        for data in self.columns.values():
            data[list(points)] = UNDEFINED
        for layout, places in by_layout.items():
            numbers = numbers_of([points[place] for place in places])
            for name, ((shape, _), where) in columns_in(layout).items():
                if names is None or name in names:
                    old = self.columns[name].shape[1:] if name in self.columns else shape
                    data = self.columns[name] = self.column(name, tuple(map(max, old, shape)))
                    part: tuple[Any, ...] = (places, *map(slice, shape))
                    data[part] = numbers[:, where].reshape(len(places), *shape)


class Blocks:
    """columns: the arrays that the points have, each with the shape of its largest.

    statuses, codes: point i has the status `statuses[codes[i]]`.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self._tile = shape, _tile_for(shape)
        self.columns: dict[str, Column] = {}
        self.statuses: list[str] = [Status.PENDING.value]
        self.codes = np.zeros(math.prod(shape), np.uint16)
        corners = np.indices(tile_counts(shape, self._tile)).reshape(len(shape), -1 if shape else 1)
        strides = [math.prod(shape[axis + 1 :]) * step for axis, step in enumerate(self._tile)]
        self._starts = np.append(np.array(strides, int) @ corners, len(self.codes))
        self._held: dict[int, Block] = {}
        self._file: Contents | None = None  # it has the blocks that are not held
        self._offsets = np.zeros(0, np.int64)  # [point]: of its entry in that file's journal, or 0
        self._fetched: tuple[int, Block] | None = None
        self._record_width, self._last_layout = 1, b""

    def _span(self, number: int) -> range:
        return range(self._starts[number], self._starts[number + 1])

    def _locate(self, index: int) -> tuple[int, int]:
        """A point's block, and its place there."""
        number = int(np.searchsorted(self._starts, index, "right")) - 1
        return number, index - int(self._starts[number])

    def _started(self) -> list[int]:
        return np.flatnonzero(np.maximum.reduceat(self.codes, self._starts[:-1])).tolist()

    def _code(self, status: str) -> int:
        if status not in self.statuses:
            self.statuses.append(status)
        return self.statuses.index(status)

    def _note(self, index: int, point: Point) -> None:
        self.codes[index] = self._code(point.status)
        self._record_width = max(self._record_width, len(point.record))
        if point.layout != self._last_layout:
            self._last_layout = point.layout
            for name, (column, _) in columns_in(point.layout).items():
                old = self.columns.get(name, column)
                self.columns[name] = Column(tuple(map(max, old.shape, column.shape)), old.axes)

    def put(self, index: int, point: Point) -> None:
        index = range(len(self.codes))[index]
        number, place = self._locate(index)
        self._held[number] = self._block(number)
        self._held[number].put({place: point})
        self._note(index, point)

    def _block(self, number: int, names: Collection[str] | None = None) -> Block:
        """With `names`, it need have only those columns."""
        if number in self._held:
            return self._held[number]
        if (fetched := self._fetched) and fetched[0] == number:
            return fetched[1]
        span = self._span(number)
        block = Block(len(span))
        if self._file and self.codes[span.start : span.stop].any():
            self._read(self._file, number, block, names)
            if names is None:
                self._fetched = number, block
        return block

    def _read(
        self, file: Contents, number: int, block: Block, names: Collection[str] | None
    ) -> None:
        slab, span = slab_of(number, self.shape, self._tile), self._span(number)
        for name in file.header["columns"]:
            if names is None or name in names:
                data = np.array(file.arrays[name].data[slab])
                block.columns[name] = data.reshape(len(span), *data.shape[len(slab) :])
        if names is None or RECORDS in names:
            block.records = np.ravel(file.arrays[RECORDS].data[slab]).tolist()
        if isinstance(file, OpenContents):
            offsets = enumerate(self._offsets[span.start : span.stop].tolist())
            entries = {place: file.journal.content(offset) for place, offset in offsets if offset}
            block.put({place: Point.from_bytes(each) for place, each in entries.items()}, names)

    def status(self, index: int) -> str:
        return self.statuses[self.codes[index]]

    def record(self, index: int) -> bytes:
        number, place = self._locate(index)
        return self._block(number).records[place]

    def records(self) -> Iterator[tuple[int, bytes]]:
        """The index and the record of each point that has run."""
        for number in self._started():
            pairs = zip(self._span(number), self._block(number, [RECORDS]).records, strict=True)
            yield from ((index, record) for index, record in pairs if record)

    def row(self, index: int) -> dict[str, Array]:
        """Every column at one point."""
        number, place = self._locate(index)
        found = self._block(number).columns
        return {
            name: Array(
                _padded(found[name][place], shape) if name in found else np.full(shape, UNDEFINED),
                axes,
            )
            for name, (shape, axes) in self.columns.items()
        }

    def whole(self, name: str) -> np.ndarray:
        """One column, along the axes of the grid and then its own."""
        own = self.columns[name].shape
        data = np.full((len(self.codes), *own), UNDEFINED)
        for number in self._started():
            span = self._span(number)
            data[span.start : span.stop] = self._block(number, [name]).column(name, own)
        return data.reshape(self.shape + own)

    def _tile_of(self, name: str, slab: Slab) -> np.ndarray:
        slab = slab[: len(self.shape)]
        number, _ = self._locate(
            int(np.ravel_multi_index([s.start for s in slab], self.shape)) if slab else 0
        )
        if name == "status":
            span = self._span(number)
            data = np.array([each.encode() for each in self.statuses])[
                self.codes[span.start : span.stop]
            ]
        elif name == RECORDS:
            data = np.array(self._block(number).records, text_type(self._record_width))
        else:
            data = self._block(number).column(name, self.columns[name].shape)
        return data.reshape(tuple(s.stop - s.start for s in slab) + data.shape[1:])

    def arrays(self, axes: tuple[str, ...]) -> dict[str, Array]:
        """The statuses, the records and the columns, for a file. Several blocks make them tiled."""
        count, started = len(self._starts) - 1, frozenset(self._started())
        types = {"status": encode(self.statuses).dtype, RECORDS: text_type(self._record_width)}
        arrays = {}
        for name in (*self.columns, *types):
            own, own_axes = self.columns.get(name, ((), ()))
            read = functools.partial(self._tile_of, name)
            data: Any
            if count == 1:
                data = read(slab_of(0, self.shape, self._tile))
            elif 0 in own:
                data = self.whole(name)
            else:
                filled = range(count) if name == "status" else started
                dtype = types.get(name, np.dtype(float))
                data = Tiled(self.shape + own, dtype, self._tile + own, filled, read)
            arrays[name] = Array(data, (*axes, *own_axes))
        return arrays

    @classmethod
    def of(cls, shape: tuple[int, ...], contents: Contents) -> Self:
        """What `arrays` gave, and the points that a journal has added since."""
        self, arrays, rank = cls(shape), contents.arrays, len(shape)
        self._file, self._record_width = contents, arrays[RECORDS].data.dtype.itemsize
        for name in contents.header["columns"]:
            self.columns[name] = Column(arrays[name].data.shape[rank:], arrays[name].axes[rank:])
        for number in range(len(self._starts) - 1):
            texts = np.ravel(arrays["status"].data[slab_of(number, shape, self._tile)])
            kinds, which = np.unique(texts, return_inverse=True)
            codes = np.array([self._code(each) for each in decode(kinds)])
            self.codes[self._starts[number] : self._starts[number + 1]] = codes[which]
        if isinstance(contents, OpenContents):
            self._offsets = np.zeros(len(self.codes), np.int64)
            for offset, index, content in contents.journal:
                self._offsets[index] = offset
                self._note(index, Point.from_bytes(content))
        if not isinstance(contents, OpenContents) or contents.file_bytes <= SMALL_FILE:
            vars(self).update(self.__getstate__())
        return self

    def __getstate__(self) -> dict[str, Any]:
        """With every block held, and so without the file."""
        held = {number: self._block(number) for number in self._started()}
        return {**vars(self), "_held": held, "_file": None, "_fetched": None}
