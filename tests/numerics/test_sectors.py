"""Meshes that are periodic by a rotation."""
from math import pi

import numpy as np
import pytest
from conftest import ROOT

# A quarter of a ring of radii 1 and 2, and a quarter of the disk of radius 2.
CORNERS = """DefineConstant[h = 0.1]; Mesh.MeshSizeMax = h;
Point(1) = {0, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0}; Circle(2) = {3, 1, 4};"""
TURN = "Rotate{{0, 0, 1}, {0, 0, 0}, Pi / 2};"
RING = CORNERS + """Point(2) = {1, 0, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Line(3) = {5, 4}; Circle(4) = {5, 1, 2}; Curve Loop(1) = {1, 2, -3, 4}; Plane Surface(1) = {1};"""
PIE = CORNERS + "Line(1) = {1, 3}; Line(3) = {1, 4}; Curve Loop(1) = {1, 2, -3}; Plane Surface(1) = {1};"
FLAT = "Periodic Curve{3} = {1} " + TURN + 'Physical Surface("body") = {1}; Physical Curve("rim") = {2};'
BORE = 'Physical Curve("bore") = {4};'
SECTOR = RING + FLAT + BORE
SOLID = RING + "e[] = Extrude{0, 0, 0.5}{Surface{1};}; Periodic Surface{e[4]} = {e[2]} " + TURN + """
Physical Volume("body") = {1}; Physical Surface("rim") = {e[3]}; Physical Surface("bore") = {e[5]};"""
BRICKS = SOLID + """Transfinite Curve{:} = 7; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{1};"""
AXIAL = "Periodic Surface{e[0]} = {1} Translate{0, 0, 0.5};"

# r^4 sin(4 angle) / 16 is harmonic and has the period, and much of it flows through the sides.
WAVE = "x*y*(x^2-y^2)/4"
RANKS = pytest.mark.parametrize("ranks", [1, 3])


def error(stenfit, mesh, exact=WAVE, **options):
    run = stenfit.solve(mesh=mesh, bc_all_dirichlet=exact, pde_exact=exact, **options)
    assert not run["warnings"] and set(run["inflow"]) <= {"rim", "bore"}
    assert abs(run["imbalance"]) < 1e-7
    return run["error"]["l2"]


@RANKS
@pytest.mark.parametrize("geometry, degree", [
    (SECTOR, 1), (SECTOR, 2), (PIE + FLAT, 1), (PIE + FLAT, 2), (SECTOR + "Recombine Surface{1};", 1)],
    ids=["ring-1", "ring-2", "pie-1", "pie-2", "quads"])
def test_it_converges(stenfit, gmsh, geometry, degree, ranks):
    scheme = dict(stencil_type="conservative", stencil_degree=degree)
    coarse, fine = (error(stenfit, gmsh(geometry, h=h), **scheme, ranks=ranks) for h in (0.1, 0.05))
    assert fine < 1e-3 and coarse / fine > 3


@pytest.mark.parametrize("flags", ["-format msh22", "-bin", "-part 3", "-order 2", "-save_all"])
def test_formats(stenfit, gmsh, flags):
    sides = 'Physical Curve("sides") = {1, 3};' * ("22" in flags)  # or that format leaves the link out
    assert error(stenfit, gmsh(SECTOR + sides, 2, *flags.split())) < 2e-3


def test_the_sides_can_stay_apart(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh(SECTOR), bc_rim_dirichlet=WAVE, bc_bore_dirichlet=WAVE, pde_exact=WAVE,
                        mesh_periodic="false")
    assert run["error"]["l2"] > 0.05


@RANKS
@pytest.mark.parametrize("geometry", [SOLID, BRICKS], ids=["tetrahedra", "hexahedra"])
def test_a_solid_that_is_periodic_along_its_axis_too(stenfit, gmsh, geometry, ranks):
    mesh = gmsh(geometry + AXIAL, 3, h=0.11)
    coarse, fine = (error(stenfit, mesh, mesh_refine=k, stencil_degree=1, ranks=ranks) for k in (0, 1))
    assert fine < 4e-3 and coarse / fine > 2


@RANKS
@pytest.mark.parametrize("geometry, dim, h, tolerance", [
    (SECTOR, 2, 0.3, 1e-3), (PIE + FLAT, 2, 0.4, 1e-3), (SECTOR + "Recombine Surface{1};", 2, 0.3, 1e-3),
    (SOLID, 3, 0.25, 1e-2), (BRICKS, 3, 0.25, 1e-2)],
    ids=["ring", "pie", "quads", "tetrahedra", "hexahedra"])
