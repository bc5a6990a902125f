"""The verifier accepts what is traced, and finds steps that have no meaning."""

import numpy as np
import pytest

from gpusample.program.flow.graph import Graph
from gpusample.program.flow.inspection import graph_text, verify_graph
from gpusample.program.ir.code import BOOL, F64, I64, VOID
from gpusample.program.ir.operators import host_function
from gpusample.program.ir.ops import OPERATIONS
from gpusample.program.ir.printer import code_text
from gpusample.program.ir.tape import Tape
from gpusample.program.ir.verify import MalformedError, verify
from gpusample.program.primitives.sampler import real_type, trace
from tests.laws import CASES, law_of


@pytest.mark.parametrize("name", CASES)
def test_every_distribution_is_well_formed(name, dtype):
    verify(trace(law_of(name).sample_from, real_type(dtype)).code)


def test_a_row_that_names_a_function_of_numpy_or_scipy_has_its_arguments():
    for name, row in OPERATIONS.items():
        if row.in_numpy or (row.in_scipy and name != "lgamma"):
            function = host_function(name)
            assert isinstance(function, np.ufunc) and function.nin == row.signature.split().index("->"), name


def escapes_a_branch(tape, x):
    with tape.when(x > 0):
        inner = x + x
    return inner * x


def never_closes(tape, x):
    tape.add("when", VOID, [x > 0])
    return x


BROKEN = [
    (lambda tape, x: tape.add("add", F64, [x, tape.literal(1, I64)]), "the operands are"),
    (lambda tape, x: tape.add("sin", I64, [x.astype(I64)]), "the operands are"),
    (lambda tape, x: tape.add("select", F64, [x, x]), "the operands are"),
    (lambda tape, x: tape.add("read", F64, [x]), "no variable"),
    (escapes_a_branch, "not computed on every path"),
    (never_closes, "never closed"),
]


@pytest.mark.parametrize(("write", "words"), BROKEN)
def test_a_broken_program_is_found(write, words):
    tape = Tape()
    with pytest.raises(MalformedError, match=words):
        verify(tape.finish([write(tape, tape.constant(1.5, F64))]).code)


def test_a_program_as_text():
    tape = Tape()
    result = tape.variable(x := tape.constant(1.5, F64), F64)
    with tape.when(tape.literal(1, BOOL), rare=True):
        result.set(-x)
    assert code_text(tape.finish([result.get()]).code).splitlines()[2:] == [
        "v2: Mask = literal[1]()",
        "when[True](v2)",
        "    v4: f64 = negative(v0)",
        "    assign(v1, v4)",
        "end()",
        "v7: f64 = read(v1)",
        "outputs v7",
    ]


def diamond(fault=None):
    graph = Graph(100)
    sides, x = graph.branch(graph.literal(1, BOOL)), []
    meeting = graph.new_block()
    for side in sides:
        graph.enter(side)
        x.append(graph.literal(side.number, I64 if fault == "type" else F64))
        graph.jump(meeting, x[-1:])
    graph.enter(meeting)
    merged = graph.parameter(meeting, F64)
    graph.add("result", VOID, [x[0] if fault == "path" else merged], 0)
    meeting.finishes = fault != "end"
    return graph


def test_a_graph_is_verified_and_printed():
    verify_graph(diamond())
    assert graph_text(diamond()).splitlines()[-4:] == [
        "    go to 3(v2)",
        "block 3(v3: f64):",
        "    result[0](v3)",
        "    finish",
    ]
    for fault, words in (("type", "do not fit"), ("path", "every path"), ("end", "without finishing")):
        with pytest.raises(MalformedError, match=words):
            verify_graph(diamond(fault))
