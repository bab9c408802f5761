"""Statistical comparisons, with tolerances from the error bars."""

import numpy as np


def assert_close(estimate, expected, slack=1e-9, error_bars=4.5):
    """`expected` is a number, an array, or another estimate."""
    error = np.hypot(estimate.error, getattr(expected, "error", 0.0))
    gap = np.abs(estimate.value - np.asarray(getattr(expected, "value", expected)))
    assert not np.ma.is_masked(gap)
    assert np.all(gap <= slack + error_bars * error), f"{estimate} is not {expected}"
