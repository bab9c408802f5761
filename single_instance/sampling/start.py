"""The posterior that the chains sample, with belief propagation's answer as the first guess."""

import numpy as np

from single_instance.bp.inference import Iteration, prepare
from single_instance.bp.likelihood import Rows
from single_instance.model import Model, per_node
from single_instance.network import Network
from single_instance.sampling.chain import Target, seen_of
from single_instance.sampling.tables import contagion_of

ROUGH = Iteration(tolerance=1e-3, max_sweeps=40)  # a guess need not have converged


def target_of(
    network: Network,
    model: Model,
    rows: Rows,
    guess: np.ndarray,
    origins: np.ndarray,
    root_times: int = 0,
) -> Target:
    """guess, origins: as in `Target`. root_times: as in `Seen`."""
    gamma, courses = per_node("gamma", model.gamma, network), model.disease.courses(model.horizon)
    net = contagion_of(network, model, gamma, model.kinds(network))
    return Target(net, courses, seen_of(net, courses, rows, root_times), guess, origins.clip(0, 1))


def guided_target(network: Network, model: Model, rows: Rows, threads: int) -> Target:
    """With sources drawn by gamma. Belief propagation also finds most contradictions."""
    bp = prepare(network, model, rows, threads)
    bp.start()
    guess = ROUGH.run(bp).beliefs[:, 0].copy()
    return target_of(network, model, rows, guess, guess[:, 0])
