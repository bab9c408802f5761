"""Labels that one node has under several spellings, and labels that are suspiciously alike."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

from cavity.tables import unprotect
from single_instance.files.records import Records, Source, excerpt, some
from single_instance.labels import Numbered, as_seen, spelling, whole_number
from single_instance.network import Network

_FOR_NOBODY = {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "?", "-"}
_FOR_NOBODY |= {"unknown", "Unknown", "UNKNOWN"}
_FRACTION = re.compile(r"-?\d*\.\d*[1-9]\d*")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d")


def is_fraction(label: Hashable) -> bool:
    if isinstance(label, float):
        return not label.is_integer()
    return isinstance(label, str) and bool(_FRACTION.fullmatch(label))


def respellings(
    labels: Sequence[Hashable], records: Records, roles: Sequence[str]
) -> dict[Hashable, Hashable]:
    """For those of these distinct labels that are another's spelling, the one to use."""
    source = records.source
    # Tuples are the user's own objects, but a table has been through some program's types.
    is_table = source.is_file or bool(records.header)
    changed = _whole_numbers(labels, records, roles) if is_table else {}
    first: dict[str, Hashable] = {}
    merged = []
    is_plain = source.is_file and "".join(map(str, labels)).isascii()
    for label in () if is_plain else labels:
        new = changed.get(label, label)
        has_text = isinstance(new, str) or (is_table and isinstance(new, int))
        if has_text and (kept := first.setdefault(as_seen(str(new)), new)) != new:
            merged.append((kept, new))
            changed[label] = kept
    if merged:
        source.note(
            f"labels that look the same were read as one node ({len(merged):,}), such as "
            f"{merged[0][0]!a} and {merged[0][1]!a}"
        )
    return changed


def _whole_numbers(
    labels: Sequence[Hashable], records: Records, roles: Sequence[str]
) -> dict[Hashable, Hashable]:
    """A column of node numbers turns into 1.0, 2.0, … once it has held a missing value."""
    if records.source.is_file and not re.search(r"[.,+]", "".join(map(str, labels))):
        return {}
    wholes = {label: whole for label in labels if (whole := whole_number(label)) is not None}
    if not wholes or any(map(is_fraction, labels)):  # beside 1.1 and 1.2, 1.0 is a name like them
        return {}
    if records.source.is_file:
        for cell in {x.strip() for role in roles for x in records.cells[role] if "'" in x}:
            wholes.pop(unprotect(cell), None)
    if wholes:
        label, whole = next(iter(wholes.items()))
        records.source.note(
            f"labels such as {excerpt(label)} were read as whole numbers, such as '{whole}' "
            f"({len(wholes):,})"
        )
    if rounded := [label for label, whole in wholes.items() if abs(whole) >= 2**53]:
        _note_rounded(rounded, records.source)
    return {x: str(whole) if isinstance(x, str) else whole for x, whole in wholes.items()}


def _note_rounded(labels: Sequence[Hashable], source: Source) -> None:
    source.note(
        f"labels such as {excerpt(labels[0])} have lost digits, so one may stand for several "
        "nodes; save them as text"
    )


def _loosely(label: Hashable) -> str:
    text = spelling(label).casefold()
    if not text.isascii():
        text = "".join(
            x for x in unicodedata.normalize("NFKD", text) if not "\u0300" <= x <= "\u036f"
        )
    return text.lstrip("0") if text.isdecimal() else "".join(text.split())


def _difference(one: Hashable, other: Hashable) -> str:
    a, b = str(one), str(other)
    if a == b:
        return "type"
    if a.casefold() == b.casefold():
        return "letter case"
    if a.lstrip("0") == b.lstrip("0"):
        return "leading zeros"
    return "how they are spelled"


def _are_plain(labels: Sequence[Any]) -> bool:
    """Numbers or simple words that differ in more than case, as most large networks have.

    That spares a look at each.
    """
    types = set(map(type, labels))
    if types == {str}:
        text = "\n".join(labels) + "\n"
        if not re.fullmatch(r"(?:(?:0|[1-9A-Za-z][\w-]*+)\n)*+", text, re.ASCII):
            return False
        distinct = text == text.lower() or len(set(text.lower().split())) == len(labels)
        return distinct and text.count("\n") == len(labels) and _FOR_NOBODY.isdisjoint(labels)
    return types <= {int}


def note_doubtful(labels: Sequence[Hashable], source: Source) -> None:
    """Say which labels may not be the nodes that they were read as."""
    if isinstance(labels, Numbered | range) or _are_plain(labels):
        return
    first: dict[str, Hashable] = {}
    alike: dict[str, list[tuple[Hashable, Hashable]]] = {}
    for label in labels:
        if (twin := first.setdefault(_loosely(label), label)) is not label:
            alike.setdefault(_difference(twin, label), []).append((twin, label))
    for difference, pairs in alike.items():
        more = f", and so do {len(pairs) - 1:,} more pairs" if pairs[1:] else ""
        source.note(
            f"the labels {pairs[0][0]!r} and {pairs[0][1]!r} differ only in {difference}{more}; "
            "they were read as different nodes"
        )
    if nobody := [label for label in labels if label in _FOR_NOBODY]:
        source.note(
            f"{some(nobody)} was read as a node's label; if it marks a missing value, "
            "remove those rows"
        )
    if rounded := [x for x in labels if isinstance(x, str) and _ROUNDED.fullmatch(x)]:
        _note_rounded(rounded, source)


def note_matches(labels: Iterable[Hashable], network: Network, source: Source) -> None:
    """Say which labels of another table match a node under a different spelling, or nearly do."""
    labels = list(dict.fromkeys(labels))
    nodes = dict(zip(labels, network.find(labels).tolist(), strict=True))
    matched = [(x, network.labels[node]) for x, node in nodes.items() if node >= 0]
    if others := [(x, own) for x, own in matched if x != own and str(x) != str(own)]:
        source.note(
            f"labels such as {others[0][0]!a} were matched to the network's, such as "
            f"{others[0][1]!a} ({len(others):,})"
        )
    strangers = [label for label, node in nodes.items() if node < 0]
    if near := _near(strangers, network.labels):
        more = f", and {len(near) - 1:,} more are as close" if near[1:] else ""
        source.note(
            f"{near[0][0]!r} differs from the network's {near[0][1]!r} only in "
            f"{_difference(*near[0])}{more}; they were read as different nodes"
        )


def _near(
    strangers: Collection[Hashable], labels: Sequence[Hashable]
) -> list[tuple[Hashable, Hashable]]:
    if not strangers or isinstance(labels, Numbered):
        return []
    own = {_loosely(label): label for label in labels}
    return [(label, own[key]) for label in strangers if (key := _loosely(label)) in own]
