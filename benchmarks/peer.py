"""sib (sibyl-team/sib), in this project's time convention. `sib` is None if it is absent."""

import numpy as np

from cavity.model.disease import Disease
from cavity.model.durations import tails

try:
    import sib
except ImportError:
    sib = None


def factor_graph(network, seen, horizon, gamma, lam, **disease):
    """For a static network labelled 0..n−1, exact tests, and a disease without latency."""
    pseed = gamma / (2 - gamma)
    (stages,) = Disease.of(**disease).stages(horizon + 1)
    recovery = sib.PiecewiseLinear(sib.RealParams(tails(stages.period).tolist()), 1.0)
    profile = sib.Uniform(1.0)
    if "infectivity" in disease:  # sib counts ages from the step before ours
        profile = sib.PiecewiseLinear(sib.RealParams([0.0, *stages.factors]), 1.0)
    params = sib.Params(prob_i=profile, prob_r=recovery, pseed=pseed, psus=(1 - pseed) / 2)
    pairs = list(zip(network.i.tolist(), network.j.tolist(), strict=True))
    contacts = [
        c for t in range(horizon) for i, j in pairs for c in ((i, j, t, lam), (j, i, t, lam))
    ]
    tests = [(i, -1, t) for t in range(horizon + 1) for i in range(network.nodes)]
    kinds = {code: sib.Test(code & 1, code >> 1 & 1, code >> 2 & 1) for code in range(8)}
    tests += [
        (i, kinds[s], t)
        for i, s, t in zip(seen.node, seen.state.tolist(), seen.time.tolist(), strict=True)
    ]
    return sib.FactorGraph(
        params=params, contacts=contacts, tests=sorted(tests, key=lambda x: x[2])
    )


def converge(graph, tolerance, max_sweeps, damping=0.0):
    for sweep in range(1, max_sweeps + 1):
        if graph.update(damping=damping) < tolerance:
            return sweep
    return None


def infection_times(graph):
    """sib has one more time, for infection during step T, which has no contacts."""
    return np.delete([list(node.bt) for node in graph.nodes], -2, axis=1)
