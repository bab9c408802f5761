"""Reconstructing a network: from the user's input to the result."""

import numbers
from typing import Any, Unpack

import numpy as np

from cavity.errors import InputError, positive, whole
from cavity.estimates import masked
from cavity.status import finished
from single_instance.convert import as_network, as_observations
from single_instance.keywords import FIELDS, OtherFields, spelled_out
from single_instance.model import Model, gives_gamma
from single_instance.reconstruction.bias import remove_bias
from single_instance.reconstruction.cascades import Cascades
from single_instance.reconstruction.em import Plan, maximise
from single_instance.reconstruction.result import Reconstruction

FIRST_MU = 0.5
FEWEST_TRIALS = 0.1  # below this, a parameter is undetermined


def _starting_model(model: Model) -> tuple[Model, bool]:
    """The model with a first value for μ if that is to be learned, and whether it is."""
    if model.lam is not None:
        raise InputError("reconstruct learns lam for each edge, so the model must have none")
    if any(law is not None for law in (model.mu, model.delta, model.period)):
        return model, False
    if any(group.period for group in model.disease.mixture):
        if all(group.period for group in model.disease.groups):
            return model, False
        raise InputError(
            "mu is not learned beside a group's own period; give `mu`, `delta` or `period`"
        )
    return model.replace(mu=FIRST_MU), True


@spelled_out(FIELDS, without=("lam", "mu", "gamma"))
def reconstruct(
    observations: Any,
    *,
    candidates: Any = None,
    network: Any = None,
    debias: bool = True,
    seed: int = 0,
    mu: float | None = None,
    gamma: float | None = None,
    truth: Any = None,
    tolerance: float = 0.02,
    max_sweeps: int = 400,
    threads: int | None = None,
    progress: bool = False,
    model: Model | None = None,
    **fields: Unpack[OtherFields],
) -> Reconstruction:
    """Learn an undirected network's λ for each edge and μ for each node, from many cascades.

    observations: as for `infer`, with a cascade column.
    candidates: the possible edges, as any network; by default every pair of observed nodes.
    network: a known network instead. Nothing is pruned, and with `debias` the bias of BP on its
        loops is removed by simulations, which `seed` draws.
    mu: fixes the recovery, as delta and period do. Without any of them, μ is learned.
    gamma: the prior probability of being a source. By default, one node of each cascade is.
    truth: the true network, for `roc_area` and the figure.
    tolerance: stop when no EM step exceeds this fraction of the parameter's statistical error.
    max_sweeps, threads, progress: as for `infer`.

    Returns a `Reconstruction`, with `lam` [candidate edge] and `mu` [node].

    >>> from single_instance import simulate_cascades
    >>> chain = [("a", "b"), ("b", "c")]
    >>> _, seen = simulate_cascades(chain, 200, horizon=2, lam=0.6, mu=0.5, seed=1)
    >>> reconstruct(seen, horizon=2, mu=0.5, truth=chain).roc_area
    1.0
    """
    if candidates is not None and network is not None:
        raise InputError("give `candidates` or a known `network`, not both")
    keywords = {**fields, "mu": mu, "gamma": gamma}
    model, learns_mu = _starting_model(Model.of(model, keywords))
    if gives_gamma(model, keywords):
        if not isinstance(model.gamma, numbers.Real) or not 0 < float(model.gamma) < 1:
            raise InputError("`gamma` must be one number, strictly between 0 and 1")
        gamma = float(model.gamma)
    rng = np.random.default_rng(whole("seed", seed, 0))
    plan = Plan(
        learns_mu,
        network is None,
        positive("tolerance", tolerance),
        whole("max_sweeps", max_sweeps, 1),
    )
    given = candidates if network is None else network
    pairs, seen = (
        None if given is None else as_network(given).aggregated(),
        as_observations(observations),
    )
    cascades = Cascades(seen, pairs, model, gamma, threads)
    pairs, true = cascades.candidates, None if truth is None else as_network(truth)
    if true is not None and (pairs.find(true.labels) < 0).all():
        raise InputError("no node of the true network is among the observed ones")

    start = np.full(pairs.pairs, min(0.3, pairs.nodes / pairs.pairs)), model.recovery(pairs)
    cascades.check_consistency(*start)
    best, notes = maximise(cascades, *start, plan, progress), list(cascades.notes)
    if true is not None and (strangers := int(np.sum(pairs.find(true.labels) < 0))):
        notes.append(
            f"{strangers} nodes of the true network are unknown; the ROC area leaves them out"
        )
    if network is not None and debias:
        best, note = remove_bias(cascades, seen, best, plan, rng, progress)
        notes.append(note)
    elif seed:
        notes.append("`seed` has no effect without a known `network` and `debias`")
    tested = best.counts.edges[:, 1] >= FEWEST_TRIALS
    if not tested.all():
        notes.append(
            f"no cascade tests {np.sum(~tested):,} of the candidate edges; they are left out"
        )
    if not (converged := best.residual < tolerance):
        notes.append(
            f"after {best.sweeps} sweeps, a step is still {best.residual:.2g} of its error"
        )
    known_mu = best.counts.recoveries[:, 1] >= FEWEST_TRIALS if learns_mu else model.mu is not None
    return Reconstruction(
        pairs,
        masked(best.lam, tested),
        masked(best.mu, known_mu),
        cascades.names,
        best.counts.sources,
        finished(converged),
        best.sweeps,
        tuple(notes),
        true,
    )
