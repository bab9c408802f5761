"""The groups among a network's contacts: finding them, and sharing the contacts out among them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from single_instance.network import Cliques, Network


def pair_keys(members: np.ndarray, nodes: int) -> np.ndarray:
    """[group, pair]: low × nodes + high, from members [group, member]."""
    one, other = (members[:, ends] for ends in np.triu_indices(members.shape[1], 1))
    return np.minimum(one, other) * nodes + np.maximum(one, other)


def distinct_contacts(network: Network) -> Network:
    """Without times, a pair is one contact of its layer, however often it is listed."""
    if network.step is not None:
        return network
    keys = network.edges[2] * 2 + ((network.i > network.j) & network.directed)
    if network.layer is not None:
        keys = keys * len(network.layers) + network.layer
    once = np.unique(keys, return_index=True)[1]
    return network if len(once) == len(keys) else network.with_contacts(np.sort(once))


def as_cliques(rows: Iterable[list[int]]) -> tuple[Cliques, ...]:
    """From rows (layer, member, member, …). Groups of one or two need no factor."""
    by_size = defaultdict(list)
    for row in rows:
        by_size[len(row) - 1].append(row)
    tables = (np.array(by_size[size]) for size in sorted(by_size) if size > 2)
    return tuple(Cliques(table[:, 0], table[:, 1:]) for table in tables)


def _scrambled(bits: np.ndarray) -> np.ndarray:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # as in SplitMix64
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)


class Ties:
    """A *tie* is all the contacts of one pair in one layer.

    Two ties have the same `pattern` if their contacts have the same steps, lambdas and exposures.
    It is a hash, for each direction. The network's contacts must be distinct.
    """

    def __init__(self, network: Network) -> None:
        low, high, edge = network.edges
        self.layers = max(len(network.layers), 1)
        layer = np.zeros(len(edge), np.int64) if network.layer is None else network.layer
        self.keys, self.of_contact = np.unique(edge * self.layers + layer, return_inverse=True)
        self.edge, self.layer = np.divmod(self.keys, self.layers)
        self.edge_keys = low * network.nodes + high
        bits = np.ones(len(edge), np.uint64)
        for column in (network.step, network.lam, network.exposure):
            if column is not None:
                bits += np.nan_to_num(column * 1.0, nan=-1.0).view(np.uint64)
            bits = _scrambled(bits)
        self.pattern = np.zeros((len(self.keys), 1 + network.directed), np.uint64)
        backward = (network.i > network.j) * network.directed * 1
        np.add.at(self.pattern, (self.of_contact, backward), bits)


def _positions(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """In sorted keys, with their number for any that is missing."""
    at = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[at] == wanted, at, len(keys))


def _alike(patterns: np.ndarray) -> np.ndarray:
    """[group], from [group, pair, direction]."""
    return np.all((patterns == patterns[:, :1, :1]) & (patterns != 0), axis=(1, 2))


class Claims:
    """Gives each tie to one group at most. `uneven` counts the groups that had to be refused."""

    def __init__(self, network: Network) -> None:
        self._ties, self._nodes, self._count, self.uneven = Ties(network), network.nodes, 0, 0
        self._owner = np.full(len(self._ties.keys), -1)

    def owners(self) -> np.ndarray:
        """[contact]: its group, in the order in which they were taken; or −1."""
        return self._owner[self._ties.of_contact]

    def take(self, groups: Cliques) -> np.ndarray:
        """The members of those groups whose pairs all meet alike, in ties that are still free.

        A group whose pairs are alike in the other layers too takes their ties as well.
        """
        ties, (layer, members) = self._ties, groups
        edge = _positions(ties.edge_keys, pair_keys(members, self._nodes))
        tie = _positions(ties.keys, edge * ties.layers + layer[:, None])
        # Groups that share a pair take turns. In a random order, a few rounds settle them all.
        waiting, taken = np.random.default_rng(0).permutation(len(members)), [members[:0]]
        while len(waiting):
            free = np.pad(ties.pattern * (self._owner < 0)[:, None], ((0, 1), (0, 0)))
            alike = _alike(free[tie[waiting]])
            self.uneven += int(free[tie[waiting[~alike]]].any(axis=(1, 2)).sum())
            waiting, first = waiting[alike], np.full(len(ties.edge_keys), len(members))
            np.minimum.at(first, edge[waiting], np.arange(len(waiting))[:, None])
            ready = np.all(first[edge[waiting]] == np.arange(len(waiting))[:, None], axis=1)
            chosen, waiting = np.sort(waiting[ready]), waiting[~ready]
            self._give(edge[chosen], tie[chosen], free[:-1])
            taken.append(members[chosen])
        return np.concatenate(taken)

    def _give(self, edge: np.ndarray, tie: np.ndarray, free: np.ndarray) -> None:
        ties, numbers = self._ties, self._count + np.arange(len(edge))[:, None]
        of_edges = np.zeros((len(ties.edge_keys), free.shape[1]), np.uint64)
        np.add.at(of_edges, ties.edge, _scrambled(free * (2 * ties.layer[:, None] + 1).view("u8")))
        whole, owner = _alike(of_edges[edge]), np.full(len(of_edges), -1)
        owner[edge[whole]] = numbers[whole]
        self._owner = np.where(self._owner < 0, owner[ties.edge], self._owner)
        self._owner[tie] = numbers
        self._count += len(edge)


def without_contacts_among(network: Network, idle: np.ndarray) -> Network:
    """Drop the contacts between two `idle` nodes, but not from a group that has another member."""
    dropped, nodes = idle[network.i] & idle[network.j], network.nodes
    for _, members in network.groups:
        kept = pair_keys(members[~idle[members].all(axis=1)], nodes)
        dropped &= ~np.isin(pair_keys(np.column_stack([network.i, network.j]), nodes)[:, 0], kept)
    return network.with_contacts(~dropped)


def loose_contacts(network: Network) -> np.ndarray:
    """[contact]: whether it lies in none of the groups."""
    layers, nodes = max(len(network.layers), 1), network.nodes
    keys = pair_keys(np.column_stack([network.i, network.j]), nodes)[:, 0] * layers
    inside = [
        (pair_keys(x, nodes) * layers + layer[:, None]).ravel() for layer, x in network.groups
    ]
    own = keys if network.layer is None else keys + network.layer
    return ~np.isin(own, np.concatenate([keys[:0], *inside]))


def _cover(pairs: list[tuple[int, int]]) -> Iterator[list[int]]:
    """Cliques of three or more that share no pair. Those that look largest are grown first."""
    neighbours = defaultdict(set)
    for one, other in pairs:
        neighbours[one].add(other)
        neighbours[other].add(one)
    for one, other in sorted(pairs, key=lambda x: -len(neighbours[x[0]] & neighbours[x[1]])):
        if other not in neighbours[one] or not (candidates := neighbours[one] & neighbours[other]):
            continue
        clique = [one, other]
        while candidates:
            overlaps = {each: len(neighbours[each] & candidates) for each in candidates}
            most = max(overlaps.values())
            best = sorted(each for each in candidates if overlaps[each] == most)
            for each in best if most == len(candidates) - 1 else best[:1]:
                clique.append(each)
                candidates &= neighbours[each]
        for each in clique:
            neighbours[each].difference_update(clique)
        yield sorted(clique)


def with_found_groups(network: Network) -> Network:
    """Add the cliques of its loose contacts whose ties are all in one layer, with one pattern."""
    loose = distinct_contacts(network.with_contacts(loose_contacts(network)))
    ties, (low, high, _) = Ties(loose), loose.edges
    by_kind = defaultdict(list)
    columns = ties.layer, *ties.pattern.T[[0, -1]], low[ties.edge], high[ties.edge]
    for layer, forward, backward, *pair in zip(*(x.tolist() for x in columns), strict=True):
        if forward == backward:
            by_kind[layer, forward].append((pair[0], pair[1]))
    found = [
        [layer, *clique]
        for (layer, _), pairs in by_kind.items()
        if len(pairs) > 2
        for clique in _cover(pairs)
    ]
    sizes = np.bincount([len(row) - 1 for row in found])
    listed = ", ".join(f"{sizes[size]:,} of {size}" for size in np.flatnonzero(sizes))
    note = f"groups found among the contacts, by their number of members: {listed}"
    note = note if found else "no groups were found: no three people all meet each other alike"
    groups = as_cliques([*group_rows(network), *found])
    notes, reading = (*network.notes, note), network.reading | {"found_groups": len(found)}
    return dataclasses.replace(network, groups=groups, notes=notes, reading=reading)


def group_rows(network: Network) -> list[list[int]]:
    """A row (layer, member, member, …) for each of its groups."""
    return [row for each in network.groups for row in np.column_stack(each).tolist()]
