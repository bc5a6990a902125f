# The public names. common/catalogue.py reads this list, and imports each name when it is first used.

from gpusample.common.arrays import asnumpy as asnumpy
from gpusample.common.errors import (
    BackendError as BackendError,
    CompileError as CompileError,
    HistoryError as HistoryError,
    SamplingError as SamplingError,
    UnsupportedError as UnsupportedError,
)
from gpusample.common.version import __version__ as __version__
from gpusample.distributions.composed.biased import Biased as Biased
from gpusample.distributions.composed.conditional import Conditional as Conditional
from gpusample.distributions.composed.joint import Joint as Joint
from gpusample.distributions.composed.mixture import Mixture as Mixture
from gpusample.distributions.core.distribution import Distribution as Distribution
from gpusample.distributions.custom.categorical import Categorical as Categorical
from gpusample.distributions.custom.discrete import Discrete as Discrete
from gpusample.distributions.custom.from_cdf import from_cdf as from_cdf
from gpusample.distributions.custom.from_pdf import from_pdf as from_pdf
from gpusample.distributions.custom.from_ppf import from_ppf as from_ppf
from gpusample.distributions.custom.histogram import Histogram as Histogram
from gpusample.distributions.custom.rejection import Rejection as Rejection
from gpusample.distributions.custom.tabular import Tabular as Tabular
from gpusample.distributions.physics.box import Box as Box
from gpusample.distributions.physics.cone import Cone as Cone
from gpusample.distributions.physics.cylinder import Cylinder as Cylinder
from gpusample.distributions.physics.disc import Disc as Disc
from gpusample.distributions.physics.evaporation import Evaporation as Evaporation
from gpusample.distributions.physics.fusion_line import FusionLine as FusionLine
from gpusample.distributions.physics.henyey_greenstein import HenyeyGreenstein as HenyeyGreenstein
from gpusample.distributions.physics.isotropic import Isotropic as Isotropic
from gpusample.distributions.physics.klein_nishina import KleinNishina as KleinNishina
from gpusample.distributions.physics.legendre import Legendre as Legendre
from gpusample.distributions.physics.maxwell import Maxwell as Maxwell
from gpusample.distributions.physics.power_law import PowerLaw as PowerLaw
from gpusample.distributions.physics.rotated import Rotated as Rotated, rotate as rotate
from gpusample.distributions.physics.sphere import Sphere as Sphere
from gpusample.distributions.physics.von_mises_fisher import VonMisesFisher as VonMisesFisher
from gpusample.distributions.physics.watt import Watt as Watt
from gpusample.distributions.standard.beta import Beta as Beta
from gpusample.distributions.standard.binomial import Binomial as Binomial
from gpusample.distributions.standard.cauchy import Cauchy as Cauchy
from gpusample.distributions.standard.chi_square import ChiSquare as ChiSquare
from gpusample.distributions.standard.dirichlet import Dirichlet as Dirichlet
from gpusample.distributions.standard.exponential import Exponential as Exponential
from gpusample.distributions.standard.fisher_f import FisherF as FisherF
from gpusample.distributions.standard.gamma import Gamma as Gamma
from gpusample.distributions.standard.geometric import Geometric as Geometric
from gpusample.distributions.standard.gumbel import Gumbel as Gumbel
from gpusample.distributions.standard.hypergeometric import Hypergeometric as Hypergeometric
from gpusample.distributions.standard.integers import Integers as Integers
from gpusample.distributions.standard.laplace import Laplace as Laplace
from gpusample.distributions.standard.log_normal import LogNormal as LogNormal
from gpusample.distributions.standard.log_series import LogSeries as LogSeries
from gpusample.distributions.standard.logistic import Logistic as Logistic
from gpusample.distributions.standard.lomax import Lomax as Lomax
from gpusample.distributions.standard.multinomial import Multinomial as Multinomial
from gpusample.distributions.standard.multivariate_hypergeometric import (
    MultivariateHypergeometric as MultivariateHypergeometric,
)
from gpusample.distributions.standard.multivariate_normal import MultivariateNormal as MultivariateNormal
from gpusample.distributions.standard.negative_binomial import NegativeBinomial as NegativeBinomial
from gpusample.distributions.standard.noncentral_chi_square import NoncentralChiSquare as NoncentralChiSquare
from gpusample.distributions.standard.noncentral_f import NoncentralF as NoncentralF
from gpusample.distributions.standard.normal import Normal as Normal
from gpusample.distributions.standard.poisson import Poisson as Poisson
from gpusample.distributions.standard.power import Power as Power
from gpusample.distributions.standard.rayleigh import Rayleigh as Rayleigh
from gpusample.distributions.standard.student_t import StudentT as StudentT
from gpusample.distributions.standard.triangular import Triangular as Triangular
from gpusample.distributions.standard.truncated_exponential import TruncatedExponential as TruncatedExponential
from gpusample.distributions.standard.uniform import Uniform as Uniform
from gpusample.distributions.standard.von_mises import VonMises as VonMises
from gpusample.distributions.standard.wald import Wald as Wald
from gpusample.distributions.standard.weibull import Weibull as Weibull
from gpusample.distributions.standard.zipf import Zipf as Zipf
from gpusample.estimation.estimate import Estimate as Estimate
from gpusample.files.from_file import from_file as from_file
from gpusample.histories.bank import Bank as Bank
from gpusample.histories.derive import derive as derive
from gpusample.histories.from_sampler import from_sampler as from_sampler
from gpusample.histories.tally import Tally as Tally
from gpusample.integration.adapted import adapt as adapt
from gpusample.interop.bit_generator import BitGenerator as BitGenerator
from gpusample.interop.openmc_laws import from_openmc as from_openmc
from gpusample.interop.scipy_laws import from_scipy as from_scipy
from gpusample.sampling.checking import Report as Report, check as check
from gpusample.sampling.compaction import compact as compact
from gpusample.sampling.device_source import device_source as device_source
from gpusample.sampling.generator import Generator as Generator, default_rng as default_rng
from gpusample.sampling.streams import Streams as Streams
