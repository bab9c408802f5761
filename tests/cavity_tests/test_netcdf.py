"""Stored files open in xarray as they are, with either engine."""

import h5py
import numpy as np
import pytest
import xarray

import cavity
import popdyn
from cavity.stored import blocks, storage
from cavity.stored.storage import Array, Contents, encode
from tests.cavity_tests.test_contract import EXPERIMENT, MAKERS, QUICK, RUN, made

# netCDF4's wheels are built against another numpy, and say so on import.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


@pytest.fixture(params=["h5netcdf", "netCDF4"])
def opened(request):
    pytest.importorskip(request.param)
    return lambda path: xarray.load_dataset(path, engine=request.param.lower())


def assert_has_every_array(dataset, contents):
    by_name = {each.attrs["array"]: each for each in dataset.variables.values()}
    assert by_name.keys() == contents.arrays.keys()
    for name, (data, axes) in contents.arrays.items():
        expected = storage.decode(data) if data.dtype.kind == "S" else data
        if data.dtype.kind == "f":
            expected = cavity.estimates.masked(data).filled(np.nan)
        np.testing.assert_array_equal(by_name[name].values, expected, name)
        assert all(dim.startswith(axis) for dim, axis in zip(by_name[name].dims, axes, strict=True))


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_opens(name, opened, tmp_path):
    made(name).save(path := tmp_path / "a.h5")
    assert_has_every_array(opened(path), storage.read(path))


def test_a_population_opens(opened, tmp_path):
    run = popdyn.Run(EXPERIMENT, QUICK, **RUN)
    run.advance(2)
    run.save(path := tmp_path / "a.h5")
    assert_has_every_array(opened(path), storage.read(path))


def test_an_unfinished_scan_in_tiles_opens_as_its_export(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_POINTS", 2)
    scan = cavity.Scan(EXPERIMENT, {}, {"gamma": [0.1, 0.2, 0.3], "lam": [0.2, 0.4, 0.6]}, 1)
    for index in (1, 8):
        scan.record(index, made("result"))
    scan.save(path := tmp_path / "a.h5")
    found, exported = opened(path), scan.to_xarray()
    xarray.testing.assert_equal(found[list(exported)], exported)
    assert found["mmse"].sel(gamma=0.3, lam=0.6, time=2) == made("result")["mmse"].value[2]
    with h5py.File(path) as file:  # as programs for format 1 read it
        assert file["estimates/mmse/value"][2, 2, 2] == made("result")["mmse"].value[2]
        assert file["axes/lam"][:].tolist() == [0.2, 0.4, 0.6]


def test_names_and_lengths_that_clash_are_told_apart(opened, tmp_path):
    arrays = {
        "axes/node": Array(encode(["a", "é b"]), ("node",)),
        "axes/letter": Array(encode(["a"]), ("letter",)),
        "square": Array(np.eye(2), ("node", "node")),
        "longer": Array(np.arange(3), ("node",)),
        "step": Array(np.zeros((0, 4), bool), ("nothing", "step")),
        "square/value": Array(np.array(2.0), ()),
    }
    storage.write(path := tmp_path / "a.h5", contents := Contents("odd", {}, arrays))
    assert_has_every_array(opened(path), contents)
    assert opened(path)["square"].sel(node="é b").values.tolist() == [0, 1]
    assert storage.read(path).arrays.keys() == arrays.keys()
