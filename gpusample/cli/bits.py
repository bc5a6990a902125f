"""Write raw 32-bit words, little-endian, to standard output, for test batteries.

examples:
  gpusample bits --seed 1 | dieharder -g 200 -a
  gpusample bits --seed 1 --interleave particles --streams 1024 -n 1e6 > words.bin
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusample.cli import options
from gpusample.common.arrays import asnumpy, whole_number
from gpusample.distributions.standard.integers import Integers
from gpusample.sampling.generator import Generator

_CHUNK = 1 << 20
_ANY_INT64 = Integers(-(2**63), 2**63 - 1, endpoint=True)  # a draw's first two words, but for the top bit


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_run(parser, None, "words")
    parser.add_argument(
        "--interleave",
        choices=("spawn", "particles"),
        help="take turns among spawned generators, or neighbouring particle ids",
    )
    parser.add_argument("--streams", type=options.count, default=64, help="how many take turns (default 64)")


def _chunks(rng: Generator, interleave: str | None, count: int) -> Iterator[Any]:
    turns = _CHUNK // count
    if interleave == "spawn":
        children = rng.spawn(count)
        while True:
            yield np.column_stack([asnumpy(child.bits(turns)) for child in children])
    elif interleave == "particles":
        ids, offsets = np.tile(np.arange(count), turns), np.repeat(np.arange(turns), count)
        for done in itertools.count(0, turns):
            yield asnumpy(rng.streams(ids, offsets + done).sample(_ANY_INT64)).view(np.uint32)
    while True:
        yield asnumpy(rng.bits(_CHUNK))


def run(arguments: argparse.Namespace) -> int:
    if sys.stdout.isatty():
        raise options.UsageError("bits writes binary data. Pipe it to a program, or send it to a file with >.")
    rng, left = options.generator_from(arguments), arguments.n
    if arguments.seed is None:
        print(f"seed {rng.seed}", file=sys.stderr)
    for chunk in _chunks(rng, arguments.interleave, whole_number("--streams", arguments.streams, 1, 1 << 16)):
        words = chunk.reshape(-1)[:left].astype("<u4", copy=False)
        sys.stdout.buffer.write(words.data)
        if left is not None and not (left := left - len(words)):
            break
    return 0
