"""`from_pdf`: any density, integrated and inverted once on the host."""

import contextlib
import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, column, numbers, require
from gpusample.common.errors import SamplingError
from gpusample.common.units import refuse_unit
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.parameters import intervals
from gpusample.distributions.custom.from_pdf_in_box import from_pdf_in_box
from gpusample.distributions.custom.log_profile import LogProfile
from gpusample.distributions.custom.piecewise import Piecewise
from gpusample.numerics.cell_search import spread_points
from gpusample.numerics.inverse import fit_inverse
from gpusample.numerics.quadrature import Cumulative, NoisyDensityError, clenshaw, signed_integral
from gpusample.program.functions.function import Function, FunctionLike, probe_points
from gpusample.program.ir.code import F64, Table
from gpusample.program.ir.maths import Value, clamp, greater, is_finite, polynomial, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.search import Search

U_ERROR = 1e-10


class Profile(Protocol):
    """An unnormalised density."""

    def explore(self, x: Value, /) -> Value: ...


class FromPdf(Piecewise):
    """A density sampled through polynomial pieces of its inverse CDF. See `from_pdf`."""

    profile: Profile
    domain: tuple[float, float]
    points: tuple[float, ...]
    tolerance: float
    quadrature: Cumulative
    u_error: float  # the largest |cdf(x) - u| that was measured, before x is rounded to a float
    rounding_error: float  # the most probability between two neighbouring floats

    def __init__(
        self, profile: Profile, domain: tuple[float, float], points: Sequence[float], tolerance: float, edges: Any = ()
    ) -> None:
        """`edges` are places where an earlier search, or the function itself, shows that panels should end."""
        quadrature = Cumulative(profile.explore, *domain, points, tolerance, edges)
        inverse = fit_inverse(quadrature, tolerance)
        vars(self).update(
            profile=profile,
            domain=domain,
            points=tuple(points),
            tolerance=tolerance,
            quadrature=quadrature,
            integral=quadrature.integral,
            lows=inverse.lows,
            highs=inverse.highs,
            masses=inverse.masses / math.fsum(inverse.masses),
            forms=inverse.coefficients,
            u_error=inverse.error + quadrature.error,
            rounding_error=quadrature.coarseness,
        )

    @property
    def log_integral(self) -> float:
        """The logarithm of `integral`, which with `log=True` may be beyond float64."""
        if isinstance(self.profile, LogProfile):
            return math.log(self.quadrature.integral) + self.profile.shift
        return math.log(self.integral)

    def place(self, low: Expr, top: Expr, form: list[Expr], t: Expr) -> Value:
        return polynomial(t, [low, *form])

    def limits(self) -> Limits:
        return self.domain

    def density(self, x: Value) -> Value:
        height = self.profile.explore(x)
        # Beyond its mass a formula may be 0 * inf.
        trusted = is_finite(height) | ((x >= self.lows[0]) & (x <= self.highs[-1]))
        return where(trusted, greater(0, height), 0) / self.quadrature.integral

    @cached_property
    def _panels(self) -> tuple[Search, Table]:
        q = self.quadrature
        return Search(q.lefts), Table(np.column_stack([q.lefts, q.rights, q.starts[:-1], q.series.T]), F64)

    def cumulative(self, x: Expr) -> Value:
        search, table = self._panels
        left, right, start, *series = x.tape.row(table, search.locate(x))
        return start + clenshaw(clamp((x - left) / (right - left), 0, 1) * 2 - 1, series)

    @cached_property
    def _mean(self) -> float:
        centre = float(self.ppf(0.5))
        marks = [*self.points, centre]
        moment = signed_integral(
            lambda x: (x - centre) * self.profile.explore(x), *self.domain, marks, self.quadrature.edges, self.tolerance
        )
        return centre + moment / self.quadrature.integral

    def expectation(self) -> Value:
        return self._mean

    def restrict(self, low: float, high: float) -> Distribution:
        low, high = max(low, self.domain[0]), min(high, self.domain[1])
        arguments = (self.profile, (low, high), [p for p in self.points if low < p < high], self.tolerance)
        expected = float(np.ptp(self.quadrature(np.clip([low, high], self.lows[0], self.highs[-1]))))
        try:
            part = FromPdf(*arguments)
            agrees = abs(part.integral / self.quadrature.integral - expected) <= 2 * self.tolerance + 1e-14
            agrees &= not self._has_mass_unknown_to(part)
        except SamplingError:
            agrees = False
        if not agrees:  # the new search has missed something that this one found
            part = FromPdf(*arguments, self.quadrature.edges)
        return part.evolve(integral=self.integral * (part.integral / self.quadrature.integral))

    def __repr__(self) -> str:
        return f"from_pdf({self.profile!r}, {self.domain})"

    def _has_mass_unknown_to(self, part: "FromPdf") -> bool:
        """Whether a panel of this law within `part` holds more than it does there. In a tail, it may yet be tiny."""
        own = self.quadrature
        inside = (own.lefts >= part.domain[0]) & (own.rights <= part.domain[1])
        found = part.quadrature(own.rights[inside]) - part.quadrature(own.lefts[inside])
        shares = own.masses[inside] * (own.integral / part.quadrature.integral)
        return bool(np.any(shares > 1.01 * found + 10 * self.tolerance))


