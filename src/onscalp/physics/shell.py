"""Nolte's single shell: the sphere's lead field plus harmonics that fit it to a real skull."""

import math
from functools import cached_property

import numpy as np

from onscalp.physics.conductors import Conductor, Sphere, weakest_directions
from onscalp.physics.geometry import across, fit_sphere, vertex_areas
from onscalp.physics.harmonics import from_sectoral, sectoral_slopes, solid_harmonics
from onscalp.physics.sensors import SensorArray

_WEAK_DEGREE = 5


class SingleShell(Conductor):
    """A homogeneous conductor inside one closed surface (Nolte 2003).

    No current leaves the skull, so the lead field must be tangential to it. That is imposed in weak form:
    its normal part, weighted by area and by each harmonic, sums to zero. Unlike the usual least-squares fit
    to the normals, this is not thrown by a rough or folded mesh.
    """

    def __init__(
        self, sensors: SensorArray, vertices: np.ndarray, triangles: np.ndarray, order: int = 10
    ) -> None:
        self.sensors, self._order = sensors, order
        centre, self._radius = fit_sphere(vertices)
        self._sphere = Sphere(sensors, centre)
        areas, scaled = vertex_areas(vertices, triangles), (vertices - centre) / self._radius
        tests = solid_harmonics(scaled, order)[1:]
        outflow = sum(
            tests[:, part] @ self._sphere.fields_along(vertices[part], areas[None, part])[0]
            for part in (slice(start, start + 512) for start in range(0, len(vertices), 512))
        )
        terms = from_sectoral(order).T
        self._coefficients = terms @ np.linalg.solve(tests @ self._slopes(vertices, areas) @ terms, outflow)
        self._surface = vertices

    def fields(self, points: np.ndarray) -> np.ndarray:
        return self._fields_along(
            points, np.broadcast_to(np.eye(3, dtype=points.dtype)[:, None], (3, len(points), 3))
        )

    def strong_fields(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        directions = self._strong_directions(points)
        return directions, self._fields_along(points, directions)

    def strong_fields_through(self, points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return self._fields_along(points, self._strong_directions(points), matrix)

    def _fields_along(
        self, points: np.ndarray, directions: np.ndarray, matrix: np.ndarray | None = None
    ) -> np.ndarray:
        fields = self._sphere.fields_along(points, directions, matrix)
        coefficients = self._coefficients.astype(points.dtype)
        fields -= self._slopes(points, directions) @ (
            coefficients if matrix is None else coefficients @ matrix
        )
        return fields

    def _slopes(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return sectoral_slopes(self._scaled(points), directions, self._order).mT

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return self._sphere.offsets(points) / self._radius

    def _strong_directions(self, points: np.ndarray) -> np.ndarray:
        return across((self._weak_field.astype(points.dtype) @ _polynomials(self._scaled(points))).T)

    @cached_property
    def _weak_field(self) -> np.ndarray:
        """The weakest direction turns smoothly, like a sphere's radius, so a polynomial follows it."""
        rng, middle = np.random.default_rng(0), self._surface.mean(axis=0)
        rays = rng.choice(self._surface, 2000) - middle
        points = middle + rays * 0.95 * rng.uniform(size=(len(rays), 1)) ** (1 / 3)
        weak = weakest_directions(self.fields(points.astype("f4")) * self.sensors.to_tesla.astype("f4"))
        outward = weak * ((points - middle) * weak).sum(axis=1, keepdims=True)
        return np.linalg.lstsq(_polynomials(self._scaled(points)).T, outward, rcond=None)[0].T


def _polynomials(points: np.ndarray) -> np.ndarray:
    """Every monomial (term, n) of (n, 3) points up to `_WEAK_DEGREE`."""
    x, y, z = points.T
    terms = np.empty((math.comb(_WEAK_DEGREE + 3, 3), len(points)), points.dtype)
    terms[0], end = 1, 1
    for degree in range(1, _WEAK_DEGREE + 1):
        # The last degree's terms end with those that lack x, and those end with the power of z.
        last = end
        for factor, count in ((x, degree * (degree + 1) // 2), (y, degree), (z, 1)):
            np.multiply(terms[last - count : last], factor, out=terms[end : end + count])
            end += count
    return terms
