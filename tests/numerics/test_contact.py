"""Contacts, and the flow across inner surfaces."""
import csv
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
WALL = dict(region_a_diffusion=2, region_b_diffusion=0.5, bc_left_dirichlet=100, bc_right_dirichlet=20)
# Four squares round the origin. The two halves of "upright" run in opposite ways.
QUARTERS = """For k In {0:8}
  Point(k + 1) = {k % 3 - 1, Floor(k / 3) - 1, 0, 0.4};
EndFor
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 5}; Line(4) = {5, 6}; Line(5) = {7, 8}; Line(6) = {8, 9};
Line(7) = {1, 4}; Line(8) = {4, 7}; Line(9) = {2, 5}; Line(10) = {8, 5}; Line(11) = {3, 6}; Line(12) = {6, 9};
Curve Loop(1) = {1, 9, -3, -7}; Curve Loop(2) = {2, 11, -4, -9}; Curve Loop(3) = {3, -10, -5, -8};
Curve Loop(4) = {4, 12, -6, 10};
For k In {1:4}
  Plane Surface(k) = {k};
EndFor
Physical Surface("low") = {1, 2}; Physical Surface("high") = {3, 4};
Physical Curve("upright") = {9, 10}; Physical Curve("level") = {3, 4}; Physical Curve("outer") = {1, 2, 5:8, 11, 12};"""
CRACK = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 3};
Point(11) = {-1, 0, 0}; Point(12) = {1, 0, 0}; Line(11) = {11, 12}; Curve{11} In Surface{1};
Physical Surface("plate") = {1}; Physical Curve("crack") = {11}; Physical Curve("rim") = {1}; Mesh.MeshSizeMax = 0.5;"""


@RANKS
@pytest.mark.parametrize("dim, degree, flags", [(2, 1, ()), (3, 2, ()), (2, 2, ("-string", "Mesh.RecombineAll=1;"))])
def test_layers_in_series(stenfit, gmsh, tmp_path, dim, degree, flags, ranks):
    run = stenfit.solve(mesh=gmsh("layers", dim, "-setnumber", "dim", dim, *flags, h=0.3), bc_joint_contact=4,
                        bc_all_neumann=0,
                        stencil_type="conservative", stencil_degree=degree, output="u.csv", ranks=ranks, **WALL)
    flow = 80 / (0.4 / 2 + 1 / 4 + 0.6 / 0.5)
    assert [run["inflow"][name] for name in ("left", "joint", "right")] == approx([flow, flow, -flow], rel=1e-8)
    with open(tmp_path / "u.csv") as file:
        sides = sorted(float(row["u"]) for row in csv.DictReader(file) if abs(float(row["x"]) - 0.4) < 1e-9)
    half = len(sides) // 2
    assert sides == approx([100 - 0.45 * flow] * half + [100 - 0.2 * flow] * half, rel=1e-8)


@RANKS
def test_contacts_that_meet(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh(QUARTERS), bc_upright_contact=4, bc_level_contact=5, bc_outer_neumann="nx+2*ny",
                        probe="0.01,0.01;-0.01,0.01;-0.01,-0.01;0.01,-0.01", ranks=ranks)
    first, *others = run["probes"]
    assert [first - other for other in others] == approx([0.27, 0.71, 0.44], rel=1e-8)
    assert [run["inflow"]["upright"], run["inflow"]["level"]] == approx([-2, -4], rel=1e-8)


@RANKS
def test_a_crack_that_ends_in_the_body(stenfit, gmsh, ranks):
    """Around an insulating crack in a uniform flow, u is the imaginary part of sqrt(z^2 - 1)."""
    exact = "sign(y)*sqrt(max((hypot(x^2-y^2-1,2*x*y)-(x^2-y^2-1))/2,0))"
    run = stenfit.solve(mesh=gmsh(CRACK), bc_crack_contact=0, bc_rim_dirichlet=exact, accuracy=1e-3,
                        probe="0,1e-6;0.6,-1e-6", ranks=ranks)
    assert run["probes"] == approx([1, -0.8], abs=1e-3 * (run["max"] - run["min"]))


@pytest.mark.parametrize("degree, order, ranks", [(1, 1.8, 1), (2, 2.7, 1), (2, 2.7, 3)])
def test_order_across_a_curved_contact(stenfit, gmsh, degree, order, ranks):
    """u is r^2 cos(2 phi) in the core, and with h = 2 it jumps by as much again."""
    mode = "(x^2-y^2)"
    shell = f"{mode}*(1.5+0.5/(x^2+y^2)^2)"
    run = stenfit.solve(mesh=gmsh("rings", 2, "-order", 2), bc_joint_contact=2, bc_rim_dirichlet=shell,
                        region_core_exact=mode, region_shell_exact=shell, stencil_type="conservative",
                        stencil_degree=degree, convergence=2, ranks=ranks)
    assert run["convergence"][-1]["order"]["l2"] > order


@RANKS
def test_a_gap_that_radiates(stenfit, gmsh, ranks):
    """With h = u, the mean of the sides, the flux is half the difference of their squares."""
    run = stenfit.solve(mesh=gmsh("layers"), bc_joint_contact="u", bc_left_neumann=6, bc_right_dirichlet=1.4,
                        ranks=ranks)
    assert run["max"] == approx(math.sqrt(5 ** 2 + 12) + 2.4, rel=1e-8) and run["nonlinear_iterations"] < 12


@RANKS
def test_two_lumps_exchange_heat(stenfit, gmsh, ranks):
    options = dict(mesh=gmsh("layers", h=0.4), pde_diffusion=1e6, region_a_initial=1, region_b_initial=0,
                   bc_joint_contact=0.24, ranks=ranks)
    stenfit.solve(ts_max_time=0.5, checkpoint="half.h5", **options)
    run = stenfit.solve(ts_max_time=1, restart="half.h5", **options)
    assert run["max"] - run["min"] == approx(math.exp(-1), rel=1e-4) and run["integral"] == approx(0.4, rel=1e-7)
    assert run["totals"]["inflow"]["joint"] == approx(0.24 * (1 - math.exp(-1)), rel=1e-4)


def test_a_sweep_of_the_conductance_and_a_saved_mesh(stenfit, gmsh):
    cases = stenfit.solve(mesh=gmsh("layers"), bc_joint_contact="h", sweep="h=1,1e9", output_mesh="m.h5", **WALL)
    assert [case["inflow"]["joint"] for case in cases] == approx([80 / 2.4, 80 / 1.4], rel=1e-6)
    assert stenfit.solve(mesh="m.h5", **WALL)["inflow"]["joint"] == approx(80 / 1.4, rel=1e-8)


@pytest.mark.parametrize("options", [dict(stencil_type="taylor"), dict(mesh_refine=1, mesh_coordinates="cylindrical")])
def test_other_schemes_and_coordinates(stenfit, gmsh, options):
    run = stenfit.solve(mesh=gmsh("layers"), bc_joint_contact=4, region_a_source=1, bc_right_dirichlet=0, **options)
    rod = 0.04 + 0.2 / 4 + 0.08 * math.log(2.5)
    assert run["max"] == approx(rod if "mesh_coordinates" in options else 0.08 + 0.1 + 0.24, rel=1e-4)


def test_a_contact_across_a_periodic_seam(stenfit, gmsh):
    geometry = QUARTERS + "Periodic Curve{11} = {7} Translate {2, 0, 0}; Periodic Curve{12} = {8} Translate {2, 0, 0};"
    run = stenfit.solve(mesh=gmsh(geometry.replace("{1, 2, 5:8, 11, 12}", "{1, 2, 5, 6}")), bc_level_contact=1,
                        bc_outer_dirichlet="y", ranks=3)
    assert run["inflow"]["level"] == approx(-4 / 3, rel=1e-8)


@RANKS
def test_a_contact_on_the_outer_boundary_is_refused(stenfit, gmsh, ranks):
    assert "outer boundary" in stenfit.fail(2, mesh=gmsh("layers"), bc_left_contact=1, ranks=ranks)


@pytest.mark.parametrize("options, cause", [
    (dict(bc_joint_contact=-1), "cannot be negative"), (dict(bc_all_contact=1), "inner surface"),
    (dict(bc_joint_contact=1, bc_joint_dirichlet=0), "conflict"), (dict(bc_jiont_contact=1), "joint"),
    (dict(bc_joint_contact=1, pde_velocity="1,0"), "velocity crosses")])
def test_refusals(stenfit, gmsh, options, cause):
    assert cause in stenfit.fail(2, mesh=gmsh("layers"), **WALL, **options)


@RANKS
@pytest.mark.parametrize("degree", [1, 2])
def test_what_a_region_makes_leaves_through_its_surface(stenfit, gmsh, degree, ranks):
    run = stenfit.solve(mesh=gmsh("rings"), region_core_power=7, region_core_source="1+x", region_core_diffusion=1e4,
                        region_shell_source="y^2", bc_rim_dirichlet="x", pde_point_sources="0.95,0:2;0,1.05:50",
                        stencil_type="conservative", stencil_degree=degree, ranks=ranks)
    assert run["inflow"]["joint"] == approx(-9, rel=1e-6)


@RANKS
def test_surfaces_within_and_between_regions(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh(QUARTERS), region_high_diffusion=2, bc_outer_dirichlet="3*x+(y>0?y:2*y)", ranks=ranks)
    assert [run["inflow"]["upright"], run["inflow"]["level"]] == approx([-9, -4], rel=1e-8)


@pytest.mark.parametrize("scheme, tolerance", [("conservative", 1e-8), ("taylor", 1e-6)])
def test_a_flow_carries_across(stenfit, gmsh, scheme, tolerance):
    run = stenfit.solve(mesh=gmsh("layers"), pde_velocity="3,0", pde_source=3, bc_left_dirichlet=1,
                        bc_right_dirichlet=2,
                        stencil_type=scheme)
    assert run["inflow"]["joint"] == approx(3 * 1.4 - 1, rel=tolerance)


@RANKS
def test_totals_across_a_surface(stenfit, gmsh, ranks):
    """After the load has gone and the body has settled, each layer holds its share by capacity."""
    run = stenfit.solve(mesh=gmsh("layers", h=0.3), region_a_power="t<1?6*t:0", region_a_capacity=3, pde_initial=0,
                        ts_max_time=30, ranks=ranks)
    assert run["totals"]["inflow"]["joint"] == approx(3 * 0.6 / 1.8, rel=1e-5)


@RANKS
@pytest.mark.parametrize("condition, flow", [("contact", -4 / 9), ("dirichlet", 2), ("power", 3)])
def test_a_surface_has_its_flow_under_each_of_its_names(stenfit, gmsh, condition, flow, ranks):
    strips = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 3, 1}; Coherence;
first() = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};
Physical Surface("a") = {1}; Physical Surface("b") = {2};
Physical Curve("part") = first(); Physical Curve("alias") = first();
Physical Curve("left") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
Physical Curve("right") = Curve In BoundingBox{3.9, -1, -1, 5, 2, 1};"""
    value = dict(contact=2, dirichlet=2, power=3)[condition]
    run = stenfit.solve(mesh=gmsh(strips), bc_left_dirichlet=0, bc_right_dirichlet=2, ranks=ranks,
                        **{f"bc_part_{condition}": value})
    assert [run["inflow"]["part"], run["inflow"]["alias"]] == approx([flow, flow])
