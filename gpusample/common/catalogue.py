"""Finds a class or function by its name, and imports its module only then.

Pickles, the command line and NumPy's method names all refer to distributions by name. So does `Distribution`,
for the subclasses that its own methods return.
"""

import importlib
import os
import re
from functools import cache
from typing import Any


def _read_public_names() -> dict[str, str]:
    with open(os.path.join(os.path.dirname(os.path.dirname(__file__)), "__init__.pyi"), encoding="utf-8") as stub:
        statements = re.findall(r"^from (\S+) import (\([^)]*\)|.*)", stub.read(), re.MULTILINE)
    return {name: module for module, names in statements for name in re.findall(r" as (\w+)", names)}


PUBLIC = _read_public_names()  # the module of each name in `gpusample`

_INNER = {
    "Adapted": "integration.adapted",
    "Affine": "distributions.composed.affine",
    "AtEnergy": "distributions.composed.conditional",
    "AxisMaps": "integration.axis_maps",
    "ConeCosine": "distributions.physics.cone",
    "Cumulative": "numerics.quadrature",
    "Domain": "integration.domain",
    "FisherCosine": "distributions.physics.von_mises_fisher",
    "FromCdf": "distributions.custom.from_cdf",
    "FromPdf": "distributions.custom.from_pdf",
    "FromPdfInBox": "distributions.custom.from_pdf_in_box",
    "FromPpf": "distributions.custom.from_ppf",
    "FromSampler": "histories.from_sampler",
    "Function": "program.functions.function",
    "GivenCosine": "distributions.physics.rotated",
    "GivenInteger": "histories.from_sampler",
    "GivenReal": "distributions.custom.named_parameters",
    "GivenVector": "histories.from_sampler",
    "GridHistogram": "distributions.custom.grid_histogram",
    "HeavyTail": "interop.scipy_laws",
    "InFrame": "distributions.physics.in_frame",
    "LegendreSeries": "distributions.physics.legendre",
    "LogProfile": "distributions.custom.log_profile",
    "LogisticMixture": "integration.tilted_mixture",
    "TiltedMixture": "integration.tilted_mixture",
    "ParametricCdf": "distributions.custom.parametric_inverses",
    "ParametricPpf": "distributions.custom.parametric_inverses",
    "ParametricRejection": "distributions.custom.parametric_rejection",
    "PointCloud": "distributions.custom.point_cloud",
    "Problem": "integration.problem",
    "PythonFunction": "program.functions.python_function",
    "Quotient": "distributions.composed.affine",
    "RelativeDensity": "distributions.composed.tabulation",
    "Routine": "program.flow.routine",
    "ThroughScipy": "interop.scipy_laws",
    "Truncated": "distributions.composed.truncated",
    "VectorAffine": "distributions.composed.affine",
    "divided": "distributions.composed.affine",
    "integrate": "integration.adaptive",
    "replay": "histories.replay",
    "shifted_and_scaled": "distributions.composed.affine",
    "simulate": "histories.simulate",
    "truncate_each": "distributions.composed.truncated",
    "truncated": "distributions.composed.tabulation",
}
_MODULES = PUBLIC | {name: f"gpusample.{module}" for name, module in _INNER.items()}


def is_listed(kind: type) -> bool:
    """Whether `find` gives this very class for its name. A user's subclass is not listed."""
    return _MODULES.get(kind.__qualname__) == kind.__module__


def is_known(name: str) -> bool:
    return name in _MODULES


@cache
def find(name: str) -> Any:
    """The class or function of that name."""
    return getattr(importlib.import_module(_MODULES[name]), name)
