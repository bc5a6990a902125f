"""GPU-batched sampling of any distribution, with the same numbers on any device.

import gpusample as gs

rng = gs.Generator(seed=1)
energies = rng.sample(gs.from_pdf("exp(-x) * sinh(sqrt(2*x))", (0, 20)), 10**8)
"""

import importlib

import gpusample.sampling.generator  # noqa: F401  # every use needs it; the laws load as they are asked for
from gpusample.common import catalogue as _catalogue
from gpusample.storage import moved_names as _moved_names
from gpusample.storage.pickling import _restore  # noqa: F401  # the one name that pickles hold

__all__ = sorted(_catalogue.PUBLIC)

_moved_names.install()


def __getattr__(name: str) -> object:
    if name in ("authoring", "dask", "numba", "random") or name in _moved_names.MOVED_MODULES:
        return importlib.import_module(f"gpusample.{name}")
    if name not in _catalogue.PUBLIC:
        raise AttributeError(f"module 'gpusample' has no attribute {name!r}")
    value = globals()[name] = _catalogue.find(name)
    return value


def __dir__() -> list[str]:
    return __all__
