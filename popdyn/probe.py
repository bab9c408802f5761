"""How a population's fixed point answers a small change of the learned parameters."""

from typing import NamedTuple

import numpy as np

from cavity.statistics import learning
from cavity.statistics.unknowns import Unknowns
from popdyn.convergence import least_burn_in
from popdyn.structured import AnyPopulation, Pooled

SHIFT = 1e-4  # of a parameter's distance from 0 or 1
SMALLEST = 500  # elements


class Probe(NamedTuple):
    information: learning.Information
    response: np.ndarray  # [parameter, slot, t]: the derivatives of a measurement


def probe(population: AnyPopulation, values: np.ndarray, size: int, sweeps: int) -> Probe:
    """Run a copy of the population at `values`, beside one shadow for each parameter.

    They share their disorder, so their differences have next to no sampling noise.
    """
    experiment, centre = population.experiment, population.copy()
    names, unknowns = experiment.learn, Unknowns(experiment)
    centre.assume(unknowns.with_coins(centre.assumed, values))
    if isinstance(centre, Pooled):
        centre.resize(min(population.size, max(size, SMALLEST)))
    shifted = values + np.diag(SHIFT * np.minimum(values, 1 - values) + 1e-15 * (values > 0.5))
    members = [centre, *(centre.shadow() for _ in names)]
    for member, point in zip(members[1:], shifted, strict=True):
        member.assume(unknowns.with_coins(centre.assumed, point))
    for _ in range(least_burn_in(experiment.horizon, centre.following)):
        for member in members:
            member.sweep()
    found = np.array([[each.measure(then_sweep=True) for each in members] for _ in range(sweeps)])
    pairs = np.array([[found[:, 0], found[:, 1 + index]] for index in range(len(names))])
    points = np.array([[values, point] for point in shifted])
    known = learning.information(points, unknowns.counts(pairs))
    return Probe(known, learning.slopes(points, pairs.mean(axis=2)))
