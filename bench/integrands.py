"""Integrals with known values, and peaked densities. Most are of Genz's (1984) and Lepage's (2021) families."""

from typing import NamedTuple

CENTRE = (0.31, 0.62, 0.47, 0.73, 0.38, 0.56, 0.27, 0.66)


class Integral(NamedTuple):
    formula: str
    domain: list
    value: float  # from mpmath
    finite_variance: bool = True


def terms(pattern, factors, centre=CENTRE, joint=" + "):
    return joint.join(
        pattern.format(a=a, x=f"x{i}", c=c) for i, (a, c) in enumerate(zip(factors, centre, strict=False))
    )


def square_distance(centre):
    return terms("({x}-{c})**2", centre, centre)


def diagonal_peaks(dimensions):
    return " + ".join(f"exp(-50*sqrt({square_distance([c] * dimensions)}))" for c in (0.23, 0.39, 0.74))


def cube(dimensions):
    return [(0, 1)] * dimensions


def gaussian(factors, centre=CENTRE):
    return f"exp(-({terms('({a}*({x}-{c}))**2', factors, centre)}))"


def product_peak(factors, centre=CENTRE):
    return f"1/({terms('(1/{a}**2 + ({x}-{c})**2)', factors, centre, ' * ')})"


def corner_peak(factors):
    return f"(1 + {terms('{a}*{x}', factors)})**-{len(factors) + 1}"


def discontinuous(factors):
    return f"(x0<0.31)*(x1<0.62)*exp({terms('{a}*{x}', factors)})"


INTEGRALS = {
    "osc5": Integral(f"cos(2*pi*0.31 + {terms('{a}*{x}', [0.86, 1.03, 1.2, 1.37, 1.54])})", cube(5), 0.169926842313408),
    "corner5": Integral(corner_peak([0.31, 0.38, 0.44, 0.5, 0.57]), cube(5), 0.0183645003795625),
    "gauss5": Integral(gaussian([2.17, 2.61, 3.04, 3.47, 3.91]), cube(5), 0.0476009291140957),
    "disc5": Integral(discontinuous([2.34, 2.81, 3.28, 3.75, 4.22]), cube(5), 1046.73590572494),
    "prod8": Integral(product_peak([1.57, 1.76, 1.96, 2.15, 2.35, 2.54, 2.74, 2.93]), cube(8), 23970.9342760512),
    "gauss8": Integral(gaussian([1.32, 1.49, 1.65, 1.82, 1.98, 2.15, 2.31, 2.48]), cube(8), 0.0787268951999406),
    "c08": Integral(
        f"exp(-({terms('{a}*abs({x}-{c})', [1.4, 1.58, 1.75, 1.93, 2.1, 2.28, 2.45, 2.63])}))",
        cube(8),
        0.0197891668716931,
    ),
    "disc8": Integral(discontinuous([1.43, 1.6, 1.78, 1.96, 2.14, 2.32, 2.5, 2.67]), cube(8), 1112.57484120195),
    "H-prod6": Integral(product_peak([50] * 6, [0.5] * 6), cube(6), 12868879901109.9),
    "H-corner8": Integral(corner_peak(range(1, 9)), cube(8), 2.27519658179178e-10),
    "H-gauss8": Integral(gaussian([25] * 8, [0.5] * 8), cube(8), 6.38380219000438e-10),
    "lepage4": Integral(
        f"1013.2118364296088*exp(-100*({square_distance([0.5] * 4)}))", [(-1, 1), *cube(3)], 1.00000000000077
    ),
    "diag4": Integral(diagonal_peaks(4), cube(4), 5.68423565315491e-05),
    "diag8": Integral(diagonal_peaks(8), cube(8), 1.25465943106256e-08),
    "keister9": Integral(
        f"pi**4.5*cos(sqrt(({terms('ndtri({x})**2', range(9), range(9))})/2))", cube(9), -71.6332342802251
    ),
    "sing1": Integral("1/sqrt(x0)", cube(1), 2.0, finite_variance=False),
}


def densities(dimensions):
    steps = " + ".join(f"(x{i + 1}-x{i})**2" for i in range(dimensions - 1))
    return {
        "gauss": f"exp(-1250*({square_distance(CENTRE[:dimensions])}))",
        "diag": diagonal_peaks(dimensions),
        "shell": f"exp(-1250*(sqrt({square_distance([0.5] * dimensions)}) - 0.35)**2)",
        "ridge": f"exp(-50*(x0-0.5)**2 - 800*({steps}))",
    }
