"""Points, directions and surfaces."""

import numpy as np


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def apply_affine(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ affine[:3, :3].T + affine[:3, 3]


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Centre and radius of the algebraic least-squares sphere through (n, 3) points."""
    mean = points.mean(axis=0)
    centred = points - mean
    design = np.c_[2 * centred, np.ones(len(points))]
    solution = np.linalg.lstsq(design, (centred**2).sum(axis=1), rcond=None)[0]
    return mean + solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


def tangents(directions: np.ndarray) -> np.ndarray:
    """Two unit vectors (2, n, 3) that make a right-handed frame with each of (n, 3) unit directions.

    The form of Duff et al. 2017, which has no singular direction. A zero vector gets x and y.
    """
    x, y, z = directions.T
    sign = np.copysign(np.ones_like(z), z)
    a = -1 / (sign + z)
    b = x * y * a
    return np.array([[1 + sign * x * x * a, sign * b, -sign * x], [b, sign + y * y * a, -y]]).mT


def across(vectors: np.ndarray) -> np.ndarray:
    """The `tangents` of (n, 3) vectors of any length."""
    x, y, z = vectors.T
    return tangents(vectors / (np.sqrt(x * x + y * y + z * z) + 1e-12)[:, None])


def vertex_areas(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Each vertex's share of the surface as a vector (vertex, 3): its normal times its area."""
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    areas = np.zeros_like(vertices)
    np.add.at(areas, triangles, np.cross(b - a, c - a)[:, None] / 6)
    return areas
