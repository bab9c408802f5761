"""Who infected whom in a simulated epidemic.

A contact that transmits with probability p has the hazard −ln(1−p) throughout its step, and the
first to transmit is the infector. Given the times of infection, that is a draw in proportion to the
hazards, so it can be made afterwards, and leaves the epidemic's own random numbers alone.
"""

import copy
import dataclasses

import numpy as np

from single_instance.grouping import distinct_contacts
from single_instance.layers import contact_chances
from single_instance.model import Model
from single_instance.synthetic.outbreak import Outbreak


def _first_to_transmit(
    rivals: np.ndarray, chance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One position for each value in `rivals`, in their rising order. Certain ones tie evenly."""
    draws = rng.exponential(size=len(chance))
    with np.errstate(divide="ignore", over="ignore"):
        order = np.lexsort((draws, draws / np.abs(np.log1p(-chance)), rivals))
    return order[np.diff(rivals[order], prepend=-1) > 0]


def with_infectors(outbreak: Outbreak, model: Model, rng: np.random.Generator) -> Outbreak:
    """`rng` is left as it is, so that a seed gives the same tests with infectors as without."""
    rng = np.random.default_rng(copy.deepcopy(rng).integers(2**63, size=2))
    network, time = distinct_contacts(outbreak.network), outbreak.infected_at
    swapped = (time[network.i] > time[network.j]) & (not network.directed)
    sender, receiver = np.where(swapped, [network.j, network.i], [network.i, network.j])
    possible = (time[sender] < time[receiver]) & (time[receiver] <= model.horizon)
    if network.step is not None:
        possible &= network.step == time[receiver] - 1
    row = np.flatnonzero(possible)
    sender, receiver, chance = sender[row], receiver[row], contact_chances(network, model.lam)[row]

    # A pair's contacts act as one, to which the sender's infectivity applies.
    pair = np.unique(receiver * network.nodes + sender, return_inverse=True)[1]
    leading = _first_to_transmit(pair, chance, rng)
    escape = np.ones(len(leading))
    np.multiply.at(escape, pair, 1 - chance)
    row, sender, receiver = row[leading], sender[leading], receiver[leading]
    assert outbreak.course is not None
    infectivity = model.disease.courses(model.horizon).infectivity
    chance = (1 - escape) * infectivity[outbreak.course[sender], time[receiver] - 1 - time[sender]]

    everyone = np.arange(network.nodes)  # each can also be infected from outside
    rivals = np.r_[receiver, everyone], np.r_[chance, np.full(network.nodes, model.outside)]
    first = np.minimum(_first_to_transmit(*rivals, rng), len(row))
    layer = None if network.layer is None else np.r_[network.layer[row], -1][first]
    return dataclasses.replace(outbreak, infector=np.r_[sender, -1][first], infected_in=layer)
