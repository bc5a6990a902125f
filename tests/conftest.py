"""Chooses where CUDA tests run, and provides the backends."""

import functools
import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import gpusample as gs
from gpusample.backends.cpu import kernels as cpu_kernels
from gpusample.program.python import cache
from gpusample.program.python.translator import translate
from tests.virtual_gpu import hook

ROOT = Path(__file__).parents[1]
os.environ.setdefault("GPUSAMPLE_CACHE_DIR", str(ROOT / "build" / "kernels"))
os.environ.pop("GPUSAMPLE_BACKEND", None)
# A shell starts a background job with SIGINT ignored, which the tests of Ctrl-C and their children would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=30_000, derandomize=False)
settings.load_profile("quick")


def _choose_gpu():
    """ "real", "virtual", or why there is neither. Asked in another process, since the hook must precede CuPy."""
    probe = "import cupy; assert cupy.cuda.runtime.getDeviceCount()"
    if subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0:
        return "real"
    return hook.obstacle() or "virtual"


GPU = os.environ.get("GPUSAMPLE_TEST_GPU") or _choose_gpu()
os.environ["GPUSAMPLE_TEST_GPU"] = GPU
if GPU == "virtual":
    hook.install()


def pytest_addoption(parser):
    parser.addoption(
        "--require-cuda", action="store_true", help="fail, instead of skipping, where cuda or cpu cannot run"
    )
    parser.addoption("--require-gpu", action="store_true", help="fail unless the CUDA tests run on hardware")
    parser.addoption("--simd", action="store_true", help="use the SIMD kernels in every test, which is much slower")
    parser.addoption("--all", action="store_true", help="also run the tests that tests/marks.py leaves out by default")


def pytest_configure(config):
    cpu_kernels.WORTH_SIMD = 0 if config.getoption("--simd") else 1 << 23  # see tests/marks.py
    if config.getoption("--require-gpu") and GPU != "real":
        raise pytest.UsageError("There is no GPU that CuPy can use. `gpusample info` says why.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        case = item.callspec.params if hasattr(item, "callspec") else {}
        if any(mark.args[0](case) for mark in item.iter_markers("exhaustive_where")):
            item.add_marker("exhaustive")
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("exhaustive")])
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]


def pytest_collection_finish():
    gc.freeze()  # the collector would otherwise walk all that was imported, again and again


def pytest_report_header():
    if GPU == "real":
        return f"cuda tests: on a real GPU, {gs.Generator(backend='cuda').device}"
    return "cuda tests: on the virtual GPU" if GPU == "virtual" else f"cuda tests: skipped, as {GPU}"


@functools.cache
def _obstacle(name):
    if name == "cuda":
        return None if GPU in ("real", "virtual") else GPU
    try:
        gs.Generator(backend=name)
    except gs.BackendError as error:
        return str(error)
    return None


@pytest.fixture(autouse=True)
def every_cached_translation_is_checked(monkeypatch):
    """Each hit is translated afresh too, and must give the same code and arguments."""
    translated, look_up, hits = cache.translated, cache.look_up, []

    def contents(buffer):
        return gs.asnumpy(getattr(buffer, "rows", buffer))

    def noting(key, roots):
        hits.append(found := look_up(key, roots))
        return found

    def checked(roots, settings, write, purpose):
        translation, arguments = found = translated(roots, settings, write, purpose)
        if any(hit is found for hit in hits):
            fresh, expected = translate(roots, settings, write)
            assert (translation.code, translation.details) == (fresh.code, fresh.details)
            np.testing.assert_equal(arguments.constants, expected.constants)
            np.testing.assert_equal(*([*map(contents, own.buffers)] for own in (arguments, expected)))
            assert list(map(id, arguments.objects)) == list(map(id, expected.objects))
        hits.clear()
        return found

    monkeypatch.setattr(cache, "look_up", noting)
    monkeypatch.setattr(cache, "translated", checked)


@pytest.fixture
def need(request):
    """Call it with a backend's name, to skip the test where that backend cannot run."""

    def require(name):
        if obstacle := _obstacle(name):
            (pytest.fail if request.config.getoption("--require-cuda") else pytest.skip)(
                f"no {name} backend: {obstacle}"
            )
        return name

    return require


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request, need):
    return need(request.param)


@pytest.fixture(params=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture
def rng(backend):
    return gs.Generator(1, backend=backend)


@pytest.fixture
def fast():
    """The quickest backend that runs on the host."""
    return "numpy" if _obstacle("cpu") else "cpu"


@pytest.fixture
def simd(monkeypatch):
    """Makes the cpu backend use its SIMD kernels for every call."""
    monkeypatch.setattr(cpu_kernels, "WORTH_SIMD", 0)


@pytest.fixture
def scalar(monkeypatch):
    """Makes the cpu backend use its scalar kernels for every call."""
    monkeypatch.setattr(cpu_kernels.Kernels, "count", lambda *_: False)
    cpu_kernels.kernels_of.cache_clear()
    yield
    cpu_kernels.kernels_of.cache_clear()


@pytest.fixture
def cupy(need):
    need("cuda")
    import cupy

    return cupy


@pytest.fixture
def virtual(cupy):
    """The virtual GPU's counters."""
    if GPU != "virtual":
        pytest.skip("it needs the virtual GPU's counters and checks")
    return hook


@pytest.fixture
def data():
    """The folder of public data files, which are not part of the project."""
    folder = Path(os.environ.get("GPUSAMPLE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data files are absent; point GPUSAMPLE_TEST_DATA at them")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """An error inside the virtual GPU fails the test that caused it."""
    try:
        return (yield)
    finally:
        hook.raise_errors()
