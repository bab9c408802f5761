"""Entries appended after the end of an HDF5 file, where HDF5 itself never looks.

An append costs the same however large the file is, and cannot harm what is already there. An entry
that a crash cut short fails its checksum, and ends the journal.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from cavity.errors import InputError
from cavity.stored.streams import Snapshot

_HEAD = struct.Struct("<QQ")  # the entry's index, and the length of its content
_CHECK = struct.Struct("<I")
_END_OF_HDF5 = slice(28, 36)  # in a superblock of version 2 or 3, with addresses of 8 bytes


def entry(index: int, content: bytes) -> bytes:
    body = _HEAD.pack(index, len(content)) + content
    return body + _CHECK.pack(zlib.crc32(body))


class Journal:
    def __init__(self, file: Snapshot) -> None:
        self._file = file
        self._start = int.from_bytes(file.at(0, _END_OF_HDF5.stop)[_END_OF_HDF5], "little")

    def at(self, offset: int) -> tuple[int, bytes] | None:
        """The index and the content of the entry at this offset, if it is whole."""
        if len(head := self._file.at(offset, _HEAD.size)) < _HEAD.size:
            return None
        index, length = _HEAD.unpack(head)
        if offset + length > self._file.size:
            return None
        rest = self._file.at(offset + _HEAD.size, length + _CHECK.size)
        content = rest[:length]
        return (index, content) if head + rest == entry(index, content) else None

    def content(self, offset: int) -> bytes:
        """That of an entry which was whole before."""
        if not (found := self.at(offset)):
            raise InputError("a scan's file was overwritten while it was open; load it again")
        return found[1]

    def __iter__(self) -> Iterator[tuple[int, int, bytes]]:
        """The offset, the index and the content of each entry."""
        offset = self._start
        while found := self.at(offset):
            yield offset, *found
            offset += _HEAD.size + len(found[1]) + _CHECK.size

    def __bool__(self) -> bool:
        return self.at(self._start) is not None


def has_entries(path: Path) -> bool:
    with path.open("rb") as file, Snapshot(file.fileno()) as snapshot:
        return bool(Journal(snapshot))
