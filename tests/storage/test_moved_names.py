"""Imports, and distributions, that users wrote for the first release's layout."""

import importlib

import pytest
from scipy import stats

from gpusample.storage import moved_names
from tests.support import run_python

FIRST_RELEASE = """
import math, pickle
from dataclasses import dataclass

import gpusample as gs
from gpusample.distributions.parameters import Parameter, positive
from gpusample.program.maths import exp


@dataclass(frozen=True)
class HalfNormal(gs.Distribution):
    scale: Parameter = positive()

    def draw(self, random):
        return self.scale * abs(random.normal())

    def limits(self):
        return 0.0, math.inf

    def density(self, x):
        return math.sqrt(2 / math.pi) / self.scale * exp(-((x / self.scale) ** 2) / 2)


law = pickle.loads(pickle.dumps(HalfNormal(2.0)))
assert gs.check(law, 10**5, seed=1, backend="numpy").passed
assert law == HalfNormal(2.0) and gs.errors.SamplingError is gs.SamplingError
print(law.truncate(1, 3).mean(), *HalfNormal([1, 2]).pdf(1))
"""


def test_a_distribution_written_for_the_first_release_works():
    printed = [float(word) for word in run_python("-c", FIRST_RELEASE).stdout.split()]
    assert printed == pytest.approx([stats.truncnorm(0.5, 1.5, 0, 2).mean(), *stats.halfnorm(0, [1, 2]).pdf(1)])


@pytest.mark.parametrize("old", moved_names.MOVED_MODULES)
def test_each_old_module_gives_its_names(old):
    module = importlib.import_module(f"gpusample.{old}")
    assert all(hasattr(module, name) for name in [*module.__all__, *moved_names.RENAMED.get(old, ())])
    assert not hasattr(module, "absent")
