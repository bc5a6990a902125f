"""The examples' histories as Numba loops on NumPy's generator: the benchmark's peers, and the tests' references.

Where an example gives error bars, so does its peer: it keeps each history's totals apart, and squares them at its end.
"""

import math

import numba
import numpy as np

jit = numba.njit(fastmath=True, error_model="numpy")
inlined = numba.njit(fastmath=True, error_model="numpy", inline="always")


@inlined
def henyey_greenstein(rng, g):
    if g == 0:
        return 2 * rng.random() - 1
    t = (1 - g * g) / (1 - g + 2 * g * rng.random())
    return (1 + g * g - t * t) / (2 * g)


@inlined
def deflected(rng, ux, uy, uz, mu):
    phi = 2 * math.pi * rng.random()
    sine, c = math.sqrt(max(0.0, 1 - mu * mu)), math.cos(phi)
    s = math.copysign(math.sqrt(1 - c * c), math.pi - phi)
    if abs(uz) > 0.99999:
        return sine * c, sine * s, mu * math.copysign(1.0, uz)
    r = math.sqrt(1 - uz * uz)
    return (
        sine * (ux * uz * c - uy * s) / r + ux * mu,
        sine * (uy * uz * c + ux * s) / r + uy * mu,
        uz * mu - sine * c * r,
    )


@jit
def slab(rng, n, albedo, thickness, g):
    """It returns `ux` too, so that the compiler keeps the whole rotation."""
    reflected = transmitted = 0
    for _ in range(n):
        depth, ux, uy, uz = 0.0, 0.0, 0.0, 1.0
        while True:
            depth += uz * rng.standard_exponential()
            if depth < 0 or depth > thickness:
                reflected += depth < 0
                transmitted += depth > 0
                break
            if rng.random() >= albedo:
                break
            ux, uy, uz = deflected(rng, ux, uy, uz, henyey_greenstein(rng, g))
    return reflected, transmitted, ux


@inlined
def score(sums, touched, count, cell, weight):
    """`sums` has a row for each cell: this history's total, the sum of all, and that of their squares."""
    touched[count] = cell
    count += sums[cell, 0] == 0
    sums[cell, 0] += weight
    return count


@inlined
def end_history(sums, touched, count):
    for cell in touched[:count]:
        total = sums[cell, 0]
        sums[cell, 0] = 0
        sums[cell, 1] += total
        sums[cell, 2] += total * total


@inlined
def fresnel(cosine, ratio):
    sine_squared = ratio * ratio * (1 - cosine * cosine)
    if sine_squared >= 1:
        return 1.0
    beyond = math.sqrt(1 - sine_squared)
    across, along = (
        (ratio * cosine - beyond) / (ratio * cosine + beyond),
        (ratio * beyond - cosine) / (ratio * beyond + cosine),
    )
    return (across * across + along * along) / 2


@jit
def tissue(rng, n, albedo, index, g, layers, layer, faint, survival):
    sums, touched = np.zeros((layers, 3)), np.zeros(10**5, np.uint32)
    specular, reflected, squares = fresnel(1.0, 1 / index), 0.0, 0.0
    for _ in range(n):
        depth, ux, uy, uz, weight, escaped, count = 0.0, 0.0, 0.0, 1.0, 1 - specular, specular, 0
        while True:
            depth += uz * rng.standard_exponential()
            if depth < 0:
                kept = weight * fresnel(-uz, index)
                escaped += weight - kept
                depth, uz, weight = -depth, -uz, kept
            count = score(sums, touched, count, np.uint32(min(depth / layer, layers - 1)), weight * (1 - albedo))
            weight *= albedo
            ux, uy, uz = deflected(rng, ux, uy, uz, henyey_greenstein(rng, g))
            if weight < faint:
                if rng.random() >= survival:
                    break
                weight /= survival
        end_history(sums, touched, count)
        reflected, squares = reflected + escaped, squares + escaped * escaped
    return reflected, squares, sums[:, 1:], ux


@inlined
def kahn(rng, k):
    """Kahn's rejection method for Compton scattering. It gives the ratio of the energies, old over new."""
    while True:
        first, second, third = rng.random(), rng.random(), rng.random()
        if first <= (1 + 2 * k) / (9 + 2 * k):
            ratio = 1 + 2 * k * second
            if third <= 4 * (ratio - 1) / (ratio * ratio):
                return ratio
        else:
            ratio = (1 + 2 * k) / (1 + 2 * k * second)
            if third <= ((1 - (ratio - 1) / k) ** 2 + 1 / ratio) / 2:
                return ratio


@jit
def phantom(rng, n, materials, total, photoelectric, majorants, edges, cumulative, size, field, lowest, step):
    voxels, flat = len(materials), materials.ravel()
    sums, touched, unscattered = np.zeros((voxels**3, 3)), np.zeros(10**5, np.uint32), 0
    scale, width = voxels / size, field[1] - field[0]
    guide = np.searchsorted(cumulative, np.arange(1024) / 1024, side="right")  # where to start looking in the spectrum
    for _ in range(n):
        x, y, z = field[0] + width * rng.random(), field[0] + width * rng.random(), 0.0
        u = rng.random()
        line = guide[int(u * 1024)]
        while cumulative[line] <= u:
            line += 1
        energy = edges[line] + rng.random() * (edges[line + 1] - edges[line])
        ux, uy, uz, count, scattered = 0.0, 0.0, 1.0, 0, False
        row = np.uint32((energy - lowest) / step)
        while True:
            majorant = majorants[row]
            flight = rng.standard_exponential() / majorant
            x, y, z = x + flight * ux, y + flight * uy, z + flight * uz
            if min(x, y, z) < 0 or max(x, y, z) >= size:
                unscattered += not scattered
                break
            cell = np.uint32((int(x * scale) * voxels + int(y * scale)) * voxels + int(z * scale))
            section = rng.random() * majorant
            if section >= total[row, flat[cell]]:
                continue
            if section < photoelectric[row, flat[cell]]:
                count = score(sums, touched, count, cell, energy)
                break
            k = energy / 510.999
            ratio = kahn(rng, k)
            left = energy / ratio
            count = score(sums, touched, count, cell, energy - left if left >= lowest else energy)
            if left < lowest:
                break
            ux, uy, uz = deflected(rng, ux, uy, uz, 1 - (ratio - 1) / k)
            energy, scattered, row = left, True, np.uint32((left - lowest) / step)
        end_history(sums, touched, count)
    return unscattered, sums[:, 1:]


def run_phantom(rng, n, example, model):
    """`phantom`, for the module examples.phantom and one of its models."""
    tables = (model.materials, model.total, model.photoelectric, model.majorant, model.edges)
    cumulative = np.cumsum(model.fluence)
    return phantom(
        rng, n, *tables, cumulative / cumulative[-1], example.SIZE, example.FIELD, example.LOWEST, example.STEP
    )
