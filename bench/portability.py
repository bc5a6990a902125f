"""Builds the CPU kernels in other ways and demands the same bits: `python -m bench.portability [build ...]`.

Each kernel is linked with a small driver into a program of its own, so that sanitizers and qemu can run it.
On Debian it needs clang, libclang-rt-dev, g++-aarch64-linux-gnu and qemu-user.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.portable_kernels import kernels
from gpusample.backends.cpu.compiler import FLAGS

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

# Every array is a heap block of its exact size, so that the sanitizer sees any overrun. Afterwards it is saved again.
_DRIVER = """
#include <stdio.h>
#include <stdlib.h>
int main(int, char** paths) {{
    const size_t sizes[] = {{{sizes}}};
    static void* in[{count}];
    for (int i = 0; i < {count}; ++i) {{
        FILE* file = fopen(paths[i + 1], "rb");
        if (posix_memalign(in + i, 64, sizes[i]) || fread(in[i], 1, sizes[i], file) != sizes[i]) return 1;
        fclose(file);
    }}
    {call}
    for (int i = 0; i < {count}; ++i) {{
        FILE* file = fopen(paths[i + 1], "wb");
        fwrite(in[i], 1, sizes[i], file);
        fclose(file);
    }}
}}
"""


def same_bits(build, kernel):
    (compiler, *options), runner = BUILDS[build][0].split(), BUILDS[build][1].split()
    flags = [flag for flag in FLAGS.split() if flag != "-shared"]
    sizes = ", ".join(str(array.nbytes) for array in kernel.arrays)
    text = kernel.source + _DRIVER.format(sizes=sizes, count=len(kernel.arrays), call=kernel.call)
    with tempfile.TemporaryDirectory() as folder:
        program, files = Path(folder, "run"), {Path(folder, f"in{i}"): own for i, own in enumerate(kernel.arrays)}
        for path, array in files.items():
            array.tofile(path)
        subprocess.run([compiler, *flags, *options, "-xc++", "-", "-o", program], input=text.encode(), check=True)
        if subprocess.run([*runner, program, *files]).returncode:
            return False
        after = [np.fromfile(path, array.dtype).reshape(array.shape) for path, array in files.items()]
    return [array.tobytes() for array in kernel.outputs(after)] == [array.tobytes() for array in kernel.expected]


def main(*builds):
    everything, failures = kernels(), 0
    for build in builds or BUILDS:
        different = [name for name, kernel in everything.items() if not same_bits(build, kernel)]
        print(
            f"{build}: {len(everything) - len(different)} of {len(everything)} kernels give the same bits",
            *different,
            flush=True,
        )
        failures += len(different)
    return failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
