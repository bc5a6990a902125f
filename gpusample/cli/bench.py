"""Measure this machine: each method's speed, beside the peers that are installed.

examples:
  gpusample bench
  gpusample bench --threads 1 --only normal --json
  gpusample bench --plot throughput.png
"""

import argparse
import dataclasses

from gpusample.backends.selection import NAMES
from gpusample.benchmark import suite
from gpusample.benchmark.works import WORKS
from gpusample.cli import options, plots, terminal
from gpusample.sampling.generator import Generator


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", type=options.count, help="samples per call (default 2^22; 2^26 on a GPU)")
    parser.add_argument("--backend", default="auto", choices=("auto", *NAMES))
    parser.add_argument("--threads", type=options.count, help="for the cpu backend (default: all; the peers use one)")
    parser.add_argument("--rounds", type=options.count, default=7, help="timings of each (default 7)")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=list(dict.fromkeys(work.name for work in WORKS)),
        metavar="WORK",
        help="some of: %(choices)s",
    )
    options.add_report(parser, "throughput against batch size", dtype=False)


def _print_table(results: list[suite.Result]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    numbers = [
        Column(name, justify="right")
        for name in ("million\nper s", "GB/s", "of write\nspeed", "set-up\nms", "build\nms")
    ]
    table = Table("work", "dtype", *numbers, "check", "times faster than", box=box.SIMPLE_HEAD, pad_edge=False)
    for result in results:
        stores = result.gigabytes_per_second > 0
        table.add_row(
            result.work,
            result.dtype,
            f"{result.per_second / 1e6:,.1f}",
            f"{result.gigabytes_per_second:.2f}" if stores else "",
            f"{result.bandwidth_share:.0%}" if stores else "",
            f"{result.setup_seconds * 1e3:.1f}",
            f"{result.first_call_seconds * 1e3:.0f}",
            "ok" if result.checked else "FAILED",
            "\n".join(f"{ratio:5.2f} {peer}" for peer, ratio in result.ratios.items()),
        )
    Console(width=max(Console().width, 120), markup=False).print(table)


def run(arguments: argparse.Namespace) -> int:
    figure = arguments.plot and plots.new_figure(arguments.plot)
    rng = Generator(0, backend=arguments.backend, threads=arguments.threads)
    bench = suite.Suite(rng, arguments.n, arguments.rounds)
    works = [work for work in WORKS if not arguments.only or work.name in arguments.only]
    results = []
    with terminal.progress(len(works)) as advance:
        for work in works:
            results.append(bench.measure(work))
            advance(1)
    if arguments.json:
        terminal.print_json(
            {"machine": bench.machine(), "results": list(map(dataclasses.asdict, results)), "notes": bench.notes}
        )
    else:
        terminal.print_fields(bench.machine())
        _print_table(results)
        print(*bench.notes, sep="\n")
    if figure:
        plots.draw_throughput(figure, bench.curves(works), f"{rng.backend}: {bench.machine()['device']}")
        plots.save(figure, arguments.plot)
    return 0 if all(result.checked for result in results) else 1
