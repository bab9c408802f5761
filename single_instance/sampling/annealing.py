"""The annealing with which BBM probe how hard a posterior is.

It starts from the prior and only ever redraws an epidemic's own dice, with none of the guidance
that inference gets. An observation that the epidemic breaks costs a factor that shrinks.
"""

import numpy as np

from single_instance.bp.likelihood import Rows
from single_instance.model import Model, per_node
from single_instance.network import Network
from single_instance.sampling.chain import Chain, Target, seen_of
from single_instance.sampling.forward import simulated
from single_instance.sampling.kernels.dice import draw_dice
from single_instance.sampling.kernels.moves import move_edges, move_nodes
from single_instance.sampling.kernels.state import fits_observations, sum_own_weights
from single_instance.sampling.tables import contagion_of

HOTTEST, COLDEST = 0.5, 1e-5  # the weight of a broken observation


def anneals(network: Network, model: Model, rows: Rows, sweeps: int, seed: int) -> bool:
    """Whether an epidemic that fits every observation is reached within these sweeps."""
    gamma, courses = per_node("gamma", model.gamma, network), model.disease.courses(model.horizon)
    net = contagion_of(network, model, gamma, model.kinds(network))
    exact, soft = seen_of(net, courses, rows), seen_of(net, courses, rows)
    start = simulated(net, seed, range(1))
    target = Target(net, courses, soft, soft.by_time, gamma)
    chain = Chain(target, seed, start.part(0))
    shared, all_free = (net, soft, chain.state, chain.dice), np.ones(network.nodes)
    plan = chain.proposals._replace(reach=np.inf, source_reach=np.inf)
    for softness in np.geomspace(HOTTEST, COLDEST, sweeps):
        soft.likelihood[:] = np.where(exact.likelihood > 0, exact.likelihood, softness)
        sum_own_weights(net, soft)
        draw_dice(*shared, net.outside, all_free)
        for move in (move_nodes, move_edges):
            move(*shared, chain.trail, plan, net.outside)
        if fits_observations(net, exact, chain.state):
            return True
    return False
