"""X-rays from a 100 kV tube through a voxel phantom, with Woodcock tracking, Compton scattering and a dose map.

The spectrum is from spekpy and the cross-sections are from xraylib. Electrons stop where they start, and coherent
scattering is left out. Lengths are in cm and energies in keV. Run it with a file name to get a picture.
"""

import math
import sys
from typing import NamedTuple

import numpy as np
import spekpy
import xraylib

import gpusample as gs

MATERIALS = ("Air, Dry (near sea level)", "Water, Liquid", "Bone, Cortical (ICRP)")
LOWEST, STEP = 5.0, 0.05  # of the energy grid. A photon below it is absorbed on the spot.
ELECTRON = 510.999  # keV
SIZE, FIELD = 16.0, (4.0, 12.0)  # the side of the cube; where the square beam enters its face z = 0


class Phantom(NamedTuple):
    materials: np.ndarray  # of each voxel
    density: np.ndarray  # by material, g/cm^3
    total: np.ndarray  # attenuation per cm, by energy and material
    photoelectric: np.ndarray
    majorant: np.ndarray  # by energy
    edges: np.ndarray  # of the spectrum's bins
    fluence: np.ndarray


def make_phantom(voxels=64):
    """A ball of water in air, with a rod of bone and a bubble."""
    x, y, z = np.meshgrid(*[(np.arange(voxels) + 0.5) * SIZE / voxels] * 3, indexing="ij", sparse=True)
    materials = ((x - 8) ** 2 + (y - 8) ** 2 + (z - 8) ** 2 < 7.5**2).astype(np.uint8)
    materials[((x - 6) ** 2 + (z - 6) ** 2 < 1.2**2) & (materials == 1)] = 2
    materials[(x - 10) ** 2 + (y - 8) ** 2 + (z - 8) ** 2 < 1.5**2] = 0

    density = np.array([xraylib.GetCompoundDataNISTByName(name)["density"] for name in MATERIALS])
    energies = np.arange(LOWEST, 101, STEP) + STEP / 2
    photoelectric, compton = (
        density * [[section(name, energy) for name in MATERIALS] for energy in energies]
        for section in (xraylib.CS_Photo_CP, xraylib.CS_Compt_CP)
    )
    total = photoelectric + compton
    centres, fluence = spekpy.Spek(kvp=100, th=12, dk=0.5).filter("Al", 2.5).get_spectrum()
    used = centres - 0.25 >= LOWEST
    edges = np.append(centres[used] - 0.25, centres[-1] + 0.25)
    return Phantom(materials, density, total, photoelectric, total.max(axis=1), edges, fluence[used])


def photon(random, phantom, spectrum, deposited, unscattered):
    scale = len(phantom.materials) / SIZE
    x, y, z = random.uniform(*FIELD), random.uniform(*FIELD), 0.0
    direction, energy, scattered = (0.0, 0.0, 1.0), random.sample(spectrum), False
    while True:
        row = int((energy - LOWEST) / STEP)
        majorant = phantom.majorant[row]
        while True:  # Woodcock: fly as if all were the densest material, and ignore a share of the collisions
            flight = random.standard_exponential() / majorant
            x, y, z = x + flight * direction[0], y + flight * direction[1], z + flight * direction[2]
            if min(x, y, z) < 0 or max(x, y, z) >= SIZE:
                unscattered.add(0 if scattered else 1)
                return
            voxel = math.floor(x * scale), math.floor(y * scale), math.floor(z * scale)
            material, section = phantom.materials[voxel], random.random() * majorant
            if section < phantom.total[row, material]:
                break
        if section < phantom.photoelectric[row, material]:
            deposited.add(voxel, energy)
            return
        cosine = random.sample(gs.KleinNishina(energy / ELECTRON))
        left = energy / (1 + energy / ELECTRON * (1 - cosine))
        deposited.add(voxel, energy - left if left >= LOWEST else energy)
        if left < LOWEST:
            return
        direction, energy, scattered = random.sample(gs.Rotated(direction, cosine)), left, True


def irradiate(rng, n, phantom, dtype="float64"):
    """Tallies of the energy that each voxel takes, and of the photons that pass unscattered."""
    deposited, unscattered = gs.Tally(phantom.materials.shape), gs.Tally()
    spectrum = gs.Histogram(phantom.edges, mass=phantom.fluence)
    rng.simulate(photon, n, phantom, spectrum, deposited, unscattered, dtype=dtype)
    return deposited, unscattered


def beer_lambert(phantom):
    """The unscattered share, summed over the beam's columns of voxels and over the spectrum."""
    voxels = len(phantom.materials)
    beam = slice(*(round(end * voxels / SIZE) for end in FIELD))
    lengths = np.eye(len(MATERIALS))[phantom.materials[beam, beam]].sum(axis=2) * SIZE / voxels
    cumulative = np.append(0, np.cumsum(phantom.fluence)) / phantom.fluence.sum()
    shares = np.diff(np.interp(LOWEST + STEP * np.arange(len(phantom.total) + 1), phantom.edges, cumulative))
    return float(np.mean(np.exp(-lengths @ phantom.total.T) @ shares))


def dose(deposited, phantom):
    """In gray for each photon."""
    kilograms = phantom.density[phantom.materials] * (SIZE / len(phantom.materials)) ** 3 / 1000
    return deposited.mean * 1.602177e-16 / kilograms


def draw(gray, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 4), layout="constrained")
    axes, middle = figure.subplots(), len(gray) // 2
    image = axes.imshow(gray[:, middle - 2 : middle + 2].mean(axis=1).T * 1e15, extent=(0, SIZE, SIZE, 0), cmap="magma")
    axes.set(xlabel="x (cm)", ylabel="depth (cm)")
    figure.colorbar(image, label="dose (fGy per photon)")
    figure.savefig(path, dpi=100)


def main(n=10**7, picture=None):
    phantom = make_phantom()
    deposited, unscattered = irradiate(gs.Generator(1), n, phantom)
    print(f"unscattered {unscattered.mean:.5f} +- {unscattered.stderr:.5f}   Beer-Lambert {beer_lambert(phantom):.5f}")
    print(f"deposited   {deposited.mean.sum():.3f} keV for each photon")
    if picture:
        draw(np.where(phantom.materials > 0, dose(deposited, phantom), 0), picture)  # air is too noisy to show


if __name__ == "__main__":
    main(10**7, *sys.argv[1:])
