"""One finite graph: its files, simulation, and belief propagation.

Names load on first use, so that reading a file does not wait for numba.
"""

import importlib
from typing import Any

_HOMES = {
    "Diagnostics": "diagnostics",
    "FiniteSolver": "ensemble",
    "FiniteStability": "growth",
    "Marginals": "marginals",
    "Model": "model",
    "Network": "network",
    "Observations": "observations",
    "Outbreak": "simulation",
    "as_network": "convert",
    "average": "ensemble",
    "find_source": "sources.ranking",
    "forecast": "forecasting",
    "infer": "inference",
    "likelihood_surface": "sources.surface",
    "random_graph": "generators",
    "read_network": "files",
    "read_observations": "files",
    "reconstruct": "reconstruction.learning",
    "simulate_cascades": "simulation",
    "rewire": "rewiring",
    "sample_posterior": "monte_carlo",
    "simulate": "simulation",
    "stability": "growth",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
