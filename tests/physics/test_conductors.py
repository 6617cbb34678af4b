from functools import partial
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from support import cap, mne_forward

from onscalp.physics.conductors import Conductor, Sphere
from onscalp.physics.geometry import fit_sphere
from onscalp.physics.shell import SingleShell

FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"


def mne_fields(sensors, points, conductor):
    forward = mne_forward(sensors, points, conductor)
    return forward["sol"]["data"].reshape(len(sensors), len(points), 3).T


def relative_error(ours, theirs):
    return np.sqrt(((ours - theirs) ** 2).sum(axis=(0, 2)) / (theirs**2).sum(axis=(0, 2)))


@pytest.fixture(scope="module")
def skull():
    return mne.read_bem_surfaces(FSAVERAGE / "fsaverage-inner_skull-bem.fif", verbose="error")[0]


@pytest.fixture(scope="module")
def around_skull(skull):
    return cap(radii=(0.1, 0.12, 0.11), centre=fit_sphere(skull["rr"])[0])


@pytest.fixture(scope="module")
def inside_skull(skull):
    rng, centre = np.random.default_rng(0), skull["rr"].mean(axis=0)
    points = centre + (rng.choice(skull["rr"], 400) - centre) * rng.uniform(0, 1, (400, 1)) ** (1 / 3)
    return points[KDTree(skull["rr"]).query(points)[0] >= 0.01]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_sphere_matches_mne(dtype):
    centre = np.array([0.002, -0.004, 0.01])
    points = centre + np.random.default_rng(0).uniform(-0.04, 0.04, (200, 3))
    theirs = mne_fields(cap(), points, mne.make_sphere_model(centre, None, verbose="error"))
    ours = Sphere(cap(), centre).fields(points.astype(dtype))
    assert ours.dtype == dtype
    assert relative_error(ours, theirs).max() < 1e-4


def test_single_precision_holds_for_a_source_a_centimetre_from_a_sensor():
    sensors = cap()
    points = sensors.positions * (1 - 0.01 / np.linalg.norm(sensors.positions, axis=1, keepdims=True))
    theirs = mne_fields(sensors, points, mne.make_sphere_model((0, 0, 0), None, verbose="error"))
    assert relative_error(Sphere(sensors, np.zeros(3)).fields(points.astype(np.float32)), theirs).max() < 1e-4


def test_single_shell_is_closer_to_mne_bem_than_the_sphere(skull, around_skull, inside_skull):
    coarse = mne.bem._ico_downsample(skull, 4)
    coarse.update(id=skull["id"], sigma=0.3, coord_frame=skull["coord_frame"])
    bem = mne.make_bem_solution([mne.surface.complete_surface_info(coarse, verbose="error")], verbose="error")
    theirs = mne_fields(around_skull, inside_skull, bem)
    shell = relative_error(SingleShell(around_skull, skull["rr"], skull["tris"]).fields(inside_skull), theirs)
    sphere = relative_error(Sphere(around_skull, fit_sphere(skull["rr"])[0]).fields(inside_skull), theirs)
    print(f"median difference from BEM: shell {np.median(shell):.2%}, sphere {np.median(sphere):.2%}")
    assert np.median(shell) < 0.03
    assert (shell < sphere).all()


def test_strong_fields_hold_the_two_leading_singular_directions(skull, around_skull, inside_skull):
    shell = SingleShell(around_skull, skull["rr"], skull["tris"])
    exact = shell.fields(inside_skull)
    leading = np.linalg.svd(exact.transpose(1, 0, 2), full_matrices=False)[2][:, :2]
    for strong_fields, limit in (
        (shell.strong_fields, 0.02),
        (partial(Conductor.strong_fields, shell), 0.002),
    ):
        directions, fields = strong_fields(inside_skull.astype(np.float32))
        span = np.linalg.qr(fields.transpose(1, 2, 0).astype(float))[0]
        missed = np.linalg.norm(leading - leading @ span @ span.transpose(0, 2, 1), axis=2)
        assert np.quantile(missed, 0.95) < limit
        assert relative_error(fields, np.einsum("dsk,ksc->dsc", directions, exact)).max() < 1e-4
    matrix = np.random.default_rng(0).standard_normal((len(around_skull), 5))
    through = shell.strong_fields_through(inside_skull, matrix)
    np.testing.assert_allclose(through, shell.strong_fields(inside_skull)[1] @ matrix, atol=1e-15)


@given(st.integers(0, 2**16))
def test_readings_do_not_depend_on_the_frame(seed):
    rng = np.random.default_rng(seed)
    rigid = np.eye(4)
    rigid[:3, :3], rigid[:3, 3] = Rotation.random(rng=rng).as_matrix(), rng.uniform(-0.5, 0.5, 3)
    points, moments = rng.uniform(-0.04, 0.04, (5, 3)), rng.standard_normal((1, 5, 3))
    moved = Sphere(cap(8).transformed(rigid), rigid[:3, 3])
    np.testing.assert_allclose(
        moved.fields_along(points @ rigid[:3, :3].T + rigid[:3, 3], moments @ rigid[:3, :3].T),
        Sphere(cap(8), np.zeros(3)).fields_along(points, moments),
        atol=1e-15,
    )
