"""One finite graph: its files, simulation, and belief propagation.

Names load on first use, so that reading a file does not wait for numba.
"""

import importlib
from typing import TYPE_CHECKING

_HOMES = {
    "Calibration": "calibration.result",
    "Diagnostics": "ensembles.diagnostics",
    "FiniteSolver": "ensembles.ensemble",
    "FiniteStability": "ensembles.growth",
    "Investigation": "investigation.result",
    "Marginals": "bp.marginals",
    "Model": "model",
    "Network": "network",
    "NetworkStability": "ensembles.verdict",
    "Observations": "observations",
    "Outbreak": "synthetic.outbreak",
    "Ranking": "sources.results",
    "Reconstruction": "reconstruction.result",
    "Sampled": "bp.sampled",
    "Samples": "samples",
    "Surface": "sources.results",
    "as_network": "convert",
    "average": "ensembles.ensemble",
    "check": "calibration.checking",
    "find_groups": "convert",
    "find_source": "sources.ranking",
    "forecast": "forecasting",
    "infer": "inference",
    "likelihood_surface": "sources.surface",
    "outbreak": "investigation.inference",
    "random_graph": "synthetic.generators",
    "read_network": "files",
    "read_observations": "files",
    "reconstruct": "reconstruction.learning",
    "rewire": "synthetic.rewiring",
    "sample_posterior": "monte_carlo",
    "simulate": "synthetic.simulation",
    "simulate_cascades": "synthetic.simulation",
    "simulate_structure": "synthetic.structured",
    "stability": "ensembles.growth",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:  # type checkers and editors cannot follow `__getattr__`
    from single_instance.bp.marginals import Marginals as Marginals
    from single_instance.bp.sampled import Sampled as Sampled
    from single_instance.calibration.checking import check as check
    from single_instance.calibration.result import Calibration as Calibration
    from single_instance.convert import as_network as as_network
    from single_instance.convert import find_groups as find_groups
    from single_instance.ensembles.diagnostics import Diagnostics as Diagnostics
    from single_instance.ensembles.ensemble import FiniteSolver as FiniteSolver
    from single_instance.ensembles.ensemble import average as average
    from single_instance.ensembles.growth import FiniteStability as FiniteStability
    from single_instance.ensembles.growth import stability as stability
    from single_instance.ensembles.verdict import NetworkStability as NetworkStability
    from single_instance.files import read_network as read_network
    from single_instance.files import read_observations as read_observations
    from single_instance.forecasting import forecast as forecast
    from single_instance.inference import infer as infer
    from single_instance.investigation.inference import outbreak as outbreak
    from single_instance.investigation.result import Investigation as Investigation
    from single_instance.model import Model as Model
    from single_instance.monte_carlo import sample_posterior as sample_posterior
    from single_instance.network import Network as Network
    from single_instance.observations import Observations as Observations
    from single_instance.reconstruction.learning import reconstruct as reconstruct
    from single_instance.reconstruction.result import Reconstruction as Reconstruction
    from single_instance.samples import Samples as Samples
    from single_instance.sources.ranking import find_source as find_source
    from single_instance.sources.results import Ranking as Ranking
    from single_instance.sources.results import Surface as Surface
    from single_instance.sources.surface import likelihood_surface as likelihood_surface
    from single_instance.synthetic.generators import random_graph as random_graph
    from single_instance.synthetic.outbreak import Outbreak as Outbreak
    from single_instance.synthetic.rewiring import rewire as rewire
    from single_instance.synthetic.simulation import simulate as simulate
    from single_instance.synthetic.simulation import simulate_cascades as simulate_cascades
    from single_instance.synthetic.structured import simulate_structure as simulate_structure
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
