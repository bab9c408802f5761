"""Released names, arguments, options and files keep working. Add to the pins; never take away."""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import cavity
import popdyn
import single_instance
from cavity.stored import journal, storage
from cavity_cli.main import cavity as group

FIXTURES = Path(__file__).parent / "fixtures"
POOLED = FIXTURES / "format_2" / "population.h5"


def arguments_of(thing):
    """Keywords by name, and the others by position too."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [
        each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    return [
        each.name if each.kind == each.KEYWORD_ONLY else f"{at}:{each.name}"
        for at, each in enumerate(named)
    ]


def public_surface():
    surface = {}
    for package in (cavity, popdyn, single_instance):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            surface[path] = arguments_of(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                fields = (
                    [each.name for each in dataclasses.fields(thing)]
                    if dataclasses.is_dataclass(thing)
                    else []
                )
                for member in sorted({*dir(thing)} - {*fields}):
                    if not member.startswith("_"):
                        surface[f"{path}.{member}"] = arguments_of(getattr(thing, member))
    for name, command in group.commands.items():
        surface[f"cavity {name}"] = [
            flag for each in command.params for flag in each.opts + each.secondary_opts
        ]
    return surface


def test_the_public_surface_holds_everything_that_is_pinned():
    surface = public_surface()
    for line in (FIXTURES / "public_surface.txt").read_text().splitlines():
        name, _, pinned = line.partition(" = ")
        assert name in surface
        assert set(pinned.split()) <= set(surface[name]), name


def assert_holds(found, expected):
    """Later versions may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == pytest.approx(expected, abs=1e-9)


def continued(path):
    run = popdyn.load_run(path)
    run.advance(2)
    return run.result()


OPENERS = {"marginals": single_instance.Marginals.load, "population": continued}


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.glob("format_*/*.h5")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_stored_files_open_whole(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    if path == POOLED:  # how pools draw their next sweeps may improve
        expected = {name: expected[name] for name in ("experiment", "solver", "seed", "sweeps")}
    assert_holds(OPENERS.get(path.stem, cavity.load)(path).to_dict(), expected)


def test_a_pooled_population_of_format_2_is_saved_again_as_it_was(tmp_path):
    popdyn.load_run(POOLED).save(tmp_path / "again.h5")
    before, after = (storage.read(x, "population").arrays for x in (POOLED, tmp_path / "again.h5"))
    assert set(before) == set(after)
    for name in set(before) - {"series"}:
        np.testing.assert_array_equal(after[name].data, before[name].data)
    kept, stored = after["series"].data, before["series"].data  # later releases add slots of zeros
    np.testing.assert_array_equal(kept[kept != 0], stored[stored != 0])


def test_a_scan_of_format_2_resumes_from_its_arrays_and_its_journal(tmp_path):
    path = shutil.copy(FIXTURES / "format_2" / "unfinished" / "scan.h5", tmp_path)
    before = cavity.load(path)
    assert journal.has_entries(Path(path))
    assert before.status.tolist() == ["out_of_sweeps", "out_of_sweeps", "pending"]
    line = "scan --lam 0.2 --horizon 2 --vary gamma=0.1,0.2,0.3 --population 50 --sweeps 3"
    assert CliRunner().invoke(group, [*line.split(), "--out", str(path)]).exit_code == 0
    after = cavity.load(path)
    assert after.status.tolist() == ["out_of_sweeps"] * 3
    assert [after[0], after[1]] == [before[0], before[1]]
