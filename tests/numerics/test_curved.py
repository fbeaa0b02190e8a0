"""Curved boundaries and interfaces: from higher-order nodes or by a fit, and what refinement makes of them."""
import math
import shutil
from math import pi

import h5py
import numpy as np
import pytest
from conftest import ROOT

CAD = 'SetFactory("OpenCASCADE"); DefineConstant[h = 0.3]; Mesh.MeshSizeMax = h;'
ELLIPSE = CAD + "Disk(1) = {0, 0, 0, 2, 1};"
CYLINDER = CAD + "Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};"
TORUS = CAD + "Torus(1) = {0, 0, 0, 1, 0.4};"
ROUNDED = CAD + "Rectangle(1) = {0, 0, 0, 2, 1, 0.3};"
SHAFT = CYLINDER + "Cone(2) = {0, 0, 1, 0, 0, 1, 1, 0.7}; BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"
INCLUSION = CAD + """Rectangle(1) = {-1, -1, 0, 2, 2}; Disk(2) = {0, 0, 0, 0.6};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("core") = {2}; Physical Surface("rest") = {3};"""
# A pipe of hexahedra and prisms, and the same with pyramids and tetrahedra on top.
PIPE = CAD + """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.6}; BooleanFragments{Surface{1, 2}; Delete;}{}
Recombine Surface{3}; a[] = Extrude{0, 0, 0.5}{Surface{2, 3}; Layers{2}; Recombine;};"""
HYBRID = PIPE + "Extrude{0, 0, 0.5}{Surface{Surface In BoundingBox{-2, -2, 0.4, 2, 2, 0.6}};}"

# Both were written from fan(12) with -mesh_refine 1: the mesh by -output_mesh, and the checkpoint by the first release,
# at t = 0.5 of HEAT. Never write them again: they stand for the files that users have.
MESH, CHECKPOINT = (ROOT / "tests" / "fixtures" / name for name in ("mesh-v2.h5", "checkpoint-straight-v1.h5"))
HEAT = dict(mesh_refine=1, pde_initial=0, pde_source=1, ts_type="beuler", ts_adapt_type="none", ts_dt=0.25)

# By Stenfit's shape: the corners that three (or two) edges from each corner lead to, in a right-handed order.
SPOKES = {2: [(0, 1, 2)], 3: [(0, 1, 3), (1, 2, 0), (2, 3, 1), (3, 0, 2)], 4: [(0, 1, 2, 3)],
          5: [(0, 1, 3, 4), (1, 2, 0, 5), (2, 3, 1, 6), (3, 0, 2, 7), (4, 7, 5, 0), (5, 4, 6, 1), (6, 5, 7, 2),
              (7, 6, 4, 3)],
          6: [(0, 1, 2, 3), (1, 2, 0, 4), (2, 0, 1, 5), (3, 5, 4, 0), (4, 3, 5, 1), (5, 4, 3, 2)],
          7: [(0, 1, 3, 4), (1, 2, 0, 4), (2, 3, 1, 4), (3, 0, 2, 4)]}
GMSH_TYPES = {(2, 3): 2, (2, 4): 3, (2, 6): 9, (3, 4): 4, (3, 6): 6, (3, 8): 5}


