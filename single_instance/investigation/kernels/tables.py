"""What the kernels share.

Times run over 1..T, and T+1 is never. A hazard during step s infects at time s+1. Hazards add up
over everyone infectious, so a group needs only its total: the cost is linear in its size.
"""

from typing import NamedTuple

import numpy as np

from cavity.kernels.draws import draw
from cavity.kernels.jit import inlined

# The columns of a history [person, event]. A person transmits during steps START..STOP−1.
INFECTED, ONSET, START, STOP = range(4)
ALWAYS = -1  # the step of a link that is there at every step
UNENDING = 30_000  # the STOP of someone who never recovers; it fits in 16 bits


class Links(NamedTuple):
    """Who meets whom: one-way links between pairs, and groups in which all meet all.

    Links are sorted by source, then target. Group 0 is everyone.
    """

    source: np.ndarray  # [link]
    target: np.ndarray
    layer: np.ndarray
    step: np.ndarray
    weight: np.ndarray
    out_start: np.ndarray  # [person + 1], into the links
    in_start: np.ndarray  # [person + 1], into `incoming`
    incoming: np.ndarray  # the links, sorted by target
    group_layer: np.ndarray  # [group]
    group_start: np.ndarray  # [group + 1], into `member`
    member: np.ndarray
    own_start: np.ndarray  # [person + 1], into `own_group`
    own_group: np.ndarray
    unlisted: np.ndarray  # [step]: how many more in group 0 are known to have escaped


class Rates(NamedTuple):
    hazard: np.ndarray  # [layer, age], from one infectious person
    cumulative: np.ndarray  # [layer, age + 1]: the sum over the ages before
    external: np.ndarray  # [step]: the hazard from outside
    reach: int  # the hazard is 0 from this age on


@inlined
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a number strictly between 0 and 1."""
    state, high, low = draw(state)
    return state, (high + ((low >> 12) + 0.5) / 2.0**20) / 2.0**32


@inlined
def hazard_at(rates: Rates, layer: int, start: int, stop: int, step: int) -> float:
    """From someone who transmits during start..stop−1."""
    if start <= step < stop and step - start < rates.reach:
        return rates.hazard[layer, step - start]
    return 0.0


@inlined
def link_hazard(links: Links, rates: Rates, link: int, start: int, stop: int, step: int) -> float:
    if links.step[link] != ALWAYS and links.step[link] != step:
        return 0.0
    return links.weight[link] * hazard_at(rates, links.layer[link], start, stop, step)


@inlined
def link_dose(links: Links, rates: Rates, link: int, start: int, stop: int, until: float) -> float:
    """The hazard summed up to a moment, which may lie within a step."""
    layer, step = links.layer[link], links.step[link]
    if step != ALWAYS:
        share = min(max(until - step, 0.0), 1.0)
        return links.weight[link] * share * hazard_at(rates, layer, start, stop, step)
    age = min(min(until, 1.0 * stop) - start, 1.0 * rates.reach)
    if age <= 0:
        return 0.0
    whole = min(int(age), rates.reach - 1)
    dose = rates.cumulative[layer, whole] + (age - whole) * rates.hazard[layer, whole]
    return links.weight[link] * dose
