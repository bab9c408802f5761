"""The sampled posterior, with an `Estimate` for each state."""

from typing import Any, Unpack

from cavity.estimates import Estimate
from single_instance.bp.beliefs import STATES
from single_instance.inference import infer
from single_instance.keywords import FIELDS, Fields, spelled_out
from single_instance.model import Model
from single_instance.samples import AXES, Samples


@spelled_out(FIELDS)
def sample_posterior(
    contacts: Any,
    observations: Any,
    *,
    groups: Any = None,
    sweeps: int = 5000,
    chains: int = 16,
    seed: int | None = None,
    threads: int | None = None,
    model: Model | None = None,
    **fields: Unpack[Fields],
) -> Samples:
    """The states that `infer(method="mcmc")` finds, as estimates, from chains of a fixed length.

    contacts, observations, groups: as for `infer`.
    sweeps, chains: how long each chain runs, and how many independent ones there are.
    seed: without it, one is drawn and recorded.
    threads: by default, all cores.

    Returns `Samples`, with an estimate [node, time] for each state.

    >>> triangle = [("a", "b"), ("b", "c"), ("a", "c")]
    >>> found = sample_posterior(triangle, [("a", 2, "I")], horizon=2, gamma=0.2, lam=0.5, seed=1)
    >>> found.infectious.value.shape, round(found.infectious[0, 2].value, 9)
    ((3, 3), 1.0)
    """
    found = infer(
        contacts,
        observations,
        groups=groups,
        model=Model.of(model, fields),
        method="mcmc",
        sweeps=sweeps,
        chains=chains,
        seed=seed,
        threads=threads,
    )
    sampled = found.sampled
    assert sampled and sampled.chains
    return Samples(
        found.nodes,
        **{name: Estimate.of(getattr(found, name), sampled.errors[name], AXES) for name in STATES},
        success_rate=sampled.chains / chains,
        seed=sampled.seed,
        notes=list(found.notes),
        status=found.status,
    )
