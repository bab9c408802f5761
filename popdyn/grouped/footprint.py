"""The least size of a population with groups, and the memory that it takes."""

import numpy as np

from cavity.factors.plans import states_of_groups
from cavity.factors.solver import STATE_BYTES
from cavity.model.experiment import Experiment
from popdyn.grouped.disorder import MOST_CONTACTS


def least_size(experiment: Experiment) -> int:
    """Enough nodes that the labels of all times and courses are renewed every few sweeps."""
    courses = len(experiment.planted.disease.courses(experiment.horizon))
    return (experiment.horizon + 2) * (4 + courses)


def fewest_messages(of_type: Experiment) -> int:
    """The slots that each label needs, so that the contacts of a node can read distinct ones."""
    others = of_type.graph.excess @ np.arange(len(of_type.graph.excess))
    return round(2 * (1 + others))


def grouped_bytes(experiment: Experiment, size: int) -> int:
    """A little more than `size` nodes of each type use. It refuses groups that cannot be solved."""
    assert experiment.structure is not None
    total = STATE_BYTES * states_of_groups(experiment)
    times, layers = experiment.horizon + 2, len(experiment.structure.group_layers)
    planted, assumed = (
        times * len(each.disease.courses(experiment.horizon))
        for each in (experiment.planted, experiment.first_assumed)
    )
    nodes, pair = max(size, least_size(experiment)), 16 * assumed
    for each in experiment.types:
        # Each seat has two views of a message and of a cavity, and two more pairs in passing.
        seats = nodes * (layers + min(each.graph.mean, MOST_CONTACTS))
        total += seats * (6 * pair + 80 * times + 300)
        total += nodes * (2 * pair + 150 * (times + 8) + 700 * each.graph.mean)
        total += planted * (5 * (layers + 1) + 2 * fewest_messages(each)) * 2 * pair  # rare labels
        total += len(each.graph.probabilities) * (2 * pair + 40 * times)
    return int(total)
