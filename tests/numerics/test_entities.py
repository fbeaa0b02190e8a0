"""Curves and creases are those of the model that was meshed. Where a file does not tell them, the bars cover both."""
import shutil
from math import log, pi, sin

import meshio
import pytest
from conftest import ROOT

WIRE = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.1}; Coherence;"""
FLAT_WIRE = WIRE + """Physical Surface("wire") = {2}; Physical Surface("sheath") = {3};
Physical Curve("skin") = CombinedBoundary{Surface{:};};"""
LONG_WIRE = WIRE + """Extrude{0, 0, 0.3}{Surface{2, 3};} Physical Volume("wire") = {1}; Physical Volume("sheath") = {2};
skin() = CombinedBoundary{Volume{:};}; skin() = Abs(skin());
skin() -= Surface In BoundingBox{-2, -2, -0.1, 2, 2, 0.1}; skin() -= Surface In BoundingBox{-2, -2, 0.2, 2, 2, 0.4};
Physical Surface("skin") = skin();"""
HEATED = dict(region_wire_source=1000, bc_skin_dirichlet=0)
FORMATS = pytest.mark.parametrize("flags", ["", "-bin -part 3", "-save_all", "-format msh40", "-format msh22"])
FIXTURES = ROOT / "tests" / "fixtures"


def polygon(corners, size):
    """One segment on each side, at most."""
    count = len(corners)
    return "".join(f"Point({k + 1}) = {{{x!r}, {y!r}, 0, {size}}};" for k, (x, y) in enumerate(corners)) + "".join(
        f"Line({k + 1}) = {{{k + 1}, {(k + 1) % count + 1}}};" for k in range(count)
    ) + f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"


def regular(count):
    return polygon([(sin(2 * pi * k / count + pi / 2), sin(2 * pi * k / count)) for k in range(count)], 7 / count)


ROOF = polygon([(0, 0), (3, 0), (3, 0.3), (2, 0.7), (1, 0.7), (0, 0.3)], 1.2) + """
Physical Surface(1) = {1}; Physical Curve("floor") = {1}; Physical Curve("roof") = {3:5};"""


def volume(run):
    return (sum(region["volume"] for region in part["regions"].values()) for part in (run, run["estimate"]))


@FORMATS
def test_a_wire_of_seven_segments_is_round(stenfit, gmsh, flags):
    joint = "Physical Curve(9) = Boundary{Surface{2};};" * ("22" in flags)  # that format has no other trace of it
    mesh = gmsh(FLAT_WIRE + joint, 2, *flags.split())
    run = stenfit.solve(mesh=mesh, **HEATED, accuracy=1e-4, ranks=3 if flags else 1)
    assert run["inflow"]["skin"] == pytest.approx(-10 * pi, rel=1e-4)
    assert abs(run["inflow"]["skin"] + 10 * pi) <= run["estimate"]["inflow"]["skin"]
    assert abs(run["max"] - 2.5 - 5 * log(10)) <= run["estimate"]["max"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_so_is_a_long_one(stenfit, gmsh, ranks):
    """Its chords lose 13%."""
    run = stenfit.solve(mesh=gmsh(LONG_WIRE, 3), **HEATED, accuracy=1e-2, ranks=ranks)
    assert abs(run["inflow"]["skin"] + 3 * pi) <= run["estimate"]["inflow"]["skin"] < 0.03 * 3 * pi


@FORMATS
def test_shallow_corners_stay(stenfit, gmsh, flags):
    """The flow is from a mesh of 200,000 vertices."""
    run = stenfit.solve(mesh=gmsh(ROOF, 2, *flags.split()), bc_floor_dirichlet=1, bc_roof_dirichlet=0, accuracy=1e-3)
    assert next(volume(run)) == pytest.approx(1.7, rel=1e-12)
    assert abs(run["inflow"]["floor"] - 5.851) <= run["estimate"]["inflow"]["floor"] + 5e-4


@pytest.mark.parametrize("count", [12, 20, 60])
@pytest.mark.parametrize("dim, more, flags", [
    (2, "", ""), (2, "Physical Surface(1) = {1};", ""), (2, "", "-format msh22"),
    (3, "Extrude{0, 0, 1}{Surface{1};} Physical Volume(1) = {1};", "")], ids=["all", "cells", "2.2", "prism"])
def test_a_regular_polygon_is_no_circle(stenfit, gmsh, count, dim, more, flags):
    run = stenfit.solve(mesh=gmsh(regular(count) + more, dim, *flags.split()), bc_all_dirichlet=0, pde_source=1,
                        mesh_refine=1, stencil_degree=1, ranks=3)
    assert run["source"] == pytest.approx(count / 2 * sin(2 * pi / count), rel=1e-10)


def test_a_quadratic_through_its_corners_is_not_its_solution(stenfit, gmsh):
    """(1 - r^2) / 4 is 0 at them all."""
    twist = dict(bc_all_dirichlet=0, pde_source=1)
    fine, run = stenfit.solve(mesh=gmsh(regular(12)), **twist, mesh_refine=4), stenfit.solve(
        mesh=gmsh(regular(12)), **twist, accuracy=1e-3)
    for key in "max", "integral":
        assert abs(run[key] - fine[key]) <= run["estimate"][key] < 1e-3


@pytest.mark.parametrize("ranks", [1, 3])
def test_fillets_of_two_segments(stenfit, gmsh, ranks):
    """Their chords lose 0.7% of the cube."""
    cube = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Fillet{1}{1:12}{0.1} Mesh.MeshSizeMax = 0.1;'
    run = stenfit.solve(mesh=gmsh(cube, 3), bc_all_dirichlet=0, pde_source=1, ranks=ranks)
    assert run["source"] == pytest.approx(0.8 ** 3 + 0.6 * 0.8 ** 2 + 0.024 * pi + 0.004 * pi / 3, rel=3e-4)


@pytest.mark.parametrize("h", [1, 0.05])
def test_the_bar_covers_a_coarse_ellipse_in_a_fine_disk(stenfit, gmsh, h):
    mesh = gmsh(FLAT_WIRE.replace("0.1}", "0.1, 0.05}"), 2, "-clmax", h)
    run = stenfit.solve(mesh=mesh, **HEATED, accuracy=1e-2)
    assert abs(run["inflow"]["skin"] + 5 * pi) <= run["estimate"]["inflow"]["skin"] < 0.1 * 5 * pi


@pytest.mark.parametrize("geometry, area", [
    (regular(12), 3), (ROOF, 1.7), (regular(7), pi), (regular(12), pi)], ids=["12-gon", "roof", "7 on a circle", "12"])
def test_without_entities_the_bars_cover_both_readings(stenfit, gmsh, geometry, area):
    mesh = meshio.read(gmsh(geometry))
    meshio.write_points_cells(stenfit.folder / "bare.vtu", mesh.points, {"triangle": mesh.cells_dict["triangle"]})
    run = stenfit.solve(mesh="bare.vtu", bc_all_dirichlet=0, pde_source=1, accuracy=1e-3)
    value, bar = volume(run)
    assert abs(value - area) <= bar and run["warnings"]


def test_they_cover_a_wire_that_may_have_seven_sides(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh(FLAT_WIRE, 2, "-format", "msh22"), **HEATED, accuracy=1e-3)
    assert abs(run["inflow"]["skin"] + 10 * pi) <= run["estimate"]["inflow"]["skin"] and run["warnings"]


def test_an_outline_from_points_can_be_smoothed(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh(regular(20)), mesh_entities="false", bc_all_dirichlet=0, pde_source=1, mesh_refine=3)
    assert run["source"] == pytest.approx(pi, rel=1e-3)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_checkpoint_from_before_entities_restarts_on_its_own_geometry(stenfit, ranks):
    """The release wrote it at t = 0.5, with the 12-gon taken for a circle, and reached this maximum at t = 1."""
    heat = dict(mesh=FIXTURES / "twelve.msh", mesh_refine=1, pde_source=1, bc_all_dirichlet=0, ts_type="beuler",
                ts_adapt_type="none", ts_dt=0.25, checkpoint="state.h5", ranks=ranks)
    shutil.copy(FIXTURES / "checkpoint-guessed-v2.h5", stenfit.folder / "state.h5")
    stenfit.solve(**heat, restart="state.h5", ts_max_time=0.75)
    assert stenfit.solve(**heat, restart="state.h5", ts_max_time=1)["max"] == pytest.approx(0.24158367, rel=1e-6)


def test_a_checkpoint_on_the_model_restarts_on_it(stenfit, gmsh):
    heat = dict(mesh=gmsh(FLAT_WIRE), mesh_refine=1, **HEATED, ts_type="beuler", ts_adapt_type="none", ts_dt=0.25)
    whole = stenfit.solve(**heat, pde_initial=0, ts_max_time=1)
    stenfit.solve(**heat, pde_initial=0, ts_max_time=0.5, checkpoint="state.h5", ranks=3)
    assert stenfit.solve(**heat, restart="state.h5", ts_max_time=1)["max"] == pytest.approx(whole["max"], rel=1e-7)
