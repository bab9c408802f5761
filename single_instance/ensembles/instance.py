"""One draw of an experiment on a finite graph, and how well its truth is inferred."""

import dataclasses
from typing import Any

import numpy as np

from cavity.errors import InputError
from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.statistics import learning
from cavity.statistics.estimators import total_energy
from single_instance.bp.fitting import dynamics_counts
from single_instance.bp.inference import assume, prepare
from single_instance.bp.likelihood import Rows, sensor_rows
from single_instance.bp.marginals import state_laws
from single_instance.kernels.survey import Findings, score_nodes
from single_instance.model import Model
from single_instance.network import Network
from single_instance.synthetic.simulation import spread


def model_of(parameters: Parameters, horizon: int) -> Model:
    parameters.periods(horizon)
    if parameters.accuracy.given:
        raise InputError("finite graphs take neither sensitivity nor specificity")
    fields = {each.name for each in dataclasses.fields(Model)}
    return Model(horizon=horizon, **{k: v for k, v in vars(parameters).items() if k in fields})


class Instance:
    """One graph with a planted epidemic and its tests, ready for belief propagation."""

    def __init__(
        self, experiment: Experiment, network: Network, rng: np.random.Generator, threads: int
    ) -> None:
        self.experiment, self.network, self.rng = experiment, network, rng
        sources = np.flatnonzero(rng.random(network.nodes) < experiment.gamma)
        self.outbreak = spread(
            network, model_of(experiment.planted, experiment.horizon), sources, rng
        )
        self.time, self.result, self.sensor = self.outbreak.draw_tests(experiment, rng)
        start = learning.interior(learning.values_of(experiment.assumed, experiment.learn))
        self.assumed = learning.with_values(experiment.assumed, experiment.learn, start)
        self.bp = prepare(network, model_of(self.assumed, experiment.horizon), self.rows(), threads)

    def rows(self) -> Rows:
        likelihood = self.experiment.testing.state_likelihood(self.assumed)[self.result, :3]
        tests = Rows(np.arange(self.network.nodes), self.time, likelihood)
        sensed = np.flatnonzero(self.sensor)
        exact = sensor_rows(sensed, self.outbreak.infected_at[sensed], self.experiment.horizon)
        return Rows.joined(tests.where((likelihood != 1).any(axis=1)), exact)

    def assume(self, values: np.ndarray) -> None:
        self.assumed = learning.with_values(self.assumed, self.experiment.learn, values)
        assume(self.bp, self.network, model_of(self.assumed, self.experiment.horizon), self.rows())

    def start(self, init: str) -> None:
        if init == "prior":
            self.bp.start()
        else:
            everyone = np.arange(self.network.nodes)
            self.bp.start(sensor_rows(everyone, self.outbreak.infected_at, self.experiment.horizon))

    def _states_when_tested(self, beliefs: np.ndarray) -> np.ndarray:
        return state_laws(beliefs)[:, np.arange(self.network.nodes), self.time].T

    def counts(self, beliefs: np.ndarray, found: Findings) -> np.ndarray:
        counts, states = dynamics_counts(beliefs, found), self._states_when_tested(beliefs)
        for name, (won, tried) in self.experiment.testing.state_trials(self.assumed).items():
            counts[name] = (
                np.sum(states * won[self.result, :3]),
                np.sum(states * tried[self.result, :3]),
            )
        return np.array([counts[name] for name in self.experiment.learn])

    def _own_energy(self, beliefs: np.ndarray, found: Findings) -> float:
        def surprise(chance: Any) -> np.ndarray:
            return -np.log(np.where(chance > 0, chance, 1.0))

        likelihood = self.experiment.testing.state_likelihood(self.assumed)[self.result, :3]
        energy = np.sum(self._states_when_tested(beliefs) * surprise(likelihood))
        counts = dynamics_counts(beliefs, found)
        for name, chance in (("gamma", self.assumed.gamma), ("mu", self.assumed.mu or 0.0)):
            won, tried = counts[name]
            energy += won * surprise(chance) + (tried - won) * surprise(1 - chance)
        return float(energy)

    def measure(self, beliefs: np.ndarray) -> np.ndarray:
        """Averages over nodes, as [slot, t] of cavity/kernels/sums.py. It spends the messages."""
        horizon, nodes, found = (
            self.experiment.horizon,
            self.network.nodes,
            self.bp.survey(energy=True),
        )
        self.bp.reset(faint=0.0)
        prior = state_laws(self.bp.start(tolerance=0.0))[0]
        packed = vectors.zeros(slot.count(horizon), horizon)
        score_nodes(
            packed,
            vectors.pack(np.arange(vectors.width_for(horizon)), horizon),
            vectors.pack(beliefs, horizon),
            vectors.pack(prior, horizon),
            self.outbreak.infected_at,
            self.outbreak.recovered_at,
            (self.result >= 0) | self.sensor,
            self.rng.permutation(nodes),
            self.experiment.recovers,
        )
        sums = vectors.unpack(packed, horizon).copy()
        for index, value in (
            (slot.FREE_ENERGY, -found.log_evidence.sum()),
            (slot.LAST_STEP_ENERGY, found.last_step_energy.sum()),
            (slot.SHARED_SUCCESSES, found.shared_successes.sum()),
            (slot.FAILURES, found.trials.sum() - found.successes.sum()),
            (slot.TALLIES, self._own_energy(beliefs, found)),
        ):
            sums[index, 0] = value
        sums[slot.ENERGY, 0] = total_energy(sums, self.assumed)
        return sums / nodes
