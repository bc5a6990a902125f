"""Translates a Python function, and those that it calls, into one control-flow graph.

It walks the syntax tree as Python would run it. What is the same for all particles is worked out on the host, and
the rest is written to the graph. No name or text of the user's becomes code.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.errors import CompileError
from gpusample.program.flow.graph import Graph
from gpusample.program.flow.history_code import HistoryCode, history_code
from gpusample.program.flow.inspection import verify_graph
from gpusample.program.ir.recording import Replay
from gpusample.program.ir.tape import MAX_INSTRUCTIONS, TooLongError
from gpusample.program.python import calls, outside
from gpusample.program.python.builder import Builder, PathEndedError, Settings
from gpusample.program.python.inputs import Argument, Inputs
from gpusample.program.python.library import builtins, containers, math, numpy_scalars, numpy_vectors, tables
from gpusample.program.python.library.rows import find_row
from gpusample.program.python.results import Results
from gpusample.program.python.values import Outside, Value

LIBRARY = (builtins, containers, math, numpy_scalars, numpy_vectors, tables)  # importing these adds their rows
MOST_STEPS = 400_000


class Written(NamedTuple):
    """What a caller's `write` hands back, once it has written its function to the graph."""

    details: Any = None  # whatever else it needs at each call. It must hold nothing of the user's.
    objects: Sequence[Outside] = ()  # those that it needs at each call
    batched: Sequence[bool] = ()  # for each tally, whether it has batches


Write = Callable[[Builder, Results, list[Value]], Written]  # it gets the value of each root


class Arguments(NamedTuple):
    """What a translation is given at one call."""

    constants: list[Any]
    buffers: list[Any]
    objects: list[Any]


class Translation(NamedTuple):
    """It holds no object of the user's, and serves every call for which its guards hold."""

    code: HistoryCode
    replay: Replay
    details: Any
    warnings: tuple[str, ...]
    has_skipped_code: bool

    def split(self, values: list[Any]) -> Arguments:
        layout = self.code.segments[0].code
        first, second = len(layout.constants), len(layout.constants) + len(layout.buffers)
        return Arguments(values[:first], values[first:second], values[second:])


def _build(b: Builder, roots: int, write: Write) -> tuple[Results, Written]:
    b.call, b.find_row = partial(calls.call, b), find_row
    results = Results(b)
    try:
        with np.errstate(all="ignore"):
            values = [outside.enter(b, outside.Source(b.inputs.at(place))) for place in range(roots)]
            return results, write(b, results, values)
    except RecursionError:
        b.refuse("This function is nested too deeply.", "Split its longest expression, or put some cases in an array.")
    except TooLongError:
        b.refuse(f"This function needs over {b.graph.most_steps} operations.", "Put some of its cases in an array.")


def build_graph(roots: Sequence[Any], settings: Settings, write: Write) -> tuple[Builder, Results, Written]:
    """Both sides of a branch on a number from outside are translated if they can be, so that it may change freely."""
    while True:
        b = Builder(Inputs(roots), settings, MAX_INSTRUCTIONS if settings.is_routine else MOST_STEPS)
        try:
            return b, *_build(b, len(roots), write)
        except CompileError as error:
            if settings.specialises or not b.has_open_choices:
                raise CompileError(*error.args) from None  # it says where; the translator's own frames would not help
        settings = settings._replace(specialises=True)


def finish(b: Builder, write: Callable[[], None]) -> None:
    """Write a function's whole run, unless it fails on every path."""
    with contextlib.suppress(PathEndedError):
        write()
        b.graph.block.finishes = True


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Python's collector would walk the growing graph again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def translate(roots: Sequence[Any], settings: Settings, write: Write) -> tuple[Translation, Arguments]:
    """`roots` are all that the call gives: the function, its arguments, and whatever else `write` needs."""
    b, results, written = build_graph(roots, settings, write)
    graph, recording = b.graph, b.inputs.recording
    if settings.surveys:
        graph = Graph(1)
    else:
        verify_graph(graph)
    places = [own.place if isinstance(own, Argument) else recording.fixed(own) for own in graph.constants]
    places += [own.place for own in (*graph.buffers, *written.objects)]
    code = history_code(graph, written.batched, results.types)
    translation = Translation(code, recording.replayer(places), written.details, tuple(b.warnings), b.has_skipped_code)
    return translation, translation.split(list(map(recording.value, places)))
