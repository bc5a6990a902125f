"""Writes docs/reference/compiled-functions.md from the library's rows: `python -m tools.list_compiled_functions`."""

import textwrap
from pathlib import Path

from gpusample.program.python.host import PURE_FUNCTIONS
from gpusample.program.python.library.numpy_scalars import SPECIAL_ROWS
from gpusample.program.python.library.rows import ROWS
from gpusample.program.python.translator import LIBRARY

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "compiled-functions.md"
_START = """# Compiled functions

[Compiled code](../compiler.md) may call these with computed arguments. Brackets mark an optional one. A function over
an array, a list or a tuple takes one row of up to 256 numbers, except that a search takes any length. Drawing and
scoring are in [Histories](../histories.md).
"""
_HOST = """## Worked out beforehand

With arguments that are the same for all particles, these may be called too, as may any ufunc of NumPy's or SciPy's,
any function of `math`, and any method of `str`. They cannot write to an array.
"""


def _is_ours(row):
    function = getattr(row.translate, "func", row.translate)
    return any(function.__module__ == module.__name__ for module in LIBRARY)


def page():
    by_usage = {}
    for row in filter(_is_ours, (*ROWS.values(), *SPECIAL_ROWS.values())):
        if "__" not in row.name and not row.name.startswith(("OrderedDict", "mappingproxy")):
            family = row.name.rpartition(".")[0].replace("np.linalg", "np")
            by_usage.setdefault((family, row.usage().removeprefix(row.name)[1:-1]), set()).add(row.name)
    lines = [_START, "| functions | arguments |", "|---|---|"]
    for (_, usage), names in sorted(by_usage.items(), key=lambda item: (item[0][0], min(item[1]))):
        lines.append(f"| {', '.join(f'`{name}`' for name in sorted(names))} | {usage.replace('*', '&ast;')} |")
    names = {name.replace("numpy", "np").removeprefix("builtins.") for name in PURE_FUNCTIONS.values()}
    listed = sorted(name for name in names if not name.startswith(("math.", "str.", "generic.", "np.trap")))
    return "\n".join([*lines, "", _HOST, textwrap.fill(", ".join(f"`{name}`" for name in listed) + ".", 130), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
