"""Runs the installed NumPy's tests of its `Generator` on ours: `python -m tests.interop.numpy_suite [backend]`.

A test applies if it calls a generator, and passes with NumPy's own when that has other random bits and hides its bit
generator. That leaves out the tests of exact values and of bit generators.
"""

import contextlib
import functools
import json
import sys
import tempfile
from unittest import mock

import numpy as np
import pytest

import gpusample as gs

PACKAGE = "numpy.random.tests"
# The smoke tests are the same for each bit generator, so they count once.
SUITES = ("test_generator_mt19937", "test_generator_mt19937_regressions", "test_smoke::TestMT19937")


class Run:
    """A pytest plugin that puts `make(bit_generator)` in the place of `Generator`."""

    def __init__(self, make, only):
        self.make, self.only, self.used, self.passed = make, only, False, set()

    def watched(run, seed):
        assert isinstance(seed, np.random.BitGenerator)
        rng = run.make(seed)

        class Watched:
            def __getattr__(self, name):
                assert name != "bit_generator"
                return functools.partial(run.call, getattr(rng, name))

        return Watched()

    def call(self, method, /, *args, **kwargs):
        self.used = True
        return method(*args, **kwargs)

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self):
        for name in [name for name in sys.modules if name.startswith(PACKAGE)]:
            del sys.modules[name]
        with mock.patch("numpy.random.Generator", self.watched):
            return (yield)

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if not self.only or item.nodeid.split("::", 1)[1] in self.only]

    def pytest_runtest_setup(self):
        self.used = False

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed and self.used:
            self.passed.add(report.nodeid.split("::", 1)[1])


def passing(make, only=None):
    with tempfile.NamedTemporaryFile(suffix=".ini") as settings, contextlib.redirect_stdout(sys.stderr):
        options = ["-c", settings.name, "--noconftest", "-p", "no:cacheprovider", "-q", "--assert=plain"]
        options += [f"--tb={'short' if only else 'no'}", "--pyargs", *(f"{PACKAGE}.{suite}" for suite in SUITES)]
        pytest.main(options, [run := Run(make, only)])
    return run.passed


def main(backend="auto"):
    applicable = passing(lambda seed: np.random.default_rng(seed.random_raw(2)))
    failed = applicable - passing(lambda seed: gs.Generator(seed.random_raw(), backend=backend), applicable)
    print(json.dumps({"applicable": len(applicable), "failed": sorted(failed)}, indent=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
