"""Every path that a node can take through a cascade, and what the observations say of each."""

import numpy as np
from scipy import sparse

from cavity.model.courses import INFECTIOUS, STATE_OF
from cavity.resources import require_memory
from single_instance.reconstruction.observed import Observed


class Paths:
    """A path is a time of infection, with the courses that look alike from then to the horizon.

    time: [path], where T+1 is never. The immune have time 0, and are not sources.
    force: [path, t], its factor on λ during the step that ends at time t = 0..T+1.
    """

    def __init__(self, observed: Observed) -> None:
        self._model = model = observed.model
        self._immune = observed.immune
        courses, horizon = model.disease.courses(model.horizon), model.horizon
        never = horizon + 1
        t, course = np.nonzero(~courses.immune | (np.arange(never + 1) == 0)[:, None])
        onset = np.minimum(t + courses.latency[course], never)
        end = np.minimum(onset + courses.period[course], never)
        shown = np.c_[t, courses.group[course] * (t < never), onset, end]
        shown, first, path = np.unique(shown, axis=0, return_index=True, return_inverse=True)
        self.time, self.group, self.onset, self.end = shown.T
        require_memory(
            len(first) * 200.0 * never,
            f"the {len(first):,} paths of this disease at horizon {horizon}",
            "count time in longer steps, so that the `horizon` is shorter",
        )
        self._members = sparse.csr_array((np.ones(len(t)), (path.ravel(), course)))
        course, self.factors = course[first], courses.factors[:, :horizon]
        self.immune = courses.immune[course]
        self.is_source = (self.time == 0) & ~self.immune
        self.needs_infector = (self.time > 0) & (self.time < never)
        self._conditions = np.array(
            [courses.conditions_at(time)[course, self.time] for time in range(never)]
        )
        states = STATE_OF[self._conditions]
        ill = states[:-1] == INFECTIOUS
        self.infectious_steps = ill.sum(axis=0)
        self.recovers = (ill & (states[1:] != INFECTIOUS)).any(axis=0)
        lag = np.arange(horizon) - self.time[:, None]
        force = courses.infectivity[course[:, None], np.maximum(lag, 0)] * (lag >= 0)
        self.force = np.pad(force, ((0, 0), (1, 1)))

    def __len__(self) -> int:
        return len(self.time)

    def chances(self, mu: np.ndarray) -> np.ndarray:
        """[node, path]: the probability of its courses, for each node's μ."""
        of_courses = self._model.disease.chances(self._model.horizon, mu, self._immune)
        return np.ascontiguousarray((self._members @ of_courses.T).T)

    def escapes(self, escape: float) -> np.ndarray:
        """[path]: the chance of no infection from outside before its time, given that of a step."""
        return escape ** np.maximum(self.time - 1, 0)

    def _likelihoods(self, observed: Observed, rows: np.ndarray) -> np.ndarray:
        number, time, likelihood = observed.rows.where(rows)
        logarithms = np.zeros((observed.count, len(self)))
        with np.errstate(divide="ignore"):
            terms = np.take_along_axis(np.log(likelihood), self._conditions[time], axis=1)
        np.add.at(logarithms, number // observed.nodes, terms)
        return np.exp(logarithms - logarithms.max(axis=1, keepdims=True).clip(-1e300)).T

    def likelihoods(self, observed: Observed) -> np.ndarray:
        """[node, path, cascade]: of the observations, relative to the path that fits them best."""
        node = observed.rows.node % observed.nodes
        ends = np.cumsum(np.bincount(node, minlength=observed.nodes))
        by_node = np.split(np.argsort(node), ends[:-1])
        return np.array([self._likelihoods(observed, rows) for rows in by_node])
