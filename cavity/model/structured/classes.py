"""Classes of degrees, each of which becomes a type of its own."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cavity.errors import InputError, whole
from cavity.model.degrees import MAX_DEGREE, DegreeLaw
from cavity.model.structured.structure import Structure, Type

DOUBLING = "doubling"
FEWEST_ENDS = 0.1  # of the ends of edges, in the last of those classes. Classes of hubs are dear.


class DegreeClass(NamedTuple):
    name: str
    least: int  # it ends where the next one begins
    options: Mapping[str, Any]
    susceptibility: float = 1.0


def numbered_classes(given: Any, graph: DegreeLaw) -> list[DegreeClass]:
    """From the degrees at which classes begin, or DOUBLING: up to 1, 2, 3 to 4, 5 to 8, …."""
    ends = np.arange(len(graph.probabilities)) * graph.probabilities
    if given == DOUBLING:
        powers = (2**power + 1 for power in range(MAX_DEGREE.bit_length()))
        starts = [d for d in powers if ends[d:].sum() > FEWEST_ENDS * ends.sum()]
    else:
        try:
            listed = map(int, given.split(",")) if isinstance(given, str) else iter(given)
            starts = [whole("the start of a class", each, 0, MAX_DEGREE) for each in listed]
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"the classes of degrees {given!r} are malformed; list the degrees at which they "
                f"begin, or write {DOUBLING}"
            ) from None
    bounds = [*sorted({0, *starts}), MAX_DEGREE + 1]
    return [
        DegreeClass(_range_name(low, high - 1), low, {})
        for low, high in itertools.pairwise(bounds)
        if graph.probabilities[low:high].any()
    ]


def _range_name(low: int, high: int) -> str:
    return f"{low}+" if high == MAX_DEGREE else str(low) if low == high else f"{low}-{high}"


def _affinity(network: Any, of_degree: np.ndarray, classes: int) -> np.ndarray:
    """[class, class]: the network's edges between them, over those of random mixing."""
    low, high = (of_degree[network.degrees[ends]] for ends in network.edges[:2])
    joint = np.bincount(low * classes + high, minlength=classes**2).reshape(classes, classes)
    joint = joint + joint.T
    ends = np.maximum(joint.sum(axis=1), 1)
    return joint * (joint.sum() / np.outer(ends, ends))


def split_by_degree(
    structure: Structure, classes: Sequence[DegreeClass], network: Any = None
) -> Structure:
    """Each type, split into its classes. A class's own options win over the type's.

    That changes no graph, unless a `network` gives the numbers of edges between the classes.
    """
    degrees = np.arange(len(structure.graph.probabilities))
    of_degree = np.searchsorted([each.least for each in classes], degrees, side="right") - 1
    if structure.graph.probabilities[of_degree < 0].any():
        raise InputError(f"no class of degrees holds those below {classes[0].least}")
    types, parents, numbers, ends = [], [], [], []
    for parent, (whole_type, law) in enumerate(zip(structure.types, structure.graphs, strict=True)):
        for number, each in enumerate(classes):
            chances = law.probabilities * (of_degree[: len(law.probabilities)] == number)
            if not chances.any():
                continue
            present = np.flatnonzero(chances).tolist()
            graph = DegreeLaw.table({d: float(chances[d] / chances.sum()) for d in present})
            name = f"{whole_type.name}:{each.name}" if len(structure.types) > 1 else each.name
            share, options = (
                whole_type.share * chances.sum(),
                {**whole_type.options, **each.options},
            )
            susceptibility = whole_type.susceptibility * each.susceptibility
            types.append(Type(name, float(share), options, susceptibility, graph))
            parents.append(parent)
            numbers.append(number)
            ends.append(graph.mean / (law.mean or 1))
    for number in set(range(len(classes))) - set(numbers):
        raise InputError(f"nobody has a degree of the class {classes[number].name!r}")
    # As a multiple of its whole type's, a class has `ends` contacts, and is met in `met` of them.
    met = np.array(ends) * [each.share for each in types] / structure.shares[parents]
    scale = np.outer(ends, met)
    if network is not None:
        scale *= _affinity(network, of_degree, len(classes))[np.ix_(numbers, numbers)]
    among = np.ix_(parents, parents)
    layers = tuple(x._replace(contacts=x.contacts[among] * scale) for x in structure.layers)
    return dataclasses.replace(structure, types=tuple(types), layers=layers)
