"""The slowest modes and their time constants."""
import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import j0

RANKS = pytest.mark.parametrize("ranks", [1, 3])
DISK = [5.783185963, 14.68197064, 14.68197064, 26.37461643, 26.37461643]


@RANKS
def test_a_disk(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("disk"), bc_all_dirichlet=7, pde_diffusion=6, pde_capacity=2, eigen=5, output="u.csv",
                        ranks=ranks)
    assert run["eigenvalues"] == approx(3 * np.array(DISK), rel=5e-4)
    assert run["time_constants"] == approx(1 / np.array(run["eigenvalues"]))
    x, y, u, mode, *others = np.loadtxt(stenfit.folder / "u.csv", delimiter=",", skiprows=1).T
    assert mode == approx(j0(DISK[0] ** 0.5 * np.hypot(x, y)), abs=5e-3) and len(others) == 4


def test_error_bars(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh("disk", h=0.3), bc_all_dirichlet=0, eigen=3, accuracy=1e-3, ranks=2)
    for found, estimate, truth in zip(run["eigenvalues"], run["estimate"]["eigenvalues"], DISK):
        assert abs(found - truth) <= estimate <= 1e-3 * truth


def test_a_symmetric_mesh_hides_no_twin(stenfit):
    run = stenfit.solve(mesh_box="12,12,12", bc_all_dirichlet=0, eigen=5)
    assert run["eigenvalues"] == approx(math.pi ** 2 * np.array([3, 6, 6, 6, 9]), rel=0.03)


@RANKS
def test_an_insulated_sphere(stenfit, ranks):
    run = stenfit.solve(mesh_box=201, mesh_coordinates="spherical", pde_initial=1, ts_max_time=1, eigen=2, ranks=ranks)
    assert run["eigenvalues"] == approx([0, 4.493409458 ** 2], rel=1e-3) and run["time_constants"][0] is None


@RANKS
def test_a_contact(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("layers", h=0.1), bc_left_dirichlet=0, bc_joint_contact=2, eigen=1, ranks=ranks)
    root = brentq(lambda k: math.tan(0.4 * k) + k / 2 - 1 / math.tan(0.6 * k), 0.1, 2)
    assert run["eigenvalues"] == approx([root ** 2], rel=1e-4) and not run["warnings"]


def test_a_conductor_moves_as_one(stenfit, gmsh):
    """With no net flow through the rim, the slowest mode after the constant has two lobes and is 0 there."""
    run = stenfit.solve(mesh=gmsh("disk"), bc_all_floating=0, pde_reaction=1, eigen=2, ranks=2)
    assert run["eigenvalues"] == approx([1, 1 + DISK[1]], rel=1e-3)


def test_a_flow_and_growth_in_a_sweep(stenfit):
    runs = stenfit.solve(mesh_box=301, bc_all_dirichlet=0, pde_velocity=4, pde_reaction="r", sweep="r=0,-20", eigen=2)
    for run, r in zip(runs, (0, -20)):
        assert run["eigenvalues"] == approx([k * k * math.pi ** 2 + 4 + r for k in (1, 2)], rel=1e-3)


def test_a_nonlinear_problem_is_linearised_at_its_solution(stenfit):
    run = stenfit.solve(mesh_box=201, bc_all_dirichlet=2, pde_source="8 - u^3", pde_capacity="u", eigen=1)
    assert run["eigenvalues"] == approx([(math.pi ** 2 + 12) / 2], rel=1e-3)


@pytest.mark.parametrize("count, words", [(0, "-eigen"), (9, "only 4 unknowns")])
def test_bad_counts(stenfit, count, words):
    assert words in stenfit.fail(2, mesh_box="4,4", bc_all_dirichlet=0, eigen=count, ranks=2)
