"""Scans, their files and their plots."""

import csv
import dataclasses
import errno
import os

import h5py
import numpy as np
import pytest

import cavity
import popdyn
from cavity import Experiment, InputError
from cavity.scans import runner
from cavity.tables import Table
from tests.oracles.figures import crossed

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5)
VARY = {"gamma": "0.1:0.3:3", "lam": [0.2, 0.4]}
QUICK = {"population": 200, "sweeps": 8, "seed": 1}


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "scan.h5"
    return path, popdyn.scan(EXPERIMENT, VARY, out=path, **QUICK)


def test_points_are_in_row_major_order_and_equal_single_runs(stored):
    path, scan = stored
    point = scan[3]
    assert scan.parameters(3) == {"gamma": 0.2, "lam": 0.4}
    assert point == popdyn.solve(
        EXPERIMENT.replace(gamma=0.2, lam=0.4), **{**QUICK, "seed": point.seed}
    )
    assert scan["mmse"][1, 1] == point["mmse"] == scan[1, 1]["mmse"]
    assert cavity.load(path) == scan == popdyn.scan(EXPERIMENT, VARY, threads=1, **QUICK)


def test_the_file_names_its_axes(stored):
    with h5py.File(stored[0]) as file:
        mmse = file["estimates/mmse/value"]
        assert [dimension.label for dimension in mmse.dims] == ["gamma", "lam", "time"]
        assert mmse.dims[1][0][:].tolist() == [0.2, 0.4]
        assert file.attrs["package_version"].decode() == cavity.__version__


def test_horizons_settings_and_assumptions_vary(tmp_path):
    vary = {"horizon": [2, 4], "assume.gamma": [0.0, 0.1], "population": [100, 200], "degree": [2]}
    scan = popdyn.scan(EXPERIMENT, vary, out=tmp_path / "scan.h5", sweeps=4, seed=1)
    assert cavity.load(tmp_path / "scan.h5") == scan
    assert set(scan.status[:, 0].ravel()) == {"impossible"}
    assert [len(scan[i]["mmse"].value) for i in (2, 7)] == [3, 5]
    assert (scan[7].solver["population"], scan[7].experiment.graph.spec) == (200, "er:2")
    rows = list(csv.DictReader(scan.flat_table().to_csv().splitlines()))
    assert len(rows) == 4 * 3 + 4 * 5
    assert rows[0]["mmse"] == ""
    assert float(rows[-1]["mmse"]) == scan[7]["mmse"].value[4]


@pytest.mark.parametrize(
    "vary",
    [
        {"gamma": "0.1:0.2"},
        {"gamma": "0:2:3"},
        {"gamma": "0:1:0"},
        {"gamma": "nan"},
        {"gamma": "0:1:3:log"},
        {"gamma": []},
        {"colour": [1]},
        {"horizon": [2.5]},
        {"gamma": "0:1:2000", "lam": "0:1:2000"},
        {},
    ],
    ids=str,
)
def test_bad_ranges_are_refused_before_anything_is_written(tmp_path, vary):
    with pytest.raises(InputError):
        popdyn.scan(EXPERIMENT, vary, out=tmp_path / "scan.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"sweeps": 9}, {"experiment": EXPERIMENT.replace(dilution=0)}]
)
def test_another_experiment_does_not_resume(stored, change):
    before = stored[0].read_bytes()
    with pytest.raises(InputError, match="another experiment"):
        popdyn.scan(**{"experiment": EXPERIMENT, "vary": VARY, "out": stored[0], **QUICK, **change})
    assert stored[0].read_bytes() == before


def test_a_full_disk_keeps_finished_points(stored, tmp_path, monkeypatch):
    path, saves = tmp_path / "other.h5", []

    def fsync(descriptor):
        saves.append(descriptor)
        if len(saves) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left"):
            popdyn.scan(EXPERIMENT, VARY, out=path, threads=1, **QUICK)
    assert 0 < np.sum(cavity.load(path).status != "pending") < 6
    assert popdyn.scan(EXPERIMENT, VARY, out=path, population=200, sweeps=8) == stored[1]
    assert sorted(each.name for each in tmp_path.iterdir()) == ["other.h5", "scan.h5"]


@dataclasses.dataclass(frozen=True)
class Flaky(popdyn.Solver):
    def __call__(self, experiment, seed, threads):
        if experiment.gamma == 0.2:
            raise RuntimeError("out of luck")
        return super().__call__(experiment, seed, threads)


