"""One draw of an experiment with a structure on a finite graph, and how well it is inferred."""

import numpy as np

from cavity.model.coins import OF_TESTS, course_trials
from cavity.model.experiment import Experiment
from cavity.model.structured import coins
from cavity.model.structured.parameters import StructuredParameters
from cavity.model.weights import prior_energy
from cavity.statistics import by_type
from cavity.statistics.unknowns import Unknowns
from single_instance.bp.contacts import Contacts, Factors
from single_instance.bp.fitting import Fit, climb
from single_instance.bp.likelihood import Rows, sensor_rows
from single_instance.bp.propagation import Propagation
from single_instance.bp.steering import Steering
from single_instance.ensembles.instance import Instance, Scored
from single_instance.grouping import loose_contacts
from single_instance.model import Model
from single_instance.network import Network
from single_instance.synthetic.structured import StructuredOutbreak, shared_model


class StructuredInstance(Instance):
    """Its measurements are laid out as in cavity/statistics/by_type.py."""

    assumed: StructuredParameters

    def __init__(
        self,
        experiment: Experiment,
        network: Network,
        of_node: np.ndarray,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        assert isinstance(experiment.first_assumed, StructuredParameters)
        self.experiment, self.network, self.of_node, self.rng = experiment, network, of_node, rng
        self.drawn = StructuredOutbreak(experiment, network, of_node, rng)
        self.outbreak, self.sensor = self.drawn.outbreak, self.drawn.sensor
        self.assumed, self.unknowns = experiment.first_assumed, Unknowns(experiment)
        # A row of rates is a layer, and the type that can be infected.
        pairs = network.with_contacts(loose_contacts(network)) if network.groups else network
        (low, high, edge), rates = pairs.edges, self.assumed.rates
        order = np.argsort(edge)
        low, high, self._layer = low[edge[order]], high[edge[order]], np.asarray(pairs.layer)[order]
        rows = self._layer[:, None] * rates.shape[1] + of_node[np.column_stack([high, low])]
        groups = tuple(Factors(x.members, x.layer * rates.shape[1]) for x in network.groups)
        tries = np.ones((rates.size, experiment.horizon))
        contacts = Contacts(
            network.nodes, low, high, rows, tries, np.empty_like(tries), groups=groups
        )
        self.bp = Propagation(contacts, self.model, lambda node: f"node {node}", threads)
        self.assume(self.unknowns.coins_of(self.assumed))

    @property
    def model(self) -> Model:
        return shared_model(self.assumed, self.experiment.horizon)

    def rows(self) -> Rows:
        parts = [
            Rows(node, np.array(own.testing.times)[at], own.testing.state_likelihood(x)[at, result])
            for (own, (node, at, result)), x in zip(
                self.drawn.evidence(), self.assumed.types, strict=True
            )
        ]
        sensed, horizon = np.flatnonzero(self.sensor), self.experiment.horizon
        return Rows.joined(*parts, sensor_rows(sensed, self.outbreak.infected_at[sensed], horizon))

    def assume(self, values: np.ndarray) -> None:
        self.assumed = coins.with_coins(self.assumed, self.experiment.learn, values)
        assert self.bp.contacts.own_rates is not None
        self.bp.contacts.own_rates[:] = self.assumed.rates.reshape(-1, 1)
        self.bp.assume(self.model, self.drawn.gamma(self.assumed), self.drawn.kinds, self.rows())

    def fit(self, max_sweeps: int, steering: Steering) -> Fit:
        unknown = self.unknowns.reported, self.unknowns.names, self.unknowns.coins_of(self.assumed)
        return climb(self.bp, self.assume, self._counts, *unknown, max_sweeps, steering)

    def _counts(self) -> np.ndarray:
        """[parameter, (successes, trials)] under the present messages."""
        assumed, names, horizon = self.assumed, self.experiment.learn, self.experiment.horizon
        found, evidence = self.bp.survey(conditions=True), self.drawn.evidence()
        first_rows = np.cumsum([0, *(len(tested.node) for _, tested in evidence)])
        counts = np.zeros((len(names), 2))
        for count, name in zip(counts, names, strict=True):
            if (parameter := coins.parameter_of(name)) in coins.OF_RATES:
                outcomes = self._transmissions(found.successes, found.trials - found.successes)
                count += coins.rate_counts(assumed, names, name, outcomes)
                continue
            members = coins.members(assumed.structure, names, name)
            if parameter in OF_TESTS:
                for index in members:
                    own, (_, occasion, result) = evidence[index]
                    conditions = found.conditions[first_rows[index] : first_rows[index + 1]]
                    trials = own.testing.state_trials(assumed.types[index])[parameter]
                    count += [np.sum(conditions * table[occasion, result]) for table in trials]
                continue
            tables = [
                assumed.disease.widened(table, horizon, index)
                for index in members
                for table in course_trials(assumed.types[index].disease, horizon, parameter)
            ]
            expected = self.bp.survey(tables=tables).expected.reshape(-1, len(members), 2)
            count += np.einsum("nm,nmc->c", self.of_node[:, None] == members, expected)
        return counts

    def _transmissions(self, successes: np.ndarray, failures: np.ndarray) -> np.ndarray:
        """[layer, type, (successes, failures)], from the counts of each half of each edge.

        Those of the groups follow them, and count for the first type: all have the same rate.
        """
        own, layer = self.of_node[self.bp.schedule.owners], np.tile(self._layer, 2)
        ends, in_si = (own, np.roll(own, len(self._layer))), self.bp.law.size() == 2
        on_edges, shape = (successes[: len(own)], failures[: len(own)]), self.assumed.rates.shape
        found = coins.attempts(shape, layer, ends, on_edges, in_si) * 1.0
        of_groups = np.concatenate([layer[:0], *(each.layer for each in self.network.groups)])
        np.add.at(found[:, 0], of_groups, np.c_[successes, failures][len(own) :])
        return found

    def _prior_energies(self) -> np.ndarray:
        horizon, disease = self.experiment.horizon, self.assumed.disease
        own = (prior_energy(each, horizon) for each in self.assumed.types)
        return np.array([disease.widened(table, horizon, at) for at, table in enumerate(own)])

    def _observed(self) -> np.ndarray:
        observed = self.sensor.copy()
        for own, tested in self.drawn.evidence():
            observed[tested.node[tested.result < own.testing.results]] = True
        return observed

    def _with_types(self, sums: np.ndarray, scored: Scored) -> np.ndarray:
        members = (np.flatnonzero(self.of_node == at) for at in range(len(self.assumed.types)))
        own = np.array([scored(self.rng.permutation(each)) / len(each) for each in members])
        return by_type.stacked(sums, own, np.zeros((len(self.experiment.learn), 2)))
