"""One draw of an experiment with a structure: a network, an epidemic on it, and its tests."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cavity.errors import InputError
from cavity.model.assays import draw_results
from cavity.model.courses import INFECTIOUS, SUSCEPTIBLE
from cavity.model.experiment import Experiment
from cavity.model.parameters import Parameters
from cavity.model.structured.structure import Structure
from single_instance.grouping import pair_keys
from single_instance.model import Kinds, Model
from single_instance.network import Cliques, Network
from single_instance.observations import NEVER, ONSET, UNTESTED, Observations
from single_instance.synthetic.generators import Seed, check_size, independent_pairs
from single_instance.synthetic.infectors import with_infectors
from single_instance.synthetic.outbreak import Outbreak, result_codes
from single_instance.synthetic.simulation import spread


def type_sizes(structure: Structure, nodes: int) -> np.ndarray:
    """[type]: its share of so many nodes, by largest remainders."""
    nodes = check_size(nodes, structure.graph.mean)
    exact = structure.shares * nodes
    sizes = exact.astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: nodes - sizes.sum()]] += 1
    for layer in (each for each in structure.layers if each.groups and each.groups[-1][0] > nodes):
        raise InputError(
            f"{nodes:,} `nodes` are too few for the groups of the layer {layer.name!r}"
        )
    # Nobody can meet more people of a type than there are.
    needed = np.maximum(structure.contacts.max(axis=(0, 1)), 1)
    for index in np.flatnonzero(sizes < needed):
        raise InputError(
            f"{nodes:,} nodes are too few for the type {structure.names[index]!r}; use "
            f"{int(np.max(np.ceil(needed) / structure.shares)) + 1:,} `nodes` or more"
        )
    return sizes


def _independent_contacts(
    structure: Structure, members: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """[(i, j, layer), contact] of a stochastic block model in each layer."""
    found, nodes = [np.zeros((3, 0), np.int64)], sum(map(len, members))
    for layer, a, b in zip(*np.nonzero(np.triu(structure.contacts)), strict=True):
        mean, one, other = structure.contacts[layer, a, b], members[a], members[b]
        if a == b:
            i, j = independent_pairs(len(one), mean / max(len(one) - 1, 1), rng)
        else:
            possible, chance = len(one) * len(other), mean / (structure.shares[b] * nodes)
            count = rng.binomial(possible, min(chance, 1.0))
            i, j = np.divmod(rng.choice(possible, count, replace=False, shuffle=False), len(other))
        found.append(np.array([one[i], other[j], np.full(len(i), layer)]))
    return np.hstack(found)


def _paired_ends(
    structure: Structure, members: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """[(i, j, layer), contact] of a configuration model.

    The ends of two types are paired as far as both have enough, and the few left over at random.
    """
    ends = []
    for own, law in zip(members, structure.graphs, strict=True):
        degrees = rng.choice(len(law.probabilities), len(own), p=law.probabilities)
        ends.append(rng.permutation(np.repeat(own, degrees)))
    rows = np.maximum(structure.contacts.sum(axis=(0, 2)), 1e-300)
    offered = structure.contacts * (np.array(list(map(len, ends))) / rows)[:, None]
    counts = np.minimum(offered, offered.swapaxes(1, 2)) / (1 + np.eye(len(members)))
    found = []
    for layer, a, b in zip(*np.nonzero(np.triu(counts) >= 1), strict=True):
        count, pair = int(counts[layer, a, b]), []
        for side in (a, b):
            pair.append(ends[side][:count])
            ends[side] = ends[side][count:]
        found.append(np.array([*pair, np.full(count, layer)]))
    left = rng.permutation(np.concatenate(ends))
    by_layer = structure.contacts.sum(axis=2) @ structure.shares + 1e-300
    layers = rng.choice(len(by_layer), len(left) // 2, p=by_layer / by_layer.sum())
    return np.hstack([*found, np.vstack([left[len(left) % 2 :].reshape(2, -1), layers])])


def _groups(structure: Structure, nodes: int, rng: np.random.Generator) -> list[Cliques]:
    """Those of two or more members, by size. The few people who fill no group stay alone."""
    by_size: dict[int, list[np.ndarray]] = {}
    for layer in structure.group_layers:
        people = rng.permutation(nodes)
        for size, share in structure.layers[layer].groups:
            count = int(share * nodes / size + 1e-9)
            members, people = people[: count * size].reshape(-1, size), people[count * size :]
            by_size.setdefault(size, []).append(np.c_[np.full(count, layer), members])
    tables = (np.vstack(by_size[size]) for size in sorted(by_size) if size > 1)
    return [Cliques(table[:, 0], table[:, 1:]) for table in tables if len(table)]


def _with_groups(network: Network, groups: list[Cliques]) -> Network:
    """Their pairs take the place of any random contacts that they repeat."""
    keys = [pair_keys(each.members, network.nodes) for each in groups]
    layer = [np.repeat(each.layer, own.shape[1]) for each, own in zip(groups, keys, strict=True)]
    listed = np.concatenate([each.ravel() for each in keys])
    low, high, edge = network.edges
    rest = network.with_contacts(~np.isin(low * network.nodes + high, listed)[edge])
    return dataclasses.replace(
        network,
        i=np.r_[rest.i, listed // network.nodes],
        j=np.r_[rest.j, listed % network.nodes],
        layer=np.r_[rest.layer, *layer],
        groups=tuple(each for each in groups if each.members.shape[1] > 2),
    )


def structured_network(
    structure: Structure, nodes: int, rng: np.random.Generator
) -> tuple[Network, np.ndarray]:
    """A graph, and each node's type. Only groups can make a pair meet in two layers."""
    sizes = type_sizes(structure, nodes)
    of_node = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    members = [np.flatnonzero(of_node == index) for index in range(len(structure.types))]
    fixed_degrees = any(each.graph for each in structure.types)
    i, j, layer = (_paired_ends if fixed_degrees else _independent_contacts)(
        structure, members, rng
    )
    keys = np.minimum(i, j) * nodes + np.maximum(i, j)
    order = rng.permutation(len(keys))  # so that no layer loses more pairs than another
    kept = np.sort(order[np.unique(keys[order], return_index=True)[1]])
    kept = kept[i[kept] != j[kept]]
    lost = 1 - len(kept) / max(len(keys), 1) if len(keys) else 0
    note = f"the degrees are large for {nodes:,} nodes: {lost:.0%} of the contacts were repeated "
    names = tuple(each.name for each in structure.layers)
    notes = (note + "ones, and were dropped",) * (lost > 0.01)
    network = Network(range(nodes), i[kept], j[kept], notes=notes, layers=names, layer=layer[kept])
    groups = _groups(structure, nodes, rng)
    return _with_groups(network, groups) if groups else network, of_node


