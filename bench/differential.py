"""Random programs, compiled and in CPython: `python -m bench.differential [count] [first seed]`."""

import re
import sys
import traceback
import warnings
from collections import Counter

import gpusample as gs
from tests.program.python.programs import program
from tests.program.python.reference import compare_with_python
from tests.program.python.world import WORLD


def main(count=20_000, first=0):
    warnings.simplefilter("ignore", SyntaxWarning)
    totals, refusals = Counter(), Counter()
    for seed in range(first, first + count):
        try:
            passing, failing = compare_with_python(program(seed), WORLD)
            totals.update({"programs that agree": 1, "particles with results": passing, "with faults": failing})
        except gs.CompileError as error:
            refusals[re.sub(r"^.*?line \d+: ", "", str(error).splitlines()[0])[:90]] += 1
        except Exception:
            totals["programs that differ"] += 1
            print(f"seed {seed}: {''.join(traceback.format_exc().splitlines(keepends=True)[-5:])}", flush=True)
    for reason, times in refusals.most_common():
        print(f"{times} refused: {reason}")
    print(dict(totals), f"and {refusals.total()} refused")
    return bool(totals["programs that differ"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