class Saved:
    """A mesh as Stenfit saves it, with the size of its straight cells, or the source in them."""

    def __init__(self, stenfit, mesh, refine=0, **options):
        options = options if "region_core_source" in options else dict(pde_source=1, **options)
        self.size = stenfit.solve(mesh=mesh, mesh_refine=refine, output_mesh="saved.h5", bc_all_dirichlet=0,
                                  stencil_degree=1, **options)["source"]
        with h5py.File(stenfit.folder / "saved.h5") as file:
            self.arrays = {name: file[name][()] for name in file}
            self.version = file.attrs["stenfit_mesh_version"]
        self.x = self.arrays["points"]
        self.ends, self.bends = self.arrays.get("bend_ends", np.zeros((0, 2), int)), self.arrays.get("bends", 0)
        self.doubt = self.arrays["curvature"][0, 1]

    def along_edges(self, s=0.5):
        """The points at the share s of each curved edge."""
        return (1 - s) * self.x[self.ends[:, 0]] + s * self.x[self.ends[:, 1]] + 4 * s * (1 - s) * self.bends

    def jacobians(self):
        """Those at the corners of all cells."""
        dim, shapes, cells = len(self.arrays["axes"]), self.arrays["cells"][:, 0], self.arrays["cell_vertices"]
        corners = [self.x[cells[shapes == shape][:, spokes], :dim] for shape in set(shapes) for spokes in SPOKES[shape]]
        return np.concatenate([np.linalg.det(x[:, 1:] - x[:, :1]) for x in corners])

    def is_same_as(self, other):
        return self.arrays.keys() == other.arrays.keys() and all(
            np.array_equal(array, other.arrays[name]) for name, array in self.arrays.items())


def write(stenfit, points, cells):
    dim = len(points[0])
    nodes = [f"{k + 1} " + " ".join(repr(float(x)) for x in [*point, 0][:3]) for k, point in enumerate(points)]
    elements = [f"{k + 1} {GMSH_TYPES[dim, len(cell)]} 0 " + " ".join(str(v + 1) for v in cell)
                for k, cell in enumerate(cells)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes",
             "$Elements", len(elements), *elements, "$EndElements", ""]
    (stenfit.folder / "mesh.msh").write_text("\n".join(map(str, lines)))
    return "mesh.msh"


def fan(outline):
    """Triangles from the origin to a closed outline, or to that many points of the unit circle."""
    if isinstance(outline, int):
        angles = 2 * pi * np.arange(outline) / outline
        outline = np.round([np.cos(angles), np.sin(angles)], 12).T  # the same bits on any machine
    return [*outline, (0, 0)], [(k, (k + 1) % len(outline), len(outline)) for k in range(len(outline))]


def rings(radii, count=24, split=False):
    """Quadrilaterals between concentric circles, or twice as many triangles."""
    points = [(r * math.cos(2 * pi * k / count), r * math.sin(2 * pi * k / count)) for r in radii for k in range(count)]
    quads = [(i + k, i + count + k, i + count + (k + 1) % count, i + (k + 1) % count)
             for i in range(0, len(points) - count, count) for k in range(count)]
    return points, [t for a, b, c, d in quads for t in [(a, b, c), (a, c, d)]] if split else quads


def extrude(points, cells, depth=0.3, split=False):
    """One layer of hexahedra or prisms, or three tetrahedra for each prism."""
    n, solid = len(points), [(*point, z) for z in (0, depth) for point in points]
    if not split:
        return solid, [(*cell, *(v + n for v in cell)) for cell in cells]
    tets = [t for a, b, c in map(sorted, cells) for t in [(a, b, c, a + n), (b, c, a + n, b + n),
                                                          (c, a + n, b + n, c + n)]]
    x = np.array(solid)
    return solid, [t if np.linalg.det(x[list(t[1:])] - x[t[0]]) > 0 else (t[1], t[0], *t[2:]) for t in tets]


def dice(points, hexahedra):
    """Six tetrahedra for each, around the same diagonal."""
    around = [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]
    return points, [(h[0], h[a], h[b], h[6]) for h in hexahedra for a, b in around]


def radius(x, dim=2):
    return np.linalg.norm(x[:, :dim], axis=1)


@pytest.mark.parametrize("geometry, dim, numbers, order, size", [
    ("disk", 2, dict(h=0.4), 1, pi), ("disk", 2, dict(h=0.4, quads=1), 2, pi),
    ("annulus", 2, dict(h=0.07), 1, 0.75 * pi), (ELLIPSE, 2, dict(h=0.1), 1, 2 * pi),
    (ELLIPSE, 2, dict(h=0.4), 3, 2 * pi), ("ball", 3, dict(h=0.45), 1, 4 * pi / 3),
    (CYLINDER, 3, dict(h=0.4), 2, pi), (PIPE, 3, {}, 1, pi / 2), (HYBRID, 3, {}, 2, pi)],
    ids=["disk", "quadrilaterals", "annulus", "ellipse", "cubic", "ball", "cylinder", "pipe", "hybrid"])
