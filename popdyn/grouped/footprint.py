"""The least size of a population with groups, and the memory that it takes."""

from cavity.factors.plans import require_solvable_groups
from cavity.model.experiment import Experiment
from popdyn.grouped.disorder import MOST_CONTACTS


def least_size(experiment: Experiment) -> int:
    """Enough nodes that the labels of all times and courses are renewed every few sweeps."""
    courses = len(experiment.planted.disease.courses(experiment.horizon))
    return (experiment.horizon + 2) * (4 + courses)


def grouped_bytes(experiment: Experiment, size: int) -> int:
    """A little more than `size` nodes of each type use. It refuses groups that cannot be solved."""
    assert experiment.structure is not None
    require_solvable_groups(experiment)
    horizon = experiment.horizon
    nodes, layers = max(size, least_size(experiment)), len(experiment.structure.group_layers)
    entries = (horizon + 2) * len(experiment.first_assumed.disease.courses(horizon))
    unfilled, total = 2 * (1 + layers) * least_size(experiment), 0.0
    for each in experiment.types:
        slots = nodes * (layers + min(each.graph.mean, MOST_CONTACTS)) + unfilled
        # Two views of messages and of cavities, the balanced cavities, and what factors send.
        total += slots * (6 * 16 * entries + 80 * (horizon + 2) + 300)
        total += nodes * (32 * entries + 150 * (horizon + 10) + 700 * each.graph.mean)
    return int(total)
