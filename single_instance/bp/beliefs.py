"""The layout of beliefs, [node, law, t], and the probabilities of the states that follow.

The first two laws are those of the times of infection and of recovery from it. With latency or
immunity there are two more: of the time at which the latency ends, and, at t = 0, the probability
of being immune from the start. The immune have the infection time T+1. Only that law reaches T+1.
"""

import numpy as np

from single_instance.model import Kinds, Model

INFECTION, RECOVERY, ONSET, IMMUNITY = range(4)
STATES = ("susceptible", "infectious", "recovered", "exposed")


def state_laws(beliefs: np.ndarray) -> np.ndarray:
    """[state, node, time] in the order of STATES, without "exposed" if there are two laws."""
    detailed = beliefs.shape[1] > ONSET
    states = np.empty((3 + detailed, len(beliefs), beliefs.shape[-1] - 1))
    np.cumsum(beliefs[:, INFECTION, :0:-1], axis=1, out=states[0, :, ::-1])
    np.cumsum(beliefs[:, ONSET if detailed else INFECTION, :-1], axis=1, out=states[1])
    np.cumsum(beliefs[:, RECOVERY, :-1], axis=1, out=states[2])
    if detailed:
        states[3] = np.cumsum(beliefs[:, INFECTION, :-1], axis=1) - states[1]
    states[1] -= states[2]
    if detailed:
        states[0] -= beliefs[:, IMMUNITY, :1]
        states[2] += beliefs[:, IMMUNITY, :1]
    return states.clip(0, 1, out=states)


def from_infection_times(infection: np.ndarray, model: Model, kinds: Kinds) -> np.ndarray:
    """Beliefs without observations, from the law [node, t] of those who are not immune."""
    courses, times = model.disease.courses(model.horizon), model.horizon + 2
    detailed = courses.has_immune or model.disease.has_latency
    beliefs = np.zeros((len(infection), IMMUNITY + 1 if detailed else ONSET, times))
    beliefs[:, INFECTION] = infection
    chances = model.disease.chances(model.horizon, kinds.mu, 0 * kinds.immune)
    lags = {RECOVERY: courses.latency + courses.period, ONSET: courses.latency}
    for law in range(RECOVERY, min(beliefs.shape[1], IMMUNITY)):
        for lag in np.unique(lags[law][lags[law] <= model.horizon]).tolist():
            chance = chances[:, lags[law] == lag].sum(axis=1)[kinds.of_node]
            beliefs[:, law, lag:-1] += chance[:, None] * infection[:, : times - 1 - lag]
    if detailed:
        beliefs[:, IMMUNITY, 0] = kinds.immune[kinds.of_node]
        beliefs[:, INFECTION, -1] += beliefs[:, IMMUNITY, 0]
    return beliefs
