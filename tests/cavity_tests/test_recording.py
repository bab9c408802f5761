"""A scan's file, while the scan runs and after it is stopped."""

import errno
import fcntl
import math
import os
import pickle
import resource
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cavity
from cavity import Experiment, InputError, Scan
from cavity.resources import derive_seed
from cavity.scans import recording, runner
from cavity.stored import blocks, journal
from tests.oracles.instant import Instant

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, horizon=2)
VARY = {"horizon": [2, 3], "gamma": "0.1:0.5:5"}


def scan(out=None, solver=None, vary=VARY, **options):
    return cavity.scan(EXPERIMENT, vary, solver or Instant(), out=out, seed=1, threads=1, **options)


def doing(action, at):
    """A solver that first does something else at its point number `at`."""

    class Doing(Instant):
        def __call__(self, experiment, seed, threads):
            if seed == derive_seed(1, at):
                action()
            return super().__call__(experiment, seed, threads)

    return Doing()


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


@pytest.fixture
def as_if_large(monkeypatch):
    """Small scans take the ways of large ones: tiles, no early folding, and reading on demand."""
    monkeypatch.setattr(blocks, "BLOCK_POINTS", 3)
    for module in (blocks, recording):
        monkeypatch.setattr(module, "SMALL_FILE", 0)


def after_adding(path, grid, points, then):
    """What `then` finds while these points are in the journal, or the first in a new file."""
    with recording.Recorder(path, grid, force=False, any_seed=False) as recorder:
        for point in points:
            recorder.add([point])
        return then()


@settings(max_examples=12)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(1, 7), st.randoms())
def test_blocks_and_journals_hold_what_a_dictionary_would(tmp_path_factory, shape, size, random):
    path = tmp_path_factory.mktemp("grid") / "scan.h5"
    values = {"horizon": [1, 2, 3, 4], "gamma": [0.1, 0.2, 0.3, 0.4], "lam": [0.1, 0.2, 0.3, 0.4]}
    axes = {name: values[name][:n] for name, n in zip(values, shape, strict=False)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_POINTS", size)
        for module in (blocks, recording):
            patch.setattr(module, "SMALL_FILE", 0)
        held, expected = Scan(EXPERIMENT, {}, axes, 1), {}
        for _ in range(2):  # the first points end up in the arrays, and the others in the journal
            chosen = random.choices(range(math.prod(shape)), k=4)
            points = [(i, Instant()(held[i].experiment, random.randrange(99), 1)) for i in chosen]
            stored = after_adding(path, held, points, lambda: cavity.load(path))
            for index, result in points:
                held.record(index, result)
                expected[index] = result
            if len(expected) == len(held):
                break
        for found in (held, stored, pickle.loads(pickle.dumps(stored))):
            assert {i: r for i, r in enumerate(found) if r.status != "pending"} == expected
            energies = [
                expected[i]["free_energy"].value if i in expected else None
                for i in range(len(held))
            ]
            assert found["free_energy"].value.ravel().tolist() == energies


def test_a_large_scan_resumes_from_its_journal_and_ends_without_one(path, as_if_large):
    with pytest.raises(KeyboardInterrupt):
        scan(path, doing(interrupt, at=6))
    assert journal.has_entries(path)
    assert 4 <= cavity.load(path).having("converged").sum() <= 7
    assert scan(path) == scan() == cavity.load(path)
    assert not journal.has_entries(path)
    finished = path.stat()
    assert scan(path) == scan()
    assert path.stat().st_mtime_ns == finished.st_mtime_ns


def test_a_journal_that_is_cut_or_damaged_gives_the_points_before_that(path, as_if_large):
    whole = scan()
    content = after_adding(
        path, Scan(EXPERIMENT, whole.solver, whole.axes, 1), enumerate(whole), path.read_bytes
    )
    counts = set()
    for at in range(len(content) - 1500, len(content), 125):
        for rest in (b"", bytes([content[at] ^ 1]) + content[at + 1 :], bytes(99)):
            path.write_bytes(content[:at] + rest)
            found = cavity.load(path)
            counts.add(count := found.having("converged").sum())
            assert found[count - 1] == whole[count - 1]
    assert counts >= {8, 9}
    assert scan(path) == whole


def test_a_save_does_not_drop_the_points_of_a_journal(path, as_if_large):
    first, point = Scan(EXPERIMENT, {}, {"gamma": [0.1, 0.2]}, 1), Instant()(EXPERIMENT, 1, 1)
    first.record(0, point)
    after_adding(path, first, [(0, point), (1, point)], lambda: None)
    with pytest.raises(InputError, match="force"):
        first.save(path)


def test_a_point_adds_the_same_bytes_to_a_grid_of_any_size(tmp_path):
    point, added = Instant()(EXPERIMENT, 1, 1), []
    for side in (70, 300):
        axes = dict.fromkeys(("gamma", "lam"), np.linspace(0, 1, side).tolist())
        path = tmp_path / f"{side}.h5"
        with recording.Recorder(path, Scan(EXPERIMENT, {}, axes, 1), False, False) as recorder:
            recorder.add([(0, point)])
            before = path.read_bytes()
            recorder.add([(4000, point)])
            assert path.read_bytes().startswith(before)
            added.append(path.stat().st_size - len(before))
    assert added[0] == added[1] < 1000


def test_a_million_points_take_a_few_bytes_each(path, monkeypatch):
    monkeypatch.setattr(recording, "SMALL_FILE", 0)
    monkeypatch.setattr(blocks, "BLOCK_POINTS", 5000)  # fewer tiles, to spare the test's time
    monkeypatch.setattr(runner, "CHECKED_POINTS", 10)
    tracemalloc.start()
    with pytest.raises(KeyboardInterrupt):
        scan(path, doing(interrupt, at=9), {"gamma": "0:1:1000", "lam": "0:1:1000"})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6
    found = cavity.load(path)
    assert found[3] == Instant()(found[3].experiment, derive_seed(1, 3), 1)
    (table,) = found.tables()
    assert table.title.startswith("1000000 points") and len(table.rows) == 20


def test_a_bad_corner_of_a_large_grid_is_refused_at_once(path):
    with pytest.raises(InputError, match="lam must be a probability"):
        scan(path, vary={"gamma": "0:1:1000", "lam": "0:1.001:1000"})
    assert not path.exists()


def test_another_process_is_refused_until_the_scan_is_killed(path):
    code = f"""
import time
from tests.cavity_tests.test_recording import doing, scan
scan({str(path)!r}, doing(lambda: (print(flush=True), time.sleep(600)), at=5))
"""
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=root) as first:
        try:
            first.stdout.readline()
            for second in (lambda: scan(path, force=True), lambda: scan().save(path, force=True)):
                with pytest.raises(InputError, match="another run is writing"):
                    second()
        finally:
            first.send_signal(signal.SIGKILL)
    assert cavity.load(path).having("converged").sum() >= 3
    assert scan(path) == scan()
    assert os.listdir(path.parent) == [path.name]


