"""What the results on one network share: drawing, and storing their labels and contacts."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cavity.plots import plot
from cavity.report import Report
from cavity.stored import storage
from cavity.stored.storage import Array
from single_instance.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 20  # rows of a readable table


class NetworkReport(Report):
    def draw(self) -> "Figure":
        """The figure of `cavity.plot`."""
        return plot(self)


def label_arrays(labels: Sequence[Hashable], axis: str = "node") -> dict[str, Array]:
    return {f"axes/{axis}": Array(storage.encode(list(map(str, labels))), (axis,))}


def stored_labels(arrays: Mapping[str, Array], axis: str = "node") -> list[Hashable]:
    return storage.decode(arrays[f"axes/{axis}"].data)


def network_arrays(network: Network, prefix: str = "") -> dict[str, Array]:
    """The prefix tells a second network from the first."""
    arrays = label_arrays(network.labels, f"{prefix}node")
    arrays[f"{prefix}contacts/directed"] = Array(np.array(network.directed), ())
    for name in ("i", "j", "step", "lam", "exposure"):
        if (column := getattr(network, name)) is not None:
            arrays[f"{prefix}contacts/{name}"] = Array(column, (f"{prefix}contact",))
    return arrays


def stored_network(arrays: Mapping[str, Array], prefix: str = "") -> Network:
    columns = stored_group(arrays, f"{prefix}contacts")
    i, j, step, lam = columns["i"], columns["j"], columns.get("step"), columns.get("lam")
    labels = stored_labels(arrays, f"{prefix}node")
    return Network(
        labels, i, j, step, lam, bool(columns["directed"]), exposure=columns.get("exposure")
    )


def stored_group(arrays: Mapping[str, Array], group: str) -> dict[str, np.ndarray]:
    """The arrays named group/NAME, by NAME."""
    inside = (name for name in arrays if name.startswith(f"{group}/"))
    return {name.removeprefix(f"{group}/"): arrays[name].data for name in inside}
