"""One draw of an experiment on a finite graph, and how well its truth is inferred."""

from collections.abc import Callable

import numpy as np

from cavity.kernels import sums as slot
from cavity.kernels import vectors
from cavity.model.assays import Results
from cavity.model.coins import with_coins
from cavity.model.energy import is_graded
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.weights import prior_energy, surprise
from cavity.statistics.estimators import scored_states, total_energy
from single_instance.bp.beliefs import INFECTION, ONSET, RECOVERY
from single_instance.bp.fitting import Fit, fit
from single_instance.bp.inference import assume, prepare
from single_instance.bp.likelihood import Readings, Rows, sensor_rows
from single_instance.bp.steering import Steering
from single_instance.grouping import distinct_contacts
from single_instance.kernels.survey import score_nodes
from single_instance.model import Model
from single_instance.network import Network
from single_instance.synthetic.simulation import spread

Scored = Callable[[np.ndarray], np.ndarray]  # from nodes in random order to their sums [slot, t]


def model_of(parameters: Parameters, horizon: int) -> Model:
    return Model(horizon=horizon, **vars(parameters))


class Instance:
    """One graph with a planted epidemic and its tests, ready for belief propagation."""

    collapsed = False  # whether `measure` found that the free energy rests on the messages' floor

    def __init__(
        self, experiment: Experiment, network: Network, rng: np.random.Generator, threads: int
    ) -> None:
        self.experiment, self.network, self.rng = experiment, network, rng
        self.of_node = np.zeros(network.nodes, np.int64)  # its type
        sources = np.flatnonzero(rng.random(network.nodes) < experiment.planted.gamma)
        self.outbreak = spread(
            network, model_of(experiment.planted, experiment.horizon), sources, rng
        )
        self.time, self.result, self.sensor = self.outbreak.draw_tests(experiment, rng)
        self.readings = self._read()
        self.assumed = experiment.first_assumed
        self.bp = prepare(network, self.model, self.rows(), threads)

    def _read(self) -> Readings:
        testing, tested = self.experiment.testing, np.flatnonzero(self.result >= 0)
        listed = np.r_[tested, np.flatnonzero((self.result < 0) & testing.biased)]
        sensed = np.flatnonzero(self.sensor)
        return Readings(
            listed % self.network.nodes,
            self.time[listed],
            Results(*(column[self.result[tested]] for column in testing.assay.results)),
            np.zeros((0, len(testing.readings))),
            sensor_rows(sensed, self.outbreak.infected_at[sensed], testing.horizon),
        )

    @property
    def model(self) -> Model:
        return model_of(self.assumed, self.experiment.horizon)

    def rows(self) -> Rows:
        return self.readings.rows(self.model)

    def assume(self, values: np.ndarray) -> None:
        self.assumed = with_coins(self.assumed, self.experiment.learn, values)
        assume(self.bp, self.network, self.model, self.rows())

    def fit(self, max_sweeps: int, steering: Steering) -> Fit:
        names = self.experiment.learn
        return fit(self.bp, self.assume, self.readings, names, max_sweeps, steering)

    def _prior_energies(self) -> np.ndarray:
        """[type, course, t]"""
        return prior_energy(self.assumed, self.experiment.horizon)[None]

    def _observed(self) -> np.ndarray:
        """[node]: whether it was tested, or is a sensor."""
        return (self.result >= 0).reshape(-1, self.network.nodes).any(axis=0) | self.sensor

    def _with_types(self, sums: np.ndarray, scored: Scored) -> np.ndarray:
        """The whole measurement, from that of all nodes together."""
        return sums

    def start(self, init: str) -> None:
        if init == "prior":
            self.bp.start()
        else:
            everyone = np.arange(self.network.nodes)
            self.bp.start(sensor_rows(everyone, self.outbreak.infected_at, self.experiment.horizon))

    def planted_energy(self) -> float:
        """−ln P(the true trajectories, observations), for an experiment that is Bayes-optimal.

        The truth is then one draw from the posterior, so this has the mean that the energy has.
        """
        outbreak, rows, horizon = self.outbreak, self.rows(), self.experiment.horizon
        t, course = outbreak.infected_at, outbreak.course
        assert course is not None
        courses = self.assumed.disease.courses(horizon)
        at_risk_until = np.where(courses.immune[course], 0, t)
        energy = self._prior_energies()[self.of_node, course, at_risk_until].sum()
        conditions = outbreak.conditions(rows.time, rows.node)
        energy += surprise(rows.likelihood[np.arange(len(conditions)), conditions]).sum()
        pairs = distinct_contacts(self.network)
        sender, receiver = np.r_[pairs.i, pairs.j], np.r_[pairs.j, pairs.i]
        layer, infectivity = (
            0 if pairs.layer is None else np.tile(pairs.layer, 2),
            courses.infectivity,
        )
        rates = self.assumed.rates[layer, self.of_node[receiver]]
        for step in range(horizon):
            factor = infectivity[course, np.maximum(step - t, 0)] * (t <= step)
            escape = np.ones(len(t))
            np.multiply.at(escape, receiver, 1 - rates * factor[sender])
            energy += surprise(np.where(t == step + 1, 1 - escape, escape))[
                at_risk_until > step
            ].sum()
        return float(energy)

    def measure(self, beliefs: np.ndarray) -> np.ndarray:
        """Averages over nodes, as [slot, t] of cavity/kernels/sums.py. It spends the messages."""
        horizon, nodes = self.experiment.horizon, self.network.nodes
        found = self.bp.survey(True, list(self._prior_energies()), conditions=True)
        self.collapsed = found.collapsed
        own_energy = found.expected[np.arange(nodes), self.of_node].sum() + np.sum(
            found.conditions * surprise(self.rows().likelihood)
        )
        self.bp.reset(faint=0.0)
        prior = self.bp.start(tolerance=0.0)[:, INFECTION]
        outbreak, onset = self.outbreak, ONSET if beliefs.shape[1] > ONSET else INFECTION
        facts = (
            vectors.pack(np.arange(vectors.width_for(horizon)), horizon),
            vectors.pack(beliefs[:, [INFECTION, onset, RECOVERY]], horizon),
            vectors.pack(np.cumsum(prior[:, :0:-1], axis=1)[:, ::-1].clip(0, 1), horizon),
            np.column_stack([outbreak.infected_at, outbreak.onsets, outbreak.recovered_at]),
            self._observed(),
        )

        def scored(order: np.ndarray) -> np.ndarray:
            packed = vectors.zeros(slot.count(horizon), horizon)
            score_nodes(packed, *facts, order, scored_states(self.experiment))
            return vectors.unpack(packed, horizon).copy()

        sums = scored(self.rng.permutation(nodes))
        for index, value in (
            (slot.FREE_ENERGY, -found.log_evidence.sum()),
            (slot.LAST_STEP_ENERGY, found.last_step_energy.sum()),
            (slot.SHARED_SUCCESSES, found.shared_successes.sum()),
            (slot.FAILURES, found.trials.sum() - found.successes.sum()),
            (slot.TALLIES, own_energy),
        ):
            sums[index, 0] = value
        sums[slot.ENERGY, 0] = total_energy(sums, self.assumed)
        if self.experiment.bayes_optimal and is_graded(self.experiment):
            sums[slot.ENERGY, 0] = self.planted_energy()
        return self._with_types(sums / nodes, scored)
