"""The kinds of stored file that belong to the solvers.

This package cannot import the solvers, so `load` and `plot` find their parts here, by name.
"""

from typing import NamedTuple


class Kind(NamedTuple):
    opener: str  # from a file's contents to a result
    drawer: str  # from that result to a figure


def _of_one_network(result_type: str, drawer: str) -> Kind:
    return Kind(f"single_instance:{result_type}.from_contents", f"single_instance.plots:{drawer}")


SOLVER_KINDS = {
    "calibration": Kind(
        "single_instance:Calibration.from_contents",
        "single_instance.calibration.plot:draw_calibration",
    ),
    "investigation": Kind(
        "single_instance:Investigation.from_contents",
        "single_instance.investigation.plot:draw_investigation",
    ),
    "marginals": _of_one_network("Marginals", "draw_marginals"),
    "network stability": _of_one_network("NetworkStability", "draw_stability"),
    "outbreak": _of_one_network("Outbreak", "draw_outbreak"),
    "ranking": _of_one_network("Ranking", "draw_ranking"),
    "reconstruction": _of_one_network("Reconstruction", "draw_reconstruction"),
    "samples": _of_one_network("Samples", "draw_samples"),
    "surface": _of_one_network("Surface", "draw_surface"),
    "population": Kind("popdyn.run:saved_result", "cavity:plot"),
}
