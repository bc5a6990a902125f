"""Writes random programs. Their arithmetic is exact or correctly rounded, so nothing may differ from CPython."""

import random
import textwrap


def pieces(text):
    return [piece.strip() for piece in text.replace("\n", ";").split(";") if piece.strip()]


# NumPy leaves the sign of a maximum of zeros open, so `+ 0` removes it.
# A `number` may be of any class, and of several where paths meet. An `index` is an int.
LEAVES = {
    "number": pieces("""
        a; b; c; a; b; c; i; j; random.random(); 0; 1; -2; 0.0; 0.5; -1.5; True; count; ratio; zero; on
        A[i % 4]; N[j % 4]; B[i % 4]; A[2]; N[0]; MIXED[i % 8]; MIXED[j % 8]; pair[0]; items[0]; other[-1]; table['x']
    """),
    "index": pieces("i; j; i; j; 0; 1; -1; 2; count; int(random.random() * 7) - 2; random.id; N[i % 4]"),
    "test": pieces("random.random() < 0.5; random.random() < 0.8; a < b; i > 0; on; zero; c; m; optional is None"),
    "sequence": pieces("""
        items; other; pair; A; N; X[1:]; MIXED[:3]; BACKWARDS; POINTS[0]; range(3); range(count); table.values()
    """),
    "medium": pieces("m; m; MEDIA[0]; MEDIA[2]; MEDIA[i % 4]; MEDIA[j % 2]"),
    "name": pieces("name; 'water'; 'bone'; NAMES[i % 3]"),
}
TERMS = {
    "number": pieces("""
        {number} + {number}; {number} - {number}; {number} * {number}; {number} / {number}; {number} // {number}
        {number} + {number}; {number} * {number}; {number} % {number}; -{number}; +{number}; abs({number})
        {number} ** 2
        {number} if {test} else {number}; {number} if {test} else {number}; {number} or {number}; {number} and {number}
        min({number}, {number}); max({number}, {number}, {number}); {index}; {test} + 0; {number} < {number}
        float({number}); int({number}); bool({number}); round({number}); round({number}, 1); math.floor({number})
        divmod({number}, {number})[1]; 2 ** ({index} % 5 - 2); {index} ** ({index} % 3); math.sqrt(abs({number}) + 0.0)
        np.maximum({number}, {number}) + 0; np.where({test} and 1 or 0, {number}, {number}) * 1
        np.clip({number}, 0, None) + 0
        np.add({number}, {number}); np.divide({number}, {number}); np.sign({number} + 0); np.float64({number})
        np.dot(({number}, {number}), (1, {number})); np.sum([{number}, {number}]); np.interp({number}, X, A)
        A[{index}]; M[{index} % 3, {index}]; M[{index} % 3][1:][{index}]; M[:, {index}][1]; A[::-1][{index}]
        A[{index}:][0]; RAGGED[{index} % 4][{index} % 2]; ROWS[{index} % 3][{index} % 2]; NESTED[{index}][{index} % 2]
        MIXED[{index}]; items[{index} % 2]; pair[{index} % 2]; ({number}, {number}, {number})[{index} % 3]
        BY_NUMBER[{index} % 4]; BY_NUMBER.get({number}, {number}); BY_NAME[{name}]; BY_PAIR.get((i % 2, j % 2), -1)
        table.get({name}, {number}); FROM_ONE[{index} % 3 + 1]; WITH_DEFAULT[{index}]; DOUBLING + {number}
        {number} * DOUBLING; SETTINGS.width; KINDS[{index} % 2] + {number}; SHAPES[{index} % 2].value
        POINTS[{index} % 2].total(); POINTS[{index} % 2][1]; POINTS[{index} % 2].x; FUNCTIONS[{index} % 5]({number})
        {medium}.sigma; {medium}.doubled; {medium}.loss({number}); {medium}.flight(random); {medium}.scaled({number})
        {medium}[{index} % 2]; {medium} + {number}; 3 * {medium}; getattr({medium}, 'weight', {number})
        scaled({number}); scaled({number}, {number}, 1, shift={number}); scaled(*pair, **{{'bonus': {number}}})
        maybe({number}) or {number}; optional or {number}; step({number}); (lambda x, y={number}: x - y + a)({number})
        sum({sequence}); min({sequence}); max({sequence}, key=abs, default=0); math.prod({sequence}); next(stream, -1)
        sum(x * {number} for x in {sequence} if {test}); [{number} for x in {sequence}][-1]; next(iter({sequence}))
    """),
    "index": pieces("""
        {index} + {index}; {index} - {index}; {index} * {index}; {index} // {index}; {index} % {index}; ~{index}
        {index} & {index}; {index} | {index}; {index} ^ {index}; {index} >> {index} % 70; {index} << {index} % 5
        {index} if {test} else {index}; min({index}, {index}); len({medium}); len(list({sequence})); len(items)
        int(np.searchsorted(X, {number})); int({number} % 5); round({index} * 15, -1); items.count({number})
    """),
    "test": pieces("""
        {number} < {number}; {number} == {number}; {number} >= {number}; {number} != {number}; not {test}
        {number} < {number} <= {number}; {test} and {test}; {test} or {test}; {index} in (0, 2, j); {index} in ODD
        {number} in list({sequence}); {name} == {name}; {name} in BY_NAME; {index} in BY_NUMBER
        {index} not in {{1, 2}}
        {medium} is {medium}; {medium} < {medium}; {medium}.neighbour is None; isinstance({medium}, Dense); {medium}
        isinstance({number}, int); type({number}) is float; {number} is True; items is other; items == other
        pair < ({number}, {number}); KEYS[{index} % 3] == KEYS[0]; KINDS[{index} % 2] is Kind.PHOTON
        NESTED[{index} % 4]
        SHAPES[{index} % 2] != Shape.ROD; any(x > {number} for x in {sequence}); all([{test}, {test}]); {name}
    """),
    "sequence": pieces("""
        ({number}, {number}); [{number}, {number}, {number}]; items + [{number}]; pair * 2; items[::-1]; (*pair, 1)
        range({index} % 3); range(4, {index} % 4, -1); reversed(items); M[{index} % 3]; RAGGED[{index} % 4]
        NESTED[{index} % 4]; ROWS[{index} % 3]; {medium}.levels; {sequence} if {test} else {sequence}; BY_NAME.values()
        map(abs, {sequence}); (x + y for x, y in zip({sequence}, {sequence})); [k * x for k, x in enumerate({sequence})]
        (x - y for x in pair for y in {sequence}); (own.sigma for own in MEDIA); POINTS[{index} % 2]
    """),
    "medium": pieces(
        "{medium} if {test} else {medium}; MEDIA[{index}]; {medium}.neighbour or m; max({medium}, {medium})"
    ),
    "name": pieces("{name} if {test} else {name}; NAMES[{index} % 4] or 'air'"),
}
SIMPLE = pieces("""
    a = {number}; b = {number}; c = {number}; a += {number}; b *= {number}; c -= {number}; a, b = b, {number}
    i = int({index}) % 50; j = int({index}) % 7 - 3; pair = ({number}, pair[0]); b, c = pair; a, *other = items + [1]
    items[{index} % 2] = {number}; other[0] += {number}; other = items; items = [{number}, {number}]; swap_ends(other)
    items, other = other, items; other = items.copy(); items = items if {test} else [{number}, 1]; other.reverse()
    items.append({number}), items.pop(0); table['x'] += {number}; table[{name}] = {number}; table = {{'x': {number}}}
    m = {medium}; name = {name}; optional = maybe({number}); optional = None; stream = iter({sequence})
    step = counter({number}); assert random.random() < 0.9 or {test}; if {test}: return probe(a), probe({number}), 0
""")
IN_LOOPS = ["if {test}: break", "if {test}: continue"]
COMPOUND = [
    "if {test}:\n{block}",
    "if {test}:\n{block}\nelse:\n{block}",
    "if {test}:\n{block}\nelif {test}:\n{block}\nelse:\n{block}",
    "if optional is not None:\n    a = optional\n{block}",
    "while random.random() < 0.6:\n{loop}",
    "while {test} and random.random() < 0.7:\n{loop}\nelse:\n{block}",
    "for j in range({index} % 4):\n{loop}",
    "for c in {sequence}:\n{loop}\nelse:\n{block}",
    "for b in stream:\n{loop}",
]
PROGRAM = """
def f(random):
    a, b, c, i, j = random.random(), 1, -0.5, random.id, count
    pair, items, table, name, optional, m = (0.25, 2), [1, a], {{'x': 0, 'water': a, 'bone': 2}}, 'bone', None, MEDIA[1]
    other, stream, step = [0.5, i], iter((1, 2.5, a)), counter(1)
{block}
    return probe(a), probe({number}), b + 0.0 + c + pair[1] + items[0] + other[-1] + table['x'] + m.sigma + j
"""


class Writer(dict):
    """Fills each gap of a template with a random piece of that kind."""

    def __init__(self, choose, depth, nesting, in_loop=False):
        self.choose, self.depth, self.nesting, self.in_loop = choose, depth, nesting, in_loop

    def __missing__(self, kind):
        choose = self.choose
        if kind in TERMS:
            options = TERMS[kind] if self.depth and choose.random() < 0.35 * self.depth else LEAVES[kind]
            return f"({choose.choice(options).format_map(Writer(choose, self.depth - 1, 0))})"
        inner = Writer(choose, 2, self.nesting - 1, self.in_loop or kind == "loop")
        lines = []
        for _ in range(choose.randint(1, 1 + self.nesting)):
            nests = inner.nesting and choose.random() < 0.4
            lines.append(choose.choice(COMPOUND if nests else SIMPLE + IN_LOOPS * 4 * inner.in_loop).format_map(inner))
        return textwrap.indent("\n".join(lines), "    ")


def program(seed):
    return PROGRAM.format_map(Writer(random.Random(seed), 2, 3))
