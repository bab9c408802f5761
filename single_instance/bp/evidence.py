"""Each node's prior and observations, as the kernels take them."""

import numpy as np

from cavity.kernels import vectors
from cavity.model.courses import EXPOSED, INFECTIOUS, STATE_OF
from single_instance.bp.likelihood import Rows
from single_instance.bp.schedule import Schedule, offsets
from single_instance.kernels.visit import Evidence
from single_instance.model import Kinds, Model


class Priors:
    """What the model says of each node, in the order of a sweep."""

    def __init__(self, model: Model, gamma: np.ndarray, kinds: Kinds, schedule: Schedule) -> None:
        horizon, self._place = model.horizon, schedule.place
        t = np.arange(vectors.width_for(horizon))
        U = (1 - model.outside) ** np.minimum(t, horizon)
        H = model.outside * np.roll(U, 1) * ((t > 0) & (t <= horizon))
        courses = model.disease.courses(horizon)
        conditions = courses.conditions
        if not courses.latency.any():
            conditions[:, EXPOSED] = conditions[:, INFECTIOUS]
        # Every sweep reads every row, so rows keep only the conditions that can occur.
        self._used, columns = np.unique(conditions, return_inverse=True)
        self._fields = (
            vectors.pack(np.array([t, t == 0, (t > 0) & (t <= horizon + 1), U, H]), horizon),
            gamma[schedule.order],
            kinds.of_node[schedule.order].astype(np.uint32),
            np.ascontiguousarray(kinds.chances(model)),
            len(courses) - 1 if courses.has_immune else -1,
            courses.latency * 1.0,
            (courses.latency + courses.period) * 1.0,
            columns.reshape(conditions.shape).astype(np.uint32),
        )

    def _order(self, rows: Rows) -> np.ndarray:
        return np.argsort(self._place[rows.node], kind="stable")

    def with_rows(self, rows: Rows) -> Evidence:
        start = offsets(np.bincount(self._place[rows.node], minlength=len(self._place)))
        order = self._order(rows)
        likelihood = np.ascontiguousarray(rows.likelihood[:, self._used][order])
        return Evidence(*self._fields, start, rows.time[order], likelihood)

    def by_condition(self, rows: Rows, table: np.ndarray) -> np.ndarray:
        """A table that is laid out as the evidence's likelihood, as [row, condition] of `rows`."""
        restored = np.zeros((len(table), len(STATE_OF)))
        restored[np.ix_(self._order(rows), self._used)] = table
        return restored
