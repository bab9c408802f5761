"""A population's state as the arrays of a stored file, and back."""

import numpy as np

from cavity.kernels import sums as slot
from cavity.stored.storage import Array
from popdyn.grouped.population import GroupedPopulation
from popdyn.kernels.disorder import ELEMENT
from popdyn.pooled import PooledPopulation
from popdyn.population import Population
from popdyn.structured import AnyPopulation, Pooled

KIND = "population"
FIELDS = {"breaks": "breaks", "start": "start", "theta": "theta", "period": "course"}  # as stored


def population_arrays(population: AnyPopulation) -> dict[str, Array]:
    arrays = (
        population.packed() if isinstance(population, GroupedPopulation) else _elements(population)
    )
    if isinstance(population, Pooled):
        arrays["fields"] = Array(population.fields, ("part", "inferred_time"))
        if population.balance:
            arrays["balance_target"] = Array(population.balance.target, ("hypothesis",))
    return arrays


def _elements(population: Population) -> dict[str, Array]:
    elements, rows = population.packed()
    arrays = {
        f"elements/{name}": Array(elements[field].copy(), ("element",))
        for name, field in FIELDS.items()
    }
    arrays["vectors"] = Array(rows, ("vector", "inferred_time"))
    if isinstance(population, PooledPopulation):
        arrays["elements/weight"] = Array(population.weights, ("element",))
        arrays["elements/importance"] = Array(population.importance, ("element",))
    return arrays


def restore_population(population: AnyPopulation, arrays: dict[str, Array], sweeps: int) -> None:
    if isinstance(population, GroupedPopulation):
        population.restore(arrays, sweeps)
    else:
        _restore_elements(population, arrays, sweeps)
    if isinstance(population, Pooled):
        population.fields = arrays["fields"].data
        if population.balance:
            population.balance.target = arrays["balance_target"].data


def _restore_elements(population: Population, arrays: dict[str, Array], sweeps: int) -> None:
    elements = np.zeros(len(arrays["elements/theta"].data), ELEMENT)
    for name, field in FIELDS.items():
        elements[field] = arrays[f"elements/{name}"].data
    population.restore(elements, arrays["vectors"].data, sweeps)
    if isinstance(population, PooledPopulation):
        population.weights = arrays["elements/weight"].data
        population.importance = arrays["elements/importance"].data


def stored_series(arrays: dict[str, Array]) -> list[np.ndarray]:
    """The measurements so far, with zeros in the slots that an older release did not have."""
    if "series" not in arrays:
        return []
    series = arrays["series"].data
    joint = series.shape[1] - series.shape[2]
    return list(np.insert(series, [joint] * (slot.JOINT - joint), 0.0, axis=1))
