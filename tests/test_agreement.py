import pytest

from cavity import Estimate
from tests.oracles.agreement import assert_close


@pytest.mark.parametrize("size", [1, 1e-7])
def test_neither_a_wrong_value_nor_an_inflated_error_is_close(size):
    right, wrong, vague = (
        Estimate(size * v, size * e) for v, e in ((1, 0.005), (1.1, 0.005), (1, 1))
    )
    assert_close(right, 1.01 * size, slack=0)
    with pytest.raises(AssertionError):
        assert_close(wrong, size, slack=0)
    for pair in ((vague, size), (right, vague)):
        with pytest.raises(pytest.fail.Exception, match="too large"):
            assert_close(*pair)
