"""Node labels: which spellings name one node, and numbered nodes that take no memory."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

# As pandas, numpy.savetxt and R write whole numbers: 2.0, 2.000e+00, 1e+05.
_FLOATING = re.compile(r"-?(?:(?:0|[1-9][0-9]*)[.,]0+|[0-9](?:\.[0-9]+)?e\+[0-9][0-9])")
_INVISIBLE: dict[int, str | None] = {
    **dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff")),
    **dict.fromkeys(map(ord, "\u00a0\u202f"), " "),
}
LISTED = 100_000  # up to this many numbered nodes, their labels are a plain list


def whole_number(label: Hashable) -> int | None:
    """The whole number that a float, or text such as "2.0", stands for; otherwise None."""
    if isinstance(label, float | np.floating):
        return int(label) if float(label).is_integer() else None
    if not (isinstance(label, str) and len(label) < 40 and _FLOATING.fullmatch(label)):
        return None
    value = Decimal(label.replace(",", "."))
    return int(value) if value == int(value) else None


def as_seen(text: str) -> str:
    """One form for all texts that look the same: accents composed, and nothing invisible."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def spelling(label: Hashable) -> str:
    """Text that is equal for 2, 2.0, "2" and "2.0", and for texts that look the same."""
    whole = whole_number(label)
    return as_seen(str(label)) if whole is None else str(whole)


class Numbered(Sequence[str]):
    """The labels "1", "2", … of nodes that a file declares by their count alone.

    names: other labels for some nodes, by position from 0.
    left: in a bipartite graph, the size of the first side; labels are then left:1 and right:1.
    """

    def __init__(self, count: int, names: Mapping[int, str] | None = None, left: int = 0) -> None:
        self._nodes, self._names, self._left = range(count), names or {}, left
        self._named = {name: node for node, name in self._names.items()}

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[str]:
        return map(self._label, self._nodes)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._nodes[index]
        return list(map(self._label, chosen)) if isinstance(index, slice) else self._label(chosen)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(other) == len(self) and list(self) == list(other)

    def _label(self, node: int) -> str:
        if not self._left:
            return self._names.get(node, str(node + 1))
        return f"left:{node + 1}" if node < self._left else f"right:{node + 1 - self._left}"

    def node(self, label: Hashable) -> int:
        """The position of a label, or −1."""
        text = spelling(label)
        for name in (str(label), text):
            if name in self._named:
                return self._named[name]
        side, _, number = text.rpartition(":")
        if not re.fullmatch(r"[0-9]{1,18}", number):
            return -1
        node = int(number) - 1 + self._left * (side == "right")
        return node if node in self._nodes and self._label(node) == text else -1

    def compact(self) -> Sequence[str]:
        """A list, unless that would be large."""
        return self if len(self) > LISTED else list(self)
