"""`device_source` in a plain C++ program."""

import contextlib
import shutil
import subprocess

import numpy as np
import pytest

import gpusample as gs
from tests.laws import CASES, law_of
from tests.marks import exhaustive
from tests.support import assert_same_bits

PROGRAM = """
#include <cmath>
#include <cstdio>
#include "samplers.h"
#include "samplers.h"

int main() {
    for (int id = 0; id < 2000; ++id) {
        gs::Stream s(KEY, id);
        const REAL row[] = {mixture(s), compton(s, 0.25 + id), table(s), REAL(count(s)), normal(s), isotropic(s)[2]};
        std::fwrite(row, sizeof row, 1, stdout);
    }
}
"""
STRICT = ["-std=c++17", "-O3", "-march=native", "-Wall", "-Wextra", "-Werror"]
FLAGS = {
    "g++": STRICT,
    "clang++": STRICT,
    "nvcc": ["-std=c++17", "-O3", "-Werror", "all-warnings", "-Xcompiler", "-march=native,-Wall,-Werror"],
}


def build(compiler, flags, text, folder):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    (folder / "main.cpp").write_text(text)
    return subprocess.run([compiler, *flags, "main.cpp", "-o", "main"], cwd=folder, capture_output=True, text=True)


@exhaustive
@pytest.mark.parametrize("compiler", FLAGS)
def test_a_host_program_draws_the_same_bits_as_streams(compiler, dtype, need, tmp_path):
    laws = {"mixture": law_of("mixture"), "compton": gs.KleinNishina(0.25 + np.arange(2000))}
    laws |= {"table": law_of("from-pdf"), "count": gs.Poisson(30), "normal": gs.Normal(), "isotropic": gs.Isotropic()}
    streams = gs.Generator(4, backend=need("cpu")).streams(range(2000))
    (tmp_path / "samplers.h").write_text(gs.device_source(laws, dtype=dtype))
    defined = [f"-DKEY={streams.key}ull", f"-DREAL={'float' if dtype == 'float32' else 'double'}"]
    built = build(compiler, FLAGS[compiler] + defined, PROGRAM, tmp_path)
    assert built.returncode == 0, built.stderr
    written = subprocess.run(tmp_path / "main", capture_output=True, check=True).stdout
    expected = np.column_stack([streams.sample(law, dtype=dtype).astype(dtype) for law in laws.values()])
    assert_same_bits(np.frombuffer(written, dtype).reshape(2000, 6), expected[:, [0, 1, 2, 3, 4, 7]])


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only", "-fsingle-precision-constant"])
def test_flags_that_would_change_the_bits_are_refused(flag, tmp_path):
    built = build("g++", ["-std=c++17", "-fsyntax-only", flag], gs.device_source(), tmp_path)
    assert "would change gpusample's numbers" in built.stderr


@exhaustive
@pytest.mark.parametrize("compiler", FLAGS)
def test_no_law_gives_a_warning(compiler, tmp_path):
    sources = []
    for number, name in enumerate(CASES):
        with contextlib.suppress(gs.UnsupportedError):
            sources.append(gs.device_source({f"law{number}": law_of(name)}))
    assert len(sources) > 70
    only_check = ["-x", "cu", "-ptx"] if compiler == "nvcc" else ["-fsyntax-only"]
    built = build(compiler, FLAGS[compiler] + only_check, "".join(sources), tmp_path)
    assert built.returncode == 0, built.stderr[:3000]
