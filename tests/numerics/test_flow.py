"""Flows without divergence, velocities from another field, dispersion, and the mixed mean."""
import csv
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
DEGREES = pytest.mark.parametrize("degree", [1, 2])
PIPE = """SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 3, 0, 0, 1};
Mesh.MeshSizeMax = 0.33;
Physical Surface("wall") = {1}; Physical Surface("out") = {2}; Physical Surface("in") = {3};
Physical Volume("water") = {1};"""
PARABOLA = "2*(1-y^2-z^2)"
# A well of radius 0.5 that takes in 2 pi, so the speed is 1 / r.
WELL = dict(fields="h,c", h_pde_diffusion=3, h_bc_inner_power="2*pi", h_bc_outer_dirichlet=0)


def scheme(degree):
    return dict(stencil_type="conservative", stencil_degree=degree)


def pipe(stenfit, gmsh, inlet, degree, **options):
    return stenfit.solve(mesh=gmsh(PIPE, 3), pde_velocity=f"{PARABOLA},0,0", pde_diffusion=0.05,
                         bc_in_flux=f"{PARABOLA}*{inlet}", **scheme(degree), **options)


@RANKS
@DEGREES
def test_a_pipe_keeps_its_inlet_temperature(stenfit, gmsh, degree, ranks):
    run = pipe(stenfit, gmsh, 300, degree, ranks=ranks)
    assert [run["min"], run["max"]] == approx([300, 300], rel=1e-8)


@DEGREES
def test_an_offset_changes_nothing(stenfit, gmsh, degree):
    cold, warm = (pipe(stenfit, gmsh, inlet, degree, bc_wall_power=5, probe="2,0.3,0.2") for inlet in (0, 300))
    assert warm["probes"][0] - 300 == approx(cold["probes"][0], abs=1e-5)
    assert warm["max"] - 300 == approx(cold["max"], abs=1e-5)


@RANKS
@pytest.mark.parametrize("degree, tolerance", [(1, 0.06), (2, 5e-3)])
def test_an_outlet_mixes_to_the_power_over_the_flow(stenfit, gmsh, degree, tolerance, ranks):
    ends = pipe(stenfit, gmsh, 0, degree, bc_wall_power=5, ranks=ranks)["boundaries"]
    assert ends["out"]["mixed"] == approx(5 / math.pi, rel=tolerance)
    assert ends["out"]["mean"] > 1.3 * ends["out"]["mixed"] and ends["wall"]["mixed"] is None


def test_the_mixed_mean_has_an_error_bar(stenfit):
    run = stenfit.solve(mesh_box="5,5", pde_velocity="6*y*(1-y),0", pde_diffusion=0.1, bc_xmin_flux=0,
                        bc_ymin_neumann=2, accuracy=1e-2)
    error, bar = abs(run["boundaries"]["xmax"]["mixed"] - 2), run["estimate"]["boundaries"]["xmax"]["mixed"]
    assert error <= bar + 1e-8 and bar < 0.01 * run["max"]
    assert run["estimate"]["boundaries"]["ymin"]["mixed"] is None


def test_a_sweep_that_starts_at_rest_tabulates_it(stenfit):
    done = stenfit.run(mesh_box="9,9", param="v=1", sweep="v=0,2", pde_velocity="v,0", bc_xmin_dirichlet=3,
                       sweep_table="table.csv")
    assert done.returncode == 0, done.stderr
    with open(stenfit.folder / "table.csv") as table:
        at_rest, moving = (row["boundary_xmax_mixed"] for row in csv.DictReader(table))
    assert at_rest == "" and float(moving) == approx(3)


def test_a_wall_prints_none(stenfit):
    lines = stenfit.run(mesh_box="9,9", pde_velocity="1,0", bc_xmin_dirichlet=3).stdout.splitlines()
    assert [line.split()[0] for line in lines if "mixed" in line] == ["xmin", "xmax"]


