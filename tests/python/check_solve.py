"""solve(), on any number of ranks."""
from pathlib import Path

import numpy as np
import pytest
import scipy.spatial
import stenfit
from mpi4py import MPI
from pytest import approx

COMM = MPI.COMM_WORLD
BOX = dict(mesh_box=(9, 9), mesh_box_jitter=0.3)


def test_arrays_come_back_in_input_order():
    result = stenfit.solve(mesh=Path("square.msh"), bc_all_dirichlet="-x*y", probe=[(0.5, 0.5), (1, 1)])
    assert np.concatenate(COMM.allgather(result.points))[:3].tolist() == [[0, 0], [0.4, 0], [1, 0]]
    assert result.u == approx(-result.points.prod(axis=1), abs=1e-8) and "Steady solution" in result.report
    assert result.summary["probes"] == approx([-0.25, -1]) and result.summary["ranks"] == COMM.size


@pytest.mark.parametrize("scheme", [{}, dict(stencil_degree=1), dict(stencil_degree=3)], ids=str)
def test_functions_are_their_expressions_and_get_many_points(scheme):
    sizes = []

    def diffusion(x, u, scale=1):
        sizes.append(len(x))
        return scale + x * x + u * u

    given = stenfit.solve("square.msh", region_far_diffusion=diffusion, pde_velocity=lambda y: (y, 0), **scheme,
                          bc_left_dirichlet=lambda y: y, bc_right_robin=lambda nx, u: 1 + nx + u * u,
                          pde_source=lambda: 3, region_near_diffusion=diffusion)
    written = stenfit.solve("square.msh", pde_diffusion="1+x*x+u*u", pde_velocity=("y", 0), bc_left_dirichlet="y",
                            bc_right_robin="1+nx+u*u", pde_source=3, **scheme)
    assert given.u == approx(written.u, abs=1e-9)
    # The points of ghost vertices come one by one.
    assert COMM.allreduce(sum(sizes)) > (100 if COMM.size == 1 else 10) * COMM.allreduce(len(sizes))


def test_a_function_sees_its_own_region_alone():
    def source(x):
        assert x.max() <= 0.4 + 1e-12
        return x

    result = stenfit.solve("square.msh", region_near_source=source, region_near_power=5, bc_all_dirichlet=0)
    assert result.summary["source"] == approx(5)


def test_a_run_in_time_with_a_tensor():
    def exact(x, y, t):
        return np.exp(-t) * np.sin(x + y)

    result = stenfit.solve(**BOX, pde_diffusion=lambda x: [[0.75 + 0 * x, -0.125], [-0.125, 0.5]], pde_initial=exact,
                           bc_all_dirichlet=exact, ts_max_time=0.5)
    assert result.u == approx(exact(*result.points.T, 0.5), abs=1e-3)


def test_arrays_as_terms():
    mesh = stenfit.Mesh("square.msh")
    x, y = mesh.points.T
    everywhere = np.concatenate(COMM.allgather(1 + x))
    result = stenfit.solve(mesh, pde_diffusion=everywhere, pde_velocity=np.column_stack([y, -x]),
                           pde_source=list(y - 1), bc_all_dirichlet=x)
    assert result.u == approx(x, abs=1e-5)


def test_several_fields():
    result = stenfit.solve("square.msh", fields=["T", "V"], V_pde_diffusion=lambda T: 1 / (1 + T),
                           T_pde_source=lambda T, V_x, V_y: (V_x ** 2 + V_y ** 2) / (1 + T), V_bc_left_dirichlet=0,
                           V_bc_right_dirichlet=4, T_bc_left_dirichlet=0, T_bc_right_dirichlet=0)
    assert (1 + result["T"]) ** 2 == approx(1 + result["V"] * (4 - result["V"]), abs=1e-3)
    assert result.u.shape == (len(result.points), 2) and list(result.summary["fields"]) == ["T", "V"]


def test_points_with_cells():
    points = np.concatenate(COMM.allgather(stenfit.Mesh(**BOX).points))
    cells = scipy.spatial.Delaunay(points)
    own = slice(None if COMM.rank == 0 else 0)
    result = stenfit.solve(points[own], cells=dict(body=cells.simplices[own]), bc_rim_dirichlet="x",
                           boundaries=dict(rim=cells.convex_hull[own]), region_body_diffusion=2,
                           mesh_partitioner="metis")
    assert result.u == approx(result.points[:, 0], abs=1e-8) and list(result.summary["regions"]) == ["body"]


