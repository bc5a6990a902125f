"""Test a distribution's samples for fit and for lag-1 correlation. The status is 1 if a test fails.

examples:
  gpusample check --pdf "x**2 * exp(-x)" --domain 0 inf --plot fit.png
  gpusample check normal method=clt -n 1e7
"""

import argparse
import dataclasses
import os

from gpusample.cli import law_options, options, plots, terminal
from gpusample.common.arrays import asnumpy
from gpusample.sampling.checking import check_with


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_run(parser, "1e6")
    options.add_report(parser, "the histogram against the density, and a lag plot")
    law_options.add_law(parser)


def run(arguments: argparse.Namespace) -> int:
    law, rng = law_options.law_from(arguments), options.generator_from(arguments)
    figure = arguments.plot and plots.new_figure(arguments.plot)
    report = check_with(rng, law, arguments.n, arguments.dtype)
    if arguments.json:
        terminal.print_json(dataclasses.asdict(report) | {"passed": report.passed})
    else:
        print(report)
    if figure:
        rng.position = 0
        values = asnumpy(rng.sample(law, min(arguments.n, 1 << 22), dtype=arguments.dtype))
        plots.draw_samples(figure, law, values, os.path.basename(arguments.table or "") or repr(law))
        plots.save(figure, arguments.plot)
    return 0 if report.passed else 1
