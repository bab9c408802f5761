"""Laying arrays out in HDF5 as netCDF-4 does, so that xarray opens the file (docs/formats.md).

Every array is a variable of the root group, where xarray looks, and every axis a dimension scale.
The array "estimates/mmse/error" is the variable "mmse_error", and "axes/time" is the coordinate
"time". Each is also found under its own name, as in format 1.
"""

import json
from collections.abc import Container, Mapping
from itertools import chain, count
from typing import Any

import h5py
import numpy as np

from cavity.estimates import UNDEFINED
from cavity.stored.arrays import Array, Slab, Tiled, decode, encode, text_type

_NO_COORDINATES = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_COMPRESSED_FROM = 2**14  # bytes of text, which is mostly padding


def _unused(name: str, taken: Container[str]) -> str:
    return next(
        each for each in chain([name], (f"{name}_{n}" for n in count(2))) if each not in taken
    )


def _variable_name(name: str) -> str:
    name = name.removeprefix("axes/").removeprefix("estimates/").removesuffix("/value")
    return name.removesuffix("/error").replace("/", ".") + "_error" * name.endswith("/error")


def _width(dtype: np.dtype) -> tuple[int, ...]:
    """Text gets a last axis of characters: the only form that both of xarray's engines decode."""
    return (dtype.itemsize,) if dtype.kind == "S" else ()


def as_netcdf(data: np.ndarray) -> np.ndarray:
    if data.dtype.kind == "S":
        return np.frombuffer(data.tobytes(), "S1").reshape(data.shape + _width(data.dtype))
    return data.astype(np.int8) if data.dtype.kind == "b" else data


def _create(file: h5py.File, variable: str, name: str, array: Array) -> h5py.Dataset:
    data: Any = array.data
    kind, dtype = data.dtype.kind, as_netcdf(np.zeros(0, data.dtype)).dtype
    shape, options = data.shape + _width(data.dtype), dict[str, Any]()
    if isinstance(data, Tiled):
        options["chunks"] = data.tile + _width(data.dtype)
    if kind == "S" and np.prod(shape) > _COMPRESSED_FROM:
        options |= {"compression": "gzip", "compression_opts": 1}
    if kind == "f":
        options["fillvalue"] = UNDEFINED
    dataset = file.create_dataset(variable, shape, dtype, **options)
    texts = {"array": name, "axes": json.dumps(array.axes)}
    texts |= {"S": {"_Encoding": "utf-8"}, "b": {"dtype": "bool"}}.get(kind, {})
    dataset.attrs.update({key: encode(text) for key, text in texts.items()})
    if kind == "f" and not name.startswith("axes/"):
        dataset.attrs["_FillValue"] = dtype.type(UNDEFINED)
    if isinstance(data, Tiled):
        dataset.attrs["filled_tiles"] = np.array(sorted(data.filled), np.int32)
    else:
        dataset[...] = as_netcdf(data)
    return dataset


class _Dimensions:
    """The scale of each axis. Where one name cannot serve two axes, the second gets a number."""

    def __init__(self, file: h5py.File, coordinates: Mapping[str, h5py.Dataset]) -> None:
        self._file, self._numbers = file, count()
        self._scales = {axis: [scale] for axis, scale in coordinates.items()}
        for scale in coordinates.values():
            self._declare(scale, scale.name[1:])

    def _declare(self, scale: h5py.Dataset, name: str) -> None:
        scale.make_scale(name)
        scale.attrs["_Netcdf4Dimid"] = np.int32(next(self._numbers))

    def _scale(self, axis: str, length: int, used: list[h5py.Dataset]) -> h5py.Dataset:
        known = self._scales.setdefault(axis, [])
        for scale in known:
            if len(scale) == length and scale not in used:
                return scale
        scale = self._file.create_dataset(_unused(axis, self._file), (length,), "f4")
        self._declare(scale, _NO_COORDINATES.format(length))
        known.append(scale)
        return scale

    def attach(self, dataset: h5py.Dataset, axes: tuple[str, ...]) -> None:
        if dataset.ndim > len(axes):
            axes = (*axes, f"string{dataset.shape[-1]}")
        used = [dataset] if dataset.is_scale else []
        for at in range(len(used), dataset.ndim):
            used.append(self._scale(axes[at], dataset.shape[at], used))
        if not dataset.is_scale:
            for dimension, axis, scale in zip(dataset.dims, axes, used, strict=True):
                dimension.label = axis
                dimension.attach_scale(scale)
        elif len(used) > 1:  # HDF5 attaches no scale to a scale, so netCDF lists them by number
            numbers = [scale.attrs["_Netcdf4Dimid"] for scale in used]
            dataset.attrs["_Netcdf4Coordinates"] = np.array(numbers, np.int32)


def lay_out(file: h5py.File, arrays: Mapping[str, Array]) -> dict[str, h5py.Dataset]:
    """Write the arrays, except for the tiles of those that are tiled."""
    axes = {axis for array in arrays.values() for axis in array.axes}
    datasets, coordinates = {}, {}
    for name in sorted(arrays, key=lambda name: not name.startswith("axes/")):
        variable = _variable_name(name)
        if is_coordinate := name == f"axes/{variable}" and arrays[name].axes == (variable,):
            coordinates[variable] = name
        taken = {*file, *(() if is_coordinate else axes)}
        datasets[name] = _create(file, _unused(variable, taken), name, arrays[name])
    dimensions = _Dimensions(file, {axis: datasets[name] for axis, name in coordinates.items()})
    for name, dataset in datasets.items():
        dimensions.attach(dataset, arrays[name].axes)
    variables = set(file)
    for name, dataset in datasets.items():
        if "/" not in name or name.partition("/")[0] in variables:
            continue
        if dataset.is_scale:  # netCDF would take a link to it for a second dimension
            copy = file.create_dataset(name, data=dataset[...])
            dimensions.attach(copy, arrays[name].axes)
        else:
            file[name] = dataset
    return datasets


def _array_in(dataset: h5py.Dataset, most_bytes: int) -> np.ndarray | Tiled:
    is_text = "_Encoding" in dataset.attrs
    rank = dataset.ndim - is_text
    dtype = text_type(dataset.shape[-1]) if is_text else dataset.dtype
    dtype = np.dtype(bool) if "dtype" in dataset.attrs else dtype

    def read(slab: Slab) -> np.ndarray:
        data = np.asarray(dataset[slab], dataset.dtype)
        return data.view(dtype)[..., 0] if is_text else data.astype(dtype, copy=False)

    is_tiled = "filled_tiles" in dataset.attrs
    if np.prod(dataset.chunks if is_tiled else dataset.shape) * dataset.dtype.itemsize > most_bytes:
        raise ValueError(f"{dataset.name} claims more data than the file can hold")
    if not is_tiled:
        return read(())
    filled = frozenset(dataset.attrs["filled_tiles"].tolist())
    return Tiled(dataset.shape[:rank], dtype, dataset.chunks[:rank], filled, read)


def arrays_in(file: h5py.File, most_bytes: int) -> dict[str, Array]:
    """What `lay_out` wrote, or format 1, whose datasets lie at their arrays' own names."""
    arrays = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and "axes" in item.attrs:
            data: Any = _array_in(item, most_bytes)
            name = decode(item.attrs["array"]) if "array" in item.attrs else name
            arrays[name] = Array(data, tuple(json.loads(item.attrs["axes"])))

    file.visititems(collect)
    return arrays