def test_one_mesh_and_fit_serve_many_solves():
    mesh = stenfit.Mesh("square.msh")

    def fitting(**options):
        result = stenfit.solve(mesh, bc_all_dirichlet=0, **options)
        assert result.u == approx(stenfit.solve("square.msh", bc_all_dirichlet=0, **options).u, abs=1e-9)
        assert result.summary["seconds"]["read"] == result.summary["seconds"]["partition"] == 0
        return result.summary["seconds"]["weights"] + result.summary["seconds"]["neighbors"] > 0

    assert [fitting(pde_source=1), fitting(pde_source="x", pde_diffusion=3), fitting(pde_source=1, stencil_degree=4),
            fitting(pde_source=2, stencil_degree=4), fitting(pde_source=1)] == [True, False, True, False, True]
    assert len(stenfit.solve(mesh, pde_source=lambda x: x, bc_all_dirichlet=0, accuracy=1e-4).summary["levels"]) > 1


def test_a_sweep_has_its_cases():
    result = stenfit.solve(**BOX, bc_all_dirichlet="a*k", param=dict(a=2), sweep=dict(k=[1, 5]))
    assert [case.u for case in result.cases] == [approx(2), approx(10)] and result.summary[1]["params"]["k"] == 5


def test_calls_do_not_see_each_other():
    problem = dict(BOX, pde_source=1, bc_all_dirichlet=0)
    first = stenfit.solve(**problem)
    with pytest.raises(stenfit.ConvergenceError):
        stenfit.solve(**problem, pde_diffusion=7, pc_type="none", ksp_max_it=1)
    assert np.array_equal(stenfit.solve(**problem, ksp_monitor=False, accuracy=None).u, first.u)


def test_an_options_file():
    if COMM.rank == 0:
        Path("a.opts").write_text("-mesh_box 5 # a bar\n-bc_all_dirichlet -x -pde_source '1 + 1'\n-output_gradient")
    COMM.barrier()
    assert stenfit.solve(options_file="a.opts", pde_source=0, output_gradient=False).summary["min"] == approx(-1)


@pytest.mark.parametrize("options, kind, words", [
    (dict(pde_sorce=1), stenfit.InputError, "did you mean -pde_source"),
    (dict(pde_source="1+"), stenfit.InputError, "-pde_source"),
    (dict(bc_lfet_dirichlet=0), stenfit.InputError, '"lfet" is not in'),
    (dict(pde_source=np.ones(80)), stenfit.InputError, "80 rows"),
    (dict(pde_source=np.full(81, np.nan)), stenfit.InputError, "NaN"),
    (dict(pde_velocity=np.ones((81, 3))), stenfit.InputError, "needs 2"),
    (dict(pde_source=np.ones(81), accuracy=1e-3), stenfit.InputError, "give a function"),
    (dict(pde_source=lambda p: p), stenfit.InputError, 'argument "p"'),
    (dict(pde_source=np.sin), stenfit.InputError, "lambda"),
    (dict(pde_source=lambda x: np.log(x - 2)), stenfit.InputError, "NaN"),
    (dict(pde_source=lambda x: (x, x)), stenfit.InputError, "2 values"),
    (dict(pde_source=lambda x: None), stenfit.InputError, "real numbers"),
    (dict(pde_source=lambda x: 1 / 0), ZeroDivisionError, "division"),
    (dict(pde_source=lambda x: stenfit.solve(mesh_box=3)), stenfit.InputError, "cannot call stenfit"),
    (dict(probe=lambda x: x), stenfit.InputError, "no array or function"),
    (dict(pde_source=object()), stenfit.InputError, "cannot take"),
    (dict(log_view=True), stenfit.InputError, "PETSC_OPTIONS"),
    (dict(pde_source="100*exp(u)"), stenfit.ConvergenceError, "no steady state")])
def test_a_failure_leaves_the_interpreter_usable(options, kind, words):
    with pytest.raises(kind, match=words):
        stenfit.solve(**BOX, bc_all_dirichlet=0, **options)
    assert stenfit.solve(**BOX, bc_all_dirichlet=2).u == approx(2)
