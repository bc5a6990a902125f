"""GPU-batched sampling of any distribution, with the same numbers on any device.

import gpusample as gs

rng = gs.Generator(seed=1)
energies = rng.sample(gs.from_pdf("exp(-x) * sinh(sqrt(2*x))", (0, 20)), 10**8)
"""

from gpusample.arrays import asnumpy
from gpusample.checking import Report, check
from gpusample.compaction import compact
from gpusample.device import device_source
from gpusample.distributions.angles import HenyeyGreenstein, KleinNishina, Legendre, VonMises
from gpusample.distributions.base import Distribution
from gpusample.distributions.biased import Biased
from gpusample.distributions.closed_forms import (
    Cauchy,
    Gumbel,
    Laplace,
    Logistic,
    LogNormal,
    Lomax,
    Power,
    PowerLaw,
    Rayleigh,
    Triangular,
    Weibull,
)
from gpusample.distributions.conditional import Conditional
from gpusample.distributions.counts import Binomial, Geometric, Hypergeometric, Integers, LogSeries, Poisson
from gpusample.distributions.density import from_pdf
from gpusample.distributions.discrete import Categorical, Discrete
from gpusample.distributions.elementary import Exponential, Normal, TruncatedExponential, Uniform
from gpusample.distributions.gamma import Beta, ChiSquare, FisherF, Gamma, StudentT
from gpusample.distributions.geometry import Box, Cylinder, Disc, Isotropic, Rotated, Sphere, rotate
from gpusample.distributions.inversion import from_cdf, from_ppf
from gpusample.distributions.mixture import Mixture
from gpusample.distributions.multivariate import Dirichlet, MultivariateNormal
from gpusample.distributions.rejection import Rejection
from gpusample.distributions.spectra import Evaporation, FusionLine, Maxwell, Watt
from gpusample.distributions.tabular import Histogram, Tabular
from gpusample.errors import BackendError, SamplingError, UnsupportedError
from gpusample.estimate import Estimate
from gpusample.files.laws import from_file
from gpusample.generator import Generator, default_rng
from gpusample.interop.openmc_laws import from_openmc
from gpusample.interop.scipy_laws import from_scipy
from gpusample.streams import Streams
from gpusample.version import __version__

__all__ = [
    "BackendError",
    "Beta",
    "Biased",
    "Binomial",
    "Box",
    "Categorical",
    "Cauchy",
    "ChiSquare",
    "Conditional",
    "Cylinder",
    "Dirichlet",
    "Disc",
    "Discrete",
    "Distribution",
    "Estimate",
    "Evaporation",
    "Exponential",
    "FisherF",
    "FusionLine",
    "Gamma",
    "Generator",
    "Geometric",
    "Gumbel",
    "HenyeyGreenstein",
    "Histogram",
    "Hypergeometric",
    "Integers",
    "Isotropic",
    "KleinNishina",
    "Laplace",
    "Legendre",
    "LogNormal",
    "LogSeries",
    "Logistic",
    "Lomax",
    "Maxwell",
    "Mixture",
    "MultivariateNormal",
    "Normal",
    "Poisson",
    "Power",
    "PowerLaw",
    "Rayleigh",
    "Rejection",
    "Report",
    "Rotated",
    "SamplingError",
    "Sphere",
    "Streams",
    "StudentT",
    "Tabular",
    "Triangular",
    "TruncatedExponential",
    "Uniform",
    "UnsupportedError",
    "VonMises",
    "Watt",
    "Weibull",
    "__version__",
    "asnumpy",
    "check",
    "compact",
    "default_rng",
    "device_source",
    "from_cdf",
    "from_file",
    "from_openmc",
    "from_pdf",
    "from_ppf",
    "from_scipy",
    "rotate",
]