def by_degree(structure: Structure, network: Network) -> tuple[Network, np.ndarray]:
    """A given network in the structure's one layer, and the class of each node's degree."""
    degrees = network.degrees
    fits = np.array([np.isin(degrees, np.flatnonzero(x.probabilities)) for x in structure.graphs])
    one_layer = len(structure.layers) == 1 and not structure.group_layers
    if not one_layer or (fits.sum(axis=0) != 1).any() or not fits.any(axis=1).all():
        raise InputError(
            "on a given network, a structure must have one layer, no groups, and types that are "
            "the classes of that network's degrees"
        )
    layer, name = np.zeros(len(network.i), np.int64), structure.layers[0].name
    return dataclasses.replace(network, layers=(name,), layer=layer), fits.argmax(axis=0)


def shared_model(parameters: Parameters, horizon: int) -> Model:
    """One whose disease has the courses of all types. Their other numbers are handed in apart."""
    model = Model(horizon=horizon, lam=parameters.lam)
    vars(model)["disease"] = parameters.disease
    return model


class Tested(NamedTuple):
    """The occasions of one type's nodes. A result of `testing.results` is "untested"."""

    node: np.ndarray
    occasion: np.ndarray  # an index into `testing.times`
    result: np.ndarray


class StructuredOutbreak:
    """`of_node` has each node's type, and `tested` each type's tests."""

    def __init__(
        self, experiment: Experiment, network: Network, of_node: np.ndarray, seed: Seed
    ) -> None:
        self.experiment, self.network, self.of_node = experiment, network, of_node
        rng, planted, unused = np.random.default_rng(seed), experiment.planted, np.zeros(0)
        self.kinds = Kinds(of_node.astype(np.int32), unused, unused)
        model, both_ways = shared_model(planted, experiment.horizon), self.directed_network()
        sources = np.flatnonzero(rng.random(network.nodes) < self.gamma(planted))
        outbreak = with_infectors(spread(both_ways, model, sources, rng, self.kinds), model, rng)
        self.outbreak: Outbreak = dataclasses.replace(outbreak, network=network)
        self.tested = [self._test(index, rng) for index in range(len(experiment.types))]
        sensors = np.array([each.sensors for each in experiment.types])
        self.sensor = rng.random(network.nodes) < sensors[of_node]

    def gamma(self, parameters: Parameters) -> np.ndarray:
        """[node]"""
        return np.array([each.gamma for each in parameters.types])[self.of_node]

    def directed_network(self) -> Network:
        """Both directions of each contact, with the planted probability of transmitting."""
        network = self.network
        assert network.layer is not None
        i, j, layer = (
            np.r_[network.i, network.j],
            np.r_[network.j, network.i],
            np.tile(network.layer, 2),
        )
        lam = self.experiment.planted.rates[layer, self.of_node[j]]
        return dataclasses.replace(network, i=i, j=j, lam=lam, directed=True, layer=layer)

    def _test(self, index: int, rng: np.random.Generator) -> Tested:
        own, node = self.experiment.types[index], np.flatnonzero(self.of_node == index)
        testing, count = own.testing, len(own.testing.times)
        if testing.in_rounds:
            occasion, node = np.repeat(np.arange(count), len(node)), np.tile(node, count)
        else:
            occasion = rng.integers(count, size=len(node))
        condition = self.outbreak.conditions(np.array(testing.times)[occasion], node)
        chances = dataclasses.replace(testing, biased=True).state_likelihood(own.planted)
        return Tested(
            node, occasion, draw_results(chances[occasion, :, condition].T, rng.random(len(node)))
        )

    def evidence(self) -> list[tuple[Experiment, Tested]]:
        """Each type with its occasions, but for those whose lack of a test says nothing."""
        found = []
        for own, tested in zip(self.experiment.types, self.tested, strict=True):
            listed = (tested.result < own.testing.results) | own.testing.biased
            found.append((own, Tested(*(column[listed] for column in tested))))
        return found

    def observations(self) -> Observations:
        """The tests, each with what `infer` must know of its kind; and then the sensors."""
        horizon, sensed = self.experiment.horizon, np.flatnonzero(self.sensor)
        onset, unset = self.outbreak.infected_at[sensed], np.full(len(sensed), np.nan)
        states, kinds = np.where(onset > horizon, NEVER, ONSET), np.full(len(sensed), None)
        parts = [_columns(*each) for each in self.evidence()]
        parts.append((sensed, np.minimum(onset, horizon), states, unset, unset, kinds))
        node, time, state, *accuracy, kinds = map(np.concatenate, zip(*parts, strict=True))
        return Observations(
            [self.network.labels[each] for each in node.tolist()],
            time,
            state,
            sensitivity=accuracy[0],
            specificity=accuracy[1],
            test=kinds.tolist() if kinds.any() else None,
        )


