"""Callers get real types. mypy checks this file, and nothing runs it."""

from typing import assert_type

import numpy as np

import cavity
import popdyn
import single_instance as one


def on_infinite_graphs(experiment: cavity.Experiment) -> None:
    result, scan = popdyn.solve(experiment), popdyn.scan(experiment, {"lam": [0.1]})
    assert_type(result.status, cavity.Status)
    assert_type(result["mmse"], cavity.Estimate)
    assert_type(scan["mmse"], cavity.Estimate)
    assert_type(scan[0], cavity.Result)
    assert_type(cavity.load("any.h5"), cavity.Report)
    assert_type(cavity.Scan.load("scan.h5"), cavity.Scan)
    # mypy reports an ignore that is not needed, so each of these must be an error.
    popdyn.solve(experiment, populaton=100)  # type: ignore[call-arg]
    popdyn.solve(experiment, sweeps="many")  # type: ignore[arg-type]


def on_one_network(network: one.Network, seen: one.Observations, model: one.Model) -> None:
    assert_type(one.infer(network, seen, model=model), one.Marginals)
    assert_type(one.forecast(network, horizon=3).infectious, np.ndarray)
    assert_type(one.find_source(network, seen, model=model), one.Ranking)
    assert_type(one.likelihood_surface(network, seen, model=model), one.Surface)
    assert_type(one.reconstruct(seen, model=model), one.Reconstruction)
    assert_type(one.sample_posterior(network, seen, model=model), one.Samples)
    assert_type(one.stability(network, seen, model=model).stable, bool | None)
    assert_type(one.simulate(network, model=model), one.Outbreak)
    assert_type(one.Marginals.load("marginals.h5"), one.Marginals)
    one.infer(network, seen, horizon="three")  # type: ignore[arg-type]
    one.inferr(network, seen)  # type: ignore[attr-defined]
