"""Reading observations: `node,time,state[,cascade]`, and columns that describe a row's test."""

import math
from typing import Any

import numpy as np

from cavity.model.assays import KINDS
from single_instance.files.names import OBSERVATIONS, plain
from single_instance.files.numbers import is_blank, number, optional_numbers
from single_instance.files.records import Records, excerpt
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.files.times import observation_steps
from single_instance.network import Clock
from single_instance.observations import (
    ANY,
    GIVEN,
    LIKELIHOODS,
    STATE_ADVICE,
    I,
    Observations,
    R,
    S,
    faulty_likelihood,
    state_code,
)

_SIB: dict[float | None, int] = {0: S, 1: I, 2: R, -1: ANY}


def read_observations(
    path: PathLike, *, clock: Clock | None = None, encoding: str | None = None
) -> Observations:
    """Read a table `node,time,state[,cascade]`. Dates and timestamps need the network's clock.

    The columns sensitivity, specificity and test_kind describe one row's test. The columns
    likelihood_s, likelihood_i, likelihood_r and likelihood_e can take the place of its state.
    """
    text, source = read_text(path, encoding)
    return build_observations(read_table(text, source, OBSERVATIONS), clock)


def build_observations(records: Records, clock: Clock | None) -> Observations:
    likelihood = _likelihoods(records)
    states = _states(records, likelihood)
    accuracy: dict[str, Any] = {
        name: optional_numbers(records, name, probability=True)
        for name in ("sensitivity", "specificity")
        if name in records.cells
    }
    return Observations(
        records.labels("node"),
        observation_steps(records, clock),
        states,
        records.labels("cascade") if "cascade" in records.cells else None,
        tuple(records.source.notes),
        likelihood=likelihood,
        test=_kinds(records),
        **accuracy,
    )


def _likelihoods(records: Records) -> np.ndarray | None:
    if not set(LIKELIHOODS) & set(records.cells):
        return None
    table = np.full((len(records.cells["node"]), len(LIKELIHOODS)), math.nan)
    for column, role in enumerate(LIKELIHOODS):
        if role in records.cells:
            table[:, column] = optional_numbers(records, role, like_probability=True)
    if fault := faulty_likelihood(table):
        raise records.error(fault[1], fault[0])
    return table


def _states(records: Records, likelihood: np.ndarray | None) -> np.ndarray:
    header = [plain(name) for name in records.header if plain(name)]
    sib = len(header) >= 3 and header[0] == "i" and header[1] in ("s", "st", "state")
    texts = [str(cell) for cell in records.cells.get("state", [""] * len(records.cells["node"]))]
    codes = {text: _code(text, sib) for text in dict.fromkeys(texts)}
    if likelihood is not None:
        codes |= {text: GIVEN for text in codes if is_blank(text)}
    for text, code in codes.items():
        if code is None:
            raise records.error(_unknown(text, sib), texts.index(text))
    if sib and any(number(text) is not None for text in codes):
        records.source.note("the states were read as sib's: 0 is S, 1 is I, 2 is R, -1 is any")
    states = np.array([codes[text] for text in texts], np.int64)
    if likelihood is not None:
        own = ~np.isnan(likelihood).all(axis=1)
        for row in np.flatnonzero(own != (states == GIVEN)).tolist():
            found = "both" if own[row] else "neither"
            raise records.error(f"a row needs a state or likelihoods, and this has {found}", row)
    return states


def _kinds(records: Records) -> list[str | None] | None:
    if (cells := records.cells.get("test_kind")) is None:
        return None
    kinds = {cell: None if is_blank(cell) else plain(cell) for cell in dict.fromkeys(cells)}
    for cell, kind in kinds.items():
        if kind not in (None, *KINDS):
            cause = f"the test_kind {excerpt(cell)} is not one of {', '.join(KINDS)}"
            raise records.error(cause, list(cells).index(cell))
    return [kinds[cell] for cell in cells]


def _code(text: str, sib: bool) -> int | None:
    if (value := number(text)) is not None:
        return _SIB.get(value) if sib else None
    return state_code(text)


def _unknown(text: str, sib: bool) -> str:
    if number(text) is not None and not sib:
        return (
            f"the state {excerpt(text)} is ambiguous, as 0 could mean S or negative; {STATE_ADVICE}"
        )
    return f"the state {excerpt(text)} is not known; {STATE_ADVICE}"