def test_another_thread_is_refused_too(path):
    found = scan(path, doing(lambda: scan(path, vary={"lam": [0.3]}), at=0))
    assert "another run is writing" in found[0].notes[0]


def test_without_locks_the_later_of_two_scans_is_still_refused(path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "lockf", unsupported)
    scan(other := path.with_name("other.h5"), vary={"lam": [0.3]})
    with pytest.raises(InputError, match="holds something else"):
        scan(path, doing(lambda: other.rename(path), at=0))
    assert len(cavity.load(path)) == 1


def test_a_file_that_is_removed_meanwhile_comes_back_whole(path, as_if_large):
    assert scan(path, doing(path.unlink, at=5)) == scan() == cavity.load(path)


def test_a_file_that_is_replaced_meanwhile_is_left_alone(path, as_if_large):
    (other := path.with_name("other")).write_text("mine")
    with pytest.raises(InputError, match="another program replaced"):
        scan(path, doing(lambda: other.replace(path), at=5))
    assert path.read_text() == "mine"


def test_no_room_to_fold_loses_no_point(path, as_if_large):
    whole, limits = scan(), resource.getrlimit(resource.RLIMIT_FSIZE)
    empty = Scan(EXPERIMENT, whole.solver, whole.axes, 1)
    with recording.Recorder(path, empty, False, False) as recorder:
        for point in enumerate(whole):
            recorder.add([point])
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
        try:
            with pytest.raises(OSError, match=r"cannot write .*scan\.h5: File too large"):
                recorder.finish()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert cavity.load(path) == whole
    assert os.listdir(path.parent) == [path.name]


def test_damage_to_a_tile_is_found(path, as_if_large):
    number = np.float64(scan(path)[7]["free_energy"].value).tobytes()
    path.write_bytes(path.read_bytes().replace(number, bytes(8)))
    with pytest.raises(InputError, match="checksum"):
        cavity.load(path)
