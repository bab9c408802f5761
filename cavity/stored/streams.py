"""The file objects through which HDF5 reads and writes."""

import io
import os
from typing import Any

from cavity.stored.files import write_all

_PIECE = 2**24  # bytes read at once


class Snapshot(io.RawIOBase):
    """A file as long as it is now, whatever is later appended to it or renamed over it.

    It reads by position, so that forked processes do not move each other's place in the file.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = os.dup(descriptor), 0
        self.size = os.fstat(descriptor).st_size

    def at(self, offset: int, count: int) -> bytes:
        count = max(0, min(count, self.size - offset))
        if hasattr(os, "pread"):
            return os.pread(self._descriptor, count, offset)
        os.lseek(self._descriptor, offset, os.SEEK_SET)
        return os.read(self._descriptor, count)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        while piece := self.at(self._position, min(len(view) - done, _PIECE)):
            view[done : done + len(piece)] = piece
            done, self._position = done + len(piece), self._position + len(piece)
        return done

    def close(self) -> None:
        if not self.closed:
            super().close()
            os.close(self._descriptor)


class Sheltered(io.RawIOBase):
    """Keeps a failed write from HDF5, which could then not close the file. `check` raises it."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._failure: OSError | None = None

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def write(self, content: Any) -> int:
        try:
            write_all(self._file, content)
        except OSError as error:
            self._failure = error
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._failure = error
        return size or 0
