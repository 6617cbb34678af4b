"""Lead fields of current dipoles: the interface of a volume conductor, and Sarvas's sphere."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from onscalp.physics.geometry import across, tangents
from onscalp.physics.sensors import SensorArray

MU0_OVER_4PI = 1e-7
# Arrays of this many values stay in the processor's cache from one operation to the next.
_CACHED_VALUES = 64_000


class Conductor(ABC):
    """A head and the sensors around it, in one frame. Results have the precision of the source points."""

    sensors: SensorArray

    @abstractmethod
    def fields(self, points: np.ndarray) -> np.ndarray:
        """Readings (3, source, channel), in T per A m, of dipoles along x, y and z at (source, 3) points."""

    def strong_fields(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two directions (2, source, 3) that MEG sees, and their readings (2, source, channel).

        The third is almost silent, and an inverse method that kept it would amplify noise.
        """
        fields = self.fields(points)
        directions = tangents(weakest_directions(fields * self.sensors.to_tesla.astype(points.dtype)))
        return directions, np.einsum("dsk,ksc->dsc", directions, fields)

    def strong_fields_through(self, points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The readings of `strong_fields` times a (channel, n) matrix."""
        return self.strong_fields(points)[1] @ matrix


def weakest_directions(fields: np.ndarray) -> np.ndarray:
    """For (3, source, channel) fields, by powers of the Gram matrices' adjugates: LAPACK is slow on many."""
    gram = np.einsum("isc,jsc->ijs", fields, fields)
    rows = gram / np.trace(gram)
    power = np.stack([np.cross(rows[k - 2], rows[k - 1], axis=0) for k in range(3)])
    for _ in range(6):
        power /= np.trace(power) + np.finfo(gram.dtype).tiny
        power = np.einsum("ijn,jkn->ikn", power, power)
    best = power[np.einsum("iin->in", power).argmax(axis=0), :, np.arange(gram.shape[2])]
    return best / (np.linalg.norm(best, axis=1, keepdims=True) + np.finfo(gram.dtype).tiny)


class Sphere(Conductor):
    """A spherically symmetric conductor (Sarvas 1987). Its radius and conductivity do not matter."""

    def __init__(self, sensors: SensorArray, centre: np.ndarray) -> None:
        self.sensors, self.centre = sensors, centre

    def fields(self, points: np.ndarray) -> np.ndarray:
        return self.fields_along(points, np.eye(3, dtype=points.dtype)[:, None])

    def strong_fields(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        directions = across(self.offsets(points))
        return directions, self.fields_along(points, directions)

    def strong_fields_through(self, points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return self.fields_along(points, across(self.offsets(points)), matrix)

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """From the centre, stored a coordinate at a time: NumPy is slow along rows of three."""
        return np.subtract(points, self.centre.astype(points.dtype), order="F")

    def fields_along(
        self, points: np.ndarray, directions: np.ndarray, matrix: np.ndarray | None = None
    ) -> np.ndarray:
        """Readings (d, source, channel) of dipoles along (d, source, 3) directions, times any `matrix`.

        With source r, coil R, normal e, A = R - r and a = |A|, Sarvas's formula is
        B.e = mu0/4pi (q x r) . (e - R (grad F . e) / F) / F. In units of |R|, F = a^2 + a A.R and
        grad F . e = 2 A.e + a^2 R.e + (A.e A.R + a^2 (A.e + R.e)) / a.
        What is polynomial in r comes from thin matrix products, and the rest is done in place.
        """
        dtype, coils, offsets = points.dtype, len(self.sensors.points), self.offsets(points)
        arms, monomials = _cross(directions, offsets), _monomials(offsets)
        squared, along_coil, plain, over_a, normal, coil = self._factors[dtype]
        step = max(_CACHED_VALUES // coils, 16)
        width = len(self.sensors) if matrix is None else matrix.shape[1]
        fields = np.empty((len(arms), len(points), width), dtype)
        scratch = np.empty((4, min(step, len(points)), coils), dtype)
        for start in range(0, len(points), step):
            part = slice(start, start + step)
            r, cubic = monomials[part, : len(squared)], monomials[part]
            a, f, slope, spare = scratch[:, : len(r)]
            np.sqrt(np.matmul(r, squared, out=spare), out=a)
            np.multiply(np.matmul(r, along_coil, out=f), a, out=f)
            f += spare
            np.divide(np.matmul(cubic, over_a, out=slope), a, out=slope)
            slope += np.matmul(r, plain, out=spare)
            slope /= f
            for arm, own in zip(arms[:, part], fields[:, part], strict=True):
                np.multiply(np.matmul(arm, coil, out=a), slope, out=a)
                np.subtract(np.matmul(arm, normal, out=spare), a, out=spare)
                readings = self.sensors.combine(np.divide(spare, f, out=spare))
                if matrix is None:
                    own[:] = readings
                else:
                    np.matmul(readings, matrix, out=own)
        return fields

    @cached_property
    def _factors(self) -> dict[np.dtype, list[np.ndarray]]:
        """Each coil's coefficients of the `_monomials` of r, and of q x r, in both precisions."""
        offsets, normal = (self.sensors.points - self.centre).T, self.sensors.normals.T
        radius = np.linalg.norm(offsets, axis=0)
        coil, one, zero = offsets / radius, np.ones_like(radius), np.zeros_like(radius)
        # A.R = 1 + c.r, A.e = outward + n.r and a^2 = 1 + 2 c.r + k r^2.
        outward, c, n, k = (coil * normal).sum(axis=0), -coil / radius, -normal / radius, radius**-2
        squared, along_coil = np.vstack([2 * c, one, k]), np.vstack([c, one, zero])
        plain = 2 * np.vstack([n, outward, zero]) + squared * outward
        mixed = c * np.roll(n, -1, axis=0) + n * np.roll(c, -1, axis=0)
        over_a = np.vstack(
            [2 * n + 5 * outward * c, 3 * outward, 2 * outward * k, 3 * c * n, 3 * mixed, n * k]
        )
        scale = MU0_OVER_4PI / radius**3
        factors = squared, along_coil, plain, over_a, normal * scale, coil * scale
        return {
            np.dtype(kind): [f.astype(kind, order="C") for f in factors] for kind in (np.float32, np.float64)
        }


def _monomials(points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    r2 = x * x + y * y + z * z
    first = x, y, z, np.ones_like(x), r2
    return np.array([*first, x * x, y * y, z * z, x * y, y * z, z * x, x * r2, y * r2, z * r2]).T


def _cross(directions: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A coordinate at a time, which `np.cross` is not."""
    (u, v, w), (x, y, z) = directions.transpose(2, 0, 1), points.T
    return np.array([v * z - w * y, w * x - u * z, u * y - v * x], points.dtype).transpose(1, 2, 0)
