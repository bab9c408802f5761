"""Whether the prior and the planted start reach the same fixed point."""

import dataclasses

import numpy as np

from cavity.results import Result

COMPARED = ("mmse", "posterior_variance", "free_energy")


def compare_starts(prior: Result, planted: Result) -> Result:
    """The prior start's result, with the planted start's beside it and a verdict.

    `details["same_fixed_point"]` is None unless both converged. They differ if any compared
    estimate does, by five error bars and the precision.
    """
    same: bool | None = None
    note = f"the two starts cannot be compared: prior is {prior.status}, planted {planted.status}"
    if prior.converged and planted.converged:
        same = all(
            np.all(
                np.abs(prior[name].value - planted[name].value)
                <= np.maximum(
                    5 * np.hypot(prior[name].error, planted[name].error), prior.solver["precision"]
                )
            )
            for name in COMPARED
        )
        note = (
            f"the two starts reach {'the same fixed point' if same else 'different fixed points'}"
        )
    beside = {f"{name}_planted_start": planted[name] for name in COMPARED}
    return dataclasses.replace(
        prior,
        solver={**prior.solver, "init": "both"},
        estimates={**prior.estimates, **beside},
        notes=(*prior.notes, note),
        details={**prior.details, "same_fixed_point": same, "planted_start_status": planted.status},
    )
