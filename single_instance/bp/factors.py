"""Which of a network's groups become exact factors, and the pairs that are left."""

import dataclasses
import math

import numpy as np

from cavity.factors.plans import most_members, products_needed
from single_instance.bp.contacts import Contacts, Factors
from single_instance.grouping import Claims, distinct_contacts, pair_keys
from single_instance.model import Model
from single_instance.network import Network

MOST_PRODUCTS_IN_A_SWEEP = 5e10  # about a minute on one core
OVERLAPPING = 0.01  # the share of the groups' pairs that may meet elsewhere too, without a note
_BIAS = "Short loops make message passing overstate the spread, and bias what it learns"


def _largest_factor(network: Network, model: Model) -> tuple[int, list[str]]:
    """The size up to which groups are exact, and a note on any larger ones."""
    infectivity = model.disease.courses(model.horizon).infectivity
    counts = {each.members.shape[1]: len(each.members) for each in network.groups}
    largest, spent, asked = 2, 0.0, network.largest_group
    for size in sorted(counts):
        if asked is not None and size > asked:
            reason = f"`largest_group` is {asked}"
            break
        spent += counts[size] * products_needed(infectivity, size)
        if math.isinf(spent):
            limit = max(most_members(infectivity), 2)
            reason = f"with this disease and horizon an exact group has at most {limit} members"
            break
        if asked is None and spent > MOST_PRODUCTS_IN_A_SWEEP:
            reason = f"a sweep would take a minute or more; `largest_group={size}` accepts that"
            break
        largest = size
    else:
        return largest, []
    left = sum(count for each, count in counts.items() if each >= size)
    these = "1 group" if left == 1 else f"{left:,} groups"
    return largest, [
        f"{these} of {size} or more members fell back to pairs, since {reason}. {_BIAS}"
    ]


def _overlap_notes(contacts: Contacts) -> list[str]:
    keys = np.concatenate([pair_keys(x.members, contacts.nodes).ravel() for x in contacts.groups])
    distinct, uses = np.unique(keys, return_counts=True)
    twice = np.sum((uses > 1) | np.isin(distinct, contacts.low * contacts.nodes + contacts.high))
    note = (
        f"{twice:,} of the {len(distinct):,} pairs within groups also meet in another group or "
        "contact. Those are short loops, on which message passing is only approximate"
    )
    return [note] if twice > OVERLAPPING * len(distinct) else []


def grouped_contacts(network: Network, model: Model) -> tuple[Contacts, list[str]]:
    """The contacts with each small group as one factor, and notes on the groups that are not."""
    largest, notes = _largest_factor(network, model) if network.groups else (2, [])
    if largest < 3:
        return Contacts.of(network, model.horizon), notes
    network = distinct_contacts(network)
    if network.step is not None:
        network = network.with_contacts(network.step < model.horizon)
    claims = Claims(network)
    small = (each for each in network.groups if each.members.shape[1] <= largest)
    taken = [claims.take(each) for each in sorted(small, key=lambda x: -x.members.shape[1])]
    if claims.uneven:
        notes.append(
            f"{claims.uneven:,} of the groups fell back to pairs, since their members do not all "
            f"meet alike, or two of them share another group of the same layer. {_BIAS}"
        )
    if not (taken := [members for members in taken if len(members)]):
        return Contacts.of(network, model.horizon), notes
    contacts = _with_factors(network, claims, taken, model.horizon)
    return contacts, notes + _overlap_notes(contacts)


def _with_factors(
    network: Network, claims: Claims, taken: list[np.ndarray], horizon: int
) -> Contacts:
    """A group's rates are those of its first pair, which stands in between two spare nodes."""
    nodes, owner = network.nodes, claims.owners()
    first_pairs = np.concatenate([pair_keys(members[:, :2], nodes)[:, 0] for members in taken])
    keys = pair_keys(np.column_stack([network.i, network.j]), nodes)[:, 0]
    columns, stands_in = network.columns(), (owner >= 0) & (keys == first_pairs[owner])
    for end, other in ("ij", "ji"):
        spare = nodes + 2 * owner + (getattr(network, end) > getattr(network, other))
        columns[end] = np.where(stands_in, spare, columns[end])
    kept = {name: column[stands_in | (owner < 0)] for name, column in columns.items()}
    labels = range(nodes + 2 * len(first_pairs))
    both = Contacts.of(dataclasses.replace(network, labels=labels, groups=(), **kept), horizon)
    pairs = len(both.low) - len(first_pairs)
    rows = np.split(both.rows[pairs:, 0], np.cumsum(list(map(len, taken)))[:-1])
    edges = {name: getattr(both, name)[:pairs] for name in ("low", "high", "rows")}
    return dataclasses.replace(both, nodes=nodes, groups=tuple(map(Factors, taken, rows)), **edges)
