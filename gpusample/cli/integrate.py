"""Integrate a formula by importance sampling.

The integral is over the support of the law. With only a finite --domain, the law is uniform on it.

examples:
  gpusample integrate "exp(-x**2)" exponential -n 1e8
  gpusample integrate "sin(x)" --domain 0 pi
  gpusample integrate "x > 10" --expect watt 0.988 2.249
"""

import argparse

from gpusample.cli import law_options, options, terminal
from gpusample.distributions.core.tracing import covers


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help="the integrand, in x")
    parser.add_argument("--expect", action="store_true", help="average the formula over the law instead")
    options.add_run(parser, "1e7")
    options.add_report(parser)
    law_options.add_law(parser)


def run(arguments: argparse.Namespace) -> int:
    law, rng = law_options.law_from(arguments, flat_by_default=True), options.generator_from(arguments)
    if arguments.domain and not arguments.expect and not covers(law, [tuple(arguments.domain)]):
        raise options.UsageError(
            f"The law covers only {law.support} of --domain, so part of the integral would be missed. Use a wider law."
        )
    estimate = (rng.expect if arguments.expect else rng.integrate)(
        arguments.formula, law, arguments.n, dtype=arguments.dtype
    )
    common = {"law": repr(law), "seed": rng.seed, "backend": rng.backend}
    if arguments.json:
        terminal.print_json(
            {"value": estimate.value, "stderr": estimate.stderr, "n": estimate.n, "ess": estimate.ess, **common}
        )
    else:
        value = {"average" if arguments.expect else "integral": f"{estimate.value:.9g} +- {estimate.stderr:.2g}"}
        terminal.print_fields(
            {**value, "over": law.support, "samples": f"{estimate.n:,} ({estimate.ess:,.0f} effective)", **common}
        )
    return 0
