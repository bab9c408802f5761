"""Infinite random graphs, by population dynamics."""

from popdyn.expand import expand
from popdyn.growth import StabilitySolver, stability
from popdyn.planning.designing import design
from popdyn.population import Population
from popdyn.run import Run, Solver, load_run
from popdyn.solving import scan, solve

__all__ = [
    "Population",
    "Run",
    "Solver",
    "StabilitySolver",
    "design",
    "expand",
    "load_run",
    "scan",
    "solve",
    "stability",
]
