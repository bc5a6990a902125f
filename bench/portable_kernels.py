"""The kernels that `bench.portability` builds, each with its inputs and with what the cpu backend makes of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gpusample as gs
from examples import criticality, slab, tissue
from gpusample.backends import select
from gpusample.backends.call import SPAN, Call
from gpusample.backends.cpu.adder import CpuAdder
from gpusample.backends.cpu.kernels import working_compiler
from gpusample.backends.cpu.source import compact_source, cpu_history_source, cpu_source, scalar_source, shuffle_source
from gpusample.backends.records import Records
from gpusample.backends.source import RESULT_TYPES, pack_arguments, pack_call
from gpusample.histories.compiled import CompiledHistory, Particles
from gpusample.program.flow.history_code import Mode
from gpusample.program.ir.code import DTYPES, F32, F64, U32, Table
from gpusample.program.primitives.sampler import trace
from gpusample.sampling.sobol import sampling_call
from tests.laws import law_of

IN_BOTH_DTYPES = ["normal", "normal-inverse", "gamma-small", "from-pdf", "from-cdf", "table-log-log"]
IN_FLOAT64 = ["mixture", "poisson", "integers", "rotated", "von-mises", "rejection", "rejection-nested", "map"]
IN_FLOAT64 += ["from-pdf-2d", "hypergeometric", "multinomial"]
KEY, SIZE, POSITION = (1, 2), 4133, 2**34 - 2001


class Kernel(NamedTuple):
    """`call` is C++ that runs the source on the memory `in[i]`, which starts as `arrays[i]`."""

    source: str
    call: str
    arrays: list[np.ndarray]
    outputs: Callable[[list[np.ndarray]], list[np.ndarray]]  # from that memory, afterwards
    expected: list[np.ndarray]


def _launch(call):
    """The arrays that every call starts with, and C++ that puts their addresses in place."""
    buffers = [buffer.rows if isinstance(buffer, Table) else buffer for buffer in call.program.buffers]
    structs = (pack_arguments(call.program, [0] * len(buffers)), pack_call(call, 0))
    text = f"for (int i = 0; i < {len(buffers)}; ++i) ((void**)in[0])[i] = in[2 + i];\n"
    text += "static gs::Status status;\n((gs::Call*)in[1])->status = &status;\n"
    return [*(np.frombuffer(struct, np.uint8) for struct in structs), *buffers], text


def _last(arrays):
    return arrays[-1:]


def sampler(program, loop="fill"):
    call, cpu, code = Call(program, KEY, POSITION, SIZE + SPAN * (loop != "fill")), select("cpu"), program.code
    if loop == "fill":
        cpu.fill(call, expected := np.empty(SIZE * code.width, DTYPES[code.type]))
    else:
        expected = cpu.moments(call) if loop == "tally_moments" else cpu.count_bins(call, 3)
    arrays, text = _launch(call)
    out = f"({RESULT_TYPES[loop]}*)in[{len(arrays)}]"
    text += f"gs_run((gs::Program::Arguments*)in[0], (gs::Call*)in[1], 0, {call.size}, {out});"
    return Kernel(cpu_source(code, loop), text, [*arrays, np.zeros_like(expected)], _last, [expected])


_RUN_HISTORIES = """
void* const results[] = {{{results}nullptr}};
const gs::TallyMemory tallies[] = {{{tallies}{{}}}};
gs::uint64 next_row = 0;
gs::Counters counters = {{}};
static gs::Pool pool;
const gs::Run run = {{
    0, {size}, &next_row, 1024, 1 << 30, &counters, (gs::uint64*)in[{records}], {room}, results, tallies, &pool}};
