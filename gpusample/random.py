"""Dask looks for `random.default_rng` in the package that a bit generator comes from."""

from numpy.random import default_rng as default_rng
