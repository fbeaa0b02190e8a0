"""The warning for a source or flux whose total the mesh gets wrong. Its figures are held against closed forms."""
import re
from math import pi

import numpy as np
import pytest
from pytest import approx

NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"
# An aquifer under an aquitard, in prisms, with cells of 1 at a well on the axis.
AQUIFER = """
Point(1) = {0, 0, 0}; Point(2) = {30, 0, 0}; Point(3) = {0, 30, 0}; Point(4) = {-30, 0, 0}; Point(5) = {0, -30, 0};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Point{1} In Surface{1};
Field[1] = MathEval; Field[1].F = "1+0.3*sqrt(x*x+y*y)"; Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
a[] = Extrude{0, 0, 20}{Surface{1}; Layers{4}; Recombine;};
b[] = Extrude{0, 0, 5}{Surface{a[0]}; Layers{2}; Recombine;};
Physical Volume("aquifer") = {a[1]}; Physical Volume("aquitard") = {b[1]};
Physical Surface("far") = {a[2], a[3], a[4], a[5]};"""
on_ranks = pytest.mark.parametrize("ranks", [1, 3])


def bell(width, *centre, axes="xyz"):
    """A Gaussian with the integral 1."""
    square = "+".join(f"({axis}-{at})^2" for axis, at in zip(axes, centre))
    return f"exp(-({square})/{width}^2)/{(width * pi**0.5)**len(centre)}"


def complaints(run):
    return [text for text in run["warnings"] if "does not resolve" in text]


def figures(run, option):
    """The place, the delivered total and the integral in a run's one warning, which must name the option."""
    [text] = complaints(run)
    assert option in text and "refine the mesh" in text
    pattern = rf"near \((.*?)\).*delivers {NUMBER} where the integral is (?:about|roughly) {NUMBER}"
    place, delivered, integral = re.search(pattern, text).groups()
    return np.array(place.split(","), float), float(delivered), float(integral)


def stored(stenfit, **options):
    """An insulated run from zero over a unit of time, whose integral is the total that the solver was given."""
    return stenfit.solve(pde_initial=0, ts_max_time=1, ts_type="beuler", ts_dt=1, ts_adapt_type="none", **options)


def test_well_in_a_region_is_the_same_on_any_ranks(stenfit, gmsh):
    runs = [stored(stenfit, mesh=gmsh(AQUIFER, 3), region_aquifer_source=f"-1000/20*{bell(0.3, 0, 0)}", ranks=ranks)
            for ranks in (1, 3)]
    place, delivered, integral = figures(runs[0], "-region_aquifer_source")
    assert place[:2] == approx(0, abs=0.1) and 0 <= place[2] <= 20
    assert delivered == approx(runs[0]["integral"], rel=1e-3) and delivered < -2000
    assert integral == approx(-1000, rel=0.01)
    assert complaints(runs[0]) == complaints(runs[1])


@on_ranks
@pytest.mark.parametrize("cells", ["segments", "triangles", "quadrilaterals", "tetrahedra", "hexahedra", "hybrid"])
def test_bell_between_vertices(stenfit, gmsh, cells, ranks):
    mesh, centre = {
        "segments": lambda: (dict(mesh_box=11), [0.33]),
        "triangles": lambda: (dict(mesh=gmsh("square")), [0.33, 0.47]),
        "quadrilaterals": lambda: (dict(mesh_box="11,11", mesh_box_jitter=0.2), [0.35, 0.45]),
        "tetrahedra": lambda: (dict(mesh=gmsh("cube", 3)), [0.33, 0.47, 0.61]),
        "hexahedra": lambda: (dict(mesh_box="6,6,6", mesh_box_jitter=0.2), [0.33, 0.47, 0.7]),
        "hybrid": lambda: (dict(mesh=gmsh("hybrid", 3)), [0.73, 0.47, 0.52]),
    }[cells]()
    run = stenfit.solve(**mesh, pde_source=bell(1e-3, *centre), bc_all_dirichlet=0, ranks=ranks)
    place, delivered, integral = figures(run, "-pde_source")
    assert place == approx(centre, abs=3e-3)
    assert (delivered, integral) == approx((0, 1), abs=0.02)


def test_bell_on_a_vertex_far_narrower_than_the_cells(stenfit):
    run = stenfit.solve(mesh_box="5,5,5", pde_source=bell(1e-5, 0.5, 0.5, 0.5), bc_all_dirichlet=0)
    assert figures(run, "-pde_source")[1:] == approx(((0.25 / 1e-5 / pi**0.5)**3, 1), rel=0.01)


def test_every_solid_has_its_volume(stenfit, gmsh):
    """The vertices at z = 0 give too much, but that plane adds nothing to the integral."""
    run = stored(stenfit, mesh=gmsh("hybrid", 3), pde_source="z<=0?1000:1")
    assert figures(run, "-pde_source")[1:] == approx((run["integral"], 1), rel=2e-3)


@on_ranks
@pytest.mark.parametrize("centre, expected", [((0.3, 0.5), 1 / (pi * 0.01)), ((0.35, 0.55), 0)])
def test_disc_by_comparison(stenfit, centre, expected, ranks):
    source = f"hypot(x-{centre[0]},y-{centre[1]})<0.01?1/(pi*0.01^2):0"
    run = stenfit.solve(mesh_box="11,11", pde_source=source, bc_all_dirichlet=0, ranks=ranks)
    place, delivered, integral = figures(run, "-pde_source")
    assert np.linalg.norm(place - centre) <= 0.01
    assert (delivered, integral) == approx((expected, 1), rel=0.01)


