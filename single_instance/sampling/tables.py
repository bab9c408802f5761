"""Turning a network and a model into the tables that the sampling kernels take."""

import numpy as np

from single_instance.bp.contacts import Contacts
from single_instance.bp.schedule import offsets
from single_instance.model import Kinds, Model
from single_instance.network import Network
from single_instance.sampling.kernels.contagion import SURE, Contagion


def _hazard(chance: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.minimum(0.0 - np.log1p(-chance), SURE)


def _windows(is_open: np.ndarray) -> np.ndarray:
    end = is_open.shape[1] - is_open[:, ::-1].argmax(axis=1)
    return np.column_stack([is_open.argmax(axis=1), end * is_open.any(axis=1)]).astype(np.int64)


def contagion_of(network: Network, model: Model, gamma: np.ndarray, kinds: Kinds) -> Contagion:
    """Every array has one fixed type, so that each kernel compiles once."""
    contacts, courses = Contacts.of(network, model.horizon), model.disease.courses(model.horizon)
    owners, edges = np.r_[contacts.low, contacts.high], len(contacts.low)
    half = np.argsort(owners, kind="stable")
    rates = np.array(contacts.rates(model.lam), float, order="C")
    by_half = (
        np.r_[contacts.high, contacts.low],
        np.tile(np.arange(edges), 2),
        contacts.rows.T.ravel(),
        contacts.rows.T[::-1].ravel(),
    )
    neighbour, edge, outward, inward = (each[half].astype(np.uint32) for each in by_half)
    return Contagion(
        offsets(np.bincount(owners, minlength=network.nodes)).astype(np.int64),
        neighbour.astype(np.int64),
        edge,
        outward,
        inward,
        rates,
        _hazard(rates),
        _windows(rates > 0),
        np.array(courses.infectivity, float, order="C"),
        courses.latency.astype(np.int64),
        (courses.latency + courses.period).astype(np.int64),
        len(courses) - 1 if courses.has_immune else -1,
        kinds.of_node.astype(np.uint32),
        np.array(kinds.chances(model), float, order="C"),
        np.array(gamma, float),
        float(_hazard(np.array(model.outside))),
        model.horizon,
    )
