"""One PTX instruction as C. Every register is a u64 that holds its bits. An unknown instruction is an error."""

import re

from tests.virtual_gpu.ptx import elements

_TYPE = re.compile(r"[usb](8|16|32|64)|f(32|64)|pred")
_SPECIAL = {"%laneid": "(thread->number & 31)", "WARP_SZ": "32"}
for _i, _axis in enumerate("xyz"):
    _SPECIAL[f"%tid.{_axis}"] = f"thread->index[{_i}]"
    _SPECIAL |= {f"%{name}.{_axis}": f"{name}[{_i}]" for name in ("ntid", "ctaid", "nctaid")}

# {f} is the suffix of C's float functions, {w} the width in bits.
_REAL = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "rcp": "1 / {0}",
    "neg": "-{0}",
    "fma": "__builtin_fma{f}({0}, {1}, {2})",
    "abs": "__builtin_fabs{f}({0})",
    "sqrt": "__builtin_sqrt{f}({0})",
    "min": "REAL_MIN({0}, {1})",
    "max": "-REAL_MIN(-{0}, -{1})",
    "copysign": "__builtin_copysign{f}({1}, {0})",
}
_INTEGER = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "div": "{1} ? {0} / {1} : -1",
    "rem": "{1} ? {0} % {1} : -1",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "neg": "-{0}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} > {1} ? {0} : {1}",
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? __builtin_clzll({0}) - (64 - {w}) : {w}",
    "brev": "reverse_bits({0})",
    "prmt": "permute({0}, {1}, {2})",
    "bfi": "insert_bits({0}, {1}, {2}, {3})",
}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
# Modifiers that change nothing when threads take turns. Any other must be used by its handler.
_HARMLESS = {"rn", "nc", "volatile", "relaxed", "sys", "gpu", "cta", "uni", "sync", "aligned", "v2", "v4", "to"}
_SPACES = ("global", "shared", "param", "local", "const")


def identifier(name):
    return "v_" + name.replace("%", "R")


def bits(operand):
    """An operand's bits, as a C expression."""
    if operand in _SPECIAL:
        return _SPECIAL[operand]
    if operand.startswith("!"):
        return f"(!{bits(operand[1:])})"
    if re.match("0[fFdD]", operand):
        return f"0x{operand[2:]}ull"
    if re.match(r"-?\d", operand):
        return f"({operand.rstrip('U')}ull)"
    return f"((u64){identifier(operand)})"


