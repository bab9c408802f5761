"""Groups as contacts, and the λ of each layer of a network."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError, probability
from cavity.resources import require_memory
from single_instance.grouping import as_cliques, group_rows, loose_contacts
from single_instance.labels import spelling
from single_instance.network import Network, exposed, share_in_triangles

Lam = float | Mapping[str, float]
CONTACTS_LAYER = "contacts"  # of contacts that have none, beside groups
MAX_GROUP = 1000
MANY_TRIANGLES = 0.1  # the share of pairs from which finding groups is offered


class Groups(NamedTuple):
    """Who belongs to which group. `labels` also has those who are in none."""

    labels: Sequence[Hashable]
    layers: tuple[str, ...]
    members: dict[tuple[int, str], list[int]]  # by the layer's position and the group's name
    columns: tuple[str, ...] = ()  # what the table calls those that were read
    notes: tuple[str, ...] = ()


def checked_lam(lam: Any) -> Lam:
    """A probability, or one for each layer by name."""
    if not hasattr(lam, "items"):
        return probability("lam", lam)
    return {spelling(name): probability(f"lam.{name}", each) for name, each in lam.items()}


def open_layers(network: Network) -> tuple[str, ...]:
    """The layers that take their λ from the model."""
    if network.lam is None or network.layer is None:
        return network.layers
    return tuple(network.layers[k] for k in np.unique(network.layer[np.isnan(network.lam)]))


def needs_lam(network: Network) -> bool:
    return network.lam is None or bool(open_layers(network))


def require_layer(network: Network, name: str, argument: str) -> None:
    if not network.layers:
        raise InputError(
            f"{argument} names the layer {name!r}, but the contacts have no layers; give them a "
            "column layer, or give `groups`"
        )
    if name not in network.layers:
        raise InputError(
            f"{argument} names the layer {name!r}, but the layers are {_listed(network.layers)}"
        )
    if name not in open_layers(network):
        raise InputError(
            f"{argument} names the layer {name!r}, whose contacts have their own lambda"
        )


def check_lam(network: Network, lam: Lam | None, required: bool) -> None:
    """Refuse a λ that leaves some contacts without one, or that no contact would use."""
    if lam is None:
        if required and needs_lam(network):
            layers = open_layers(network)
            whose = "the contacts" if network.lam is None else "the groups"
            raise InputError(
                f"{whose} have no lambda column, so `lam` is required"
                + f": one value, or one for each of the layers {_listed(layers)}"
                * (len(layers) > 1)
            )
    elif not needs_lam(network):
        raise InputError("`lam` has no effect: every contact has its own lambda")
    elif isinstance(lam, Mapping):
        if not lam:
            raise InputError("`lam` is empty; give one value, or one for each layer")
        for name in lam:
            require_layer(network, name, "`lam`")
        if missing := [name for name in open_layers(network) if name not in lam]:
            raise InputError(f"`lam` needs a value for every layer, and lacks {_listed(missing)}")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:20])) + f" and {len(names) - 20} more" * (len(names) > 20)


def lam_by_layer(layers: Sequence[str], lam: Lam) -> np.ndarray:
    """[layer], with 0 for one whose contacts have their own."""
    return np.array([lam.get(name, 0.0) if isinstance(lam, Mapping) else lam for name in layers])


def contact_chances(network: Network, lam: Lam | None) -> np.ndarray:
    """[contact]: the probability that it transmits."""
    if lam is None:
        assert network.lam is not None
        return network.lam
    if network.layer is None:
        chance = np.full(len(network.i), lam)
    else:
        chance = lam_by_layer(network.layers, lam)[network.layer]
    if network.lam is not None:
        return np.where(np.isnan(network.lam), chance, network.lam)
    return chance if network.exposure is None else exposed(chance, network.exposure)


def loop_notes(network: Network) -> list[str]:
    """On short loops that are not known as groups, with an offer to find those."""
    loose = network.with_contacts(loose_contacts(network)) if network.groups else network
    findable = (
        network.step is None and not network.directed and "found_groups" not in network.reading
    )
    findable &= all(x is None or len(np.unique(x)) < 10 for x in (loose.lam, loose.exposure))
    offer = "If they come from households or other small groups, `find_groups` makes those exact"
    if loose.clustered_layers:
        note = (
            f"the contacts in {_listed(loose.clustered_layers)} form short loops, and message "
            "passing is only approximate on those. Unless the infection times are known, it "
            "overstates the spread, and a learned lam can be wrong severalfold, which its error "
            "does not show"
        )
        return [f"{note}. {offer}" if findable else note]
    if findable and not network.layers and (share := share_in_triangles(loose)) > MANY_TRIANGLES:
        return [f"{share:.0%} of the pairs lie in triangles, which bias message passing. {offer}"]
    return []


def with_groups(contacts: Network | None, groups: Groups, horizon: int) -> Network:
    """The contacts, and a contact at every step for each pair of members of a group."""
    base = contacts or Network(groups.labels, np.zeros(0), np.zeros(0))
    own_layers = base.layers or (CONTACTS_LAYER,) * bool(len(base.i))
    if base.lam is not None and (shared := set(own_layers) & set(groups.layers)):
        raise InputError(
            f"the contacts of the layer {min(shared)!r} have their own lambda, and its groups have "
            "none; give the groups another layer"
        )
    layers = tuple(dict.fromkeys((*own_layers, *groups.layers)))
    node = base.find(groups.labels)
    strangers = np.flatnonzero(node < 0)
    node[strangers] = base.nodes + np.arange(len(strangers))
    copies = (1 if base.step is None else horizon) * (1 + base.directed)
    numbers = [layers.index(name) for name in groups.layers]
    i, j, layer = _pairs(groups, node, numbers, copies)
    rows = ([numbers[k], *node[members]] for (k, _), members in groups.members.items())
    if base.directed:
        i, j, layer = np.r_[i, j], np.r_[j, i], np.r_[layer, layer]
    added = {"i": i, "j": j, "layer": layer}
    if base.step is not None:
        added = {name: np.tile(column, horizon) for name, column in added.items()}
        added["step"] = np.repeat(np.arange(horizon), len(i))
    added |= {"lam": np.full(len(added["i"]), np.nan), "exposure": np.ones(len(added["i"]))}
    own = {"layer": np.zeros(len(base.i), np.int64), **base.columns()}
    columns: dict[str, Any] = {name: np.r_[column, added[name]] for name, column in own.items()}
    return dataclasses.replace(
        base,
        labels=[*base.labels, *(groups.labels[k] for k in strangers.tolist())],
        layers=layers,
        groups=as_cliques([*group_rows(base), *rows]),
        reading=base.reading | {"group_columns": list(groups.columns)},
        notes=(*base.notes, *groups.notes),
        **columns,
    )


def _pairs(groups: Groups, node: np.ndarray, layer: Sequence[int], copies: int) -> np.ndarray:
    """[(i, j, layer), pair]. Two who share several groups of a layer are one pair."""
    by_size: dict[int, list[list[int]]] = {}
    for (k, name), members in groups.members.items():
        if len(members) > MAX_GROUP:
            raise InputError(
                f"the group {name!r} of the layer {groups.layers[k]!r} has {len(members):,} "
                f"members, and the limit is {MAX_GROUP:,}, since every pair of them is a contact; "
                "split it, or leave it out and give `outside`"
            )
        by_size.setdefault(len(members), []).append([layer[k], *node[members]])
    count = copies * sum(len(each) * size * (size - 1) / 2 for size, each in by_size.items())
    require_memory(200.0 * count, f"{count:,.0f} contacts within groups", "use smaller groups")
    parts = []
    for size, listed in by_size.items():
        table, (first, second) = np.array(listed), np.triu_indices(size, 1)
        ends = np.sort([table[:, 1 + first].ravel(), table[:, 1 + second].ravel()], axis=0)
        parts.append(np.vstack([ends, np.repeat(table[:, 0], len(first))]))
    pairs = np.hstack(parts)
    pairs = pairs[:, np.lexsort(pairs)]
    return pairs[:, np.diff(pairs, prepend=-1).any(axis=0)]
