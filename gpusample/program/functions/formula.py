"""Parses a formula such as "exp(-x**2/2)" into an expression. The text is never run and never compiled."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from gpusample.program.functions.expression import MAX_STEPS, Expression, Step

MAX_LENGTH, MAX_DEPTH = 10_000, 100

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?:(?:np|numpy|math)\.)?(?P<name>[A-Za-z_]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>&|~(),])"
    r"|(?P<stray>\S)",
    re.ASCII,
)
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_ONE_ARGUMENT = (
    "sqrt cbrt exp exp2 expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh "
    "arctanh floor ceil sign erf erfc ndtri gamma lgamma absolute"
)
_ARITY = dict.fromkeys(_ONE_ARGUMENT.split(), 1) | {"where": 3}
_ARITY |= dict.fromkeys(("power", "arctan2", "hypot", "minimum", "maximum", "heaviside"), 2)
_ALIASES = {"ln": "log", "abs": "absolute", "pow": "power", "min": "minimum", "max": "maximum", "gammaln": "lgamma"}
_ALIASES |= {"a" + name[3:]: name for name in _ARITY if name.startswith("arc")}

# Binding strengths. Unlike Python, & and | bind more loosely than comparisons, and ^ is a power.
_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _SIGN, _POWER = range(1, 9)
_INFIX = {
    "or": (_OR, "logical_or"),
    "|": (_OR, "logical_or"),
    "and": (_AND, "logical_and"),
    "&": (_AND, "logical_and"),
    "<": (_COMPARE, "less"),
    "<=": (_COMPARE, "less_equal"),
    ">": (_COMPARE, "greater"),
    ">=": (_COMPARE, "greater_equal"),
    "==": (_COMPARE, "equal"),
    "!=": (_COMPARE, "not_equal"),
    "+": (_ADD, "add"),
    "-": (_ADD, "subtract"),
    "*": (_MULTIPLY, "multiply"),
    "/": (_MULTIPLY, "divide"),
    "**": (_POWER, "power"),
    "^": (_POWER, "power"),
}
_PREFIX = {
    "-": (_SIGN, "negative"),
    "+": (_SIGN, "positive"),
    "~": (_SIGN, "logical_not"),
    "not": (_NOT, "logical_not"),
}


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


class _Parser:
    """Precedence climbing. Each method returns the number of the step that holds its result."""

    def __init__(self, text: str, dimensions: int, alias: str, named: Mapping[str, Step]) -> None:
        self.text, self.named = text, named
        self.variables = dict(zip("xyz", range(dimensions), strict=False)) | {f"x{i}": i for i in range(dimensions)}
        self.variables |= {alias: 0} if dimensions else {}
        found = [_Token(str(m.lastgroup), m[str(m.lastgroup)], m.start()) for m in _TOKEN.finditer(text)]
        self.tokens = [_Token("end", "", len(text)), *reversed(found)]
        self.steps: list[Step] = []

    def fail(self, token: _Token, problem: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[max(0, token.place - 40) : token.place + 40]
        raise ValueError(f"In the formula {shown!r}, at character {token.place + 1}: {problem}.")

    def add(self, *step: object) -> int:
        if len(self.steps) >= MAX_STEPS:
            raise ValueError(f"A formula may have at most {MAX_STEPS} operations. Shorten it, or give a table.")
        self.steps.append(step)
        return len(self.steps) - 1

    def expect(self, text: str) -> None:
        token = self.tokens.pop()
        if token.text != text:
            hint = " (write products with *)" if token.kind in ("name", "number") or token.text == "(" else ""
            self.fail(token, f"expected {_describe(text)} but found {_describe(token.text)}{hint}")

    def expression(self, weakest: int, depth: int) -> int:
        if depth > MAX_DEPTH:
            self.fail(self.tokens[-1], f"it is nested more than {MAX_DEPTH} deep; flatten it")
        left = self.operand(depth + 1)
        compared = None  # the right side of a comparison just made, so that 0 < x < 1 chains
        while (infix := _INFIX.get(self.tokens[-1].text)) and infix[0] >= weakest:
            strength, name = infix
            self.tokens.pop()
            right = self.expression(_SIGN if strength == _POWER else strength + 1, depth + 1)
            if strength == _COMPARE and compared is not None:
                left = self.add("logical_and", left, self.add(name, compared, right))
            else:
                left = self.add(name, left, right)
            compared = right if strength == _COMPARE else None
        return left

    def operand(self, depth: int) -> int:
        token = self.tokens.pop()
        if token.kind == "number":
            return self.add("number", float(token.text))
        if token.text in _PREFIX:
            strength, name = _PREFIX[token.text]
            return self.add(name, self.expression(strength, depth))
        if token.text == "(":
            inner = self.expression(_OR, depth)
            self.expect(")")
            return inner
        if token.kind != "name":
            self.fail(token, f"expected a number, a name or '(' but found {_describe(token.text)}")
        if token.text in self.named:
            return self.add(*self.named[token.text])
        if token.text in self.variables:
            return self.add("variable", self.variables[token.text])
        if token.text in _CONSTANTS:
            return self.add("number", _CONSTANTS[token.text])
        return self.call(token, depth)

    def call(self, token: _Token, depth: int) -> int:
        name = _ALIASES.get(token.text, token.text)
        if name not in _ARITY:
            import difflib

            close = difflib.get_close_matches(token.text[:40], [*_ARITY, *_ALIASES, *_CONSTANTS], 1, 0.7)
            cure = (
                f"did you mean {close[0]}"
                if close
                else f"the variables are {', '.join([*self.variables, *self.named])}"
            )
            self.fail(token, f"{token.text!r:.40} is not known; {cure}")
        arguments = []
        for separator in "(" + "," * (_ARITY[name] - 1):
            self.expect(separator)
            arguments.append(self.expression(_OR, depth))
        self.expect(")")
        return self.add(name, *arguments)


def _describe(text: str) -> str:
    return f"{text!r:.40}" if text else "the end"


def parse(text: str, dimensions: int = 1, alias: str = "x", named: Mapping[str, Step] | None = None) -> Expression:
    """The expression for a formula in x, also called `alias`; or in x, y, z or x0, x1, ... in several dimensions.

    `named` gives the step for each further name.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"The formula has {len(text)} characters; the limit is {MAX_LENGTH}. Give a table instead.")
    parser = _Parser(text, dimensions, alias, named or {})
    for name in parser.named:
        if name in parser.variables or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or name in (*_INFIX, *_PREFIX):
            raise ValueError(f"{name!r:.40} cannot name a parameter in this formula. Rename it.")
    parser.expression(_OR, 0)
    parser.expect("")
    return tuple(parser.steps)
