"""An allowance for the bias of a finite pooled population, which falls as 1/N.

One part is the square of the balancing fields, and the other the inverse size of a pool. Their
factors are those of the larger biases that `benchmarks/finite_bias.py` finds.
"""

from typing import NamedTuple

import numpy as np

from cavity.estimates import Estimate
from cavity.kernels import sums as slot
from cavity.model.experiment import Experiment, has_observations

# The estimates whose bias goes with a state's MMSE, where {0} is the state and {1} its suffix.
_OF_A_STATE = ("{0}_inferred", "mmse{1}", "posterior_variance{1}", "overlap{1}", "mean_overlap{1}")


class Bias(NamedTuple):
    relative: np.ndarray  # at each time, as a share of the MMSE
    free_energy: float

    @classmethod
    def of(cls, window: np.ndarray, experiment: Experiment, size: int) -> "Bias":
        """From measurements [sweep, slot, t] of a population of this size."""
        fields, per_pool = window[:, slot.FIELD].mean(axis=0), window.shape[-1] / (8 * size)
        # A field moves a belief only where the time is in doubt. Where it is never in doubt, as
        # among many sensors, nothing holds the field small, and it does no harm.
        joint = window[:, slot.JOINT : slot.count(experiment.horizon)].mean(axis=0)
        doubt = np.sum(joint * (1 - np.eye(len(joint))), axis=1)
        on_edges = experiment.graph.mean / 5 * np.sum(doubt * fields)
        free_energy = abs(window[:, slot.FREE_ENERGY, 0].mean())
        # If nothing is observed, every message is exact. With groups, the pools are split by
        # course, which doubles their bias and leaves one even then.
        pools = per_pool * (2 if experiment.has_groups else has_observations(experiment))
        return cls(0.06 * fields[:-1] + pools, float(on_edges + pools * free_energy))

    def widen(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """The estimates, with this allowance added to their errors in quadrature."""
        allowed = dict.fromkeys(("free_energy", "entropy"), np.array(self.free_energy))
        for name, mmse in estimates.items():
            if name.startswith("mmse"):
                suffix = name.removeprefix("mmse")
                names = (form.format(suffix[1:] or "infected", suffix) for form in _OF_A_STATE)
                allowed |= dict.fromkeys(names, self.relative * mmse.value)
        return {
            name: Estimate.of(each.value, np.ma.hypot(each.error, allowed[name]), each.axes)
            if name in allowed and each.error is not None
            else each
            for name, each in estimates.items()
        }