def _columns(own: Experiment, tested: Tested) -> tuple[np.ndarray, ...]:
    """The node, time, state, sensitivity, specificity and kind of one type's tests."""
    (node, occasion, result), testing = tested, own.testing
    chances = dataclasses.replace(testing, biased=False).state_likelihood(own.planted)
    accuracy = chances[occasion, 1, INFECTIOUS], chances[occasion, 0, SUSCEPTIBLE]
    exact = np.equal(accuracy, 1).all(axis=0)
    has_own = (result < testing.results) & (testing.results == 2) & ~exact
    return (
        node,
        np.array(testing.times)[occasion],
        np.r_[result_codes(testing.assay), UNTESTED][result],
        *np.where(has_own, accuracy, np.nan),
        np.full(len(node), "state" if testing.results > 2 else None, object),
    )


def simulate_structure(
    experiment: Experiment, nodes: int, *, seed: Seed = None
) -> tuple[Outbreak, Observations, list[str]]:
    """Draw a network from an experiment's structure, an epidemic on it, and the tests.

    nodes: how many. Their labels are 0, 1, ….
    seed: a number, or a numpy generator.

    Returns the outbreak, its observations, and the name of each node's type. The outbreak's
    `network` has layers. If a susceptibility is not 1, it is directed and has its own lambdas.

    >>> types = {"young": {"share": 0.75}, "old": {"share": 0.25, "dilution": 1}}
    >>> ages = {"types": types, "layers": {"work": {"contacts": 3}}}
    >>> _, seen, names = simulate_structure(Experiment(structure=ages, gamma=0.1, lam=0.2), 100)
    >>> seen, names.count("old")
    (<Observations: 75 rows>, 25)
    """
    if not (structure := experiment.structure):
        raise InputError("this experiment has no `structure`; see random_graph() and simulate()")
    rng = np.random.default_rng(seed)
    drawn = StructuredOutbreak(experiment, *structured_network(structure, nodes, rng), rng)
    outbreak, names = drawn.outbreak, structure.names
    if any(each.susceptibility != 1 for each in structure.types):
        outbreak = dataclasses.replace(outbreak, network=drawn.directed_network())
    return outbreak, drawn.observations(), [names[index] for index in drawn.of_node.tolist()]
