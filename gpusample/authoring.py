"""Everything that the author of a distribution needs. docs/authoring.md describes it.

from gpusample.authoring import Distribution, Parameter, law, positive

@law
class HalfNormal(Distribution):
    scale: Parameter = positive()

    def draw(self, random):
        return self.scale * abs(random.normal())
"""

from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import HALF_LINE, WHOLE_LINE, Limits, lacks, unless_point
from gpusample.distributions.core.parameters import (
    REQUIRED,
    Constraint,
    Parameter,
    between,
    coordinates,
    finite,
    law,
    non_negative,
    parameter,
    positive,
)
from gpusample.program.ir.code import BOOL, F32, F64, I64, U32, U64, Table
from gpusample.program.ir.maths import (
    Value,
    cap,
    clamp,
    either,
    erfc,
    excess_log,
    exp,
    expm1,
    expm1_ratio,
    floor,
    fma,
    greater,
    inward,
    is_finite,
    lesser,
    lgamma,
    log,
    log1p,
    log_positive,
    ndtri,
    on_host,
    polynomial,
    scipy_special,
    sqrt,
    times_log,
    traced_among,
    where,
    within,
)
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws

__all__ = [
    "BOOL",
    "F32",
    "F64",
    "HALF_LINE",
    "I64",
    "REQUIRED",
    "U32",
    "U64",
    "WHOLE_LINE",
    "Constraint",
    "Distribution",
    "Draws",
    "Expr",
    "Limits",
    "Parameter",
    "Table",
    "Value",
    "between",
    "cap",
    "clamp",
    "coordinates",
    "either",
    "erfc",
    "excess_log",
    "exp",
    "expm1",
    "expm1_ratio",
    "finite",
    "floor",
    "fma",
    "greater",
    "inward",
    "is_finite",
    "lacks",
    "law",
    "lesser",
    "lgamma",
    "log",
    "log1p",
    "log_positive",
    "ndtri",
    "non_negative",
    "on_host",
    "parameter",
    "polynomial",
    "positive",
    "scipy_special",
    "sqrt",
    "times_log",
    "traced_among",
    "unless_point",
    "where",
    "within",
]
