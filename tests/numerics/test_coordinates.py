"""Cylindrical and spherical coordinates."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
HALF_DISK = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {0, -2, 0, 2, 4};
BooleanIntersection(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.25;"""
# Even in the radius, as any smooth field is.
EXACT = "cos(2*x)*exp(y)"
SOURCE = "(3*cos(2*x)+(x>1e-8?2*sin(2*x)/x:4))*exp(y)"


@RANKS
@pytest.mark.parametrize("system, centre, volume", [("cylindrical", 1 / 4, math.pi),
                                                    ("spherical", 1 / 6, 4 * math.pi / 3)])
def test_heated_rod_and_ball(stenfit, system, centre, volume, ranks):
    run = stenfit.solve(mesh_box=9, mesh_box_jitter=0.3, mesh_coordinates=system, pde_source=1, bc_all_dirichlet=0,
                        probe=0, ranks=ranks)
    assert run["probes"] == approx([centre], rel=1e-9) and run["warnings"] == []
    assert run["inflow"] == approx(dict(xmin=0, xmax=-volume), rel=1e-9)


@RANKS
def test_ball_under_a_flux(stenfit, ranks):
    run = stenfit.solve(mesh_box=41, mesh_coordinates="spherical", pde_initial=0, bc_xmax_neumann=1, bc_xmin_neumann=0,
                        ts_max_time=1, probe=1, ranks=ranks)
    assert run["probes"] == approx([3.2], rel=1e-4)
    assert run["totals"]["stored"] == approx(4 * math.pi, rel=1e-6)


@pytest.mark.parametrize("scheme, degree, order, ranks", [("conservative", 1, 1.7, 3), ("conservative", 2, 2.7, 1),
                                                          ("conservative", 2, 2.7, 3), ("taylor", 4, 3.4, 3),
                                                          ("monotone", 2, 1.6, 1)])
def test_order_holds_on_the_axis(stenfit, gmsh, scheme, degree, order, ranks):
    run = stenfit.solve(mesh=gmsh("square", h=0.15), mesh_coordinates="cylindrical", pde_source=SOURCE, pde_exact=EXACT,
                        bc_all_dirichlet=EXACT, stencil_type=scheme, stencil_degree=degree, convergence=2, ranks=ranks)
    assert run["convergence"][-1]["order"]["linf"] > order


@pytest.mark.parametrize("scheme, degree, error", [("conservative", 1, 5e-3), ("conservative", 2, 1e-4),
                                                   ("taylor", 4, 1e-5)])
def test_flow_towards_a_plate(stenfit, gmsh, scheme, degree, error):
    """The velocity has no divergence in the body, though it has one in the section."""
    run = stenfit.solve(mesh=gmsh("square", h=0.07), mesh_coordinates="cylindrical", pde_velocity="x,-2*y",
                        pde_source="-4+2*x^2-2*y", pde_exact="x^2+y", bc_all_dirichlet="x^2+y", stencil_type=scheme,
                        stencil_degree=degree)
    assert run["error"]["linf"] < error


@RANKS
def test_section_of_a_ball_to_a_tolerance(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh(HALF_DISK), mesh_coordinates="cylindrical", pde_source=1, bc_all_robin=2,
                        accuracy=1e-4,
                        probe="0,0", ranks=ranks)
    assert run["probes"] == approx([1 / 6 + 1 / 6], abs=1e-4 / 6)
    assert run["inflow"]["all"] == approx(-4 * math.pi / 3, rel=1e-4)


def test_cloud(stenfit, tmp_path):
    rows = [f"{i / 12},{j / 12},{'wall' if i == 12 else 'axis' if i == 0 else 'end' if j in (0, 12) else ''}"
            for i in range(13) for j in range(13)]
    (tmp_path / "rod.csv").write_text("\n".join(["x,y,boundary", *rows]))
    run = stenfit.solve(mesh="rod.csv", mesh_coordinates="cylindrical", pde_source=1, bc_wall_dirichlet=0,
                        pde_exact="(1-x^2)/4")
    assert run["error"]["linf"] < 1e-8 and run["source"] == approx(math.pi, rel=0.01)


def test_round_plate_under_pressure(stenfit):
    run = stenfit.solve(mesh_box=41, mesh_coordinates="cylindrical", pde_type="polyharmonic", pde_source=64,
                        bc_xmax_dirichlet=0, bc_xmax_neumann=0, stencil_degree=4)
    assert run["max"] == approx(1, rel=1e-4)


def test_a_source_that_the_mesh_resolves_gets_no_warning(stenfit):
    options = dict(mesh_box="41,41", mesh_coordinates="cylindrical", bc_all_dirichlet=0)
    assert stenfit.solve(pde_source="hypot(x,y-0.5)<0.41", **options)["warnings"] == []
    assert "does not resolve" in stenfit.solve(pde_source="hypot(x,y-0.51)<0.015", **options)["warnings"][0]


@RANKS
def test_a_negative_radius_is_refused(stenfit, ranks):
    assert "negative radius" in stenfit.fail(2, mesh_box="5,5", mesh_box_lower="-1,0", mesh_coordinates="cylindrical",
                                             bc_all_dirichlet=0, ranks=ranks)


@pytest.mark.parametrize("options, cause", [
    (dict(mesh_box="4,4,4"), "3 dimensions"), (dict(mesh_coordinates="spherical"), "along the radius"),
    (dict(mesh_box_periodic="x"), "periodic along x"), (dict(bc_xmin_robin=1), "is the axis"),
    (dict(stencil_type="nested"), "Cartesian"), (dict(mesh_coordinates="polar"), "cylindrical")])
def test_refusals(stenfit, options, cause):
    assert cause in stenfit.fail(2, **dict(mesh_box="5,5", mesh_coordinates="cylindrical",
                                           bc_ymax_dirichlet=0) | options)
