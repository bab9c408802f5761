"""Whatever happens to the cache of compiled code, it costs a compilation and nothing more."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from cavity import InputError
from cavity.kernels import cache, numba_internals

KERNEL = """
from cavity.kernels import vectors
from cavity.kernels.jit import kernel
from cavity.kernels.lanes import load, total


@kernel
def lanes_in(rows):
    return total(load(rows, 0) + 1.0)


def width(horizon):
    return lanes_in(vectors.zeros(4, horizon))
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports a small kernel anew, as another run would."""
    (source := tmp_path / "small.py").write_text(KERNEL)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)

    def load():
        spec = importlib.util.spec_from_file_location("small", source)
        monkeypatch.setitem(sys.modules, "small", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    return load


def compilations(module):
    assert module.width(8) == 10
    return module.lanes_in.stats.cache_misses.total()


def cached():
    return sorted(path for path in Path("cache").rglob("*") if path.is_file())


def test_first_runs_at_once_leave_code_that_one_later_run_can_load_together(fresh):
    def start(horizon, **settings):
        root = str(Path(cache.__file__).parents[2])
        code = f"import small; assert small.width({horizon}) == {horizon + 2}"
        environment = {**os.environ, "PYTHONPATH": root, **settings}
        return subprocess.Popen([sys.executable, "-c", code], env=environment)

    runs = [start(8), start(16), start(8, NUMBA_CPU_NAME="generic")]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert len(cached()) == 3
    later = fresh()
    assert (later.width(8), later.width(16)) == (10, 18)
    assert compilations(later) == 0
    assert len({each.fndesc.mangled_name for each in later.lanes_in.overloads.values()}) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:900] + bytes([whole[900] ^ 1]) + whole[901:],
    ],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(fresh, damage):
    assert compilations(fresh()) == 1
    (path,) = cached()
    path.write_bytes(damage(path.read_bytes()))
    assert [compilations(fresh()), compilations(fresh())] == [1, 0]


def test_a_refused_write_leaves_the_run_alone(fresh):
    resource = pytest.importorskip("resource")
    module, limits = fresh(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        assert compilations(module) == 1
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert cached() == []


def test_a_cache_folder_that_cannot_exist_is_done_without(fresh):
    Path("cache").write_text("a file")
    assert [compilations(fresh()), compilations(fresh())] == [1, 1]


def test_another_numpy_does_not_share_code(fresh, monkeypatch):
    compilations(fresh())
    monkeypatch.setattr(np, "__version__", np.__version__ + "1")
    assert compilations(fresh()) == 1


def test_a_numba_without_a_private_part_is_named(monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_rebuild")
    spec = importlib.util.spec_from_file_location("again", numba_internals.__file__)
    with pytest.raises(InputError, match=r"numba \S+ lacks .*_rebuild.*pip install"):
        spec.loader.exec_module(importlib.util.module_from_spec(spec))


def test_only_one_file_reaches_into_numba():
    root = Path(cache.__file__).parents[2]
    sources = [
        path
        for each in ("cavity", "popdyn", "single_instance")
        for path in (root / each).rglob("*.py")
    ]
    assert [path.name for path in sources if "numba.core" in path.read_text()] == [
        "numba_internals.py"
    ]
