"""Reading observations: `node,time,state[,cascade]`."""

import re

import numpy as np

from single_instance.files.names import OBSERVATIONS, plain
from single_instance.files.numbers import number
from single_instance.files.records import Records, excerpt
from single_instance.files.table import read_table
from single_instance.files.text import PathLike, read_text
from single_instance.files.times import observation_steps
from single_instance.network import Clock
from single_instance.observations import NEVER, ONSET, UNTESTED, I, Observations, R, S

_LETTERS = {"s": S, "i": I, "r": R}
_WORDS = {
    word: code
    for words, code in {
        "susceptible": S,
        "positive pos infectious infected infective detected": I,
        "recovered removed": R,
        "negative neg notdetected": S | R,
        "onset": ONSET,
        "never": NEVER,
        "untested nottested": UNTESTED,
    }.items()
    for word in words.split()
}
_SIB: dict[float | None, int] = {0: S, 1: I, 2: R, -1: S | I | R}


def read_observations(
    path: PathLike, *, clock: Clock | None = None, encoding: str | None = None
) -> Observations:
    """Read a table `node,time,state[,cascade]`. Dates and timestamps need the network's clock."""
    text, source = read_text(path, encoding)
    return build_observations(read_table(text, source, OBSERVATIONS), clock)


def build_observations(records: Records, clock: Clock | None) -> Observations:
    header = [plain(name) for name in records.header if plain(name)]
    sib = len(header) >= 3 and header[0] == "i" and header[1] in ("s", "st", "state")
    texts = [str(cell) for cell in records.cells["state"]]
    codes = {text: _code(text, sib) for text in dict.fromkeys(texts)}
    for text, code in codes.items():
        if code is None:
            raise records.error(_unknown(text, sib), texts.index(text))
    if sib and any(number(text) is not None for text in codes):
        records.source.note("the states were read as sib's: 0 is S, 1 is I, 2 is R, -1 is any")
    return Observations(
        records.labels("node"),
        observation_steps(records, clock),
        np.array([codes[text] for text in texts], np.int64),
        records.labels("cascade") if "cascade" in records.cells else None,
        tuple(records.source.notes),
    )


def _code(text: str, sib: bool) -> int | None:
    if (value := number(text)) is not None:
        return _SIB.get(value) if sib else None
    word = re.sub(r"[\s_,|/+{}'-]", "", text).casefold()
    if word and set(word) <= set(_LETTERS) and len(set(word)) == len(word):
        return sum(_LETTERS[letter] for letter in word)
    return _WORDS.get(word)


def _unknown(text: str, sib: bool) -> str:
    advice = "write S, I, R, a set such as IR, positive, negative, onset, never or untested"
    if number(text) is not None and not sib:
        return f"the state {excerpt(text)} is ambiguous, as 0 could mean S or negative; {advice}"
    return f"the state {excerpt(text)} is not known; {advice}"
