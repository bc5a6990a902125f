"""Draw samples, write them to a file and summarise them.

examples:
  gpusample sample watt a=0.988 b=2.249 -n 1e8 --seed 1 -o energies.npy
  gpusample sample --pdf "exp(-x**2/2)" --domain -inf inf --plot fit.png
  gpusample sample --pdf "exp(-20*(y - x*x)**2 - x*x)" --domain -2 2 --domain -1 4 --plot plane.png
  gpusample sample --table solar.csv --x wavelength --y global -n 10 -o -
"""

import argparse
import math
import os
import sys

from gpusample.cli import law_options, options, plots, terminal
from gpusample.cli.summary import CHUNK_VALUES, Summary
from gpusample.common.arrays import asnumpy
from gpusample.files.output import sample_writer
from gpusample.files.sources import printable
from gpusample.sampling.engine import require_size

_SHOWN = 1 << 16  # the samples in the printed histogram


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_run(parser, "1e6")
    parser.add_argument("-o", "--output", metavar="FILE", help="a .npy or .csv file, or - for standard output")
    options.add_report(parser, "the histogram against the density, and a lag plot")
    law_options.add_law(parser)


def run(arguments: argparse.Namespace) -> int:
    law, n = law_options.law_from(arguments), require_size(arguments.n)
    figure = arguments.plot and plots.new_figure(arguments.plot)
    if figure and (law.event_shape not in ((), (2,)) or not n):
        raise options.UsageError("--plot needs at least one sample, of a distribution of one variable or two.")
    rng = options.generator_from(arguments)
    shown = min(n, CHUNK_VALUES // math.prod(law.event_shape) if figure else _SHOWN)
    first = asnumpy(rng.sample(law, shown, dtype=arguments.dtype))  # this also builds the kernel, before it is timed
    rng.position = 0
    summary = Summary(rng, law, n, arguments.dtype)
    with sample_writer(arguments.output, (n, *law.event_shape), first.dtype) as write, terminal.progress(n) as advance:
        estimates = summary.estimates(write, advance)
    seconds = summary.seconds

    statistics = {
        "mean": [estimate.value for estimate in estimates],
        "stderr": [estimate.stderr for estimate in estimates],
        "std": [math.sqrt(estimate.variance) for estimate in estimates],
    }
    result = {"law": repr(law), "n": n, "dtype": first.dtype.name, "seed": rng.seed, "backend": rng.backend}
    report = sys.stderr if arguments.output == "-" else sys.stdout
    if arguments.json:
        result |= {name: values if law.event_shape else next(iter(values), None) for name, values in statistics.items()}
        terminal.print_json(
            result | {"samples_per_second": n / seconds if n else None, "output": arguments.output}, report
        )
    else:
        fields = {
            "distribution": repr(law),
            "samples": f"{n:,} {first.dtype}",
            "seed": rng.seed,
            "backend": rng.backend,
        }
        if n:
            fields["rate"] = terminal.rate(n / seconds) + (
                ", with the copy to the host" if rng.backend == "cuda" and arguments.output else ""
            )
            fields["mean"] = ", ".join(f"{estimate.value:.9g} +- {estimate.stderr:.2g}" for estimate in estimates)
            fields["deviation"] = ", ".join(f"{value:.6g}" for value in statistics["std"])
        terminal.print_fields(
            fields | ({"written to": arguments.output} if arguments.output not in (None, "-") else {}), report
        )
        if not law.event_shape and n >= 100:
            terminal.print_histogram(first, report)
    if figure:
        (plots.draw_plane if law.event_shape else plots.draw_samples)(
            figure, law, first, printable(os.path.basename(arguments.table or "")) or repr(law)
        )
        plots.save(figure, arguments.plot)
    return 0
