"""A disease as the stages and cohorts that dynamic message passing steps through."""

from typing import NamedTuple

import numpy as np

from cavity.model.disease import Disease
from cavity.model.durations import tails
from single_instance.kernels.forward import Stage


class Cohorts(NamedTuple):
    """These are fields of `Dynamics`, in its order."""

    hazard: np.ndarray
    infectivity: np.ndarray
    stages: tuple[Stage, ...]
    skipped: float


def _ages(law: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hazards [kind, age] and factors [age] of a stage, for the ages that need telling apart."""
    lasting = tails(law)[:, 1:-1]
    hazard = np.divide(law[:, 1:-1], lasting, out=np.ones(lasting.shape), where=lasting > 0)
    if (ended := (hazard == 1).all(axis=0)).any():
        ages = 1 + int(ended.argmax())
    else:
        factors = factors[: hazard.shape[1]]
        steady = np.isclose(hazard, hazard[:, -1:], rtol=1e-13, atol=0).all(axis=0)
        ages = 2 + int(np.max(np.flatnonzero(~steady | (factors != factors[-1])), initial=-1))
    return hazard[:, :ages], factors[:ages]


def cohorts_of(disease: Disease, horizon: int, mu: np.ndarray) -> Cohorts:
    """`mu` has a value for each kind of node."""
    hazards: list[np.ndarray] = []
    factors: list[np.ndarray] = []
    stages, skipped, shape = [], 0.0, (len(mu), horizon + 2)
    for group in disease.stages(horizon, mu):
        period, latency = (np.broadcast_to(law, shape) for law in (group.period, group.latency))
        lasts, waits = tails(period[0])[1], tails(group.latency)[1]
        at_once, infectious = group.share * group.latency[0], sum(map(len, factors))
        skipped += at_once * period[0, 0]
        listed = [(period, group.factors, at_once * lasts, 0.0)]
        if waits:
            listed.append((latency, np.zeros(horizon), group.share * waits, min(lasts, 1.0)))
        for law, by_age, entered, continued in listed:
            first = sum(map(len, factors))
            hazard, by_age = _ages(law, by_age)
            hazards.append(hazard)
            factors.append(by_age)
            last = first + len(by_age) - 1
            stages.append(Stage(first, last, float(entered), infectious, float(continued)))
    hazard = np.ascontiguousarray(np.hstack(hazards))
    return Cohorts(hazard, np.concatenate(factors), tuple(stages), float(skipped))
