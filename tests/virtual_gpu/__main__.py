"""`python -m tests.virtual_gpu script.py ...` or `... -m module ...` runs it with two virtual GPUs."""

import runpy
import sys

from tests.virtual_gpu import hook

hook.install()
try:
    if sys.argv[1] == "-m":
        sys.argv = sys.argv[2:]
        runpy.run_module(sys.argv[0], run_name="__main__")
    else:
        sys.argv = sys.argv[1:]
        runpy.run_path(sys.argv[0], run_name="__main__")
finally:
    hook.raise_errors()
