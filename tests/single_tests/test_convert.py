import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from cavity import InputError
from single_instance.convert import as_network, as_observations
from single_instance.observations import I, R, S


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx(kind):
    graph = kind()
    graph.add_node("alone")
    graph.add_edge((0, 1), 7, time=3, lam=0.5, weight=9)
    network = as_network(graph)
    assert (network.labels, network.directed) == (["alone", (0, 1), 7], graph.is_directed())
    assert (network.step.tolist(), network.lam.tolist()) == ([3], [0.5])
    assert as_network(network) is network
    graph.add_edge(7, 8)
    with pytest.raises(InputError, match="missing"):
        as_network(graph)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, np.asarray])
def test_matrices(kind):
    path = np.eye(5, k=1)
    network = as_network(kind(path + path.T))
    assert (len(network.i), network.directed, network.lam) == (4, False, None)
    network = as_network(kind(path / 4))
    assert (network.directed, network.lam.tolist()) == (True, [0.25] * 4)
    assert as_network(kind(3 * path.astype(int))).lam is None
    assert len(as_network(kind(path + path.T), directed=True).i) == 8


def test_rows():
    network = as_network(np.array([[5, 3, 0, 0.5], [3, 4, 2, 0.25]]))
    assert (repr(network.labels), network.step.tolist()) == ("[5, 3, 4]", [0, 2])
    assert as_network([[0, 1], [1, 2]]).pairs == 2
    assert as_network([(0, 1, 0), (1, 0, 1), (0, 1, 0)]).nodes == 2
    assert as_network(zip("ab", "bc", strict=True)).labels == ["a", "b", "c"]


def test_frames():
    days = pd.to_datetime(["2024-01-30", "2024-02-01"])
    network = as_network(pd.DataFrame({"From": [7, 8], "To": ["007", 7], "date": days}))
    assert (network.labels, network.step.tolist()) == ([7, "007", 8], [0, 2])
    tests = pd.DataFrame({"node": [7, 8], "date": days, "result": ["positive", "negative"]})
    found = as_observations(tests, network.clock)
    assert (found.node, found.time.tolist(), found.state.tolist()) == ([7, 8], [0, 2], [I, S | R])


@pytest.mark.parametrize(
    ("contacts", "message"),
    [
        (np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), "could be an adjacency matrix"),
        ([[0, 2, 0], [0, 0, 3], [1, 0, 0]], "could be an adjacency matrix"),
        (sparse.csr_array((2, 3)), "square"),
        (sparse.csr_array(2.5 * np.eye(3, k=1)), "not a probability"),
        ([(1, 2), (1, 2, 3)], "row 1"),
        ([(1, None)], "missing"),
        ([([1], 2)], "cannot be a label"),
        ([(1, 2, 0.5)], "whole number"),
        (["ab"], "not a tuple"),
        (pd.DataFrame({"x": [1], "j": [2]}), "no column is named i"),
        (3, "not int"),
        ([], "no contacts"),
    ],
)
def test_bad_contacts(contacts, message):
    with pytest.raises(InputError, match=message):
        as_network(contacts)


def test_observations():
    assert len(as_observations(None)) == 0
    found = as_observations([((0, 1), 2, "IR", "first")])
    assert (found.node, found.state.tolist(), found.cascade) == ([(0, 1)], [I | R], ["first"])
    with pytest.raises(InputError, match="ambiguous"):
        as_observations([("a", 2, 1)])


def test_heavy_libraries_load_late():
    code = (
        "import sys, single_instance.convert;"
        "assert not {'pandas', 'networkx', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
