"""The expected successes and trials from which one graph's parameters are learned."""

from collections.abc import Sequence

import numpy as np

from cavity.model.coins import OF_TESTS, trials_of_courses
from single_instance.bp.learned import layer_of
from single_instance.bp.likelihood import Readings
from single_instance.bp.propagation import Propagation


def expected_counts(bp: Propagation, readings: Readings, names: Sequence[str]) -> np.ndarray:
    """[parameter, (successes, trials)] under the present messages; see cavity/model/coins.py."""
    model, horizon = bp.model, bp.horizon
    of_courses = trials_of_courses(model.disease, horizon, names)
    tables = [table for pair in of_courses.values() for table in pair]
    if "outside" in names:
        steps_at_risk = np.minimum(np.arange(horizon + 2), horizon)
        tables.append(np.tile(steps_at_risk, (bp.law.periods(), 1)))
    of_tests = [name for name in names if name in OF_TESTS]
    of_lam = [name for name in names if layer_of(name) is not None] or ["lam"]
    found = bp.survey(tables=tables, conditions=bool(of_tests), layer=layer_of(of_lam[0]))
    expected = found.expected.sum(axis=0)
    counts = {name: expected[2 * k : 2 * k + 2] for k, name in enumerate(of_courses)}
    for name in of_lam:
        of_layer = found if name == of_lam[0] else bp.survey(layer=layer_of(name))
        counts[name] = of_layer.successes.sum(), of_layer.trials.sum()
    if "outside" in names:
        counts["outside"] = found.from_outside.sum(), expected[-1]
    trials = readings.trials(model) if of_tests else {}
    for name in of_tests:
        counts[name] = [np.sum(found.conditions[: len(table)] * table) for table in trials[name]]
    return np.array([counts[name] for name in names])