def test_refinement_converges_to_the_true_size(stenfit, gmsh, geometry, dim, numbers, order, size):
    meshes = [Saved(stenfit, gmsh(geometry, dim, "-order", order, **numbers), refine) for refine in (0, 4 - dim)]
    assert math.log2((size - meshes[0].size) / (size - meshes[1].size)) / (4 - dim) == pytest.approx(2, abs=0.1)
    assert (meshes[1].jacobians() > 0).all() and meshes[1].doubt == meshes[0].doubt


@pytest.mark.parametrize("order", [1, 2])
def test_an_interface_is_followed(stenfit, gmsh, order):
    mesh = Saved(stenfit, gmsh(INCLUSION, 2, "-order", order), 3, region_core_source=1, ranks=3)
    assert mesh.size == pytest.approx(0.36 * pi, rel=1e-3)  # the chords lose 4%


def fillet_miss(x):
    return abs(radius(abs(x - [1, 0.5, 0]) - [0.7, 0.2, 0]) - 0.3)


@pytest.mark.parametrize("geometry, dim, h, distance", [
    ("annulus", 2, 0.15, lambda x: np.minimum(abs(radius(x) - 1), abs(radius(x) - 0.5))),
    ("ball", 3, 0.45, lambda x: abs(radius(x, 3) - 1)),
    (SHAFT, 3, 0.3, lambda x: abs(radius(x) - np.minimum(1, 1.3 - 0.3 * x[:, 2]))),
    (ROUNDED + "Extrude{0, 0, 0.1}{Surface{1};}", 3, 0.16, fillet_miss),
    (ROUNDED, 2, 0.1, fillet_miss)],
    ids=["annulus", "ball", "tapered shaft", "rounded plate", "rounded rectangle"])
def test_the_fit_is_exact_on_quadrics_and_leaves_planes_alone(stenfit, gmsh, geometry, dim, h, distance):
    fitted, given = (Saved(stenfit, gmsh(geometry, dim, "-order", order, h=h)) for order in (1, 2))
    # A parabola meets its arc in the middle or, if it has the arc's area, at Lobatto's points.
    misses = np.minimum(*(distance(fitted.along_edges(s)) for s in (0.5, 0.5 - 0.05 ** 0.5)))
    assert np.array_equal(fitted.ends, given.ends) and misses.max() < 1e-5


def torus_miss(x):
    return abs(np.hypot(radius(x) - 1, x[:, 2]) - 0.4) / 0.4


def ellipse_miss(x):
    slope = np.hypot(x[:, 0] / 2, 2 * x[:, 1])
    return abs(x[:, 0]**2 / 4 + x[:, 1]**2 - 1) / slope / (slope**3 / 2)


@pytest.mark.parametrize("geometry, dim, h, miss", [
    ("disk", 2, 0.4, lambda x: abs(radius(x) - 1)), (ELLIPSE, 2, 0.2, ellipse_miss),
    ("ball", 3, 0.45, lambda x: abs(radius(x, 3) - 1)), (TORUS, 3, 0.17, torus_miss)],
    ids=["disk", "ellipse", "ball", "torus"])
def test_doubt_is_the_size_of_the_miss(stenfit, gmsh, geometry, dim, h, miss):
    mesh = Saved(stenfit, gmsh(geometry, dim, h=h))
    truth = np.max([miss(mesh.along_edges(s)) for s in np.linspace(0, 1, 21)], axis=0).mean()
    assert 0.5 * truth < mesh.doubt < 3 * truth and truth < 1e-3


