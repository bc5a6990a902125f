"""Which tests wait for `make test-all`. Most of a run's time is building kernels, so the default run builds few.

It leaves out a kernel whose program the interpreter has run, and whose operations other kernels have shown to
compile to the same result. It also leaves out the slowest cases of tests that have quicker ones.

On the cpu backend most tests use the scalar kernels, which build quickly. Those of the loops, and the harness that
every law goes through, ask for the SIMD kernels with the fixture `simd`.
"""

import pytest

exhaustive = pytest.mark.exhaustive
with_simd = pytest.mark.usefixtures("simd")


def exhaustive_where(condition):
    """Marks those cases of a test whose parameters, as a dict, meet the condition."""
    return pytest.mark.exhaustive_where.with_args(condition)


exhaustive_on_cuda = exhaustive_where(lambda case: case.get("backend") == "cuda")
exhaustive_if_compiled = exhaustive_where(lambda case: case.get("backend") in ("cpu", "cuda"))
