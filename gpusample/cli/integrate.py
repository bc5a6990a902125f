"""Integrate a formula.

With a distribution, the integral is over its support, by importance sampling. With only --domain,
it learns where to put Sobol
points; but one finite range is sampled uniformly, unless there is --rtol or --sequence sobol.

examples:
  gpusample integrate "exp(-x**2)" exponential -n 1e8
  gpusample integrate "exp(-x*x - x*y - y*y)" --domain -inf inf --domain 0 inf --rtol 1e-5
  gpusample integrate "x > 10" --expect watt 0.988 2.249
"""

import argparse
import math
from typing import Any

from gpusample.cli import law_options, options, terminal
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.tracing import covers
from gpusample.distributions.physics.box import Box
from gpusample.distributions.standard.uniform import Uniform


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help="the integrand, in x; or in x, y, z or x0, x1, ...")
    parser.add_argument("--expect", action="store_true", help="average the formula over the distribution instead")
    parser.add_argument("--rtol", type=options.number, help="over a domain: stop at this relative error, or at -n")
    parser.add_argument("--sequence", choices=("random", "sobol"), help="the kind of points")
    options.add_run(parser, "1e7")
    options.add_report(parser)
    law_options.add_law(parser)


def _law(arguments: argparse.Namespace) -> Distribution | None:
    """None where the integral is adaptive."""
    sides = arguments.domain
    if law_options.names_a_law(arguments) or not sides:
        law = law_options.law_from(arguments)
        if sides and not arguments.expect and not covers(law, sides):
            raise options.UsageError(
                f"The distribution covers only {law.support} of --domain, so part of the integral would be missed. "
                "Use a wider distribution."
            )
        return law
    law_options.require_owners(arguments)
    finite = all(math.isfinite(high - low) for low, high in sides)
    wants_adaptive = len(sides) > 1 or not finite or arguments.rtol is not None or arguments.sequence == "sobol"
    if wants_adaptive and not arguments.expect and arguments.sequence != "random":
        return None
    if not finite:
        raise options.UsageError(
            "For this, an infinite --domain needs a distribution, such as `exponential` or `cauchy`."
        )
    return Uniform(*sides[0]) if len(sides) == 1 else Box(*zip(*sides, strict=True))


def run(arguments: argparse.Namespace) -> int:
    law, rng = _law(arguments), options.generator_from(arguments)
    if law is None:
        estimate = rng.integrate(
            arguments.formula, arguments.domain, arguments.n, arguments.rtol, dtype=arguments.dtype
        )
    elif arguments.rtol is not None:
        raise options.UsageError("--rtol is for an integral over --domain alone. With a distribution, give -n.")
    else:
        estimator = rng.expect if arguments.expect else rng.integrate
        sequence = arguments.sequence or "random"
        estimate = estimator(arguments.formula, law, arguments.n, dtype=arguments.dtype, sequence=sequence)
    common: dict[str, Any] = {"method": estimate.method} if law is None else {"law": repr(law)}
    common |= {"seed": rng.seed, "backend": rng.backend}
    if arguments.json:
        terminal.print_json(
            {"value": estimate.value, "stderr": estimate.stderr, "n": estimate.n, "ess": estimate.ess, **common}
        )
        return 0
    fields = {
        "average" if arguments.expect else "integral": f"{estimate.value:.9g} +- {estimate.stderr:.2g}",
        "over": [tuple(side) for side in arguments.domain] if law is None else law.support,
        "samples": f"{estimate.n:,} ({estimate.ess:,.0f} effective)",
    }
    terminal.print_fields(fields | common)
    return 0
