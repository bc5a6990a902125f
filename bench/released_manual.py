"""Runs the Python in an earlier release's manual on today's code: `python -m bench.released_manual [commit]`.

Without a GPU, put `-m tests.virtual_gpu` before `-m`.
"""

import contextlib
import io
import re
import subprocess
import sys
import tempfile

from tests.support import ROOT, run_as_a_cell


def git(*words):
    return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True, check=True).stdout


def main(commit="e5f9c02"):
    for page in re.findall(r".*\.md", git("ls-tree", "-r", "--name-only", commit, "README.md", "docs")):
        blocks, names = (
            re.findall(r"^```python\n(.*?)^```", git("show", f"{commit}:{page}"), re.M | re.S),
            {"__name__": "manual"},
        )
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            for block in blocks:
                run_as_a_cell(block, names)
        print(f"{page}: {len(blocks)} blocks ran")


if __name__ == "__main__":
    main(*sys.argv[1:])