@on_ranks
@pytest.mark.parametrize("term", ["neumann", "flux"])
def test_spot_on_a_face(stenfit, term, ranks):
    run = stored(stenfit, mesh_box="6,6,4", **{f"bc_zmax_{term}": f"50*{bell(0.02, 0.4, 0.6)}"}, ranks=ranks)
    place, delivered, integral = figures(run, f"-bc_zmax_{term}")
    assert place == approx([0.4, 0.6, 1], abs=0.02)
    assert (delivered, integral) == approx((run["integral"], 50), rel=0.01)


@on_ranks
def test_flux_counts_on_its_own_facets_only(stenfit, gmsh, ranks):
    """The spot is on the edge between the sides x = 0 and z = 0, of which only the second takes it."""
    spot = f"-nz*{bell(0.01, 0, 0.43)}+max(-nx,0)*{bell(0.01, 0.43, 0, axes='yz')}"
    run = stenfit.solve(mesh=gmsh("cube", 3), bc_held_dirichlet=0, bc_all_neumann=f"z<0.5?{spot}:0", ranks=ranks)
    assert figures(run, "-bc_all_neumann")[2] == approx(0.5, rel=0.01)


def test_spot_on_an_edge_in_2d(stenfit):
    run = stenfit.solve(mesh_box="11,11", bc_ymin_dirichlet=0, bc_ymax_neumann="abs(x-0.33)<0.005?100:0")
    assert figures(run, "-bc_ymax_neumann")[1:] == approx((0, 1), abs=0.01)


def test_thin_absorbing_layer(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh("cube", 3), pde_source="exp(-z/1e-3)/1e-3", bc_held_dirichlet=0)
    assert figures(run, "-pde_source")[2] == approx(1, rel=0.01)


def test_value_at_a_single_point_has_no_integral(stenfit):
    run = stenfit.solve(mesh_box="5,5", pde_source="x==0.5&&y==0.5?16:0", bc_all_dirichlet=0)
    assert figures(run, "-pde_source")[1:] == approx((1, 0), abs=1e-12)


def test_source_and_sink_do_not_cancel(stenfit):
    run = stenfit.solve(mesh_box="11,11", pde_source=f"{bell(0.003, 0.25, 0.55)}-{bell(0.003, 0.75, 0.55)}",
                        bc_all_dirichlet=0)
    [text] = complaints(run)
    assert list(map(float, re.search(rf"about {NUMBER} and {NUMBER}", text).groups())) == approx([1, 1], rel=0.02)


@on_ranks
def test_beside_a_periodic_seam(stenfit, ranks):
    run = stenfit.solve(mesh_box="11,11", mesh_box_periodic="x", pde_source=bell(0.003, 0.96, 0.55),
                        bc_all_dirichlet=0, ranks=ranks)
    place, _, integral = figures(run, "-pde_source")
    assert [*place, integral] == approx([0.96, 0.55, 1], abs=0.01)


@pytest.mark.parametrize("share, count", [(0.03, 0), (0.08, 1)])
def test_threshold_is_a_share_of_the_whole_term(stenfit, share, count):
    run = stenfit.solve(mesh_box="11,11", pde_source=f"1+{share}*{bell(0.003, 0.25, 0.55)}", bc_all_dirichlet=0)
    assert len(complaints(run)) == count


@on_ranks
@pytest.mark.parametrize("case", ["coarse sine", "wave", "bell", "regions", "cheap jump", "wide disc", "face"])
def test_no_false_alarm(stenfit, gmsh, case, ranks):
    options = {
        "coarse sine": lambda: dict(mesh_box="5,5,5", pde_source="sin(pi*x)*sin(pi*y)*sin(pi*z)"),
        "wave": lambda: dict(mesh=gmsh("square"), pde_source="sin(4*pi*x)*cos(2*pi*y)"),
        "bell": lambda: dict(mesh=gmsh("square"), pde_source=bell(0.12, 0.5, 0.5)),
        "regions": lambda: dict(mesh=gmsh("square", h=0.25), pde_source="x<0.4?100:0"),
        "cheap jump": lambda: dict(mesh_box="31,5", pde_source="x<0.5?1:0"),
        "wide disc": lambda: dict(mesh_box="41,41", pde_source="hypot(x-0.5,y-0.5)<0.31?1:0"),
        "face": lambda: dict(mesh_box="11,11,3", bc_zmax_neumann=f"z>=1?{bell(0.12, 0.5, 0.5)}:0"),
    }[case]()
    assert not complaints(stenfit.solve(**options, bc_all_dirichlet=0, ranks=ranks))


def test_refining_as_told_ends_the_warning(stenfit):
    coarse, fine = (stored(stenfit, mesh_box="11,11", pde_source=bell(0.03, 0.5, 0.5), mesh_refine=k) for k in (0, 2))
    assert len(complaints(coarse)) == 1 and not complaints(fine)
    assert fine["integral"] == approx(1, rel=1e-3)


@pytest.mark.parametrize("centre", [0.5, 0.55])
def test_a_spot_that_comes_on_later(stenfit, centre):
    run = stenfit.solve(mesh_box=11, pde_initial=0, pde_source=f"(t>3&&t<4)*exp(-((x-{centre})/0.001)^2)",
                        ts_max_time=100)
    assert len(run["warnings"]) == 1 and "does not resolve" in run["warnings"][0] and "t = 3." in run["warnings"][0]
