"""The quick estimate that settles most attempts of the counting distributions."""

import mpmath
import numpy as np
import pytest

from gpusample.distributions.standard.counting import rough_log_factorials


@pytest.mark.parametrize("k", [*range(12), 100, 10**4, 10**9, 10**15, 10**18])
def test_rough_factorials_are_within_their_stated_error(k):
    found = rough_log_factorials([np.float64(k)], np.float64(k))
    with mpmath.workdps(50):
        exact = mpmath.loggamma(k + 1) + (k + 1) - mpmath.log(2 * mpmath.pi) / 2
        assert abs(exact - float(found.value)) <= found.error