gs_run((gs::Arguments*)in[0], (gs::Call*)in[1], &run);
gs_release(&pool);
if (counters.unfinished) return 1;
"""


def _flat(results, scores, banks):
    cells = [part for tally in range(len(scores.sizes)) for part in scores.in_use(tally)]
    return [
        *results,
        *cells,
        *(np.concatenate(column) for parts in banks.values() for column in zip(*parts, strict=True)),
    ]


def history(f, real, *arguments):
    simulation = CompiledHistory(f, Particles(KEY, 0, SIZE), real, arguments, {}).simulation
    code, sizes, outcome = simulation.code, simulation.tally_sizes, select("cpu").simulate(simulation)
    arrays, text = _launch(simulation.call)
    results = simulation.new_results(np)

    def tallies_of(scores):
        return [scores.cells(tally, counts=mode == Mode.COUNTED) for tally, mode in enumerate(code.modes)]

    tallies = tallies_of(simulation.new_scores(adder := CpuAdder(working_compiler())))
    count = sum(len(part[0]) for parts in outcome.banks.values() for part in parts)
    records = np.zeros((count + 1024 * len(code.steps("record")), code.record_words), np.uint64)
    first_result, first_tally = len(arrays), len(arrays) + len(results)
    text += _RUN_HISTORIES.format(
        results="".join(f"in[{first_result + i}], " for i in range(len(results))),
        tallies="".join(f"{{in[{first_tally + i}], {size}, 1}}, " for i, size in enumerate(sizes)),
        size=SIZE,
        records=first_tally + len(tallies),
        room=len(records),
    )

    def outputs(after):
        scores, written = simulation.new_scores(adder), Records(simulation, np)
        for cells, found in zip(tallies_of(scores), after[first_tally:-1], strict=True):
            cells[:] = found
        written.add(after[-1][:count])
        written.settle(0)
        return _flat(after[first_result:first_tally], scores, written.banks)

    expected = _flat(outcome.results, outcome.scores, outcome.banks)
    return Kernel(cpu_history_source(code), text, [*arrays, *results, *tallies, records], outputs, expected)


def wander(random, visits, ends):
    """It has what the examples lack: results, a large tally that it scores in often, and one weight at the end."""
    x, y, steps = 0.0, 0.0, 0
    while max(abs(x), abs(y)) < 10:
        visits.add((int(2 * x + 20), int(2 * y + 20)), random.normal())
        x, y, steps = x + random.normal(), y + random.uniform(-1, 1), steps + 1
    ends.add(steps % 3, x)
    return x, steps, y > 0


def histories():
    phase = gs.HenyeyGreenstein(0.75)
    for real in (F32, F64):
        yield f"slab {real}", history(slab.photon, real, gs.Tally(2), 0.9, 2.0, phase)
        yield f"wander {real}", history(wander, real, gs.Tally((41, 41)), gs.Tally(3, batches=5))
    yield "tissue", history(tissue.photon, F64, gs.Tally(), gs.Tally(tissue.LAYERS), 0.9, 1.5, phase)
    yield "criticality", history(criticality.neutron, F64, np.linspace(-1, 1, SIZE), gs.Bank("x"), gs.Tally(), 1.0)


def samplers():
    for name in ("normal", "from-pdf", "rejection", "binomial"):
        program = trace(law_of(name).sample_from, F64)
        yield f"{name}, scalar", sampler(program)._replace(source=scalar_source(program.code))
    for name in IN_BOTH_DTYPES + IN_FLOAT64:
        for real in (F32, F64) if name in IN_BOTH_DTYPES else (F64,):
            yield f"{name} {real}", sampler(trace(law_of(name).sample_from, real, (SIZE,)))
    for law in (gs.Normal(np.arange(SIZE)), gs.KleinNishina(np.arange(SIZE))):
        yield f"{type(law).__name__} of an array", sampler(trace(law.sample_from, F64, (SIZE,)))
    yield "sobol", sampler(sampling_call(gs.Normal(), F64, (SIZE,), KEY).program)
    yield "moments", sampler(trace(law_of("rejection").sample_from, F64), "tally_moments")
    yield (
        "bins",
        sampler(trace(lambda draws: [law_of("discrete").sample_from(draws)[0].astype(U32)], F64), "tally_bins"),
    )


def arrangers():
    random = np.random.default_rng(1)
    values = random.random(SIZE)
    kept = values[values < 0.5]
    call = f"gs_run((gs::uint8*)in[0], {SIZE}, (gs::uint8*)in[1], (gs::uint8*)in[2], {len(kept)}, 8);"
    yield "compact", Kernel(compact_source(), call, [values < 0.5, values, np.zeros_like(kept)], _last, [kept])

    targets, bits = random.integers(np.arange(SIZE), 3 * SIZE), (3 * SIZE // 2).bit_length() + 1
    call = f"gs_run((gs::int64*)in[2], (gs::int64*)in[0], {SIZE}, (gs::Far*)in[1], {bits});"
    arrays = [targets, np.zeros((1 << bits, 2), np.int64), np.arange(SIZE)]
    yield "shuffle", Kernel(shuffle_source(), call, arrays, _last, [select("cpu").first_after_swaps(targets)])


def kernels():
    return dict([*samplers(), *arrangers(), *histories()])
