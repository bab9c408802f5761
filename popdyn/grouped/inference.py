"""What inference assumes of the nodes of a population with groups, as tables over [course, t]."""

import numpy as np
from scipy.sparse import csr_array

from cavity.kernels import vectors
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.prior import longer_than
from cavity.model.structured.diseases import Diseases
from cavity.model.weights import outcome_tallies, outcome_weights, source_prior
from popdyn.grouped.disorder import Disorder, Nodes, joint_law

FAINT = 1e-30  # a chance that rules nothing out


def _flat(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table.reshape(*table.shape[:-2], table.shape[-2] * table.shape[-1]))


class Inference:
    """Its tables have one entry for each assumed course and time."""

    def __init__(self, experiment: Experiment, assumed: Parameters, disorder: Disorder) -> None:
        horizon, disease = experiment.horizon, assumed.disease
        assert isinstance(disease, Diseases)
        self.courses, self._disorder, self._types = (
            disease.courses(horizon),
            disorder,
            experiment.types,
        )
        self._chances, t = disease.chances(horizon), np.arange(horizon + 2)
        self.rates = np.outer(assumed.rates[:, 0], t < horizon)
        self.time, inner = np.tile(t, len(self.courses)), (t > 0) & (t <= horizon)
        self.shape = np.array([~inner, inner])[:, self.time] * 1.0
        self._weights, self._blind, self._tallies = (list[np.ndarray]() for _ in range(3))
        for index, (each, own) in enumerate(zip(self._types, assumed.types, strict=True)):
            prior = own.disease.chances(horizon)[:, None] * source_prior(own, horizon)
            tallies = outcome_tallies(each.testing, own, each.learn)[:, :, 1:].swapaxes(1, 2)
            for tables, table in (
                (self._weights, outcome_weights(each.testing, own)),
                (self._blind, prior),
                (self._tallies, tallies),
            ):
                tables.append(_flat(disease.widened(table, horizon, index, axis=-2)))
        self.assumed, self.typical_cavities = assumed, self._typical_cavities()
        self.typical_messages = self._typical_messages()
        self._infected = np.where(np.repeat(self.courses.immune, len(t)), horizon + 1, self.time)
        lags = (
            0 * self.courses.latency,
            self.courses.latency,
            self.courses.latency + self.courses.period,
        )
        ends = self._infected[:, None] + np.repeat(lags, len(t), axis=1).T
        lanes = np.arange(vectors.width_for(horizon))
        # A sparse product avoids the threads of a linear algebra library, which change rounding.
        self._to_laws = csr_array(_flat((ends[:, :, None] == lanes) & (lanes <= horizon + 1)) * 1.0)
        self._to_susceptible = csr_array((self._infected[:, None] > lanes) * 1.0)

    def _typical_cavities(self) -> np.ndarray:
        """[kind and type, (I, N), entry]: of a member about whom nothing is known."""
        found, immune = [], self.courses.immune
        for by_type in self._disorder.times:
            for times, chances in zip(by_type + FAINT, self._chances, strict=True):
                needs = np.outer(np.r_[0.0, longer_than(times)[1:]], chances * ~immune)
                found.append(_flat(np.array([joint_law(times, chances, immune).T, needs.T])))
        return np.array(found)

    def _typical_messages(self) -> np.ndarray:
        """[kind and type, (H, U), entry]: of a factor about which nothing is known."""
        laws = [law for by_type in self._disorder.arrivals for law in by_type]
        found = np.array([[np.r_[x.at, 0.0], np.r_[x.after, x.after[-1]]] for x in laws])
        faint = FAINT * np.array([self.shape[1], self.shape.sum(axis=0)])
        return np.ascontiguousarray(found[..., self.time] + faint)

    def beliefs_at_seats(self, pool: int, table: np.ndarray, of_cavities: bool) -> np.ndarray:
        """[slot, t]: the weight of each time, if the seat's other side is typical of that pool."""
        if of_cavities:
            H, U = self.typical_messages[pool]
            factors = np.array([H + U, H])
        else:
            I, N = self.typical_cavities[pool]
            factors = np.array([I + N, I])
        factors = factors.reshape(2, len(self.courses), -1)
        return np.einsum("npct,pct->nt", table.reshape(len(table), *factors.shape), factors)

    def own_factors(self, index: int, nodes: Nodes, blind: bool) -> np.ndarray:
        """[node, entry]: the prior, times the likelihood of its observations unless blind."""
        if blind:
            return np.tile(self._blind[index], (len(nodes.time), 1))
        factors = self._weights[index][nodes.outcomes[0]]
        for outcome in nodes.outcomes[1:]:
            factors *= self._weights[index][outcome]
        sensed = self.truths(index, nodes)[nodes.sensor, :1]
        factors[nodes.sensor] *= self._infected == sensed
        return factors

    def truths(self, index: int, nodes: Nodes) -> np.ndarray:
        """[node, (infection, onset, recovery, whether it was observed)]"""
        planted, own = self._disorder.courses, self._types[index]
        time = np.where(planted.immune[nodes.course], own.horizon + 1, nodes.time)
        onset, period = time + planted.latency[nodes.course], planted.period[nodes.course]
        observed = own.testing.observed[nodes.outcomes].any(axis=0) | nodes.sensor
        return np.column_stack([time, onset, onset + period, observed])

    def laws(self, beliefs: np.ndarray, priors: np.ndarray) -> np.ndarray:
        """[node, lanes of the laws of infection, onset and recovery, and of P(susceptible)]"""
        return np.hstack([beliefs @ self._to_laws, priors @ self._to_susceptible])

    def counts(self, index: int, nodes: Nodes, beliefs: np.ndarray) -> dict[str, np.ndarray]:
        """The successes and trials for each node, of each parameter that this type learns."""
        names, tables = self._types[index].learn, self._tallies[index]
        found = np.zeros(2 * len(names))
        for outcomes in nodes.outcomes if names else ():
            for outcome in np.unique(outcomes):
                believed = np.einsum("n,nk->k", nodes.weight * (outcomes == outcome), beliefs)
                found += np.einsum("ak,k->a", tables[outcome], believed)
        return dict(zip(names, found.reshape(-1, 2), strict=True))
