"""Plants one plausible bug at a time in a copy of the project; the quick suite must catch each.

`python -m bench.mutations`. To save time, each runs only the tests named beside it. Those leave out the
pinned values, which would catch any change at all.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
# What it is, the file, the right text, the wrong text, and pytest's -k.
BUGS = [
    (
        "accept and reject swapped",
        "gpusample/distributions/custom/rejection.py",
        "* ceiling < height",
        "* ceiling > height",
        "swapped and numpy",
    ),
    (
        "an off-by-one look-up",
        "gpusample/program/primitives/search.py",
        "(key < x if strictly else key <= x)",
        "(key < x)",
        "histogram_is_numpys or functions_match",
    ),
    (
        "a word used twice",
        "gpusample/program/primitives/draws.py",
        "else Cursor(start + words,",
        "else Cursor(start,",
        "fit_the_reference and numpy and isotropic",
    ),
    (
        "a wrong coefficient",
        "kernels/polynomials.h",
        "0.39999999999899505",
        "0.39999999899999505",
        "elementary and log-float64",
    ),
    ("two layouts under one tag", "gpusample/program/ir/layout.py", "NORMALS_64 = 3", "NORMALS_64 = 1", "used_twice"),
    (
        "a mixture's choice redrawn",
        "gpusample/distributions/composed/mixture.py",
        "held=choice.rejects))",
        "held=False))",
        "does_not_bias and numpy",
    ),
    (
        "the index cut to 32 bits",
        "kernels/philox.h",
        "words::crossed_high(index)",
        "words::Word(0u)",
        "big_integer and cpu",
    ),
    (
        "a ballot's rank off by one",
        "kernels/cuda/warp.h",
        "(1u << lane()) - 1",
        "(2u << lane()) - 1",
        "boolean_indexing and cuda",
    ),
    (
        "a missing barrier",
        "kernels/cuda/compact.h",
        "__popc(votes);\n    __syncthreads();",
        "__popc(votes);",
        "boolean_indexing and cuda",
    ),
    ("a uniform that reaches 1", "kernels/uniform.h", "0x1.fffffep-1f", "1.0f", "reach_the_ends and cpu"),
    (
        "gamma's squeeze too loose",
        "gpusample/distributions/standard/gamma.py",
        "0.75 * d",
        "0.6 * d",
        "squeeze",
    ),
    (
        "a cell trusted without proof",
        "gpusample/distributions/custom/squeeze.py",
        "(low >= 0) & (high <= limit)",
        "low >= 0",
        "narrower_than_a_cell and numpy",
    ),
    (
        "a crest left out of a sine's bounds",
        "gpusample/program/functions/intervals.py",
        "np.where(passes(crest), 1, high)",
        "high",
        "each_operation_has_bounds",
    ),
    (
        "masked particles counted",
        "gpusample/sampling/streams.py",
        "self._counts += mask",
        "self._counts += np.uint32(1)",
        "spares and numpy",
    ),
    (
        "the front end's // rounded towards zero",
        "gpusample/program/python/integers.py",
        "-size.astype(I64) - inexact.astype(I64)",
        "-size.astype(I64)",
        "means_what_python_means and numpy",
    ),
    (
        "a tally's old digits kept when its level rises",
        "gpusample/program/executors/exact_sums.py",
        "> levels[rows, side, None] - limbs",
        ">= levels[rows, side, None] - limbs",
        "sums_are_accurate",
    ),
    (
        "a history's records sharing one id",
        "gpusample/histories/scoring.py",
        "number | b.graph.literal(FIRST_RECORD, U32)",
        "b.graph.literal(FIRST_RECORD, U32)",
        "test_banks and not cuda and not cpu",
    ),
    (
        "Sobol dimensions sharing one scrambling",
        "gpusample/program/primitives/sobol.py",
        "[digits, first_stream | dimension]",
        "[digits, first_stream]",
        "any_orthant",
    ),
    (
        "an envelope halfway between its bounds",
        "gpusample/distributions/custom/cell_envelope.py",
        "np.log(np.maximum(high, 0))",
        "np.log(np.maximum((low + high) / 2, 0))",
        "a_needle or proved_bounds",
    ),
    (
        "a replay that ignores its decisions",
        "gpusample/program/ir/recording.py",
        "guard is not None and",
        "False and",
        "bad_new_parameter",
    ),
    (
        "a rough factorial trusted too far",
        "gpusample/distributions/standard/counting.py",
        "r * (1 / 360)",
        "r * (1 / 3600)",
        "rough_factorials",
    ),
]


def caught(path, right, wrong, selection):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(ROOT, Path(folder, "copy"), ignore=shutil.ignore_patterns(".*", "build", "dist")))
        text = (copy / path).read_text()
        assert text.count(right) == 1, f"{path} must hold {right!r} once"
        (copy / path).write_text(text.replace(right, wrong))
        command = [sys.executable, "-m", "pytest", "-x", "-q", "-k", f"({selection}) and not pinned"]
        environment = os.environ | {"PYTHONPATH": str(copy)}
        result = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=300)
        assert "error: " not in result.stdout, f"{wrong!r} does not compile, which proves nothing"
        return result.returncode == 1


def main():
    survivors = 0
    for name, *bug in BUGS:
        survivors += not (found := caught(*bug))
        print(f"{name}: {'caught' if found else 'SURVIVED'}", flush=True)
    return survivors


if __name__ == "__main__":
    sys.exit(main())
