"""Installing for the GPU that is there, and saying so when it cannot be used."""

import os
import subprocess
import sys

import pytest

from gpusample.backends.cuda import nvidia_driver
from tests.support import ROOT, posix, run_python

pytestmark = posix
OLD, NEW = "CUDA Version: ", "CUDA UMD Version: "


@pytest.fixture
def driver(tmp_path, monkeypatch):
    """Call it to put a stand-in for nvidia-smi on the path."""

    def install(banner, *capabilities):
        cards = "; ".join(f"echo {capability}" for capability in capabilities) or "true"
        script = f'#!/bin/sh\nif [ "$1" ]; then {cards}; else echo "| NVIDIA-SMI 610.10   {banner} |"; fi\n'
        (tmp_path / "nvidia-smi").write_text(script)
        (tmp_path / "nvidia-smi").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.mark.parametrize(
    ("machine", "installed", "run", "test", "cure"),
    [
        ((NEW + "13.3", 8.9), [], ["cuda13"], ["test", "cuda13"], "Install gpusample's `cuda13`"),
        ((OLD + "12.4", 8.0), [], ["cuda12"], ["test-tools", "cuda12"], "Install gpusample's `cuda12`"),
        ((OLD + "13.0", 12.0, 7.0), [], ["cuda12"], ["test-tools", "cuda12"], "Install gpusample's `cuda12`"),
        ((OLD + "13.0", 7.5), ["cupy-cuda12x"], [], ["test-tools"], "cupy-cuda12x suits"),
        ((OLD + "13.0", 6.1), ["cupy-cuda13x"], [], ["test"], "pip uninstall cupy-cuda13x"),
        ((OLD + "11.4", 7.5), [], [], ["test"], "Update the driver"),
        (("has failed",), [], [], ["test"], "Mend the driver"),
    ],
)
def test_the_extras_and_the_advice_suit_the_machine(machine, installed, run, test, cure, driver, monkeypatch):
    driver(*machine)
    monkeypatch.setattr(nvidia_driver, "installed_cupy", lambda: installed)
    assert [extra for extra in nvidia_driver.extras("run") if extra.startswith("cuda")] == run
    assert nvidia_driver.extras("test") == test
    assert cure in nvidia_driver.advice()


def test_make_installs_what_the_driver_needs(driver, tmp_path):
    driver(NEW + "13.3", 7.0)
    (tools := tmp_path / "venv" / "bin").mkdir(parents=True)
    for name, text in {"python": f'exec {sys.executable} -S "$@"', "pip": 'echo "$@"', "gpusample": ""}.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    made = subprocess.run(["make", "-s", "run", f"VENV={tools.parent}"], cwd=ROOT, capture_output=True, text=True)
    assert ".[plot,cuda12" in made.stdout, made.stderr


NO_CUPY = "import sys; sys.modules['cupy'] = None; import gpusample as gs; from gpusample.cli.main import main; "


@pytest.mark.parametrize(
    ("use", "visible", "warnings"),
    [
        ("gs.Generator(); gs.Generator()", "0", 1),
        ("main(['sample', 'uniform', '-n', '9'])", "0", 1),
        ("gs.Generator()", "", 0),
    ],
)
def test_auto_warns_once_if_it_cannot_use_the_gpu(use, visible, warnings, driver):
    driver(OLD + "12.4", 8.0)
    said = run_python("-W", "always", "-c", NO_CUPY + use, CUDA_VISIBLE_DEVICES=visible).stderr
    assert said.count("cannot use the GPU") == said.count("CuPy is not installed") == warnings


def test_the_gpu_tests_fail_without_hardware():
    result = run_python("-m", "pytest", "--require-gpu", "--co", __file__, check=False, GPUSAMPLE_TEST_GPU="none")
    assert result.returncode != 0
    assert "no GPU that CuPy can use" in result.stderr
