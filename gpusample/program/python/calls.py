"""Calls. A user's function is translated in place; a library's has a row, or is pure, or is refused."""

import ast
import inspect
from collections.abc import Sequence
from functools import lru_cache
from types import FunctionType
from typing import Any, NoReturn

from gpusample.program.python import host, outside, statements
from gpusample.program.python.builder import Builder, Frame
from gpusample.program.python.control import each_case, join
from gpusample.program.python.iterators import items_of
from gpusample.program.python.library.rows import apply_row, find_row
from gpusample.program.python.objects import special
from gpusample.program.python.scopes import OUTER, scope_of
from gpusample.program.python.source import Definition, Source, find_source
from gpusample.program.python.types import describe, example, is_outside
from gpusample.program.python.values import NONE, Closure, Constant, DictView, Entries, Method, Tuple, Union, Value
from gpusample.program.python.wrappers import call_wrapped

Keywords = dict[str, Value]

_DEEPEST_CALL = 24


@lru_cache(maxsize=1024)
def _signature(node: Definition, defaults: int, named_defaults: frozenset[str]) -> inspect.Signature:
    """Each default is its place among the defaults, or its name."""
    kind, declared = inspect.Parameter, node.args
    positional = [(own, kind.POSITIONAL_ONLY) for own in declared.posonlyargs]
    positional += [(own, kind.POSITIONAL_OR_KEYWORD) for own in declared.args]  # type: ignore[misc]
    places = [*[kind.empty] * len(positional), *range(defaults)][defaults:]
    parameters = [kind(own.arg, how, default=place) for (own, how), place in zip(positional, places, strict=True)]
    if declared.vararg:
        parameters.append(kind(declared.vararg.arg, kind.VAR_POSITIONAL))
    for own in declared.kwonlyargs:
        parameters.append(
            kind(own.arg, kind.KEYWORD_ONLY, default=own.arg if own.arg in named_defaults else kind.empty)
        )
    if declared.kwarg:
        parameters.append(kind(declared.kwarg.arg, kind.VAR_KEYWORD))
    return inspect.Signature(parameters)


def _defaults_of(function: Any) -> tuple[int, frozenset[str]]:
    return len(function.__defaults__ or ()), frozenset(function.__kwdefaults__ or ())


def _default(function: Any, place: int | str) -> Any:
    return function.__kwdefaults__[place] if isinstance(place, str) else function.__defaults__[place]


def _bind(b: Builder, function: Value, node: Definition, arguments: Sequence[Value], keywords: Keywords) -> Keywords:
    """The value of each parameter."""
    if isinstance(function, Closure):
        named = [own.arg for own, default in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True) if default]
        defaults = dict(zip([*range(len(node.args.defaults)), *named], function.parts[1:], strict=True))
        signature = _signature(node, len(node.args.defaults), frozenset(named))
    else:
        signature = _signature(node, *outside.ask(b, _defaults_of, function))
    try:
        bound = signature.bind(*arguments, **keywords)
    except TypeError as error:
        usage = f"{getattr(node, 'name', 'lambda')}({', '.join(signature.parameters)})"
        b.misuse(f"The arguments do not fit {usage}: {error}.", "Give one for each parameter.")
    values: Keywords = {}
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            values[name] = Tuple(bound.arguments.get(name, ()))
        elif parameter.kind is parameter.VAR_KEYWORD:
            more = bound.arguments.get(name, {})
            values[name] = b.allocate(dict, items=Entries(tuple(more.values()), tuple(map(Constant, more))))
        elif name in bound.arguments:
            values[name] = bound.arguments[name]
        elif isinstance(function, Closure):
            values[name] = defaults[parameter.default]
        else:
            values[name] = outside.read(b, _default, function, Constant(parameter.default))
    return values


def _source(b: Builder, function: FunctionType) -> Source:
    source, code = find_source(function), function.__code__
    if isinstance(source, Source):
        return source
    if len(b.frames) == 1:
        b.frame.file, b.frame.line = code.co_filename, code.co_firstlineno
    if source:
        b.refuse(f"The source of {code.co_name} is not what is in {code.co_filename} now.", "Import it again.")
    b.refuse(
        f"The source of {code.co_name} cannot be read: Python keeps none for exec, for a cell under %%time, "
        "for standard input, or before 3.13 for its prompt.",
        "Define it in a file or a notebook cell of its own.",
    )


