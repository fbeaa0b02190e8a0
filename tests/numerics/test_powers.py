"""Loads that are given as totals, floating boundaries and diagonal tensors."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
SHIELDED = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 4}; Disk(2) = {0, 0, 0, 3}; Disk(3) = {0, 0, 0, 2};
Disk(4) = {0, 0, 0, 1};
BooleanDifference(5) = {Surface{1}; Delete;}{Surface{2}; Delete;};
BooleanDifference(6) = {Surface{3}; Delete;}{Surface{4}; Delete;};
For r In {1:4}
  within~{r}() = Curve In BoundingBox{-r - 0.1, -r - 0.1, -1, r + 0.1, r + 0.1, 1};
EndFor
shield() = within_3(); shield() -= within_1(); rim() = within_4(); rim() -= within_3();
Physical Curve("core") = within_1(); Physical Curve("shield") = shield(); Physical Curve("rim") = rim();
Physical Surface("air") = {5, 6}; Mesh.MeshSizeMax = 0.4;"""
WIRE = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 1};
Point(11) = {0, 0, 0}; Point(12) = {0, 0, 0.5}; Line(11) = {11, 12}; BooleanFragments{Volume{1}; Curve{11}; Delete;}{}
Physical Volume("body") = {1}; Physical Curve("wire") = {11}; Physical Surface("mantle") = {1};
Mesh.MeshSizeMax = 0.15;"""


@RANKS
@pytest.mark.parametrize("scheme, degree", [("conservative", 1), ("conservative", 2), ("taylor", 2)])
def test_totals_are_exact_on_a_coarse_mesh(stenfit, gmsh, scheme, degree, ranks):
    run = stenfit.solve(mesh=gmsh("rings", h=0.7), region_core_power=5, region_core_source="exp(-9*(x-0.2)^2)",
                        region_shell_power=-1, pde_source=100, bc_rim_power=3, bc_rim_neumann="x>0", bc_rim_robin=0,
                        bc_joint_power=2, bc_joint_neumann="1+y^2", bc_centre_power=0.5, pde_reaction=0, pde_initial=0,
                        pde_point_sources="1.5,0.1:0.25;2,0:0.125", ts_max_time=0.01, stencil_type=scheme,
                        stencil_degree=degree, ranks=ranks)
    assert run["source"] == approx(4.375, rel=1e-13)
    assert run["inflow"] == approx(dict(rim=3, joint=2, centre=0.5), rel=1e-13)
    assert scheme == "taylor" or run["integral"] == approx(0.09875, rel=1e-7)


@RANKS
def test_a_spot_that_moves_keeps_its_power(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square", h=0.2), region_all_power="2*t", pde_source="exp(-50*((x-t)^2+(y-0.5)^2))",
                        pde_initial=0, ts_max_time=1, ranks=ranks)
    assert [run["integral"], run["totals"]["source"], run["source"]] == approx([1, 1, 2], rel=1e-5)


@RANKS
def test_point_source_in_a_disk(stenfit, gmsh, ranks):
    """Its image outside the circle gives u = 0 there."""
    run = stenfit.solve(mesh=gmsh("rings"), pde_point_sources="0.5,0:2*pi", bc_rim_dirichlet=0, accuracy=1e-3,
                        probe="-1,0;0.5,0", ranks=ranks)
    assert run["probes"][0] == approx(math.log(9 / 1.5 / 4), abs=run["estimate"]["probes"][0] * 1.5)
    assert run["estimate"]["probes"][0] < 5e-3
    assert run["estimate"]["probes"][1] is None and run["estimate"]["max"] is None
    assert "point source" in run["warnings"][0]


def test_a_sweep_moves_a_point_source(stenfit):
    cases = stenfit.solve(mesh_box=11, pde_point_sources="a:2", sweep="a=0.25,0.57", bc_all_dirichlet=0)
    assert [case["inflow"]["xmax"] for case in cases] == approx([-0.5, -1.14], rel=1e-9)


@RANKS
def test_wire_in_a_cylinder(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh(WIRE, 3), bc_wire_power="pi", bc_mantle_dirichlet=0, probe="0.5,0,0.25", ranks=ranks)
    assert run["probes"] == approx([math.log(2)], rel=0.01)
    assert run["inflow"] == approx(dict(wire=math.pi, mantle=-math.pi, all=0), rel=1e-8)


@RANKS
def test_well_along_the_axis(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("layers", h=0.1), mesh_coordinates="cylindrical", bc_left_power="-2*pi",
                        bc_right_dirichlet=0, probe="0.5,0.5", ranks=ranks)
    assert run["probes"] == approx([-math.log(2)], rel=1e-3)
    assert [run["inflow"]["left"], run["inflow"]["joint"]] == approx([-2 * math.pi] * 2, rel=1e-8)


def test_a_nonlinear_body_with_a_point_load_alone(stenfit):
    run = stenfit.solve(mesh_box=11, pde_point_sources="0:16", bc_xmax_neumann="-u^4")
    assert [run["min"], run["max"]] == approx([2, 18], rel=1e-8)


@pytest.mark.parametrize("options, cause", [
    (dict(region_core_power="x"), "t alone"), (dict(region_core_power=1, region_core_source="u"), "cannot depend on u"),
    (dict(region_core_power=1, region_core_source=0), "adds up to nothing"), (dict(bc_rim_power=1), "conflict"),
    (dict(pde_point_sources="3,0:1"), "point source at (3, 0) is outside"),
    (dict(pde_point_sources="0,0"), "place:total"),
    (dict(pde_point_sources="0:1"), "not a point in 2D"), (dict(bc_joint_neumann=1), "no piece of the boundary"),
    (dict(bc_joint_floating=0, stencil_type="taylor"), "conservative"), (dict(pde_diffusion="0,5"), "decimal mark")])
def test_refusals(stenfit, gmsh, options, cause):
    assert cause in stenfit.fail(2, mesh=gmsh("rings"), bc_rim_dirichlet=0, **options)


@RANKS
def test_diagonal_tensor(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("cube", 3, h=0.4), pde_diffusion="10,5,1", pde_source=-2 * (10 + 10 + 3),
                        pde_exact="x^2+2*y^2+3*z^2", bc_all_dirichlet="x^2+2*y^2+3*z^2", stencil_degree=2, ranks=ranks)
    assert run["error"]["linf"] < 1e-7


@RANKS
@pytest.mark.parametrize("charge", [0, 3])
def test_a_floating_shield_of_two_surfaces(stenfit, gmsh, charge, ranks):
    inner, outer = 2 * math.pi / math.log(2), 2 * math.pi / math.log(4 / 3)
    run = stenfit.solve(mesh=gmsh(SHIELDED), bc_core_dirichlet=1, bc_shield_floating=charge, bc_rim_dirichlet=0,
                        accuracy=1e-3, probe="2,0;0,3", ranks=ranks)
    level = (inner + charge) / (inner + outer)
    assert run["probes"] == approx([level] * 2, abs=1e-3)
    assert run["inflow"] == approx(dict(core=inner * (1 - level), shield=charge, rim=-outer * level), abs=1e-2)
    assert run["imbalance"] < 1e-7


@RANKS
@pytest.mark.parametrize("options, kirchhoff", [({}, lambda u: u), (dict(pde_diffusion="1+u"),
                                                                    lambda u: u + u * u / 2)])
def test_a_floating_plate_evens_out_its_flux(stenfit, gmsh, options, kirchhoff, ranks):
    """By reciprocity its value is the mean of those held opposite, plus what its own inflow drives."""
    held = "sqrt(1+2*y)-1" if options else "y"
    run = stenfit.solve(mesh=gmsh("layers", h=0.1), bc_left_floating=2, bc_right_dirichlet=held, probe="0,0;0,0.5;0,1",
                        ranks=ranks, **options)
    assert max(run["probes"]) - min(run["probes"]) < 1e-12
    assert kirchhoff(run["probes"][0]) == approx(2.5, rel=1e-4)


@pytest.mark.parametrize("options, ranks", [
    ({}, 1), ({}, 3), (dict(ts_type="bdf"), 1), (dict(ts_type="rk"), 1), (dict(pc_type="lu"), 1),
    (dict(stencil_type="conservative", stencil_degree=2), 3), (dict(pde_enthalpy="u+(u>0.6)*1e-9"), 3)])
def test_a_floating_end_in_time(stenfit, gmsh, options, ranks):
    """The mode that varies along the plate dies as if that were held, and the mean rises with what flows in."""
    run = stenfit.solve(mesh=gmsh("layers", h=0.1), bc_left_floating="2*t", pde_initial="sin(pi*x/2)*cos(pi*y)",
                        ts_max_time=0.1, probe="1,0;1,1;0,0;0,1", ranks=ranks, **options)
    assert (run["probes"][0] - run["probes"][1]) / 2 == approx(math.exp(-0.125 * math.pi ** 2), rel=0.02)
    assert run["probes"][2] == approx(run["probes"][3], abs=1e-12)
    assert run["totals"]["stored"] == approx(0.01, rel=1e-3)


@RANKS
def test_a_floating_plate_melts_what_it_touches(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("layers", h=0.35), bc_left_floating="t<1?7:0", pde_enthalpy="u+5*(u>0)",
                        pde_initial="-y", pde_diffusion=5, ts_max_time=6, ranks=ranks)
    assert [run["min"], run["max"]] == approx([1.5, 1.5], abs=0.4) and run["totals"]["stored"] == approx(7, rel=1e-5)


@RANKS
def test_conductors_alone_fix_no_level(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("layers"), bc_left_floating=1, bc_right_floating=-1, bc_joint_contact=1, ranks=ranks)
    assert run["max"] - run["min"] == approx(2, rel=1e-8) and run["integral"] == approx(0, abs=1e-9)


@RANKS
def test_a_conductor_that_touches_a_held_boundary_is_refused(stenfit, ranks):
    assert "touches a Dirichlet" in stenfit.fail(2, mesh_box="5,5", bc_xmin_floating=0, bc_ymax_dirichlet=0,
                                                 ranks=ranks)


def test_a_scheme_that_does_not_conserve_warns_of_a_point_source(stenfit):
    run = stenfit.solve(mesh_box="9,9", pde_type="polyharmonic", bc_all_dirichlet=0, bc_all_laplacian=0,
                        pde_point_sources="0.5,0.5:1", ranks=3)
    assert "does not conserve" in run["warnings"][0]
