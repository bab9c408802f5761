"""From a path to text: unpacking and decoding."""

import bz2
import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable
from typing import IO

from cavity.errors import InputError
from single_instance.files import archives, workbooks
from single_instance.files.records import Source

PathLike = str | os.PathLike[str]
MAX_BYTES = 512 * 2**20
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNREAD = {
    b"PK\x03\x04": "a zip archive within another; unpack it",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as plain .xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x89HDF": "an HDF5 file, not a table or a graph",
}


def read_text(
    path: PathLike, encoding: str | None, suits: Callable[[list[str]], bool] = bool
) -> tuple[str, Source]:
    """The file's text, with \\n ending its lines, and the record of how it was read.

    path: FILE#PART names a sheet of a workbook, or a file in a zip archive.
    suits: whether a row is the header of the table wanted. It chooses among a workbook's sheets.
    """
    source = Source(os.fspath(path))
    file, parts = _parts(source.name)
    try:
        with open(file, "rb") as stream:
            data = _decompressed(_limited(stream, source), source)
    except OSError as error:
        raise source.error(error.strerror or str(error)) from None
    if data.startswith(_ZIP):
        with archives.opened(data, source) as archive:
            if not workbooks.is_workbook(archive):
                member = archives.member(archive, parts.pop(0) if parts else None, source)
                data = _decompressed(_limited(archive.open(member), source), source)
    if data.startswith(_ZIP):
        with archives.opened(data, source) as archive:
            if workbooks.is_workbook(archive):
                _check_size(sum(each.file_size for each in archive.infolist()), source)
                return workbooks.sheet_text(data, "#".join(parts), suits, source), source
    if parts:
        raise source.error("only a workbook or a zip archive has parts to name after #")
    for magic, kind in _UNREAD.items():
        if data.startswith(magic):
            raise source.error(f"this is {kind}")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise source.error("this is a tar archive; unpack it and name the file inside")
    text = _decoded(data, encoding, source).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise source.error("this is not a text file, or `encoding` must name its encoding")
    if not text or text.isspace():
        raise source.error("the file is empty")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # The fences around a table that was copied from Markdown.
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text, source


def _parts(name: str) -> tuple[str, list[str]]:
    """The file's own name, which may hold a # too, and the parts named after it."""
    pieces = name.split("#")
    for count in range(len(pieces), 0, -1):
        if os.path.exists(file := "#".join(pieces[:count])):
            return file, pieces[count:]
    return name, []


def _decompressed(data: bytes, source: Source) -> bytes:
    stream: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        source.facts["compression"], stream = "gzip", gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", data):
        source.facts["compression"], stream = "bzip2", bz2.BZ2File(io.BytesIO(data))
    else:
        return data
    try:
        return _limited(stream, source)
    except (OSError, EOFError, zlib.error) as error:
        raise source.error(f"the compressed data are damaged or cut short ({error})") from None


def _limited(stream: io.BufferedIOBase | IO[bytes], source: Source) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        chunks.append(chunk)
        size += len(chunk)
        _check_size(size, source)
    return b"".join(chunks)


def _check_size(size: int, source: Source) -> None:
    if size > MAX_BYTES:
        raise source.error(f"a file is limited to {MAX_BYTES / 2**20:g} MiB once unpacked")


def _marked(data: bytes) -> str | None:
    """The encoding that the file itself shows."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    head = data[:400]
    for name, high, low in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) <= len(head) / 40:
            return name
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", head)
    return declared[1].decode() if declared else None


def _decoded(data: bytes, encoding: str | None, source: Source) -> str:
    named = encoding or _marked(data)
    source.facts["encoding"] = named or "utf-8"
    try:
        return data.decode(named or "utf-8")
    except LookupError:
        raise InputError(f"{source.name}: {named!r} is not a known text encoding") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = data.count(b"\n", 0, start) + 1
    if named:
        raise source.error(f"this is not valid {named}; pass the right `encoding`", line)
    # More valid accents than faults means damaged UTF-8, which a code page would garble.
    lenient = data.decode("utf-8", "replace")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * lenient.count("\ufffd"):
        raise source.error(
            "a byte here is not UTF-8, unlike the rest; fix it or pass `encoding`", line
        )
    try:
        text, assumed = data.decode("cp1252"), "cp1252"
    except UnicodeError:
        text, assumed = data.decode("latin-1"), "latin-1"
    source.facts["encoding"] = assumed
    sample = text[max(text.rfind("\n", 0, start) + 1, start - 20) : start + 20].split("\n")[0]
    source.note(
        f"not UTF-8, so it was read as {assumed}; if {sample.strip()!r} on line {line} "
        "looks wrong, pass `encoding`"
    )
    return text