@RANKS
@DEGREES
def test_a_vortex_keeps_a_uniform_field(stenfit, gmsh, degree, ranks):
    run = stenfit.solve(mesh=gmsh("annulus", h=0.15), pde_velocity="-y*exp(x^2+y^2),x*exp(x^2+y^2)", pde_diffusion=1e-3,
                        pde_initial=7, ts_max_time=0.5, ranks=ranks, **scheme(degree))
    assert [run["min"], run["max"]] == approx([7, 7], rel=1e-9)


@DEGREES
def test_a_true_divergence_thins_the_field(stenfit, gmsh, degree):
    run = stenfit.solve(mesh=gmsh("square", h=0.1), pde_velocity="0.05*x+1,0", pde_diffusion=1e-2, pde_initial=1,
                        bc_left_dirichlet="exp(-0.05*t)", ts_max_time=1, probe="0.6,0.5", **scheme(degree))
    assert run["probes"] == approx([math.exp(-0.05)], rel=1e-3)


@RANKS
@DEGREES
@pytest.mark.parametrize("velocity", [dict(c_pde_velocity_from="h"), dict(c_pde_velocity="-3*h_x,-3*h_y")])
def test_the_flux_of_a_head_keeps_a_tracer_at_one(stenfit, gmsh, velocity, degree, ranks):
    run = stenfit.solve(mesh=gmsh("annulus", h=0.15), h_pde_capacity=0, c_pde_initial=1, c_pde_diffusion=0.01,
                        c_bc_inner_dirichlet=1, ts_max_time=0.2, ranks=ranks, **velocity, **WELL, **scheme(degree))
    assert [run["fields"]["c"]["min"], run["fields"]["c"]["max"]] == approx([1, 1], rel=1e-8)


@RANKS
@pytest.mark.parametrize("degree, tolerance", [(1, 0.02), (2, 3e-3)])
def test_dispersion_around_a_well(stenfit, gmsh, degree, tolerance, ranks):
    """With a radial flow, c' = aL c'' at any speed."""
    run = stenfit.solve(mesh=gmsh("annulus", h=0.06), c_pde_velocity_from="h", c_pde_diffusion=0,
                        c_pde_dispersivity="0.25,0.1", c_bc_inner_dirichlet=1, c_bc_outer_dirichlet=0, probe="0.6,0.45",
                        ranks=ranks, **WELL, **scheme(degree))
    assert run["fields"]["c"]["probes"] == approx([1 - math.expm1(1) / math.expm1(2)], rel=tolerance)


@pytest.mark.parametrize("degree, tolerance", [(1, 3e-3), (2, 2e-4)])
def test_dispersion_along_and_across_an_oblique_flow(stenfit, gmsh, degree, tolerance):
    """At a speed of 5 the diffusion is 2.6 along the flow and 0.6 across it."""
    rate = (5 - math.sqrt(25 + 4 * 2.6 * 0.6 * 9)) / (2 * 2.6)
    exact = f"exp({rate}*(0.6*x+0.8*y))*cos(3*(0.8*x-0.6*y))"
    run = stenfit.solve(mesh=gmsh("square", h=0.05), pde_velocity="3,4", pde_diffusion=0.1, pde_dispersivity="0.5,0.1",
                        bc_all_dirichlet=exact, pde_exact=exact, **scheme(degree))
    assert run["error"]["linf"] < tolerance


@RANKS
@pytest.mark.parametrize("options, cause", [
    (dict(pde_velocity_from="h"), "needs a second field"),
    (dict(pde_dispersivity="1,1"), "no effect without a velocity"),
    (dict(pde_velocity="1,0", pde_dispersivity="1"), '"aL,aT"'),
    (dict(pde_velocity="1,0", pde_dispersivity="0.1,-0.1", bc_all_dirichlet="x"), "negative"),
    (dict(fields="h,c", c_pde_velocity_from="p"), "one of the other fields: h"),
    (dict(fields="h,c", c_pde_velocity_from="c"), "one of the other fields: h"),
    (dict(fields="h,c", c_pde_velocity_from="h", c_pde_velocity="1,0"), "both give the velocity"),
    (dict(fields="h,c", c_pde_velocity_from="h", h_pde_velocity="1,0"), "has a velocity itself")])
def test_refusals(stenfit, options, cause, ranks):
    assert cause in stenfit.fail(2, mesh_box="6,6", ranks=ranks, **options)
