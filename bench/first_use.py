"""Small calls in a new process, with an empty kernel cache and with a full one: `python -m bench.first_use`."""

import tempfile

import numpy as np

from bench.compare import in_new_process
from bench.numpy_methods import SCALARS

SAMPLE = "gs.Generator(1, backend='cpu').sample({}, 100)"
SCRIPTS = {
    f"`{law}`": SAMPLE.format(law)
    for law in ("gs.Normal()", "gs.Gamma(2.5)", "gs.Binomial(100, 0.3)", "gs.from_pdf('exp(-x*x)', (0, 3))")
}
SCRIPTS["24 of NumPy's methods"] = "rng = gs.Generator(1, backend='cpu'); " + "; ".join(
    f"rng.{name}(*{SCALARS[name]}, size=1000)" for name in list(SCALARS)[-24:]
)


def first_and_later(script, bytecode):
    with tempfile.TemporaryDirectory() as cache:
        return [in_new_process("import gpusample as gs", script, cache, bytecode) for _ in range(2)]


def main():
    print("| a first small call | empty cache, s | in a later process, s |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as bytecode:
        for name, script in SCRIPTS.items():
            first_and_later(script, bytecode)  # leaves the modules' bytecode, as installing does
            first, later = np.median([first_and_later(script, bytecode) for _ in range(3)], axis=0)
            print(f"| {name} | {first:.2f} | {later:.2f} |", flush=True)


if __name__ == "__main__":
    main()
