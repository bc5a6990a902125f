"""Say which backends work here, and for each that does not, why and what to install.

example:
  gpusample info
"""

import argparse
import warnings
from typing import Any

from gpusample.backends.cpu.kernel_cache import cache_folder
from gpusample.backends.selection import NAMES, select
from gpusample.cli import options, terminal
from gpusample.common.errors import BackendError
from gpusample.common.version import __version__


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_report(parser, dtype=False)


def _status(name: str) -> dict[str, Any]:
    try:
        return {"works": True, "detail": select(name).describe()}
    except BackendError as error:
        return {"works": False, "detail": str(error)}


def run(arguments: argparse.Namespace) -> int:
    found = {name: _status(name) for name in NAMES}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the lines above say it all
        try:
            auto = select().name
        except BackendError:
            auto = "none, as GPUSAMPLE_BACKEND names one that does not work"
    if arguments.json:
        terminal.print_json({"version": __version__, "backends": found, "auto": auto, "cache": str(cache_folder())})
    else:
        lines = {name: ("works: " if status["works"] else "no: ") + status["detail"] for name, status in found.items()}
        terminal.print_fields({"gpusample": __version__, **lines, "auto uses": auto, "kernel cache": cache_folder()})
    return 0
