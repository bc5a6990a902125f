# The public names. __init__.py reads this list, and imports each name when it is first used.

from gpusample.arrays import asnumpy as asnumpy
from gpusample.checking import Report as Report, check as check
from gpusample.compaction import compact as compact
from gpusample.device import device_source as device_source
from gpusample.distributions.angles import (
    HenyeyGreenstein as HenyeyGreenstein,
    KleinNishina as KleinNishina,
    Legendre as Legendre,
    VonMises as VonMises,
)
from gpusample.distributions.base import Distribution as Distribution
from gpusample.distributions.biased import Biased as Biased
from gpusample.distributions.closed_forms import (
    Cauchy as Cauchy,
    Gumbel as Gumbel,
    Laplace as Laplace,
    Logistic as Logistic,
    LogNormal as LogNormal,
    Lomax as Lomax,
    Power as Power,
    PowerLaw as PowerLaw,
    Rayleigh as Rayleigh,
    Triangular as Triangular,
    Weibull as Weibull,
)
from gpusample.distributions.conditional import Conditional as Conditional
from gpusample.distributions.counts import (
    Binomial as Binomial,
    Geometric as Geometric,
    Hypergeometric as Hypergeometric,
    Integers as Integers,
    LogSeries as LogSeries,
    Poisson as Poisson,
)
from gpusample.distributions.density import from_pdf as from_pdf
from gpusample.distributions.discrete import Categorical as Categorical, Discrete as Discrete
from gpusample.distributions.elementary import (
    Exponential as Exponential,
    Normal as Normal,
    TruncatedExponential as TruncatedExponential,
    Uniform as Uniform,
)
from gpusample.distributions.gamma import (
    Beta as Beta,
    ChiSquare as ChiSquare,
    FisherF as FisherF,
    Gamma as Gamma,
    StudentT as StudentT,
)
from gpusample.distributions.geometry import (
    Box as Box,
    Cylinder as Cylinder,
    Disc as Disc,
    Isotropic as Isotropic,
    Rotated as Rotated,
    Sphere as Sphere,
    rotate as rotate,
)
from gpusample.distributions.inversion import from_cdf as from_cdf, from_ppf as from_ppf
from gpusample.distributions.mixture import Mixture as Mixture
from gpusample.distributions.multivariate import Dirichlet as Dirichlet, MultivariateNormal as MultivariateNormal
from gpusample.distributions.rejection import Rejection as Rejection
from gpusample.distributions.spectra import (
    Evaporation as Evaporation,
    FusionLine as FusionLine,
    Maxwell as Maxwell,
    Watt as Watt,
)
from gpusample.distributions.tabular import Histogram as Histogram, Tabular as Tabular
from gpusample.errors import (
    BackendError as BackendError,
    SamplingError as SamplingError,
    UnsupportedError as UnsupportedError,
)
from gpusample.estimate import Estimate as Estimate
from gpusample.files.laws import from_file as from_file
from gpusample.generator import Generator as Generator, default_rng as default_rng
from gpusample.interop.openmc_laws import from_openmc as from_openmc
from gpusample.interop.scipy_laws import from_scipy as from_scipy
from gpusample.streams import Streams as Streams
from gpusample.version import __version__ as __version__
