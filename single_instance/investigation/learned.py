"""The learned values with their errors, and what the cases were too few to show."""

from typing import NamedTuple

import numpy as np

from cavity.estimates import Estimate
from single_instance.investigation.meetings import OUTSIDE
from single_instance.investigation.parameters import MEAN, SD, Parameters, rate_name
from single_instance.investigation.sampling import Posterior

# A value is learned if its error is below this share of its prior's width. A rate's prior is half
# of a normal law, whose SD is 0.6 widths.
RATE_NARROWING, PROFILE_NARROWING = 0.3, 0.7
FAINT = 3.0  # a rate's coordinate is told from 0 if it lies so many errors above it
MOST_POINTS = 2000
TAIL = 0.02  # of its peak; a profile that is still above this at its last age is cut short


class Learned(NamedTuple):
    """intervals: hold 95% of each posterior. open: the names that could not be learned."""

    estimates: dict[str, Estimate]
    intervals: dict[str, tuple[float, float] | None]
    open: list[str]
    notes: list[str]


def learned_from(parameters: Parameters, posterior: Posterior, layers: list[str]) -> Learned:
    points = np.concatenate(posterior.points)
    drawn = [parameters.values(point) for point in points[:: -(-len(points) // MOST_POINTS)]]
    values = {name: np.array([each[name] for each in drawn]) for name in drawn[0]}
    is_rate, (mean, spread) = parameters.is_rate, (points.mean(axis=0), points.std(axis=0))
    wide = spread > parameters.width * np.where(is_rate, RATE_NARROWING, PROFILE_NARROWING)
    vague = {name for name, flag in zip(parameters.names, wide, strict=True) if flag}
    if MEAN in vague:
        vague |= {SD, "generation_time.mean"}
    if SD in vague:
        vague.add("generation_time.sd")
    unknown = [name for name in values if name in vague]
    faint = [
        name
        for name, flag in zip(parameters.names, is_rate & (mean < FAINT * spread), strict=True)
        if flag and name in values and name not in vague
    ]
    empty = [
        rate_name(layer)
        for layer in (*layers, OUTSIDE)
        if layer not in parameters.fixed and rate_name(layer) not in values
    ]
    notes = [
        text.format(", ".join(names))
        for names, text in (
            (unknown, "too few fell ill, or escaped, to learn {}; the rest allows for that doubt"),
            (empty, "nobody shares a group or a contact, so {} cannot be learned"),
            (
                faint,
                "the list cannot tell {} from 0; read the interval as an upper limit",
            ),
        )
        if names
    ]
    estimates = {name: Estimate(float(x.mean()), float(x.std())) for name, x in values.items()}
    intervals: dict[str, tuple[float, float] | None] = {
        name: (float(np.quantile(x, 0.025)), float(np.quantile(x, 0.975)))
        for name, x in values.items()
    }
    for name in (*unknown, *empty):
        estimates[name], intervals[name] = Estimate(None, None), None
    return Learned(estimates, intervals, unknown + empty, notes)
