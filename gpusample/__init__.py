"""GPU-batched sampling of any distribution, with the same numbers on any device.

import gpusample as gs

rng = gs.Generator(seed=1)
energies = rng.sample(gs.from_pdf("exp(-x) * sinh(sqrt(2*x))", (0, 20)), 10**8)
"""

import ast
import importlib

import gpusample.generator  # noqa: F401  # every use needs it; the laws load one by one, as they are asked for

with open(__file__ + "i", encoding="utf-8") as _stub:
    _IMPORTS = [node for node in ast.parse(_stub.read()).body if isinstance(node, ast.ImportFrom)]
_HOMES = {alias.name: str(node.module) for node in _IMPORTS for alias in node.names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name == "dask":
        return importlib.import_module("gpusample.dask")
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusample' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