def _knots(pdf: Any) -> Floats:
    """Where one of SciPy's interpolants changes from one polynomial to the next; for other functions, nowhere."""
    is_interpolant = str(type(pdf).__module__).startswith("scipy.interpolate")
    return np.asarray(getattr(pdf, "x", ()) if is_interpolant else (), np.float64).ravel()


def _cure_for_noise(function: Profile, domain: tuple[float, float], points: list[float], tolerance: float) -> str:
    """The least looser tolerance that does work is found by trying it. A failure is slow, so the loosest goes first."""
    table, works = "If it interpolates a table, pass the table to gs.Tabular.", None
    with contextlib.suppress(SamplingError):
        for looser in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            if looser > tolerance:
                FromPdf(function, domain, points, looser)
                works = looser
    if works:
        return f"If it is computed in float32, use float64 or pass u_error={works:g}. {table}"
    return f"If it is computed in float32, use float64. {table} Otherwise use gs.Rejection."


def _in_box(pdf: FunctionLike, sides: Floats, points: Any, log: bool) -> Distribution:
    if not np.isfinite(np.ptp(sides, axis=1)).all():
        raise ValueError(
            f"domain = {sides.tolist()}, but in several dimensions it must be finite. Cut it where the mass ends."
        )
    rows = np.atleast_2d(asnumpy(numbers("points", points))) if np.size(points) else np.empty((0, len(sides)))
    if rows.shape[1:] != (len(sides),):
        raise ValueError(f"points has shape {rows.shape}. Give a row of {len(sides)} coordinates for each.")
    require((rows >= sides[:, 0]) & (rows <= sides[:, 1]), "points", rows, "within the domain")
    probes = sides[:, 0] + np.ptp(sides, axis=1) * spread_points(23, len(sides))
    return from_pdf_in_box(Function("pdf", pdf, list(probes.T)), log, sides, rows)


def from_pdf(pdf: FunctionLike, domain: Any, points: Any = (), *, u_error: float = U_ERROR, log: bool = False) -> Any:
    """The distribution with density proportional to `pdf`, a formula in x or a function, on `domain` = (low, high).

    The ends may be infinite. Sampling does not call `pdf`, so it need not be traceable. The result's `u_error` is the
    largest error of `cdf(ppf(u))` that was measured, and is at most the one asked for.

    The search for mass can miss a peak narrower than 1/8000 of a finite domain and 1/64 of its distance from 0 and from
    the ends. List such peaks in `points`.

    With a list of finite pairs as `domain`, `pdf` has several variables, and is sampled exactly, by rejection under an
    envelope of cells. The result's `proved` says whether its bounds are certain, so that no peak can be missed.

    With `log=True`, `pdf` gives the logarithm of the density.

    Args:
        pdf: The density, which need not be normalised.
        domain: The range, or a list with one for each variable, in the unit of the samples.
        points: Places of narrow peaks that the search might miss.
        u_error: The error that is allowed in the CDF, at least 1e-13.
        log: Whether `pdf` gives the logarithm.

    Returns:
        A `Distribution`, whose `integral` is the mass of `pdf`.

    Raises:
        SamplingError: `pdf` is negative, undefined or without mass, or the tolerance cannot be met.

    Example:
        >>> gs.from_pdf("x**2", (0, 3)).integral
        9.0
    """
    sides, points = intervals("domain", domain), refuse_unit("points", points)
    if len(sides) > 1:
        return _in_box(pdf, np.array(sides), points, log)
    ((low, high),) = sides
    marks = column("points", np.ravel(points)) if np.size(points) else np.empty(0)
    require((marks >= low) & (marks <= high), "points", marks, f"within the domain ({low}, {high})")
    require(1e-13 <= u_error <= 1e-3, "u_error", u_error, "from 1e-13 to 1e-3")
    function = Function("pdf", pdf, [probe_points(low, high)])
    logarithm = LogProfile(function, low, high, marks.tolist()) if log else None
    profile, peaks = logarithm or function, marks.tolist() + (logarithm.peaks if logarithm else [])
    try:
        law = FromPdf(profile, (low, high), peaks, u_error, _knots(pdf))
    except NoisyDensityError as error:
        raise SamplingError(f"{error} {_cure_for_noise(profile, (low, high), peaks, u_error)}") from None
    if logarithm:
        with np.errstate(over="ignore"):
            law = law.evolve(integral=float(np.exp(law.log_integral)))
    if law.rounding_error > 2 * u_error:
        warnings.warn(
            f"This density has up to {law.rounding_error:.1e} of its mass between two neighbouring float64 values, so "
            f"rounding x adds more than u_error={u_error:g}. Shift the variable so that its pole or peak is at 0.",
            stacklevel=2,
        )
    return law
