"""Every result prints, saves, loads, plots and exports alike."""

import csv
import functools
import html
import inspect
import json
import pickle
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import cavity
import popdyn
import single_instance as one
from cavity import Estimate, Experiment, InputError, Report, Result, Status
from cavity.stability import is_stable
from cavity.stored import storage
from cavity_cli.main import cavity as group
from tests.oracles.figures import assert_fit_to_print, legend_texts

EXPERIMENT = Experiment(gamma=0.1, lam=0.2, dilution=0.5, horizon=3)
QUICK, RUN = popdyn.Solver(population=100, sweeps=3), {"seed": 1, "threads": 1}
RING = [("=1+1", "é$x$"), ("é$x$", "007"), ("007", "d"), ("d", "=1+1")]
SEEN = [("=1+1", 2, "I"), ("007", 2, "I"), ("stranger", 1, "S")]
MODEL = {"horizon": 2, "lam": 0.5}


def with_a_threshold_at_a_third(experiment, seed, threads):
    rate = Estimate(1 / 3 - experiment.gamma, 0.01)
    settings, details = popdyn.StabilitySolver().describe(), {"stable": is_stable(rate)}
    status, notes = (
        ("oscillating", ("it swings",)) if experiment.gamma == 0.3 else ("converged", ())
    )
    estimates = {"growth_rate": rate}
    return Result(experiment, settings, seed, status, 0, estimates, notes=notes, details=details)


def reconstruction():
    _, seen = one.simulate_cascades(RING, 20, mu=0.5, seed=1, **MODEL)
    return one.reconstruct(seen, horizon=2, truth=RING, max_sweeps=3, threads=1)


MAKERS = {
    "result": lambda: QUICK(EXPERIMENT, **RUN),
    "result without curves": lambda: one.FiniteStability(30, 2, max_sweeps=2)(EXPERIMENT, **RUN),
    "scan": lambda: cavity.scan(EXPERIMENT, {"lam": [0.2, 0.4]}, QUICK, **RUN),
    "comparison": lambda: cavity.compare(EXPERIMENT, QUICK, [one.FiniteSolver(30, 2)], **RUN),
    "threshold": lambda: cavity.find_threshold(
        EXPERIMENT, "gamma", (0.1, 0.9), with_a_threshold_at_a_third, seed=1
    ),
    "design": lambda: popdyn.design(EXPERIMENT, budget=0.5, population=50, precision=0.2, **RUN),
    "marginals": lambda: one.infer(RING, SEEN, gamma=0.2, max_sweeps=1, **MODEL),
    "simulated marginals": lambda: one.forecast(RING, gamma=0.2, method="mc", **RUN, **MODEL),
    "calibration": lambda: one.check(RING, gamma=0.2, outbreaks=3, **RUN, **MODEL),
    "ranking": lambda: one.find_source(RING, SEEN, unknown_age=True, **MODEL),
    "sampled ranking": lambda: one.find_source(RING, SEEN, method="mcmc", **RUN, **MODEL),
    "surface": lambda: one.likelihood_surface(
        RING, SEEN, horizon=2, lam=[0, 0.5, 0.8], mu=[0.1, 0.5], method="dmp"
    ),
    "reconstruction": reconstruction,
    "samples": lambda: one.sample_posterior(RING, SEEN, gamma=0.2, sweeps=500, **RUN, **MODEL),
    "investigation": lambda: one.outbreak(
        {"id": ["=1+1", "é$x$", "007"], "onset": [0, 2, None], "ward": "x"}, max_sweeps=50, **RUN
    ),
    "network stability": lambda: one.stability(RING, SEEN, gamma=0.2, **MODEL),
    "outbreak": lambda: one.simulate(RING, latency=1, mu=0.5, rounds=(1, 2), seed=1, **MODEL),
}


@functools.cache
def made(name):
    return MAKERS[name]()


