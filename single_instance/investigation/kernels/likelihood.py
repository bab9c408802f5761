"""The probability of a whole history, summed over who infected whom, as a function of the rates.

A history is tallied once. Each evaluation is then a sparse product with the table of hazards.
"""

import math
from typing import NamedTuple

import numpy as np

from cavity.kernels.jit import inlined, kernel
from single_instance.investigation.kernels.tables import ALWAYS, INFECTED, START, STOP, Links

ENTRIES, SLOTS, SHARES = range(3)


class Tally(NamedTuple):
    """A slot collects a hazard: one for each person's links, then one for each step of each group.

    An entry adds weight × hazard[layer, age] to a slot, and a share adds a slot to a person's own.
    """

    used: np.ndarray  # how many ENTRIES, SLOTS and SHARES there are
    entry_slot: np.ndarray
    entry_hazard: np.ndarray  # layer × ages + age
    entry_weight: np.ndarray
    share_person: np.ndarray
    share_slot: np.ndarray
    escapes: np.ndarray  # [layer, age]: contacts with the infectious that were escaped
    spared: np.ndarray  # [step]: how many escaped during it
    slots: np.ndarray  # scratch, as are the rest
    infectious: np.ndarray  # [START, age] of one group; zero between uses
    escaping: np.ndarray  # [step] of one group
    slot_of_step: np.ndarray


@inlined
def _enter(tally: Tally, slot: int, layer: int, age: int, weight: float) -> None:
    entry = tally.used[ENTRIES]
    tally.entry_slot[entry], tally.entry_weight[entry] = slot, weight
    tally.entry_hazard[entry] = layer * tally.escapes.shape[1] + age
    tally.used[ENTRIES] += 1


@inlined
def _tally_links(links: Links, history: np.ndarray, tally: Tally) -> None:
    escapes, steps = tally.escapes, len(tally.spared)
    layers, ages = escapes.shape
    for layer in range(layers):
        for age in range(ages):
            escapes[layer, age] = 0.0
    for link in range(len(links.source)):  # `escapes` first holds its drops from age to age
        other, layer, weight = links.target[link], links.layer[link], links.weight[link]
        start, step = history[links.source[link], START], np.int64(links.step[link])
        end = min(history[links.source[link], STOP], start + ages, steps)
        hit = history[other, INFECTED] - 1
        if start <= hit < end and step in (ALWAYS, hit):
            _enter(tally, other, layer, hit - start, weight)
        if step == ALWAYS and start < min(end, hit):
            escapes[layer, min(end, hit) - start - 1] += weight
        elif start <= step < min(end, hit):
            escapes[layer, step - start] += weight
            if step > start:
                escapes[layer, step - start - 1] -= weight
    for layer in range(layers):
        for age in range(ages - 2, -1, -1):
            escapes[layer, age] += escapes[layer, age + 1]


@inlined
def _tally_group(links: Links, history: np.ndarray, tally: Tally, group: int) -> None:
    members = links.member[links.group_start[group] : links.group_start[group + 1]]
    layer, escaping, infectious = links.group_layer[group], tally.escaping, tally.infectious
    steps, ages, escapes = len(escaping), infectious.shape[1], tally.escapes[layer]
    for step in range(steps):
        escaping[step], tally.slot_of_step[step] = 0.0, -1
    for person in members:
        if history[person, INFECTED] > 1:
            escaping[history[person, INFECTED] - 2] += 1
    for step in range(steps - 2, -1, -1):
        escaping[step] += escaping[step + 1]
    if group == 0:
        for step in range(steps):
            tally.spared[step] = escaping[step] = escaping[step] + links.unlisted[step]
    for person in members:
        start = min(history[person, START], steps)
        row, later = infectious[start], escaping[start:]
        for age in range(min(history[person, STOP], start + ages, steps) - start):
            row[np.uint32(age)] += 1
            escapes[np.uint32(age)] += later[np.uint32(age)]
    for person in members:
        step = history[person, INFECTED] - 1
        if step == steps:
            continue
        if tally.slot_of_step[step] < 0:
            tally.slot_of_step[step] = slot = tally.used[SLOTS]
            tally.used[SLOTS] += 1
            for age in range(min(ages, step + 1)):
                if infectious[step - age, age] > 0:
                    _enter(tally, slot, layer, age, infectious[step - age, age])
        share = tally.used[SHARES]
        tally.share_person[share], tally.share_slot[share] = person, tally.slot_of_step[step]
        tally.used[SHARES] += 1
    for person in members:
        row = infectious[min(history[person, START], steps)]
        for age in range(ages):
            row[np.uint32(age)] = 0


@kernel
def take_tally(links: Links, history: np.ndarray, tally: Tally) -> None:
    tally.used[ENTRIES], tally.used[SLOTS], tally.used[SHARES] = 0, len(history), 0
    _tally_links(links, history, tally)
    for group in range(len(links.group_layer)):
        _tally_group(links, history, tally, group)


@kernel
def log_likelihood(
    history: np.ndarray, tally: Tally, hazard: np.ndarray, external: np.ndarray
) -> float:
    """`hazard` is [layer, age], flattened."""
    slots, ages, total, product = tally.slots, tally.escapes.shape[1], 0.0, 1.0
    for slot in range(tally.used[SLOTS]):
        slots[slot] = 0.0
    for k in range(tally.used[ENTRIES]):
        slots[tally.entry_slot[k]] += tally.entry_weight[k] * hazard[tally.entry_hazard[k]]
    for k in range(tally.used[SHARES]):
        slots[tally.share_person[k]] += slots[tally.share_slot[k]]
    for person in range(len(history)):
        step = history[person, INFECTED] - 1
        if step < len(external):
            product *= -math.expm1(-slots[person] - external[step])
            if product < 1e-200:  # one logarithm serves many factors
                total, product = total + math.log(product), 1.0
    for layer in range(len(tally.escapes)):
        for age in range(ages):
            total -= tally.escapes[layer, age] * hazard[layer * ages + age]
    for step in range(len(external)):
        total -= tally.spared[step] * external[step]
    return total + math.log(product)
