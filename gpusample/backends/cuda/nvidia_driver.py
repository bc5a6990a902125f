"""What this machine's NVIDIA driver needs. It imports only Python's own library, since the Makefile runs it first.

As a script, it prints the extras for `make run`, or with the argument "test", those for the tests.
"""

import os
import re
import shutil
import sys

_OLDEST_FOR_CUDA_13 = 7.5  # compute capability


def is_present() -> bool:
    return bool(shutil.which("nvidia-smi")) or any(
        map(os.path.exists, ("/proc/driver/nvidia/version", "/dev/nvidiactl"))
    )


def _ask(*options: str) -> str:
    import subprocess

    try:
        return subprocess.run(
            ["nvidia-smi", *options], capture_output=True, text=True, errors="replace", timeout=20
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def cuda_version() -> int | None:
    """The major version of CUDA that suits the driver and every card; None if nvidia-smi does not say."""
    if not (found := re.search(r"CUDA (?:UMD )?Version *: *(\d+)", _ask())):
        return None
    capabilities = re.findall(r"^ *(\d+\.\d+) *$", _ask("--query-gpu=compute_cap", "--format=csv,noheader"), re.M)
    return min(int(found[1]), 12 if any(float(own) < _OLDEST_FOR_CUDA_13 for own in capabilities) else 13)


def installed_cupy() -> list[str]:
    """The names of the CuPy packages here. Two of them overwrite each other's files."""
    import importlib.metadata

    names = {(package.name or "").lower().replace("_", "-") for package in importlib.metadata.distributions()}
    return sorted(name for name in names if re.fullmatch(r"cupy(-(cuda|rocm).*)?", name))


def advice() -> str:
    """How to get a CuPy that works here."""
    if not is_present():
        return "There is no NVIDIA driver here. With one, install gpusample's `cuda12` or `cuda13` extra."
    version, installed = cuda_version(), installed_cupy()
    if version is None:
        return "nvidia-smi reports no CUDA version. Mend the driver until it does."
    if version < 12:
        return f"The driver has CUDA {version}, and 12 is needed. Update the driver."
    wanted, extra = f"cupy-cuda{version}x", f"gpusample's `cuda{version}` extra"
    if not installed:
        return f"Install {extra}."
    if len(installed) > 1 or (installed[0] not in ("cupy", wanted) and version == 12):
        return f"This GPU needs {wanted} alone. Run `pip uninstall {' '.join(installed)}`, then install {extra}."
    return f"{installed[0]} suits this GPU. If CUDA's libraries are missing, run `pip install '{installed[0]}[ctk]'`."


def extras(purpose: str) -> list[str]:
    """A CuPy that is already here is never joined by another."""
    version, installed = cuda_version(), installed_cupy()
    for_gpu = [f"cuda{version}"] if version and version >= 12 and not installed else []
    if purpose == "test":  # the `test` extra has the CuPy for CUDA 13
        needs_other = any(name != "cupy-cuda13x" for name in installed) or for_gpu == ["cuda12"]
        return ["test-tools" if needs_other else "test", *for_gpu]
    return ["plot", *for_gpu, *([] if shutil.which("g++") or shutil.which("clang++") else ["compiler"])]


if __name__ == "__main__":
    print(",".join(extras("".join(sys.argv[1:]))))
