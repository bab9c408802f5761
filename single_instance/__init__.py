"""One finite graph: its files, simulation, and belief propagation.

Names load on first use, so that reading a file does not wait for numba.
"""

import importlib
from typing import Any

_HOMES = {
    "Diagnostics": "ensembles.diagnostics",
    "FiniteSolver": "ensembles.ensemble",
    "FiniteStability": "ensembles.growth",
    "Marginals": "bp.marginals",
    "Model": "model",
    "Network": "network",
    "Observations": "observations",
    "Outbreak": "synthetic.outbreak",
    "as_network": "convert",
    "average": "ensembles.ensemble",
    "find_source": "sources.ranking",
    "forecast": "forecasting",
    "infer": "bp.inference",
    "likelihood_surface": "sources.surface",
    "random_graph": "synthetic.generators",
    "read_network": "files",
    "read_observations": "files",
    "reconstruct": "reconstruction.learning",
    "simulate_cascades": "synthetic.simulation",
    "rewire": "synthetic.rewiring",
    "sample_posterior": "monte_carlo",
    "simulate": "synthetic.simulation",
    "stability": "ensembles.growth",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
