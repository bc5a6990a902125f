"""Translates a history: the user's function, between the particle's start and its end."""

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from gpusample.common.arrays import Array
from gpusample.common.errors import CompileError
from gpusample.histories.draws import MOST_UNCHECKED_DRAWS, require_draws_left
from gpusample.histories.primaries import GOLDEN, TAG_BITS
from gpusample.histories.scoring import Scoring, is_batched, score_totals
from gpusample.histories.stream import Random
from gpusample.program.ir.code import I64, SEVERAL, U32, U64
from gpusample.program.ir.layout import Tag
from gpusample.program.ir.tape import Expr
from gpusample.program.python import cache
from gpusample.program.python.builder import Builder, Settings
from gpusample.program.python.inputs import Argument
from gpusample.program.python.results import Results
from gpusample.program.python.translator import Arguments, Translation, Written, finish
from gpusample.program.python.types import scalar
from gpusample.program.python.values import NONE, Opaque, Outside, Value
from gpusample.sampling.streams import MAX_DRAWS


def _start(b: Builder, position: Value, ids: Value, counts: Value, tags: Value) -> Scoring:
    """These are the fields of `Particles`."""
    graph = b.graph
    row = graph.add("element", I64, (), 0)

    def own_element(array: Value, type: str, stored: str = "") -> Expr:
        assert isinstance(array, Outside)
        return graph.add("look_up", type, [row + 0], (graph.slot(Argument(array.place, stored or type)), 1, 0))

    stream = graph.add("index", SEVERAL) if ids == NONE else own_element(ids, U64)
    id = row.astype(U64) + b.whole(position, U64) if ids == NONE else stream
    b.set_count("draws", graph.literal(0, U32) if counts == NONE else own_element(counts, U32))
    may_run_out = (
        counts != NONE or b.settings.step_limit * MOST_UNCHECKED_DRAWS >= MAX_DRAWS - 2**28 - MOST_UNCHECKED_DRAWS
    )
    if may_run_out:
        b.at_each_turn.append(partial(require_draws_left, b))
    scoring = Scoring(stream, Tag.PARTICLE, may_run_out, index=scalar(row, bounds=(0, 2**62)), id=scalar(id))
    tag = (id * graph.literal(GOLDEN, U64)) >> 64 - TAG_BITS if tags == NONE else own_element(tags, I64, "uint16")
    scoring.primary_tag, scoring.first_count, scoring.shares_primaries = tag.astype(U32), b.count("draws"), tags != NONE
    b.set_count("records", graph.literal(0, U32))
    b.growing.append(scoring.record_places)
    return scoring


def _count_distinct(*objects: Any) -> int:
    return len(set(map(id, objects)))


def _write(keywords: tuple[str, ...], b: Builder, results: Results, roots: list[Value]) -> Written:
    """The last column of the results is the draw count, if the particles came with theirs."""
    function, position, ids, counts, tags, *values = roots
    b.extension = scoring = _start(b, position, ids, counts, tags)
    count, nestings = len(values) - len(keywords), [None]

    def run() -> None:
        if counts != NONE:
            require_draws_left(b)
        value = b.call(
            function, [Opaque((), Random), *values[:count]], dict(zip(keywords, values[count:], strict=True))
        )
        nestings[0] = results.write(value)
        if counts != NONE:
            results.add(b.count("draws"))
        score_totals(b)

    with contextlib.suppress(CompileError) if b.settings.surveys else contextlib.nullcontext():
        finish(b, run)
    objects = [*scoring.tallies, *scoring.banks]
    if len(objects) > 1:
        b.inputs.decide(_count_distinct, *objects)
    return Written(
        (nestings[0], tuple(scoring.record_places)), objects, [is_batched(b, tally) for tally in scoring.tallies]
    )


def translate_history(
    f: Any,
    particles: tuple[int, Array, Array, Array],
    settings: Settings,
    arguments: Sequence[Any],
    keywords: dict[str, Any],
) -> tuple[Translation, Arguments]:
    """`particles` are the position, ids, draw counts and tags. The objects are the tallies, and then the banks."""
    roots, names = [f, *particles, *arguments, *keywords.values()], tuple(keywords)
    return cache.translated(roots, settings, partial(_write, names), ("history", *names))
