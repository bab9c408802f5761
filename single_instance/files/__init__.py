"""Reading networks, observations and per-node values from files; see docs/files.md."""

from single_instance.files.networks import read_network
from single_instance.files.observed import read_observations
from single_instance.files.values import read_node_values

__all__ = ["read_network", "read_node_values", "read_observations"]
