"""What was seen of single nodes."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cavity.errors import InputError, one_of
from cavity.model.assays import KINDS
from single_instance.network import Clock

# A test's result is a set of states, as bits. Two of S, I and R mean "not the third", so they
# take in the exposed too. Sensors are never wrong: ONSET gives the infection time, and NEVER says
# that there was none by then. UNTESTED matters only when testing is biased. A row that is GIVEN
# has its own likelihood. The rest come from line lists, and are never wrong either: a CASE was
# infected by then, an UNDATED one by the horizon, and one that ENDED was over by then.
S, I, R, E = 1, 2, 4, 64
ONSET, NEVER, UNTESTED, GIVEN = 8, 16, 32, 128
CASE, UNDATED, ENDED = 256, 512, 1024
SENSORS = (ONSET, NEVER, CASE, UNDATED, ENDED)
ANY = S | I | R
LETTERS = {"s": S, "i": I, "r": R, "e": E}  # in the order of cavity/model/courses.py

NAMES = {
    S: "S", I: "I", R: "R", I | R: "IR", S | R: "SR", S | I: "SI", ANY: "SIR",
    E: "E", S | E: "SE", E | I: "EI", E | R: "ER",
    ONSET: "onset", NEVER: "never", UNTESTED: "untested", GIVEN: "",
    CASE: "case", UNDATED: "undated", ENDED: "ended",
}  # fmt: skip
_WORDS = {
    word: code
    for words, code in {
        "susceptible": S,
        "exposed latent": E,
        "positive pos infectious infected infective detected": I,
        "recovered removed recover recovery": R,
        "negative neg notdetected": S | R,
        "onset": ONSET,
        "never": NEVER,
        "untested nottested": UNTESTED,
        "case": CASE,
        "undated": UNDATED,
        "ended death died dead deceased": ENDED,
    }.items()
    for word in words.split()
}
_NO_RESULT = re.compile(
    r"inconclusive|indeterminate|undetermined|equivocal|borderline|invalid|void|unclear|failed"
    r"|pending|awaiting( results?)?|insufficient( sample)?|rejected|no result|not done"
)
STATE_ADVICE = "write S, E, I, R, a set such as IR, positive, negative, onset, never or untested"
LIKELIHOODS = tuple(f"likelihood_{letter}" for letter in LETTERS)
EXTREME = 1e30  # a row's largest likelihood lies within this factor of 1, so that none underflows


def state_code(text: str) -> int | None:
    """The code of a set of letters or of a usual word; otherwise None."""
    word = re.sub(r"[\s_,|/+{}'-]", "", text).casefold()
    if word and set(word) <= set(LETTERS) and len(set(word)) == len(word):
        code = sum(LETTERS[letter] for letter in word)
        return code if code in NAMES else code & ANY
    return _WORDS.get(word)


def has_no_result(text: str) -> bool:
    """Whether this is a laboratory's word for a test that told nothing."""
    return bool(_NO_RESULT.fullmatch(" ".join(text.replace("_", " ").casefold().split())))


