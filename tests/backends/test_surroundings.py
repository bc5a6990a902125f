"""Broken compilers, caches and drivers."""

import os
import platform
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import gpusample as gs
from gpusample.backends.cpu import kernel_cache
from gpusample.backends.cpu.compiler import candidates
from tests.marks import exhaustive
from tests.support import posix, run_python

DRAW = "import gpusample as gs; rng = gs.Generator(1{}); print(rng.backend, rng.bits(3).tolist())"
WORDS = gs.Generator(1, backend="numpy").bits(3).tolist()
TINY = 'extern "C" __attribute__((visibility("default"))) int answer() { return 42; }'


def draw(backend="cpu", **environment):
    return run_python("-c", DRAW.format(f", backend={backend!r}"), check=False, **environment)


@pytest.fixture
def cache(tmp_path, monkeypatch, need):
    need("cpu")
    monkeypatch.setenv("GPUSAMPLE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is about glibc's malloc")
def test_the_numpy_backend_reuses_its_memory_in_a_fresh_process():
    script = (
        "import resource, numpy as np, gpusample as gs\n"
        "rng, out = gs.Generator(1, backend='numpy'), np.ones(1 << 21)\n"
        "for _ in range(2): rng.sample(gs.Normal(), out=out); print(resource.getrusage(0).ru_minflt)"
    )
    first, second = map(int, run_python("-c", script).stdout.split())
    assert second - first < 2000  # pages; batches that each start afresh touch over 30,000


@exhaustive
@posix
def test_eight_processes_fill_one_private_cache_at_once(cache):
    with ThreadPoolExecutor(8) as pool:
        assert {result.stdout for result in pool.map(lambda _: draw(), range(8))} == {f"cpu {WORDS}\n"}
    assert [path.suffix for path in cache.iterdir()] == [".so", ".so"]
    assert all(stat.S_IMODE(path.stat().st_mode) & 0o077 == 0 for path in (cache, *cache.iterdir()))


def test_a_corrupted_cache_is_rebuilt(cache):
    draw()
    first, second = sorted(cache.iterdir())
    sizes = first.stat().st_size, second.stat().st_size
    first.write_bytes(first.read_bytes()[:5000])
    second.write_bytes(b"")
    assert draw().stdout == f"cpu {WORDS}\n"
    assert (first.stat().st_size, second.stat().st_size) == sizes


def test_a_cache_that_cannot_be_written_is_done_without(cache, monkeypatch):
    cache.write_text("a file, so that no folder can be made even by root")
    assert kernel_cache.load(candidates()[0], TINY).answer() == 42
    cache.unlink()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert kernel_cache.load(candidates()[0], TINY).answer() == 42
    assert not list(cache.iterdir())


@posix
def test_a_cache_that_others_can_write_is_not_used(cache):
    cache.mkdir()
    cache.chmod(0o777)
    assert kernel_cache.load(candidates()[0], TINY).answer() == 42
    assert not list(cache.iterdir())


def test_the_cache_is_keyed_by_source_flags_compiler_and_cpu(cache, monkeypatch):
    compiler = candidates()[0]
    for used, source in ((compiler, TINY), (compiler, TINY), (compiler, TINY + " ")):
        kernel_cache.load(used, source)
    kernel_cache.load(compiler._replace(flags=(*compiler.flags, "-DX")), TINY)
    kernel_cache.load(compiler._replace(fingerprint="newer"), TINY)
    monkeypatch.setattr(kernel_cache, "cpu_identity", lambda: "another node")
    kernel_cache.load(compiler, TINY)
    assert len(list(cache.iterdir())) == 5


@posix
@pytest.mark.parametrize(
    "broken", [{"CXX": "no-such-compiler"}, {"CXX": "false"}, {"CXX": "true"}, {"PATH": "", "CXX": ""}]
)
def test_without_a_compiler_auto_warns_once_and_cpu_raises(broken, tmp_path):
    script = (
        "import sys; sys.modules['ziglang'] = None\n"
        + DRAW.format("")
        + "; gs.Generator(); gs.Generator(backend='cpu')"
    )
    result = run_python("-W", "always", "-c", script, check=False, GPUSAMPLE_CACHE_DIR=tmp_path, **broken)
    assert (result.stdout, result.stderr.count("UserWarning: gpusample is using its numpy backend")) == (
        f"numpy {WORDS}\n",
        1,
    )
    assert "BackendError" in result.stderr


def test_cuda_without_a_driver_never_falls_back():
    result = draw("cuda")
    assert (result.stdout, "BackendError: CuPy" in result.stderr) == ("", True)


def test_the_environment_overrides_only_auto(monkeypatch, need):
    monkeypatch.setenv("GPUSAMPLE_BACKEND", "numpy")
    assert (gs.Generator().backend, gs.Generator(backend=need("cpu")).backend) == ("numpy", "cpu")
    monkeypatch.setenv("GPUSAMPLE_BACKEND", "tpu")
    with pytest.raises(ValueError, match="GPUSAMPLE_BACKEND='tpu'"):
        gs.Generator()
