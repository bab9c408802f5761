"""How large a population starts, how far it may grow, and how many nodes are measured beside it."""

from cavity.model.experiment import Experiment
from cavity.model.prior import prior_curve
from popdyn.structured import type_divisor


class Automatic(int):
    """The default population. It is fitted to the precision, and is this number where none is."""

    def __repr__(self) -> str:
        return "AUTOMATIC"


AUTOMATIC = Automatic(10_000)
SMALLEST_POOL, LARGEST_START = 25, 40_000
MOST_GROWTH = 16
RARE = 0.005  # fewer sources than this make for a noisier balance
# Nodes measured for each element. Most of the noise is theirs, and a flat likelihood magnifies it.
SAMPLES, LEARNING_SAMPLES = 2, 4


def fitted_population(experiment: Experiment, precision: float) -> int:
    """One whose bias, which falls as 1/N, is well inside the precision.

    That is 500 messages of each type at T=8 and the default precision.
    """
    size = max(
        (experiment.horizon + 12) / (20 * precision), SMALLEST_POOL * (experiment.horizon + 2)
    )
    size *= 2 if prior_curve(experiment)[0] < RARE or experiment.learn else 1
    size *= SAMPLES if experiment.has_groups else 1  # for as many measured nodes
    return round(min(size * type_divisor(experiment), LARGEST_START))


def nodes_per_element(experiment: Experiment, plain: bool) -> int:
    if experiment.has_groups:  # its sweep measures the very nodes that it updates
        return 1
    return LEARNING_SAMPLES if experiment.learn else 1 if plain else SAMPLES
