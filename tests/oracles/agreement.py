"""Statistical comparisons, with tolerances from the error bars."""

import numpy as np
import pytest


def assert_close(estimate, expected, slack=1e-9, error_bars=4.5, precision=0.01, scale=None):
    """`expected` is a number, an array, or another estimate.

    An inflated error bar would excuse any value. So the errors must also be below `precision` times
    `scale`, which is by default the largest expected value. That failure is not an AssertionError,
    so that a test which expects a disagreement cannot take it for one.
    """
    error = np.hypot(estimate.error, getattr(expected, "error", 0.0))
    value = np.asarray(getattr(expected, "value", expected))
    gap = np.abs(estimate.value - value)
    assert not np.ma.is_masked(gap)
    largest = precision * (np.abs(value).max() if scale is None else scale)
    if error_bars and not np.all(error <= largest + 1e-15):
        pytest.fail(
            f"an error of {np.max(error):.2g} is too large to test with: over {largest:.2g}"
        )
    assert np.all(gap <= slack + error_bars * error), f"{estimate} is not {expected}"
