"""NumPy's own tests, on our generator."""

import json

import pytest

from tests.interop.numpy_suite import PACKAGE
from tests.marks import exhaustive
from tests.support import run_python


@exhaustive
def test_nine_in_ten_of_numpys_own_tests_pass(need):
    pytest.importorskip(PACKAGE)
    result = json.loads(run_python("-m", "tests.interop.numpy_suite", need("cpu")).stdout)
    assert result["applicable"] > 200
    assert len(result["failed"]) <= 0.1 * result["applicable"], result["failed"]
