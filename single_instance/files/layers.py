"""The column that says in which layer, such as home or work, people meet."""

import re
import unicodedata

import numpy as np

from cavity.tables import unprotect
from single_instance.files.numbers import is_blank
from single_instance.files.records import Records
from single_instance.labels import spelling

UNNAMED_LAYER = "unnamed"
MAX_LAYERS = 1000


def layers_in(records: Records) -> tuple[tuple[str, ...], np.ndarray | None]:
    """The names in order of first appearance, and the position among them of each row's layer."""
    if not len(records.cells.get("layer", ())):
        return (), None
    cells, source = [str(cell).strip() for cell in records.cells["layer"]], records.source
    names = {
        cell: "" if is_blank(cell) else spelling(unprotect(cell) if source.is_file else cell)
        for cell in dict.fromkeys(cells)
    }
    if not any(names.values()):
        source.note("the column of layers is empty, and was ignored")
        return (), None
    if blank := [row for row, cell in enumerate(cells) if not names[cell]]:
        source.note(
            f"the layer is missing ({records.counted(blank)}); such rows form the layer "
            f"{UNNAMED_LAYER!r}"
        )
    names = {cell: name or UNNAMED_LAYER for cell, name in names.items()}
    places = {name: k for k, name in enumerate(dict.fromkeys(names.values()))}
    if len(places) > MAX_LAYERS:
        raise source.error(
            f"there are {len(places):,} layers, and the limit is {MAX_LAYERS:,}. A layer is a kind "
            "of contact, such as home or work; if the column holds something else, rename it"
        )
    first: dict[str, str] = {}
    for name in places:
        loosely = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).casefold()
        if (twin := first.setdefault(loosely, name)) != name:
            source.note(
                f"the layers {twin!r} and {name!r} differ only in letter case or punctuation; they "
                "were read as different layers"
            )
    return tuple(places), np.array([places[names[cell]] for cell in cells], np.int64)
