"""Reading observations: `node,time,state[,cascade]`, and columns that describe a row's test."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from cavity.model.assays import KINDS
from single_instance.files.line_lists import read_line_list
from single_instance.files.names import OBSERVATIONS
from single_instance.files.numbers import is_blank, is_unknown, number, optional_numbers
from single_instance.files.records import ABSENT, Records, excerpt
from single_instance.files.schema import plain
from single_instance.files.spellings import note_doubtful, note_matches, respellings
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.files.timing import Timing, observation_steps
from single_instance.network import Clock, Network
from single_instance.observations import (
    ANY,
    CASE,
    ENDED,
    GIVEN,
    LIKELIHOODS,
    ONSET,
    STATE_ADVICE,
    UNDATED,
    E,
    I,
    Observations,
    R,
    S,
    faulty_likelihood,
    has_no_result,
    state_code,
)

_SIB: dict[float | None, int] = {0: S, 1: I, 2: R, -1: ANY}
_TOTALS = ("total", "totals", "grandtotal", "totalcases")
_SHOW_INFECTION = (ONSET, CASE, ENDED, UNDATED, E, I, R, E | I, E | R, I | R)


def read_observations(
    path: PathLike,
    *,
    network: Network | None = None,
    clock: Clock | None = None,
    step: float | str | None = None,
    start: float | str | None = None,
    encoding: str | None = None,
) -> Observations:
    """Read a table `node,time,state[,cascade]`, or a line list with one row for each case.

    The columns sensitivity, specificity and test_kind describe one row's test. The columns
    likelihood_s, likelihood_i, likelihood_r and likelihood_e can take the place of its state.

    path: a file as docs/files.md describes. FILE#PART names a sheet, or a file in a zip archive.
    network: the contacts. Dates and timestamps are binned like theirs.
    clock: the contacts' clock alone, in place of the network.
    step, start: as for `read_network()`, where the contacts have no clock. By default, dates are
        counted in days from the earliest.
    encoding: needed only for a legacy code page other than Windows-1252.

    Returns `Observations`. Their notes say what was skipped or assumed.

    >>> from pathlib import Path
    >>> _ = Path("cases.csv").write_text("id,onset_date\\nann,2024-03-01\\nbob,2024-03-04\\n")
    >>> seen = read_observations("cases.csv")
    >>> seen.node, seen.time.tolist()
    (['ann', 'bob'], [0, 3])
    """
    text, source = read_text(path, encoding, OBSERVATIONS.fits)
    if network is not None:
        source.is_spoken_for = lambda name: name in network.reading.get("group_columns", ())
    records = read_table(text, source, OBSERVATIONS)
    return build_observations(records, network, Timing.of(network, clock, step, start))


def rows_of_nodes(records: Records) -> Records:
    """Without a spreadsheet's last row of totals, and rows that have NA for a node."""
    last = len(records.cells["node"]) - 1
    if last > 0 and records.source.is_file and plain(records.cells["node"][last]) in _TOTALS:
        records.source.note(f"left out {records.counted([last])} as a row of totals")
        records = records.only(range(last))
    if ABSENT not in (cells := records.cells["node"]):
        return records
    lacking = [row for row, cell in enumerate(cells) if cell == ABSENT]
    records.source.note(f"left out what has NA for a node ({records.counted(lacking)})")
    return records.only([row for row, cell in enumerate(cells) if cell != ABSENT])


def build_observations(records: Records, network: Network | None, timing: Timing) -> Observations:
    records = rows_of_nodes(records)
    if records.source.is_file and not records.lines:
        records.source.note("the table has no rows, so nothing is observed")
    if "time" in records.cells:
        seen = _one_row_each(records, network, timing)
    else:
        seen = read_line_list(records, node_labels(records, network), timing)
    if seen.clock and timing.start is None and len(set(seen.cascade or ())) > 1:
        raise records.source.error(
            "dates do not tell when each cascade began; give steps 0, 1, 2, ... from its own start"
        )
    return seen


def _one_row_each(records: Records, network: Network | None, timing: Timing) -> Observations:
    records, states = _without_undated_tests(records, _states(records, _likelihoods(records)))
    dated = np.flatnonzero(states != UNDATED).tolist()
    steps = np.zeros(len(states))
    steps[dated], clock = observation_steps(
        records if len(dated) == len(states) else records.only(dated), timing
    )
    accuracy: dict[str, Any] = {
        name: optional_numbers(records, name, probability=True)
        for name in ("sensitivity", "specificity")
        if name in records.cells
    }
    return Observations(
        node_labels(records, network),
        steps,
        states,
        records.labels("cascade") if "cascade" in records.cells else None,
        tuple(records.source.notes),
        likelihood=_likelihoods(records),
        test=_kinds(records),
        clock=clock,
        **accuracy,
    )


def node_labels(records: Records, network: Network | None) -> list[Hashable]:
    """With a network they stay as written, since its own labels decide which spellings differ."""
    labels = records.labels("node")
    if network is not None:
        note_matches(labels, network, records.source)
        return labels
    changed = respellings(list(dict.fromkeys(labels)), records, ["node"])
    labels = [changed.get(label, label) for label in labels]
    note_doubtful(list(dict.fromkeys(labels)), records.source)
    return labels


def _without_undated_tests(records: Records, states: np.ndarray) -> tuple[Records, np.ndarray]:
    """Without its time, a row can tell only that the node was infected at some time."""
    cells = records.cells["time"]
    gaps = {text for text in set(map(str, cells)) if is_unknown(text)}
    if not gaps:
        return records, states
    undated = np.array([str(cell) in gaps for cell in cells])
    cases = undated & np.isin(states, _SHOW_INFECTION)
    for chosen, fate in (
        (cases, "a case without a time was taken as infected at an unknown time up to the horizon"),
        (undated & ~cases, "left out what has no time and shows no infection"),
    ):
        if chosen.any():
            records.source.note(f"{fate} ({records.counted(np.flatnonzero(chosen).tolist())})")
    kept = np.flatnonzero(cases | ~undated)
    return records.only(kept.tolist()), np.where(cases, UNDATED, states)[kept]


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
    open_ended = {x for x in codes if codes[x] is None and (is_unknown(x) or has_no_result(x))}
    if open_ended:
        rows = [row for row, text in enumerate(texts) if text in open_ended]
        if len(rows) == len(texts):
            raise records.error(f"no row has a result; {STATE_ADVICE}", 0)
        records.source.note(
            f"a test without a result, such as {excerpt(texts[rows[0]])}, says nothing about its "
            f"node ({records.counted(rows)})"
        )
        codes |= dict.fromkeys(open_ended, ANY)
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