def fitting_states(state: np.ndarray) -> np.ndarray:
    """[row, (S, I, R, E)]: the set that each code stands for."""
    fits = (state[:, None] & np.array(list(LETTERS.values()))) > 0
    fits[:, 3] |= fits[:, :3].sum(axis=1) > 1
    return fits


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each observation.

    node, time: [row]. A node's label, and a time from 0 to the horizon.
    state: [row]. Text such as "I", "IR", "positive" or "onset", or a code from NAMES. It is None
        in a row that has a likelihood.
    cascade: [row]. The label of each row's outbreak, when there are several.
    notes: what the user should know about how a file was read.
    sensitivity, specificity: [row], of that row's test alone. None or NaN leaves it to the model.
    likelihood: [row, (S, I, R[, E])]. P(what was seen | state), in place of a state.
    test: [row]. The kind of each row's test, "ever", "active" or "state"; None leaves it to the
        model.
    clock: how their dates became steps, if they did not follow the contacts' clock.

    >>> Observations(["ann", "bob"], [3, 5], ["positive", "S"], sensitivity=[0.7, None])
    <Observations: 2 rows>
    """

    node: Sequence[Hashable]
    time: np.ndarray
    state: np.ndarray
    cascade: Sequence[Hashable] | None = None
    notes: tuple[str, ...] = ()
    sensitivity: np.ndarray | None = None
    specificity: np.ndarray | None = None
    likelihood: np.ndarray | None = None
    test: Sequence[str | None] | None = None
    clock: Clock | None = None

    def __post_init__(self) -> None:
        checked, rows = self.__dict__, len(self.node)
        time = _numbers("time", self.time, 1)
        if not np.all((time >= 0) & (time < 2**62) & (time == np.floor(time))):
            raise InputError("the times of observations must be whole numbers from 0 on")
        states = [None] * rows if checked["state"] is None else self.state
        checked.update(time=time.astype(np.int64), state=_codes(states))
        for name in ("sensitivity", "specificity"):
            if checked[name] is not None:
                values = checked[name] = _numbers(name, checked[name], 1)
                if np.any((values < 0) | (values > 1)):
                    raise InputError(f"the {name} of every row must be a probability in [0, 1]")
        if self.likelihood is not None:
            checked["likelihood"] = _likelihoods(self.likelihood)
        for kind in set(() if self.test is None else self.test) - {None}:
            one_of("the test of a row", kind, KINDS)
        columns = (each for name, each in checked.items() if name not in ("notes", "clock"))
        if any(column is not None and len(column) != rows for column in columns):
            raise InputError("the columns of the observations differ in length")
        own = np.full(rows, False)
        if self.likelihood is not None:
            own = ~np.isnan(self.likelihood).all(axis=1)
        if (wrong := own != (self.state == GIVEN)).any():
            row = int(wrong.argmax())
            found = "both a state and" if own[row] else "neither a state nor"
            raise InputError(f"an observation of node {self.node[row]!r} has {found} a likelihood")

    def __len__(self) -> int:
        return len(self.node)

    def __repr__(self) -> str:
        return "\n".join([f"<Observations: {len(self)} rows>", *(f"Note: {x}" for x in self.notes)])


def _numbers(name: str, given: Any, dimensions: int) -> np.ndarray:
    try:
        values = np.asarray(given, float)
        if values.ndim == dimensions:
            return values
    except (TypeError, ValueError):
        pass
    each = "one number" if dimensions == 1 else "the same number of values"
    raise InputError(f"the {name} of observations must hold {each} for each row")


def _codes(states: Any) -> np.ndarray:
    if isinstance(states, str) or np.ndim(states) != 1:
        raise InputError("the state of observations must hold one value for each row")
    if np.asarray(states).dtype.kind not in "iuf":
        codes = {each: state_code(each) if isinstance(each, str) else each for each in set(states)}
        codes[None] = GIVEN
        for text in (text for text, code in codes.items() if code is None):
            raise InputError(f"the state {str(text)!r} is not known; {STATE_ADVICE}")
        states = [codes[each] for each in states]
    if not np.isin(states, list(NAMES)).all():
        raise InputError("an observation has an unknown state code")
    return np.asarray(states, np.int64)


def _likelihoods(given: Any) -> np.ndarray:
    """[row, 4], with NaN for what is not given."""
    table = _numbers("likelihood", given, 2)
    if not 2 <= table.shape[1] <= 4:
        raise InputError("a likelihood has one value for each of S, I, R and, with latency, E")
    table = np.pad(table, [(0, 0), (0, 4 - table.shape[1])], constant_values=np.nan)
    if fault := faulty_likelihood(table):
        raise InputError(f"observations, row {fault[0]}: {fault[1]}")
    return table


def faulty_likelihood(table: np.ndarray) -> tuple[int, str] | None:
    """The first row of [row, state] that is no likelihood, and why."""
    largest = np.fmax.reduce(table, axis=1)
    for faulty, cause in (
        ((table < 0).any(axis=1), "a likelihood cannot be negative"),
        (largest == 0, "the likelihood is 0 in every state"),
        (
            (largest > EXTREME) | (largest < 1 / EXTREME),
            f"a row's largest likelihood must lie between {1 / EXTREME:g} and {EXTREME:g}",
        ),
    ):
        if faulty.any():
            return int(faulty.argmax()), cause
    return None
