"""What the results on one network share: drawing, and storing their labels and contacts."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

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
    for name, column in network.columns().items():
        arrays[f"{prefix}contacts/{name}"] = Array(column, (f"{prefix}contact",))
    if network.layers:
        arrays |= label_arrays(network.layers, f"{prefix}layer")
    return arrays


def stored_network(arrays: Mapping[str, Array], prefix: str = "") -> Network:
    fields: dict[str, Any] = stored_group(arrays, f"{prefix}contacts")
    fields["directed"] = bool(fields["directed"])
    if "layer" in fields:
        fields["layers"] = stored_labels(arrays, f"{prefix}layer")
    return Network(stored_labels(arrays, f"{prefix}node"), **fields)


def stored_group(arrays: Mapping[str, Array], group: str) -> dict[str, np.ndarray]:
    """The arrays named group/NAME, by NAME."""
    inside = (name for name in arrays if name.startswith(f"{group}/"))
    return {name.removeprefix(f"{group}/"): arrays[name].data for name in inside}
