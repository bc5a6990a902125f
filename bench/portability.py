"""Builds the CPU kernels in other ways and demands the same bits: `python -m bench.portability [build ...]`.

Each kernel is linked with a small driver into a program of its own, so that sanitizers and qemu can run it.
On Debian it needs clang, libclang-rt-dev, g++-aarch64-linux-gnu and qemu-user.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gpusample as gs
from gpusample.backends import select
from gpusample.backends.call import SPAN, Call
from gpusample.backends.compiler import FLAGS
from gpusample.backends.cpu_source import compact_source, cpu_source, scalar_source
from gpusample.backends.source import RESULT_TYPES, pack_arguments, pack_call
from gpusample.program.ir.code import DTYPES, F32, F64, U32, Table
from gpusample.program.primitives.sampler import trace
from gpusample.sampling.sobol import sampling_call
from tests.laws import law_of

_SANITIZE = "-march=native -O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
BUILDS = {
    "gcc-sanitizers": (f"g++ {_SANITIZE}", ""),
    "clang-sanitizers": (f"clang++ {_SANITIZE}", ""),
    "clang": ("clang++ -march=native", ""),
    "gcc-avx2": ("g++ -march=haswell", ""),
    "clang-avx2": ("clang++ -march=haswell", ""),
    "baseline-x86-64": ("g++ -march=x86-64", ""),
    "aarch64": ("aarch64-linux-gnu-g++ -static", "qemu-aarch64"),
}
LAWS = ["normal", "normal-inverse", "gamma-small", "from-pdf", "from-cdf", "table-log-log"]  # these in both dtypes
LAWS += [
    "mixture",
    "poisson",
    "integers",
    "rotated",
    "von-mises",
    "rejection",
    "rejection-nested",
    "map",
    "from-pdf-2d",
]
SIZE, POSITION = 4133, 2**34 - 2001

# Every buffer is a heap block of its exact size, so that the sanitizer sees any overrun.
_DRIVER = """
#include <stdio.h>
#include <stdlib.h>
static void* load(const char* path) {{
    FILE* file = fopen(path, "rb");
    fseek(file, 0, SEEK_END);
    const long size = ftell(file);
    rewind(file);
    void* content = malloc(size);
    fread(content, 1, size, file);
    fclose(file);
    return content;
}}
int main(int count, char** paths) {{
    static void* in[64];
    for (int i = 1; i < count; ++i) in[i - 1] = load(paths[i]);
    {call}
    fwrite(in[0], 1, {size}, stdout);
}}
"""
_RUN = """for (int i = 3; i < count - 1; ++i) ((void**)in[1])[i - 3] = in[i];
    static gs::Status status;
    ((gs::Call*)in[2])->status = &status;
    gs_run((gs::Program::Arguments*)in[1], (gs::Call*)in[2], 0, {}, ({}*)in[0]);"""


def _job(program, loop):
    """The source, the driver's call, its input files, and the bytes that the cpu backend gives."""
    call, cpu, code = Call(program, (1, 2), POSITION, SIZE + SPAN * (loop != "fill")), select("cpu"), program.code
    if loop == "fill":
        cpu.fill(call, expected := np.empty(SIZE * code.width, DTYPES[code.type]))
    else:
        expected = cpu.moments(call) if loop == "tally_moments" else cpu.count_bins(call, 3)
    buffers = [(buffer.rows if isinstance(buffer, Table) else buffer).tobytes() for buffer in program.buffers]
    files = [bytes(expected.nbytes), pack_arguments(program, [0] * len(buffers)), pack_call(call, 0), *buffers]
    return cpu_source(code, loop), _RUN.format(call.size, RESULT_TYPES[loop]), files, expected.tobytes()


def _scalar_job(program):
    return scalar_source(program.code), *_job(program, "fill")[1:]


def jobs():
    for name in ("normal", "from-pdf", "rejection", "binomial"):
        yield f"{name}, scalar", _scalar_job(trace(law_of(name).sample_from, F64))
    yield "sobol", _job(sampling_call(gs.Normal(), F64, (SIZE,), (1, 2)).program, "fill")
    per_sample = {"array parameters": gs.Normal(np.arange(SIZE)), "array, rejection": gs.KleinNishina(np.arange(SIZE))}
    for i, (name, law) in enumerate(({name: law_of(name) for name in LAWS} | per_sample).items()):
        for real in (F32, F64) if i < 6 else (F64,):
            yield f"{name} {real}", _job(trace(law.sample_from, real, (SIZE,)), "fill")
    yield "moments", _job(trace(law_of("rejection").sample_from, F64), "tally_moments")
    yield "bins", _job(trace(lambda random: [law_of("discrete").sample_from(random)[0].astype(U32)], F64), "tally_bins")
    values = np.random.default_rng(1).random(SIZE)
    kept = values[values < 0.5]
    call = f"gs_run((gs::uint8*)in[1], {SIZE}, (gs::uint8*)in[2], (gs::uint8*)in[0], {len(kept)}, 8);"
    yield (
        "compact",
        (compact_source(), call, [bytes(kept.nbytes), (values < 0.5).tobytes(), values.tobytes()], kept.tobytes()),
    )


def same_bits(build, source, call, files, expected):
    (compiler, *options), runner = BUILDS[build][0].split(), BUILDS[build][1].split()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"input{i}") for i in range(len(files))]
        for path, content in zip(paths, files, strict=True):
            path.write_bytes(content)
        flags = [flag for flag in FLAGS.split() if flag != "-shared"]
        text = source + _DRIVER.format(call=call, size=len(expected))
        subprocess.run(
            [compiler, *flags, *options, "-xc++", "-", "-o", f"{folder}/run"], input=text.encode(), check=True
        )
        return subprocess.run([*runner, f"{folder}/run", *paths], stdout=subprocess.PIPE, check=True).stdout == expected


def main(*builds):
    everything, failures = dict(jobs()), 0
    for build in builds or BUILDS:
        different = [name for name, job in everything.items() if not same_bits(build, *job)]
        print(
            f"{build}: {len(everything) - len(different)} of {len(everything)} kernels give the same bits",
            *different,
            flush=True,
        )
        failures += len(different)
    return failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