def sides(corners, pieces):
    corners = np.array(corners, float)
    return [a + (b - a) * k / pieces for a, b in zip(corners, np.roll(corners, -1, 0)) for k in range(pieces)]


@pytest.mark.parametrize("outline", [
    sides(fan(16)[0][:-1], 2), [(-1, -1), (1, -1), (1, 1), (0, 1.2), (-1, 1)],
    [(-1, -1), (1, -1), (1, 1), (0.8, 1.1), (-0.8, 1.1), (-1, 1)], fan(8)[0][:-1]],
    ids=["shallow corners", "roof", "chamfers", "octagon"])
@pytest.mark.parametrize("dim", [2, 3])
def test_polygons_stay(stenfit, outline, dim):
    mesh = Saved(stenfit, write(stenfit, *(fan(outline) if dim == 2 else extrude(*fan(outline), split=True))))
    assert not len(mesh.ends) and mesh.version == 1


LAYERS = [0.5, 0.5005, 0.5015, 0.504, 0.51, 0.53, 0.6, 0.8, 0.95, 0.99, 0.998, 1]


@pytest.mark.parametrize("cells", [rings(LAYERS), rings(LAYERS, split=True), extrude(*rings(LAYERS)),
                                   dice(*extrude(*rings(LAYERS))), rings([0.5, 0.502], split=True)],
                         ids=["quadrilaterals", "triangles", "hexahedra", "tetrahedra", "coating"])
def test_thin_layers_bend_with_their_wall(stenfit, cells):
    mesh = Saved(stenfit, write(stenfit, *cells), 4 - len(cells[0][0]))
    assert (mesh.jacobians() > 0).all() and radius(mesh.x).min() > 0.5 - 1e-5 and mesh.doubt < 1e-4


def test_thin_cells_that_cannot_follow_their_wall_stay_right_side_out(stenfit):
    """Some edges of these tetrahedra are parallel to none of the wall's. The doubt shows what was given up."""
    mesh = Saved(stenfit, write(stenfit, *extrude(*rings(LAYERS, split=True), split=True)), 1)
    assert (mesh.jacobians() > 0).all() and mesh.doubt > 2 * 8 * (math.tan(pi / 48) / 2)**4  # twice an arc's


def test_a_bend_that_would_invert_a_cell_is_reduced(stenfit):
    """The nodes of this triangle pull one side past the opposite corner."""
    points = [(0, 0), (1, 0), (0.5, 0.2), (0.5, 0.3), (0.75, 0.1), (0.25, 0.1)]
    mesh = Saved(stenfit, write(stenfit, points, [range(6)]), 3)
    assert (mesh.jacobians() > 0).all() and 0.06 < mesh.size < 0.09 and mesh.doubt > 0.1


def test_senseless_nodes_are_refused(stenfit):
    points = [(0, 0), (1, 0), (0, 1), (0.5, -2), (0.5, 0.5), (0, 0.5)]
    assert "element 1 has an edge that bulges" in stenfit.fail(2, mesh=write(stenfit, points, [range(6)]))
    assert "node 7, which is not in" in stenfit.fail(2, mesh=write(stenfit, points, [(0, 1, 2, 6, 4, 5)]))


@pytest.mark.parametrize("geometry, dim, h", [(ELLIPSE, 2, 0.2), (TORUS, 3, 0.22), (SHAFT, 3, 0.3)],
                         ids=["ellipse", "torus", "shaft"])
def test_the_mesh_does_not_depend_on_the_ranks(stenfit, gmsh, geometry, dim, h):
    one, three = (Saved(stenfit, gmsh(geometry, dim, h=h), 3 - dim, ranks=ranks) for ranks in (1, 3))
    assert len(one.ends) and one.is_same_as(three)


def test_coaxial_cylinders_converge_to_their_conductance(stenfit, gmsh):
    problem = dict(mesh=gmsh("annulus", h=0.15), bc_inner_dirichlet=1, bc_outer_dirichlet=0, convergence=3)
    curved, straight = (stenfit.solve(**problem, mesh_curved=flag)["inflow"]["inner"] for flag in ("true", "false"))
    assert curved == pytest.approx(2 * pi / math.log(2), rel=1e-4) and abs(straight / curved - 1) > 3e-3