def command(*words):
    done = CliRunner().invoke(group, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def as_json(found):
    return json.loads(json.dumps(found.to_dict(), allow_nan=False))


def test_every_function_returns_a_result_that_is_tested_here_or_plain_data():
    everything = [getattr(p, name) for p in (cavity, popdyn, one) for name in p.__all__]
    exported = {each for each in everything if inspect.isclass(each) and issubclass(each, Report)}
    assert exported - {Report} == {type(made(name)) for name in MAKERS}
    returned = {f.__annotations__["return"] for f in everything if inspect.isfunction(f)}
    others = {each for each in returned if inspect.isclass(each)} - exported
    assert others == {np.ndarray, cavity.Structure, one.Network, one.Observations, popdyn.Run}


@pytest.mark.parametrize("name", MAKERS)
def test_the_contract(name, tmp_path, monkeypatch):
    found, (stored, table, figure) = made(name), (tmp_path / f"a.{e}" for e in ("h5", "csv", "svg"))
    status, notes = found.overall_status, list(found.notes)
    assert isinstance(status, Status)
    assert isinstance(found, cavity.Scan) or found.status is status
    assert found.converged == (status == "converged")
    assert notes or found.converged
    assert (as_json(found)["status"], as_json(found)["notes"]) == (status, notes)
    assert status.meaning in repr(found)
    assert html.escape(status.meaning) in found._repr_html_()
    for note in notes:
        assert note in repr(found)
        assert html.escape(note) in found._repr_html_()
    assert as_json(pickle.loads(pickle.dumps(found))) == as_json(found)

    found.save(table)
    header, *rows = csv.reader(table.read_text(encoding="utf-8").splitlines())
    assert found.to_pandas().shape == (len(rows), len(header))
    assert rows and not any(cell.startswith("=") for row in rows for cell in row)

    found.save(stored)
    found.save(stored)
    for loaded in (cavity.load(stored), type(found).load(stored)):
        assert (type(loaded), loaded.overall_status) == (type(found), status)
        assert isinstance(loaded, cavity.Scan) or loaded.status is status
        assert (as_json(loaded), repr(loaded)) == (as_json(found), repr(found))
    other = made("result" if "marginals" in name else "marginals")
    with pytest.raises(InputError, match="force"):
        other.save(stored)
    with pytest.raises(InputError, match="holds a stored"):
        type(other).load(stored)

    reads, read = [], storage.read
    monkeypatch.setattr(storage, "read", lambda *given: reads.append(given) or read(*given))
    shown = command("show", stored)
    assert shown.stdout.startswith("\n\n".join(map(str, found.tables())))
    assert len(shown.stderr.splitlines()) == len(notes)
    assert status.meaning in shown.stdout
    assert command("show", stored, "--csv").stdout == table.read_text(encoding="utf-8")
    assert json.loads(command("show", stored, "--json").stdout).keys() == as_json(found).keys()
    # Without --force this succeeds only if the stored result gives the very same figure.
    few = ["mmse"] * (name in ("result", "scan", "comparison"))  # each panel takes time
    assert_fit_to_print(drawn := cavity.plot(found, few, out=figure))
    warned = "not converged" in " ".join([*legend_texts(drawn), drawn.get_suptitle()]).lower()
    assert warned != found.converged
    command("plot", stored, "--out", figure, *(f"--quantity={each}" for each in few))
    assert len(reads) == 4


def test_a_saved_population_opens_as_its_result(tmp_path):
    run, path = popdyn.Run(EXPERIMENT, QUICK, **RUN), tmp_path / "population.h5"
    run.advance(3)
    run.save(path)
    assert cavity.load(path) == run.result()
    assert cavity.plot(cavity.load(path)).axes


def test_what_is_no_result_is_refused(tmp_path):
    storage.write(path := tmp_path / "new.h5", storage.Contents("os:getcwd", {}, {}))
    with pytest.raises(InputError, match="upgrade epicavity"):
        cavity.load(path)
    with pytest.raises(InputError, match="only a result"):
        cavity.plot(EXPERIMENT)
    with pytest.warns(UserWarning, match="will hold HDF5"):
        made("result").save(tmp_path / "result.png")


def test_a_threshold_is_stored_by_its_command_and_gives_that_back(tmp_path, monkeypatch):
    def solve(self, experiment, seed, threads):
        return with_a_threshold_at_a_third(experiment, seed, threads)

    monkeypatch.setattr(popdyn.StabilitySolver, "__call__", solve)
    _, *words = shlex.split(made("threshold").command())
    command(*words, "--out", path := tmp_path / "threshold.h5")
    assert cavity.load(path) == made("threshold")
    command(*words[: words.index("--seed")], "--out", path)


def test_commands_on_one_network_store_their_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = "--horizon 2 --lam 0.5 --mu 0.5"
    for line in (
        f"simulate --graph rr:3 --nodes 6 {model} --seed 1 --out one",
        f"simulate --graph rr:3 --nodes 6 {model} --seed 1 --cascades 20 --out many",
        f"source one/contacts.csv one/observations.csv {model} --method dmp --out ranking.h5 "
        "--surface surface.h5 --grid 0.2,0.8",
        "reconstruct many/observations.csv --horizon 2 --max-sweeps 3 --out reconstruction.h5",
    ):
        command(*line.split())
    for kind in ("ranking", "surface", "reconstruction"):
        assert cavity.load(f"{kind}.h5").kind == kind


def test_the_stability_of_a_network_is_still_a_dictionary():
    found = made("network stability")
    assert isinstance(found, dict)
    assert json.loads(json.dumps(found)) == found == {**found}
    assert found["growth_rate"] == found.growth_rate.to_dict()


def test_a_stored_outbreak_is_observed_as_the_first(tmp_path):
    made("outbreak").save(path := tmp_path / "outbreak.h5")
    first, second = (each.observe(3) for each in (made("outbreak"), cavity.load(path)))
    assert (first.time.tolist(), first.state.tolist()) == (
        second.time.tolist(),
        second.state.tolist(),
    )


def test_chains_that_have_not_mixed_say_so_and_longer_ones_converge():
    seen = [(node, 2, "I") for node, _ in RING]
    short, longer = (
        one.sample_posterior(RING, seen, gamma=0.01, sweeps=sweeps, **RUN, **MODEL)
        for sweeps in (20, 2000)
    )
    assert not short.converged
    assert short.notes[0].endswith("raise `sweeps`")
    assert (longer.status, longer.notes) == ("converged", [])


def test_a_surface_says_where_it_cannot_be_trusted():
    surface = made("surface")
    assert "the best lam is at the edge of the grid" in surface.notes[0]
    assert "'stranger'" in surface.notes[-1]
    assert surface.log_likelihood.mask[0].all() and surface.converged
    stuck = one.Surface(
        surface.lam, surface.mu, surface.log_likelihood, surface.log_likelihood.mask
    )
    assert stuck.status == "out_of_sweeps"


def test_a_status_is_its_text_everywhere():
    for status in Status:
        assert json.dumps({status: [status]}) == json.dumps({status.value: [status.value]})
        assert f"{status} {status!r}" == f"{status.value} {status.value!r}"
        assert pickle.loads(pickle.dumps(status)) is Status(status.value) is status
    assert Result(EXPERIMENT, {}, 1, "my own").status == "my own"


def test_names_are_looked_up_in_results_and_scans():
    result, scan = made("result"), made("scan")
    for found in (result, scan):
        assert "mmse" in found and "colour" not in found
    assert list(result) == scan.quantities
    assert scan[-1] == scan[(-1,)] == scan[1] and scan[1] in scan and result not in scan
    learned = Result(EXPERIMENT, {}, 1, "converged", learned={"lam": Estimate(0.2, 0.01)})
    assert learned["learned.lam"] == Estimate(0.2, 0.01)


SHAPE, NAMES = (2, 3, 4), ("gamma", "lam", "time")
PICKS = st.tuples(*[st.sampled_from([0, slice(None), [0, 1], None])] * 3)


@given(arrays.basic_indices(SHAPE, allow_newaxis=True) | PICKS)
def test_an_index_keeps_the_names_of_the_axes_that_it_leaves(index):
    """An axis keeps its name only if moving along it changes that coordinate and no other."""
    coordinates = np.indices(SHAPE)
    found = Estimate.of(coordinates[0], coordinates[0], NAMES)[index]
    assert len(found.axes) == coordinates[0][index].ndim
    for axis, name in enumerate(found.axes):
        moving = [
            n for n, c in zip(NAMES, coordinates, strict=True) if np.diff(c[index], axis=axis).any()
        ]
        assert not moving or name == (moving[0] if len(moving) == 1 else "index")


def test_the_axes_of_common_indices():
    found = Estimate.of(np.ones(SHAPE), np.ones(SHAPE), NAMES)
    assert found[:, :, 3].axes == found[..., 3].axes == ("gamma", "lam")
    assert found[:, 1].axes == ("gamma", "time")
    assert found[np.ones((2, 3), bool)].axes == ("index", "time")
    assert found[np.ix_([0], [1, 2])].axes == NAMES
