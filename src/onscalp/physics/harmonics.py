"""Real solid harmonics, and the fields they give at sensors (the bases of HFC and SSS).

Harmonics are Racah-normalised. Degree l fills rows l^2 to (l + 1)^2 - 1: its cosine terms for m = 0..l,
then its sine terms for m = 1..l.
"""

from functools import cache

import numpy as np

from onscalp.physics.geometry import tangents, unit
from onscalp.physics.sensors import SensorArray


def harmonic_count(order: int) -> int:
    """Number of harmonics of degrees 1 to `order`."""
    return (order + 1) ** 2 - 1


def solid_harmonics(points: np.ndarray, order: int) -> np.ndarray:
    """r^l Y_lm of degrees 0 to `order` at (n, 3) points, as (harmonic, n) in the points' precision."""
    x, y, z = np.ascontiguousarray(points.T)
    r2 = x * x + y * y + z * z
    out = np.empty(((order + 1) ** 2, len(points)), points.dtype)
    out[0] = 1
    for degree in range(order):
        older, last, new = (out[k * k : (k + 1) ** 2] for k in (max(degree - 1, 0), degree, degree + 1))
        m = np.r_[0 : degree + 1, 1 : degree + 1][:, None]
        norm = np.sqrt((degree + 1) ** 2 - m**2)
        terms = ((2 * degree + 1) / norm).astype(points.dtype) * z * last
        if degree:
            below = np.r_[0:degree, degree + 1 : 2 * degree]
            terms[below] -= (np.sqrt(degree**2 - m**2) / norm)[below].astype(points.dtype) * r2 * older
        new[: degree + 1], new[degree + 2 : -1] = terms[: degree + 1], terms[degree + 1 :]
        factor = ((2 * degree + 1) / (2 * degree + 2)) ** 0.5
        if degree:
            new[degree + 1] = factor * (x * last[degree] - y * last[-1])
            new[-1] = factor * (y * last[degree] + x * last[-1])
        else:
            new[1], new[2] = x, y
    return out


def harmonic_slopes(points: np.ndarray, directions: np.ndarray, order: int) -> np.ndarray:
    """direction . grad(r^l Y_lm) for degrees 1 to `order`: (..., harmonic, n) for (..., n, 3) directions."""
    return from_sectoral(order).astype(points.dtype) @ sectoral_slopes(points, directions, order)


def sectoral_slopes(points: np.ndarray, directions: np.ndarray, order: int) -> np.ndarray:
    """Slopes (..., term, n) of harmonics that are cheaper than the usual ones, and span the same space.

    If k = u + iv for perpendicular unit vectors, (k . r)^l / l is harmonic, and each degree's slope is the
    last one's times k . r. Degree l has the real parts for l + 1 such vectors, then the imaginary parts.
    """
    vectors = _null_vectors(order).astype(np.result_type(points, np.complex64))
    factors, current = vectors @ points.T, vectors @ directions.astype(points.dtype, copy=False).mT
    slopes = np.empty((*current.shape[:-2], order * (order + 3), len(points)), points.dtype)
    for degree in range(1, order + 1):
        if degree > 1:
            current *= factors
        own, count = slopes[..., _sectoral_terms(degree), :], degree + 1
        own[..., :count, :], own[..., count:, :] = current.real[..., :count, :], current.imag[..., :count, :]
    return slopes


@cache
def from_sectoral(order: int) -> np.ndarray:
    """The matrix (harmonic, term) that turns `sectoral_slopes` into `harmonic_slopes`."""
    points = unit(np.random.default_rng(0).standard_normal((8 * order + 8, 3)))
    # By Euler's theorem, a harmonic's slope along r is l times its value.
    values, slopes = solid_harmonics(points, order)[1:], sectoral_slopes(points, points, order)
    matrix = np.zeros((len(values), len(slopes)))
    for degree in range(1, order + 1):
        own, terms = slice(degree**2 - 1, harmonic_count(degree)), _sectoral_terms(degree)
        matrix[own, terms] = degree * values[own] @ np.linalg.pinv(slopes[terms], 1e-9)
    return matrix


def _sectoral_terms(degree: int) -> slice:
    return slice((degree - 1) * (degree + 2), degree * (degree + 3))


@cache
def _null_vectors(order: int) -> np.ndarray:
    """Each axis lies as far as it can from those before, so that every degree is well conditioned."""
    candidates = unit(np.random.default_rng(0).standard_normal((500, 3)))
    axes = candidates[:1]
    for _ in range(order):
        axes = np.vstack([axes, candidates[np.abs(candidates @ axes.T).max(axis=1).argmin()]])
    first, second = tangents(axes)
    return first + 1j * second


def external_basis(sensors: SensorArray, origin: np.ndarray, order: int) -> np.ndarray:
    """Readings (channel, harmonic) of fields from sources beyond the array. Columns are not normalised.

    Order 1 is the homogeneous field, which needs orientations only.
    """
    points = (sensors.points - origin) / _LENGTH_M if order > 1 else np.zeros_like(sensors.normals)
    return sensors.combine(harmonic_slopes(points, sensors.normals, order)).T


def internal_basis(sensors: SensorArray, origin: np.ndarray, order: int) -> np.ndarray:
    """Readings (channel, harmonic) of the potentials Y_lm / r^(l + 1) of sources around `origin`."""
    points = (sensors.points - origin) / _LENGTH_M
    r2 = (points**2).sum(axis=1)
    power = np.repeat(2 * np.arange(1, order + 1) + 1, 2 * np.arange(1, order + 1) + 1)[:, None]
    radial = power * solid_harmonics(points, order)[1:] * (points * sensors.normals).sum(axis=1) / r2
    return sensors.combine((harmonic_slopes(points, sensors.normals, order) - radial) / r2 ** (power / 2)).T


# Measuring in head radii keeps high powers of r near one.
_LENGTH_M = 0.1