def test_error_bars(stenfit, gmsh, geometry, dim, h, tolerance, ranks):
    bore = dict(bc_bore_dirichlet=WAVE) if "bore" in geometry else {}
    run = stenfit.solve(mesh=gmsh(geometry, dim, h=h), bc_rim_dirichlet=WAVE, **bore, accuracy=tolerance, ranks=ranks,
                        probe="1.6,0.1" + ",0.2" * (dim == 3))
    assert abs(run["probes"][0] - 0.04 * 2.55) <= run["estimate"]["probes"][0] < 3 * tolerance


@RANKS
def test_a_swirl_carries_u_across_the_seam(stenfit, gmsh, ranks):
    """The pattern r^4 sin(4 angle) turns with a rigid flow, by a quarter of its period."""
    turned = "(x^2+y^2)^2/16*sin(4*(atan2(y,x)-t))"
    run = stenfit.solve(mesh=gmsh(SECTOR, h=0.07), pde_velocity="-y,x", pde_diffusion=0.05, pde_initial=turned,
                        bc_all_dirichlet=turned, pde_exact=turned, ts_max_time=pi / 8, ranks=ranks)
    assert run["error"]["linf"] < 0.02 and abs(run["totals"]["imbalance"]) < 1e-3


@RANKS
def test_both_sides_have_one_value(stenfit, gmsh, ranks):
    """Melting, from a spot beside one side."""
    run = stenfit.solve(mesh=gmsh(SECTOR, h=0.15), pde_enthalpy="u+(u>0.05)", pde_initial=0, ts_max_time=0.1,
                        pde_point_sources="1.5,0.1:2", output="u.csv", ranks=ranks)
    x, y, u = np.loadtxt(stenfit.folder / "u.csv", delimiter=",", skiprows=1).T
    sides = [u[abs(b) < 1e-9][np.argsort(a[abs(b) < 1e-9])] for a, b in ((x, y), (y, x))]
    assert sides[0] == pytest.approx(sides[1], abs=1e-12) and sides[0].max() > 0.1
    assert run["totals"]["stored"] == pytest.approx(0.2, rel=1e-4)


@RANKS
def test_coupled_fields(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh(SECTOR), fields="a,b", a_bc_all_dirichlet=WAVE, a_pde_source="b-2*a", ranks=ranks,
                        b_bc_all_dirichlet=f"2*{WAVE}", b_pde_source="2*a-b", a_pde_exact=WAVE, b_pde_exact=f"2*{WAVE}")
    assert max(field["error"]["l2"] for field in run["fields"].values()) < 4e-3


@RANKS
def test_a_stiff_contact_that_crosses_the_seam(stenfit, gmsh, ranks):
    mesh = gmsh(SECTOR + """Point(6) = {3, 0, 0}; Point(7) = {0, 3, 0}; Line(5) = {3, 6}; Line(6) = {4, 7};
    Circle(7) = {6, 1, 7}; Curve Loop(2) = {5, 7, -6, -2}; Plane Surface(2) = {2}; Physical Surface("tyre") = {2};
    Physical Curve("tread") = {7}; Periodic Curve{6} = {5} """ + TURN)
    run = stenfit.solve(mesh=mesh, bc_all_dirichlet=WAVE, pde_exact=WAVE, bc_rim_contact=1e7, ranks=ranks)
    assert run["error"]["l2"] < 1e-3 and run["iterations"] < 40 and not run["warnings"]


def test_the_slowest_modes_are_those_of_the_whole_disk(stenfit, gmsh):
    """The first zeros of J0 and of J4, which has two modes; insulated sides would let J2 in."""
    run = stenfit.solve(mesh=gmsh(PIE + FLAT, h=0.06), bc_rim_dirichlet=0, eigen=4)
    zeros = np.array([2.404826, 5.520078, 7.588342, 7.588342])
    assert run["eigenvalues"] == pytest.approx(zeros ** 2 / 4, rel=0.01)


@RANKS
def test_a_saved_sector_stays_one(stenfit, gmsh, ranks):
    direct = error(stenfit, gmsh(SECTOR, h=0.3), mesh_refine=1, output_mesh="saved.h5")
    assert error(stenfit, "saved.h5", ranks=ranks) == pytest.approx(direct, rel=1e-5)
    assert error(stenfit, ROOT / "tests" / "fixtures" / "mesh-v4.h5", mesh_refine=2, ranks=ranks) < 5e-3


@pytest.mark.parametrize("options", [dict(stencil_type="taylor"), dict(pde_type="nondivergence")], ids=str)
def test_what_cannot_join_it_says_so(stenfit, gmsh, options):
    assert "periodic by a rotation" in stenfit.fail(2, mesh=gmsh(SECTOR), bc_all_dirichlet=0, **options, ranks=3)
