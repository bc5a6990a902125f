"""The 2-D C5G7 reactor: k and the pin powers, by power iteration with a fission bank.

A quarter of the core has four assemblies of 17 x 17 pins, with water around them. The sides at x = 0 and y = 0 reflect.
Neutrons fly by delta tracking. The cross-sections, and their source, are in c5g7.txt.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpusample as gs

PITCH, RADIUS = 1.26, 0.54  # cm
PINS, FUELLED, GROUPS = 51, 34, 7
MATERIALS = {
    ".": "water",
    "u": "uo2",
    "m": "mox_4.3",
    "o": "mox_7.0",
    "x": "mox_8.7",
    "g": "guide_tube",
    "f": "fission_chamber",
}
# A quarter of a MOX assembly, up to its middle pin. A UO2 assembly has the same tubes.
MOX_QUARTER = """
mmmmmmmmm
moooooooo
moooogoog
moogoxxxx
moooxxxxx
mogxxgxxg
mooxxxxxx
mooxxxxxx
mogxxgxxf
"""


class Core(NamedTuple):
    pins: np.ndarray  # the material within each square's circle
    total: np.ndarray  # by material and group
    fission: np.ndarray
    nu_fission: np.ndarray
    scattering: np.ndarray  # by material and group, summed up to each group after
    majorant: np.ndarray  # by group
    spectrum: gs.Distribution


def make_core():
    rows = [line.split() for line in Path(__file__).with_name("c5g7.txt").read_text().splitlines() if line[0] != "#"]
    table = {(material, quantity): np.array(values, float) for material, quantity, *values in rows[1:]}

    def of_each(quantity):
        return np.array([table.get((material, quantity), np.zeros(GROUPS)) for material in MATERIALS.values()])

    number = {letter: n for n, letter in enumerate(MATERIALS)}
    mox = np.pad([[number[letter] for letter in row] for row in MOX_QUARTER.split()], (0, 8), "reflect")
    uo2 = np.where(mox < number["g"], number["u"], mox)
    pins = np.pad(np.block([[uo2, mox], [mox, uo2]]), (0, PINS - FUELLED))
    scattering = np.stack([of_each(f"from_{group + 1}") for group in range(GROUPS)], axis=1).cumsum(axis=2)
    total, spectrum = of_each("total"), gs.Discrete(weights=table["uo2", "chi"])
    return Core(pins, total, of_each("fission"), of_each("nu_fission"), scattering, total.max(axis=0), spectrum)


def scatter_sites(random, sites):
    sites.append(random.uniform(0, FUELLED * PITCH), random.uniform(0, FUELLED * PITCH))


def neutron(random, source, core, k, sites, yields, power):
    x, y, group = source["x"][random.index], source["y"][random.index], random.sample(core.spectrum)
    u, v, _ = random.sample(gs.Isotropic())
    while True:
        flight = random.standard_exponential() / core.majorant[group]
        x, y = x + flight * u, y + flight * v
        u, v, x, y = -u if x < 0 else u, -v if y < 0 else v, abs(x), abs(y)
        i, j = int(x / PITCH), int(y / PITCH)
        if max(i, j) >= PINS:
            return
        is_in_pin = (x - (i + 0.5) * PITCH) ** 2 + (y - (j + 0.5) * PITCH) ** 2 < RADIUS**2
        material, section = core.pins[i, j] if is_in_pin else 0, random.random() * core.majorant[group]
        if section >= (total := core.total[material, group]):
            continue
        if expected := core.nu_fission[material, group] / total:
            yields.add(expected)
            power.add((i, j), core.fission[material, group] / total)
            for _ in range(int(expected / k + random.random())):
                sites.append(x, y)
        group = np.searchsorted(core.scattering[material, group], section, "right")  # it is uniform below the total
        if group == GROUPS:
            return
        u, v, _ = random.sample(gs.Isotropic())


def generations(rng, n, inactive, active):
    """The k of each active generation of n neutrons, and the tally of their fissions in each pin."""
    core, ks = make_core(), [1.0]
    rng.simulate(scatter_sites, n, sites := gs.Bank("x", "y"))
    for count in (inactive, active):
        power = gs.Tally((FUELLED, FUELLED), batches=1)
        for _ in range(count):
            source, sites, yields = sites.resample(n, rng), gs.Bank("x", "y"), gs.Tally()
            rng.simulate(neutron, source, source, core, ks[-1], sites, yields, power)
            ks.append(yields.mean)
    return np.array(ks[-active:]), power


def pin_powers(power):
    """Scaled to a mean of 1 over the pins of fuel."""
    pins = make_core().pins[:FUELLED, :FUELLED]
    is_fuel = pins < list(MATERIALS).index("g")
    return power.mean * is_fuel / power.mean[is_fuel].mean()


def main(n=10**5, inactive=50, active=200):
    ks, power = generations(gs.Generator(1), n, inactive, active)
    blocks, pins = ks.reshape(10, -1).mean(axis=1), pin_powers(power)  # neighbouring generations are correlated
    print(f"k = {ks.mean():.5f} +- {blocks.std(ddof=1) / 10**0.5:.5f}   published 1.18655")
    print(f"hottest pin {pins.max():.3f}   published 2.498")
    print(f"inner assembly {pins[:17, :17].sum():.1f}   published 492.8")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