class _Translator:
    def __init__(self, instruction):
        self.opcode, self.modifiers, self.operands = instruction.opcode, instruction.modifiers, instruction.operands
        self.types = [word for word in instruction.modifiers if _TYPE.fullmatch(word)]
        self.unused = set(instruction.modifiers) - set(self.types) - _HARMLESS
        self.type = self.types[-1] if self.types else "b32"
        self.width = 1 if self.type == "pred" else int(self.type[1:])
        self.raw = self.type.replace("f", "b")
        self.flushes = self.take("ftz")

    def take(self, *words):
        """Whichever of these modifiers the instruction has, now accounted for."""
        word = next((word for word in words if word in self.unused), None)
        self.unused.discard(word)
        return word

    def read(self, operand, type=None):
        type = type or self.type
        if type[0] != "f":
            return f"(({type}){bits(operand)})"
        return f"{'flush' * bool(self.flushes and type == 'f32')}(as_{type}({bits(operand)}))"

    def write(self, value, type=None, target=None):
        type, target = type or self.type, target or self.operands[0]
        if target == "_":
            return ""
        if type[0] == "f":
            return f"{identifier(target)} = bits_{type}({'flush' * bool(self.flushes and type == 'f32')}({value}));"
        return f"{identifier(target)} = ({type})({value}){' & 1' * (type == 'pred')};"

    def inputs(self):
        return [self.read(operand) for operand in self.operands[1:]]

    def pointer(self, operand, count, access):
        base, _, offset = operand.strip("[]").partition("+")
        address, space = f"{bits(base.strip())} + ({offset or 0})", self.take(*_SPACES) or "generic"
        if space in ("param", "local", "const"):
            return f"({self.raw} *)({address})"
        return f"({self.raw} *)reach_{space}({address}, {count * self.width // 8}, {access})"

    def arithmetic(self):
        table = _REAL if self.type[0] == "f" else _INTEGER
        return self.write(table[self.opcode].format(*self.inputs(), f="f" * (self.type == "f32"), w=self.width))

    def do_bra(self):
        return f"goto {identifier(self.operands[0])};"

    def do_ret(self):
        return "return;"

    def do_trap(self):
        return 'fail("trap");'

    def do_call(self):
        name = next(operand for operand in self.operands if operand[0] != "(")
        arguments = [identifier(item) for operand in self.operands if operand[0] == "(" for item in elements(operand)]
        return f"{identifier(name)}((void *[]){{{', '.join(arguments) or 0}}});"

    def do_bar(self):
        if self.take("warp"):
            return f"meet_warp({bits(self.operands[0])}, 0, __LINE__);"
        return {"0": "meet_block();"}[self.operands[0]]

    do_barrier = do_bar

    def do_membar(self):
        self.take("gl", "sc", "acq_rel")
        return ";"

    do_fence = do_membar

    def do_ld(self):
        targets = elements(self.operands[0])
        loads = "".join(self.write(f"p[{i}]", self.raw, target) for i, target in enumerate(targets))
        return f"{{ const {self.raw} *p = {self.pointer(self.operands[1], len(targets), 'READ')}; {loads} }}"

    def do_st(self):
        sources = elements(self.operands[1])
        stores = "".join(f"p[{i}] = {bits(source)};" for i, source in enumerate(sources))
        return f"{{ {self.raw} *p = {self.pointer(self.operands[0], len(sources), 'WRITE')}; {stores} }}"

    def do_atom(self):
        address, *values = self.operands[self.opcode == "atom" :]
        value, kind = self.read(values[0]), self.take("add", "cas", "max") if self.type[0] != "f" else None
        new = {
            "add": f"old + {value}",
            "max": f"old > {value} ? old : {value}",
            "cas": f"old == {value} ? (order_matters = 1, {self.read(values[-1])}) : old",
        }[kind]
        result = self.write("old") if self.opcode == "atom" else ""
        return f"{{ {self.raw} *p = {self.pointer(address, 1, 'WRITE')}, old = *p; *p = {new}; {result} }}"

    do_red = do_atom

    def do_mov(self):
        targets, sources = elements(self.operands[0]), elements(self.operands[1])
        if len(targets) > 1:
            step = self.width // len(targets)
            return "".join(
                self.write(f"{bits(sources[0])} >> {step * i}", f"u{step}", to) for i, to in enumerate(targets)
            )
        if len(sources) > 1:
            step = self.width // len(sources)
            return self.write(" | ".join(f"(u64)(u{step}){bits(part)} << {step * i}" for i, part in enumerate(sources)))
        return self.write(bits(sources[0]), self.raw)

    def do_cvta(self):
        shift = (
            f" {'-' if 'to' in self.modifiers else '+'} (u64)shared_memory" if self.take(*_SPACES) == "shared" else ""
        )
        return self.write(bits(self.operands[1]) + shift)

    def do_vote(self):
        vote, mask = self.read(self.operands[1], "pred"), bits(self.operands[2])
        form = {"ballot": "ballot({0}, {1}, __LINE__)", "any": "ballot({0}, {1}, __LINE__) != 0"}
        return self.write(form[self.take("ballot", "any")].format(mask, vote))

    def do_shfl(self):
        target, _, flag = self.operands[0].partition("|")
        mode = {"up": "UP", "down": "DOWN", "bfly": "BUTTERFLY", "idx": "INDEX"}[self.take("up", "down", "bfly", "idx")]
        call = f"shuffle({mode}, {', '.join(map(bits, self.operands[1:]))}, &valid, __LINE__)"
        return f"{{ int valid; {self.write(call, target=target)} {self.write('valid', 'pred', flag or '_')} }}"

    def do_cvt(self):
        target, value = self.types[0], self.read(self.operands[1])
        if rounding := self.take(*_ROUNDINGS):
            value = f"__builtin_{_ROUNDINGS[rounding]}({value})"
        if self.type[0] == "f" and target[0] != "f":  # saturates
            width = int(target[1:])
            low, high = (-(2 ** (width - 1)), 2 ** (width - 1) - 1) if target[0] == "s" else (0, 2**width - 1)
            nan = f"1ull << {width - 1}" if 64 in (width, self.width) else "0"
            limits = f"{value} <= {low}.0 ? ({target}){low}ull : {value} >= {high}.0 ? ({target}){high}ull"
            value = f"{value} != {value} ? ({target})({nan}) : {limits} : ({target}){value}"
        return self.write(f"({target})({value})", target)

    def do_setp(self):
        (a, b), test = self.inputs(), self.take(*_COMPARISONS, *(name + "u" for name in _COMPARISONS), "nan", "num")
        unordered = f"__builtin_isunordered({a}, {b})" if self.type[0] == "f" else "0"
        if test in ("nan", "num"):
            return self.write("!" * (test == "num") + unordered, "pred")
        return self.write(f"{unordered} ? {int(len(test) == 3)} : {a} {_COMPARISONS[test[:2]]} {b}", "pred")

    def do_selp(self):
        _, a, b, condition = self.operands
        return self.write(f"{bits(condition)} ? {bits(a)} : {bits(b)}", self.raw)

    def do_mul(self):
        if self.type[0] == "f":
            return self.arithmetic()
        part, double = self.take("lo", "hi", "wide"), f"{self.type[0]}{2 * self.width}"
        a, b = self.inputs()[:2]
        result = double if part == "wide" else self.type
        addend = f" + {self.read(self.operands[3], result)}" if self.opcode == "mad" else ""
        return self.write(f"(({double}){a} * {b} >> {self.width * (part == 'hi')}){addend}", result)

    do_mad = do_mul

    def do_shl(self):
        value, count = self.read(self.operands[1]), self.read(self.operands[2], "u32")
        beyond = f"{value} >> {self.width - 1}" if self.type[0] == "s" else "0"
        return self.write(
            f"{count} >= {self.width} ? {beyond} : {value} {'<<' if self.opcode == 'shl' else '>>'} {count}"
        )

    do_shr = do_shl

    def do_shf(self):
        low, high, count = self.inputs()
        count = f"({count} & 31)" if self.take("wrap", "clamp") == "wrap" else f"({count} > 32 ? 32 : {count})"
        shift = f"<< {count} >> 32" if self.take("l", "r") == "l" else f">> {count}"
        return self.write(f"((u64){high} << 32 | {low}) {shift}")

    def do_bfe(self):
        value, start, length = self.inputs()
        return self.write(f"({self.type})({value} << ({self.width} - {start} - {length})) >> ({self.width} - {length})")


def translate(instruction):
    """The C statement for an instruction."""
    translator = _Translator(instruction)
    try:
        statement = getattr(translator, f"do_{instruction.opcode}", translator.arithmetic)()
    except (KeyError, ValueError, TypeError):
        statement = None
    if statement is None or translator.unused:
        raise NotImplementedError(f"unknown PTX instruction: {instruction.text}")
    return f"if ({bits(instruction.guard)}) {{ {statement} }}" if instruction.guard else statement
