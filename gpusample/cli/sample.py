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
import time
from typing import Any

import numpy as np

from gpusample.backends.interpreted import summarise
from gpusample.cli import law_options, options, plots, terminal
from gpusample.common.arrays import asnumpy
from gpusample.estimation.estimate import combine
from gpusample.files.output import sample_writer
from gpusample.sampling.engine import require_size

_CHUNK_VALUES = 1 << 20


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_run(parser, "1e6")
    parser.add_argument("-o", "--output", metavar="FILE", help="a .npy or .csv file, or - for standard output")
    options.add_report(parser, "the histogram against the density, and a lag plot")
    law_options.add_law(parser)


def run(arguments: argparse.Namespace) -> int:
    law, n = law_options.law_from(arguments), require_size(arguments.n)
    figure = arguments.plot and plots.new_figure(arguments.plot)
    if figure and (law.event_shape not in ((), (2,)) or not n):
        raise options.UsageError("--plot needs at least one sample, of a law of one variable or two.")
    rng = options.generator_from(arguments)
    rng.sample(law, min(n, 1), dtype=arguments.dtype)  # builds the kernel before the clock starts
    rng.position = 0
    width = math.prod(law.event_shape)
    step = _CHUNK_VALUES // width
    buffer = rng.xp.empty((min(n, step), *law.event_shape), np.int64 if law.integer else arguments.dtype)

    seconds, first = 0.0, None
    totals: list[list[Any]] = [[] for _ in range(width)]
    with sample_writer(arguments.output, (n, *law.event_shape), buffer.dtype) as write, terminal.progress(n) as advance:
        for begin in range(0, n, step):
            started = time.perf_counter()
            chunk = asnumpy(rng.sample(law, dtype=arguments.dtype, out=buffer[: n - begin]))
            seconds += time.perf_counter() - started
            write(chunk)
            for rows, values in zip(totals, chunk.reshape(-1, width).T, strict=True):
                rows[:] = [combine([*rows, summarise(values)]).row()]
            first = chunk.copy() if first is None else first
            advance(len(chunk))

    estimates = [combine(rows) for rows in totals if rows]
    statistics = {
        "mean": [estimate.value for estimate in estimates],
        "stderr": [estimate.stderr for estimate in estimates],
        "std": [math.sqrt(estimate.variance) for estimate in estimates],
    }
    result = {"law": repr(law), "n": n, "dtype": buffer.dtype.name, "seed": rng.seed, "backend": rng.backend}
    report = sys.stderr if arguments.output == "-" else sys.stdout
    if arguments.json:
        result |= {name: values if law.event_shape else next(iter(values), None) for name, values in statistics.items()}
        terminal.print_json(
            result | {"samples_per_second": n / seconds if n else None, "output": arguments.output}, report
        )
    else:
        fields = {"law": repr(law), "samples": f"{n:,} {buffer.dtype}", "seed": rng.seed, "backend": rng.backend}
        if n:
            fields["rate"] = terminal.rate(n / seconds) + (
                ", with the copy to the host" if rng.backend == "cuda" else ""
            )
            fields["mean"] = ", ".join(f"{estimate.value:.9g} +- {estimate.stderr:.2g}" for estimate in estimates)
            fields["deviation"] = ", ".join(f"{value:.6g}" for value in statistics["std"])
        terminal.print_fields(
            fields | ({"written to": arguments.output} if arguments.output not in (None, "-") else {}), report
        )
        if first is not None and not law.event_shape and n >= 100:
            terminal.print_histogram(first, report)
    if figure and first is not None:
        (plots.draw_plane if law.event_shape else plots.draw_samples)(
            figure, law, first, os.path.basename(arguments.table or "") or repr(law)
        )
        plots.save(figure, arguments.plot)
    return 0
