"""Parses PTX into variables, functions and statements."""

import re
from typing import NamedTuple

_NOISE = re.compile(r"//.*|^\s*\.(loc|file|version|target|address_size|pragma)\b.*", re.M)
_VARIABLE = re.compile(
    r"(?P<extern>\.extern\s+)?(?:\.(?:visible|weak)\s+)?\.(?P<space>global|const|shared|local|param)\s+"
    r"(?:\.align\s+\d+\s+)?\.[usbf](?P<bits>\d+)\s+(?:\.ptr\s+(?:\.\w+\s+)?\.align\s+\d+\s+)?"
    r"(?P<name>[\w$]+)(?:\[(?P<length>\d*)\])?\s*(?:=\s*(?P<values>[^;]*))?"
)
_HEADING = re.compile(r"\.(entry|func)\s*(\([^)]*\))?\s*([\w$]+)\s*(\([^)]*\))?[^{;]*([{;])")
_STATEMENT = re.compile(r"\s*(?:(?P<label>[\w$]+):(?!:)|(?P<brace>[{}])|(?P<text>[^;\s][^;]*);)")
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s][^,]*")


class Variable(NamedTuple):
    space: str
    name: str
    bits: int
    length: int | None  # None for dynamic shared memory
    values: list[str]


class Registers(NamedTuple):
    names: list[str]


class Label(NamedTuple):
    name: str


class Instruction(NamedTuple):
    guard: str | None
    opcode: str
    modifiers: list[str]
    operands: list[str]
    text: str


class Function(NamedTuple):
    name: str
    parameters: list[str]  # the results first
    body: list  # of Variable, Registers, Label, Instruction, "{" and "}"


def elements(operand):
    """The members of a vector operand or an argument list; or the operand alone."""
    return [part.strip() for part in operand.strip("{}() \n\t").split(",") if part.strip()]


def _variable(match):
    length = None if match["extern"] and not match["length"] else int(match["length"] or 1)
    return Variable(match["space"], match["name"], int(match["bits"]), length, elements(match["values"] or ""))


def _statement(text):
    text = " ".join(text.split())
    if text.startswith(".reg"):
        declared = re.findall(r"([%\w$]+)(?:<(\d+)>)?", re.sub(r"\.reg\s*\.\w+", "", text))
        return Registers([f"{name}{i}" for name, count in declared for i in (range(int(count)) if count else [""])])
    if text.startswith("."):
        if not (match := _VARIABLE.match(text)):
            raise NotImplementedError(f"unknown PTX directive: {text}")
        return _variable(match)
    guard, name, operands = re.match(r"(?:@(\S+) )?([\w.:]+) ?(.*)", text).groups()
    opcode, *modifiers = name.split(".")
    return Instruction(guard, opcode, modifiers, [operand.strip() for operand in _OPERAND.findall(operands)], text)


def _body(ptx, start):
    """The statements from just after a function's opening brace, and the place after its closing one."""
    body, depth = [], 1
    while True:
        match = _STATEMENT.match(ptx, start)
        start = match.end()
        depth += {"{": 1, "}": -1}.get(match["brace"], 0)
        if not depth:
            return body, start
        body.append(match["brace"] or (Label(match["label"]) if match["label"] else _statement(match["text"])))


def parse(ptx):
    """A module's variables and the functions that it defines."""
    ptx = _NOISE.sub("", ptx)
    variables, functions, place = [], [], 0
    while heading := _HEADING.search(ptx, place):
        variables += map(_variable, _VARIABLE.finditer(ptx, place, heading.start()))
        _, results, name, parameters, opener = heading.groups("")
        place = heading.end()
        if opener == "{":
            body, place = _body(ptx, place)
            functions.append(
                Function(name, [match["name"] for match in _VARIABLE.finditer(results + parameters)], body)
            )
    return variables + list(map(_variable, _VARIABLE.finditer(ptx, place))), functions