def _inline(b: Builder, function: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    source = function.label if isinstance(function, Closure) else _source(b, example(function))
    node, name, scope = source.node, getattr(source.node, "name", "lambda"), scope_of(source.node)
    if is_outermost := len(b.frames) == 1:
        b.frame.file, b.frame.line, b.frame.lines = source.file, node.lineno, source.lines
    if len(b.frames) > _DEEPEST_CALL:
        del b.frames[next((n + 1 for n, frame in enumerate(b.frames) if frame.scope.kind is scope), len(b.frames)) :]
        b.refuse(f"{name} calls itself, or calls go too deep.", "Write a loop, or keep secondaries in a Bank.")
    own = b.allocate(scope, **{OUTER: function.parts[0] if isinstance(function, Closure) else function})
    for parameter, value in _bind(b, function, node, arguments, keywords).items():
        b.store(own, parameter, value)
    body = node.body if isinstance(node, ast.FunctionDef) else [ast.copy_location(ast.Return(node.body), node.body)]
    frames, calling_node = b.frames, b.node
    with b.exits() as returns, b.within(node):
        b.frames = [*frames, Frame(own.address, name, source.file, node.lineno, source.lines, returns)]
        try:
            statements.run(b, body)
            returns.append(b.here())
        finally:
            b.frames, b.node = frames, calling_node
    if is_outermost and not b.settings.surveys and len({path.value == NONE for path in returns}) > 1:
        b.refuse(
            f"{name} returns a value on some paths, and None on others.",
            "Return the same numbers on every path, or nothing.",
        )
    result = join(b, returns, None if scope.is_captured else own.address)
    if not scope.is_captured:
        b.free(own, [OUTER, *scope.names])
    return result


def _refuse_library(b: Builder, function: Any, given: Sequence[Value]) -> NoReturn:
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", type(function).__name__)
    if host.is_generator_of_numbers(function) or host.is_generator_of_numbers(getattr(function, "__self__", None)):
        b.refuse(f"{name} draws from another generator.", "Draw from the function's first argument instead.")
    b.refuse(
        f"{name}({', '.join(map(describe, given))}) cannot be compiled.",
        "Work it out beforehand and pass it in; for a computed number, tabulate it and use np.interp.",
    )


def _call_library(b: Builder, function: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    callee, row = example(function), find_row(example(function)) if isinstance(function, Constant) else None
    if "out" in keywords or len(arguments) > getattr(callee, "nin", len(arguments)):
        b.refuse(f"{callee.__name__} cannot write to an array in compiled code.", "Assign its result to a variable.")
    folds = host.is_pure(callee) if row is None else row.folds
    if folds and (known := outside.on_host(b, function, arguments, keywords)) is not None:
        return known
    if row is None:
        _refuse_library(b, callee, [*arguments, *keywords.values()])
    return apply_row(b, row, arguments, keywords)


def _unbound(method: Any) -> Any:
    """The function of a bound method that is written in C."""
    found = host.find_attribute(method.__self__, method.__name__, hooks=False)
    return found.item if found.how == "method" and host.is_library(found.item) else None


def _call_object(b: Builder, function: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    """One that is neither a plain function nor a library's."""

    def field(name: str) -> Value:
        return outside.read(b, getattr, function, Constant(name))

    way = outside.ask(b, host.way_to_call, function)
    if way == "method":
        return call(b, field("__func__"), [outside.with_folding(field("__self__"), True), *arguments], keywords)
    if way == "partial":
        pairs = (items_of(b, pair) for pair in items_of(b, DictView((field("keywords"),), "items")))
        named = {example(name): value for name, value in pairs}
        return call(b, field("func"), [*items_of(b, field("args")), *arguments], named | keywords)
    if way in ("numba", "vectorized", "cached"):
        return call_wrapped(b, way, function, arguments, keywords)
    if way == "built-in method" and (unbound := outside.read(b, _unbound, function)) != NONE:
        return call(b, unbound, [field("__self__"), *arguments], keywords)
    if way == "pure":
        return _call_library(b, function, arguments, keywords)
    if way == "class":
        if (maker := special(b, function, "__call__")) is None and (row := outside.ask(b, _row_of_class, function)):
            return apply_row(b, row, [function, *arguments], keywords)
        if maker is None:
            b.refuse(
                f"A history cannot make an object of the class {example(function).__name__}.",
                "Use a tuple, a list or a dict.",
            )
    if (method := special(b, function, "__call__")) is not None:
        return call(b, method, arguments, keywords)
    _refuse_library(b, example(function), [*arguments, *keywords.values()])


def _row_of_class(kind: type) -> Any:
    """That for a user's subclass of a library's class."""
    return next(filter(None, (find_row((parent, "subclass")) for parent in kind.__mro__)), None)


def call(b: Builder, function: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if isinstance(function, Union):
        return each_case(b, function, lambda option: call(b, option, arguments, keywords))
    if isinstance(function, Method):
        return call(b, function.parts[0], [function.parts[1], *arguments], keywords)
    if function == NONE:
        b.fail("None cannot be called. Test the value first.")
    if isinstance(function, Constant) and (callable(function.value) or find_row(function.value)):
        return _call_library(b, function, arguments, keywords)
    if isinstance(function, Closure) or isinstance(example(function), FunctionType):
        return _inline(b, outside.with_folding(function, True), arguments, keywords)
    if not is_outside(function) or not outside.ask(b, callable, function):
        b.misuse(f"{describe(function)} cannot be called.", "Give a function.")
    return _call_object(b, function, arguments, keywords)
