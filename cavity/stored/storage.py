"""The HDF5 container of every stored kind (docs/formats.md).

A file is a JSON header and named arrays with named axes. A digest of both tells a damaged file
from a whole one. Files are read without locks, which NFS often lacks.
"""

import hashlib
import json
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from cavity.errors import InputError, switch
from cavity.stored import netcdf
from cavity.stored.arrays import Array, Slab, Tiled, decode, encode, slab_of
from cavity.stored.files import check_writable, refuse_to_replace, replacing
from cavity.stored.journal import Journal
from cavity.stored.locks import claimed
from cavity.stored.streams import Sheltered, Snapshot
from cavity.version import __version__

__all__ = ["Array", "Contents", "as_stored", "decode", "encode", "read", "write"]

FORMAT, FORMAT_VERSION = "epicavity", 2
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Contents(NamedTuple):
    kind: str
    header: dict[str, Any]
    arrays: dict[str, Array]  # an array named axes/NAME gives that axis its coordinates


class OpenContents(Contents):
    """Contents with tiled arrays or a journal. Their file stays open for as long as they exist."""

    journal: Journal
    file_bytes: int


def as_stored(value: Any) -> Any:
    """The value as it reads back from a header, for comparing."""
    return json.loads(json.dumps(value))


def _digest(
    contents: Contents, visit: Callable[[str, Slab, np.ndarray], None] | None = None
) -> str:
    """This reads each tile once, and shows it to `visit`."""
    digest = hashlib.sha256(json.dumps([contents.kind, contents.header], sort_keys=True).encode())

    def add(name: str, data: np.ndarray, *place: Any) -> None:
        little = np.ascontiguousarray(data, data.dtype.newbyteorder("<"))
        described = [name, data.shape, little.dtype.str, contents.arrays[name].axes, *place]
        digest.update(json.dumps(described).encode())
        digest.update(little.data)

    tiled: dict[str, Tiled] = {}
    for name, (data, _) in sorted(contents.arrays.items()):
        if isinstance(data, Tiled):
            tiled[name] = data
        else:
            add(name, data)
    # The arrays take turns, since their tiles of one number come from one block of points.
    for number in sorted({number for each in tiled.values() for number in each.filled}):
        for name, each in tiled.items():
            if number in each.filled:
                slab = slab_of(number, each.shape, each.tile)
                add(name, tile := each[slab], each.shape, number)
                if visit:
                    visit(name, slab, tile)
    return digest.hexdigest()


def _holds(path: Path, contents: Contents) -> bool:
    try:
        stored = read(path)
    except InputError:
        return False
    grown = isinstance(stored, OpenContents) and stored.journal
    return not grown and _digest(stored) == _digest(contents)


def write(path: str | Path, contents: Contents, force: bool = False) -> None:
    path, force = Path(path), switch("force", force)
    check_writable(path)
    with claimed(path):
        if path.exists() and not force and not _holds(path, contents):
            raise refuse_to_replace(path)
        with replacing(path) as aside:
            _write_into(Sheltered(aside), contents)


def _write_into(stream: Sheltered, contents: Contents) -> None:
    def write_tile(name: str, slab: Slab, tile: np.ndarray) -> None:
        datasets[name][slab] = netcdf.as_netcdf(tile)
        stream.check()

    try:
        with h5py.File(stream, "w", libver=("v110", "v110"), rdcc_nbytes=0) as file:
            datasets = netcdf.lay_out(file, contents.arrays)
            texts = {"format": FORMAT, "kind": contents.kind, "package_version": __version__}
            texts["header"] = json.dumps(contents.header, allow_nan=False)
            texts["sha256"] = _digest(contents, write_tile)
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs.update({name: encode(text) for name, text in texts.items()})
    finally:
        stream.check()


def read(path: str | Path, *kinds: str) -> Contents:
    """Read and verify a file, which must be of one of `kinds` if any are given."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with path.open("rb") as file:
        contents = read_open(file.fileno(), path)
    if kinds and contents.kind not in kinds:
        raise InputError(f"{path} holds a stored {contents.kind}, not a {' or '.join(kinds)}")
    return contents


def read_open(descriptor: int, path: Path) -> Contents:
    """As `read`, from a file that is open. `path` only names it in errors."""
    with ExitStack() as opened:
        stream = opened.enter_context(Snapshot(descriptor))
        if stream.at(0, len(_SIGNATURE)) != _SIGNATURE and not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file, so it is not a result of epicavity")
        try:
            file = opened.enter_context(h5py.File(stream, "r", rdcc_nbytes=0))
            contents = _verified(file, path, stream.size)
        except InputError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        journal = Journal(stream)
        if journal or any(isinstance(data, Tiled) for data, _ in contents.arrays.values()):
            contents = OpenContents(*contents)
            contents.journal, contents.file_bytes = journal, stream.size
            weakref.finalize(journal, opened.pop_all().close)
        return contents


def _verified(file: h5py.File, path: Path, size: int) -> Contents:
    marker = file.attrs.get("format")
    if not isinstance(marker, bytes) or marker != FORMAT.encode():
        raise InputError(f"{path} is an HDF5 file, but epicavity did not write it")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade epicavity to open it")
    arrays = netcdf.arrays_in(file, 1000 * size)
    contents = Contents(decode(file.attrs["kind"]), json.loads(file.attrs["header"]), arrays)
    if _digest(contents) != decode(file.attrs["sha256"]):
        raise InputError(f"{path} is damaged or was edited: its checksum does not match")
    return contents