def test_a_failing_point_is_recorded_and_retried(stored, tmp_path):
    path = tmp_path / "other.h5"
    scan = runner.scan(EXPERIMENT, VARY, Flaky(population=200, sweeps=8), out=path, seed=1)
    assert scan.status[:, 0].tolist() == ["out_of_sweeps", "failed", "out_of_sweeps"]
    assert "out of luck" in scan[2].notes[0]
    assert popdyn.scan(EXPERIMENT, VARY, out=path, **QUICK) == stored[1]


def test_damage_never_reads_as_other_numbers(stored, tmp_path):
    whole, damaged, refused = stored[0].read_bytes(), tmp_path / "damaged.h5", 0
    for position in np.random.default_rng(1).integers(len(whole), size=40):
        damaged.write_bytes(
            whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        )
        try:
            assert cavity.load(damaged) == stored[1]
        except InputError:
            refused += 1
    assert refused > 10
    damaged.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="damaged"):
        cavity.load(damaged)


def test_foreign_and_newer_files_are_named(stored, tmp_path):
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["x"] = 1
    with h5py.File(stored[0], "r+") as file:
        file.attrs["format_version"] = 99
    for path, cause in ((tmp_path / "foreign.h5", "did not write"), (stored[0], "upgrade")):
        with pytest.raises(InputError, match=cause):
            cavity.load(path)


def test_a_result_round_trips_and_replaces_only_itself(stored, tmp_path):
    result, path = stored[1][0], tmp_path / "result.h5"
    result.save(path)
    result.save(path)
    with pytest.raises(InputError, match="force=True"):
        stored[1][1].save(path)
    assert cavity.load(path) == result


def test_heat_maps_show_the_values_and_mark_unconverged_points():
    scan = popdyn.scan(EXPERIMENT, {"gamma": [0.3, 0.1, 0.2], "lam": [0.2, 0.4]}, **QUICK)
    axes = cavity.plot(scan, ["mmse"], [4]).axes[0]
    np.testing.assert_array_equal(
        axes.collections[0].get_array(), scan["mmse"].value[[1, 2, 0], :, 4].T
    )
    assert len(axes.lines[0].get_xdata()) == 6
    curve = cavity.plot(scan, ["free_energy"], at={"lam": 0.4}).axes[0]
    np.testing.assert_array_equal(crossed(curve)[:, 1], scan["free_energy"].value[[1, 2, 0], 1])


def test_exports_and_notebook_tables(stored):
    scan = stored[1]
    expected = scan[1, 1]["mmse"].value[4]
    assert scan.to_xarray()["mmse"].sel(gamma=0.2, lam=0.4, time=4) == expected
    assert scan.to_pandas().set_index(["gamma", "lam", "t"])["mmse"][0.2, 0.4, 4] == expected
    assert scan[1, 1].to_xarray()["mmse"][4] == expected
    assert str(scan[0]["mmse"][4]) in scan[0]._repr_html_()
    assert "&lt;b&gt;" in Table(["node"], [["<b>"]]).to_html()


def test_rare_sources_are_drawn_on_logarithmic_scales():
    experiment = cavity.Experiment(gamma=0.1, lam=0.3, horizon=2, dilution=0.5)
    vary = {"gamma": [1e-9, 1e-7, 3e-5, 0.01], "lam": "0.2:0.8:4"}
    scan = popdyn.scan(experiment, vary, population=300, sweeps=60, precision=0.05, seed=1)
    heat = cavity.plot(scan, ["mmse"], [1]).axes[0]
    assert (heat.get_xscale(), heat.get_yscale()) == ("log", "linear")
    assert heat.collections[0].norm(1e-5) > 0.3
    curve = cavity.plot(scan, ["mmse"], [1], {"gamma": 1e-9}).axes[0]
    drawn = np.r_[curve.lines[0].get_ydata(), crossed(curve)[:, 1]]
    assert sorted(drawn[np.isfinite(drawn)]) == sorted(scan["mmse"].value[0, :, 1])
    assert cavity.plot(scan, ["mmse"], [1], {"lam": 0.2}).axes[0].get_yscale() == "log"
    with pytest.raises(cavity.InputError, match="takes the values"):
        cavity.plot(scan, ["mmse"], [1], {"gamma": 2e-9})


def test_small_estimates_print_their_digits():
    assert str(cavity.Estimate(1.0733e-8, 4e-10)) == "1.073e-08 ± 0.040e-08"
    assert str(cavity.Estimate(0.0, 3e-7)) == "0.0e-07 ± 3.0e-07"
    assert str(cavity.Estimate(0.1234, 0.002)) == "0.1234 ± 0.0020"
