"""The HDF5 container of every stored kind (docs/formats.md).

A file is a JSON header and named arrays with named axes. A digest of both tells a damaged file
from a whole one. Files are built in memory and read without locks, which NFS often lacks.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from cavity.errors import InputError, switch
from cavity.estimates import UNDEFINED
from cavity.stored.files import refuse_to_replace, write_file
from cavity.version import __version__

FORMAT, FORMAT_VERSION = "epicavity", 2


class Array(NamedTuple):
    data: np.ndarray
    axes: tuple[str, ...]


class Contents(NamedTuple):
    kind: str
    header: dict[str, Any]
    arrays: dict[str, Array]  # an array named axes/NAME gives that axis its coordinates


def encode(texts: Any) -> np.ndarray:
    """Fixed-length UTF-8, which HDF5 checksums or bounds, unlike its variable-length strings."""
    data = np.char.encode(np.asarray(texts, str), "utf-8")
    return data.astype(h5py.string_dtype("utf-8", max(1, data.dtype.itemsize)))


def decode(data: Any) -> Any:
    return np.char.decode(np.asarray(data, bytes), "utf-8").tolist()


def as_stored(value: Any) -> Any:
    """The value as it reads back from a header, for comparing."""
    return json.loads(json.dumps(value))


def _digest(contents: Contents) -> str:
    digest = hashlib.sha256(json.dumps([contents.kind, contents.header], sort_keys=True).encode())
    for name, (data, axes) in sorted(contents.arrays.items()):
        little = np.ascontiguousarray(data, data.dtype.newbyteorder("<"))
        digest.update(json.dumps([name, data.shape, little.dtype.str, axes]).encode())
        digest.update(little.data)
    return digest.hexdigest()


def write(path: str | Path, contents: Contents, force: bool = False) -> None:
    path, digest, buffer = Path(path), _digest(contents), io.BytesIO()
    if path.is_file() and not switch("force", force):
        try:
            same = _digest(read(path)) == digest
        except InputError:
            same = False
        if not same:
            raise refuse_to_replace(path)
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        texts = {"format": FORMAT, "kind": contents.kind, "package_version": __version__}
        texts |= {"header": json.dumps(contents.header, allow_nan=False), "sha256": digest}
        for name, text in texts.items():
            file.attrs[name] = encode(text)
        datasets = {
            name: file.create_dataset(name, data=a.data) for name, a in contents.arrays.items()
        }
        for name, dataset in datasets.items():
            dataset.attrs["axes"] = encode(json.dumps(contents.arrays[name].axes))
            if name.startswith("axes/"):
                dataset.make_scale(name.removeprefix("axes/"))
            elif dataset.dtype.kind == "f":
                dataset.attrs["_FillValue"] = UNDEFINED
        for name, dataset in datasets.items():
            for dimension, axis in zip(dataset.dims, contents.arrays[name].axes, strict=True):
                dimension.label = axis
                if f"axes/{axis}" in datasets and not name.startswith("axes/"):
                    dimension.attach_scale(datasets[f"axes/{axis}"])
    write_file(path, buffer.getbuffer(), force=True)


def read(path: str | Path, *kinds: str) -> Contents:
    """Read and verify a file, which must be of one of `kinds` if any are given."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file, so it is not a result of epicavity")
    try:
        with h5py.File(path, "r", locking=False) as file:
            contents, intact = _read_open(file, path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not intact:
        raise InputError(f"{path} is damaged or was edited: its checksum does not match")
    if kinds and contents.kind not in kinds:
        raise InputError(f"{path} holds a stored {contents.kind}, not a {' or '.join(kinds)}")
    return contents


def _read_open(file: h5py.File, path: Path) -> tuple[Contents, bool]:
    marker = file.attrs.get("format")
    if not isinstance(marker, bytes) or marker != FORMAT.encode():
        raise InputError(f"{path} is an HDF5 file, but epicavity did not write it")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade epicavity to open it")
    arrays = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and "axes" in item.attrs:
            if item.nbytes > path.stat().st_size * 1000:
                raise ValueError(f"{name} claims more data than the file can hold")
            arrays[name] = Array(item[...], tuple(json.loads(item.attrs["axes"])))

    file.visititems(collect)
    contents = Contents(decode(file.attrs["kind"]), json.loads(file.attrs["header"]), arrays)
    return contents, _digest(contents) == decode(file.attrs["sha256"])
