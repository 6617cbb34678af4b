import mne
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import subspace_angles
from scipy.special import eval_legendre
from support import cap, point_info

from onscalp.physics.geometry import unit
from onscalp.physics.harmonics import external_basis, harmonic_slopes, internal_basis, solid_harmonics


@given(st.integers(0, 2**16))
def test_addition_theorem(seed):
    a, b = unit(np.random.default_rng(seed).standard_normal((2, 3)))
    products = np.prod(solid_harmonics(np.array([0.9 * a, 1.1 * b]), 15), axis=1)
    sums = [products[degree**2 : (degree + 1) ** 2].sum() for degree in range(16)]
    np.testing.assert_allclose(sums, 0.99 ** np.arange(16) * eval_legendre(np.arange(16), a @ b), atol=1e-12)


def test_each_degree_spans_what_mne_computes():
    sensors, origin = cap(), np.array([0.004, -0.01, 0.02])
    info = point_info(sensors)
    theirs = mne.preprocessing.compute_maxwell_basis(
        info, origin, 8, 4, coord_frame="meg", regularize=None, bad_condition="ignore", verbose="error"
    )[0]
    for ours, part, order in ((internal_basis, theirs[:, :80], 8), (external_basis, theirs[:, 80:], 4)):
        for degree in range(1, order + 1):
            columns = slice(degree**2 - 1, (degree + 1) ** 2 - 1)
            assert subspace_angles(ours(sensors, origin, order)[:, columns], part[:, columns]).max() < 1e-6


@given(st.integers(0, 2**16), st.integers(1, 16))
def test_slopes_are_the_derivatives_of_the_harmonics(seed, order):
    points, directions = np.random.default_rng(seed).uniform(-0.6, 0.6, (2, 5, 3))
    by_complex_step = solid_harmonics(points + 1e-30j * directions, order)[1:].imag / 1e-30
    for kind, error in ((np.float64, 1e-12), (np.float32, 2e-5)):
        slopes = harmonic_slopes(points.astype(kind), directions, order)
        assert slopes.dtype == kind
        np.testing.assert_allclose(slopes, by_complex_step, atol=error)