def test_a_periodic_wall_is_fitted_across_its_seam(stenfit, gmsh):
    pipe = CYLINDER + "Periodic Surface{2} = {3} Translate {0, 0, 1};"
    mesh = Saved(stenfit, gmsh(pipe, 3, h=0.25), 1, ranks=3)
    on_wall = radius(mesh.x) > 0.98
    assert abs(radius(mesh.x[on_wall]) - 1).max() < 1e-6
    assert np.allclose(mesh.x[:, :2], mesh.x[mesh.arrays["masters"].ravel(), :2], rtol=0, atol=1e-9)


def test_scale_and_axes_apply_to_the_bends(stenfit, gmsh):
    upright = CAD + "Disk(1) = {0, 0, 0, 1}; Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{Surface{1};}"
    mesh = Saved(stenfit, gmsh(upright, 2, "-order", 2), mesh_scale=1000)
    assert len(mesh.ends) and radius(mesh.along_edges()) == pytest.approx(1000)


def test_the_report_says_where_the_curves_are_from(stenfit, gmsh):
    def report(order, **options):
        done = stenfit.run(mesh=gmsh("disk", 2, "-order", order, h=0.4), bc_all_dirichlet=0, mesh_refine=1, **options)
        return [line for line in done.stdout.splitlines() if line.startswith("  curved:")]

    assert "-mesh_curved false" in report(1)[0] and "higher-order nodes" in report(2)[0]
    assert not report(2, mesh_curved="false")


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_saved_mesh_refines_as_its_source_does(stenfit, ranks):
    direct, again = Saved(stenfit, write(stenfit, *fan(12)), 2), Saved(stenfit, MESH, 1, ranks=ranks)
    with h5py.File(MESH) as file:
        assert again.x == pytest.approx(direct.x, abs=1e-14) and again.doubt == file["curvature"][0, 1] > 0
    assert again.version == 2 and again.size == pytest.approx(pi, rel=4e-3)


@pytest.mark.parametrize("name, value", [("bend_ends", 99), ("bends", math.nan), ("curvature", -1)])
def test_senseless_bends_are_refused(stenfit, name, value):
    with h5py.File(shutil.copy(MESH, stenfit.folder / "edited.h5"), "r+") as file:
        file[name][0, 1] = value
        del file[name].attrs["checksum"]
    assert f'"{name}"' in stenfit.fail(2, mesh="edited.h5", bc_all_dirichlet=0)


def test_checkpoints_know_whether_edges_were_straight(stenfit):
    """The polygon of 12 sides has an area of 3."""
    problem = dict(HEAT, mesh=write(stenfit, *fan(12)))
    old = stenfit.solve(**problem, restart=CHECKPOINT, ts_max_time=1, ranks=3)
    assert (old["max"], old["source"]) == pytest.approx((1, 3))
    stenfit.solve(**problem, checkpoint="new.h5", ts_max_time=0.5)
    assert stenfit.solve(**problem, restart="new.h5", ts_max_time=1, ranks=3)["source"] > 3.1
    assert "leave out -mesh_curved" in stenfit.fail(2, **problem, restart="new.h5", mesh_curved="false", ts_max_time=1)


@pytest.mark.parametrize("ranks", [1, 3])
def test_probes_are_found_between_a_chord_and_its_arc(stenfit, ranks):
    problem = dict(mesh=write(stenfit, *rings([0.9, 1], 12, split=True)), bc_all_dirichlet="x", ranks=ranks)
    x, y = math.cos(pi / 12), math.sin(pi / 12)
    assert stenfit.solve(**problem, probe=f"{x},{y}")["probes"] == pytest.approx([x])
    assert "outside" in stenfit.fail(2, **problem, probe=f"{1.02 * x},{1.02 * y}")
