"""From one sweep of a population with groups to a measurement (cavity/statistics/by_type.py)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.energy import planted_energy
from cavity.model.experiment import Experiment
from cavity.model.structured import coins
from cavity.model.structured.parameters import StructuredParameters
from cavity.statistics import by_type
from cavity.statistics.estimators import scored_states
from popdyn.grouped.disorder import Nodes
from popdyn.grouped.inference import Inference
from popdyn.grouped.kernels.nodes import score


class Visited(NamedTuple):
    """One type's nodes, and what they believe."""

    nodes: Nodes
    beliefs: np.ndarray  # [node, entry]
    priors: np.ndarray  # the same without observations
    log_evidence: np.ndarray  # [node]


class Measuring:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._states = experiment, scored_states(experiment)
        self._energy = planted_energy(experiment) if experiment.bayes_optimal else 0.0

    def __call__(
        self,
        inference: Inference,
        visited: list[Visited],
        log_evidence: float,
        attempts: np.ndarray,
        fields: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """log_evidence, attempts: those of the factors. fields: [type, t], their mean squares."""
        assert self._experiment.structure is not None
        shares = self._experiment.structure.shares
        laws = [inference.laws(each.beliefs, each.priors) for each in visited]
        truths = [inference.truths(index, each.nodes) for index, each in enumerate(visited)]
        weights = [each.nodes.weight for each in visited]
        own = np.array([self._scored(*x, rng) for x in zip(laws, truths, weights, strict=True)])
        own[:, slot.FIELD], mixed = fields, own[0]
        weights = [each * share for each, share in zip(weights, shares, strict=True)]
        if len(visited) > 1:
            mixed = self._scored(np.vstack(laws), np.vstack(truths), np.concatenate(weights), rng)
        overall = by_type.pooled_over_types(own, shares, mixed)
        of_nodes = sum(np.sum(w * x.log_evidence) for w, x in zip(weights, visited, strict=True))
        overall[slot.FREE_ENERGY, 0] = -log_evidence - of_nodes
        overall[slot.ENERGY, 0] = self._energy
        return by_type.stacked(overall, own, self._counts(inference, visited, attempts))

    def _scored(
        self, laws: np.ndarray, truths: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        horizon = self._experiment.horizon
        sums, width = vectors.zeros(slot.count(horizon), horizon), vectors.width_for(horizon)
        packed, times = (
            vectors.pack(x.reshape(-1, width), horizon) for x in (laws, np.arange(width))
        )
        score(packed, truths, weights, rng.permutation(len(weights)), times, self._states, sums)
        return vectors.unpack(sums, horizon)

    def _counts(
        self, inference: Inference, visited: Sequence[Visited], attempts: np.ndarray
    ) -> np.ndarray:
        """[parameter, (successes, trials)] for each person."""
        assumed, names = inference.assumed, self._experiment.learn
        assert isinstance(assumed, StructuredParameters)
        outcomes, counts = np.zeros((*assumed.rates.shape, 2)), np.zeros((len(names), 2))
        outcomes[:, 0] = attempts  # all types have one rate
        own = [inference.counts(at, each.nodes, each.beliefs) for at, each in enumerate(visited)]
        for count, name in zip(counts, names, strict=True):
            if (parameter := coins.parameter_of(name)) in coins.OF_RATES:
                count += coins.rate_counts(assumed, names, name, outcomes)
                continue
            for index in coins.members(assumed.structure, names, name):
                count += assumed.structure.shares[index] * own[index][parameter]
        return counts
