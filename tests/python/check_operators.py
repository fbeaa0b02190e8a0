"""Stencils and their matrices, on any number of ranks."""
import numpy as np
import pytest
import stenfit
from mpi4py import MPI
from pytest import approx

COMM = MPI.COMM_WORLD


def whole(share):
    return np.concatenate(COMM.allgather(share))


def scattered(dim):
    return np.array_split(np.random.default_rng(dim).random((60 * 3 ** dim, dim)), COMM.size)[COMM.rank]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_polynomials_are_exact_at_every_point(dim):
    points = scattered(dim)
    stencil = stenfit.Stencil(points if dim > 1 else points[:, 0], degree=3)
    slope = np.arange(1.0, dim + 1)
    along = points @ slope
    data = whole(along ** 3)
    assert stencil.points == approx(points)
    gradient = stencil.gradient().to_scipy() @ data
    assert gradient.reshape(-1, dim) == approx(3 * np.outer(along ** 2, slope), abs=1e-6)
    assert stencil.laplacian().to_scipy() @ data == approx(6 * along * (slope @ slope), abs=1e-4)
    assert stencil.derivative((1,) * dim).to_scipy() @ data == approx(
        [3 * along ** 2, 12 * along, 36 + 0 * along][dim - 1], abs=1e-4)
    assert stencil.divergence().to_scipy() @ whole(points ** 2).ravel() == approx(2 * points.sum(axis=1), abs=1e-6)
    targets = np.full((COMM.rank, dim), 0.45)
    assert stencil.interpolation(targets).to_scipy() @ data == approx((targets @ slope) ** 3)


def test_a_partitioned_mesh_is_in_input_order():
    stencil = stenfit.Stencil("square.msh", type="conservative", degree=2)
    alone = stenfit.Mesh("square.msh", comm=MPI.COMM_SELF)
    assert np.array_equal(whole(stencil.points), alone.points)
    x, y = alone.points.T
    assert (stencil.gradient().to_scipy() @ (x * y)).reshape(-1, 2) == approx(stencil.points[:, ::-1], abs=1e-9)
    assert stencil.interpolation([(0.3, 0.7)]).to_scipy() @ (x * y) == approx([0.21])


def test_a_mesh_is_insulated():
    stencil = stenfit.Stencil(mesh_box=(21, 21), mesh_box_jitter=0.2, degree=4)
    x, wave = stencil.points[:, 0], np.cos(np.pi * whole(stencil.points)[:, 0])
    assert stencil.laplacian().to_scipy() @ wave == approx(-np.pi ** 2 * np.cos(np.pi * x), abs=0.05)
    assert abs(whole(stencil.laplacian().to_scipy() @ whole(x))).max() > 10
    assert stencil.laplacian(insulated=False).to_scipy() @ whole(x) == approx(0, abs=1e-8)


def test_petsc4py_objects_go_in_and_come_out():
    PETSc = pytest.importorskip("petsc4py.PETSc")
    dm = PETSc.DMDA().create((9, 8))
    dm.setUniformCoordinates()
    stencil = stenfit.Stencil(dm, degree=3)
    x, y = dm.getCoordinates().array.reshape(-1, 2).T
    data, result = dm.createGlobalVec(), dm.createGlobalVec()
    data.array = x * x * y
    stencil.derivative((2, 0)).to_petsc().mult(data, result)
    assert result.array == approx(2 * y, abs=1e-8)
    assert stencil.gradient().to_petsc().getSize() == (144, 72)
    assert stenfit.solve(dm, bc_all_dirichlet="x*y").u == approx(x * y, abs=1e-8)


@pytest.mark.parametrize("call, words", [
    (lambda: stenfit.Stencil(scattered(2), degree=9), "from 1 to 6"),
    (lambda: stenfit.Stencil(scattered(2), degre=2), "degre is misspelt"),
    (lambda: stenfit.Stencil(scattered(2) * np.nan), "nan"),
    (lambda: stenfit.Stencil(scattered(2) * 1j), "real numbers"),
    (lambda: stenfit.Stencil(np.ones((9, 4))), "1 to 3 coordinates"),
    (lambda: stenfit.Stencil(scattered(2)).derivative((3, 0)), "more than the degree"),
    (lambda: stenfit.Stencil(scattered(2)).derivative((1,)), "each of the 2 axes"),
    (lambda: stenfit.Stencil(scattered(2)).interpolation([(7, 7)]), "outside"),
    (lambda: stenfit.Mesh(scattered(2), cells=[[0, 1, 10 ** 12]]), "only 540 points"),
    (lambda: stenfit.Mesh(scattered(2), cells=[[0, 1]]), "no cells"),
    (lambda: stenfit.Mesh("missing.msh"), "missing.msh")])
def test_bad_input(call, words):
    with pytest.raises(stenfit.InputError, match=words):
        call()
