"""Meshes that are not what their author thinks are found, and those that only look so are left alone."""
import re

import numpy as np
import pytest
from meshfiles import assert_mentions, msh2, save

OCC = 'SetFactory("OpenCASCADE");'
CHIP = dict(region_chip_source=1000, bc_bottom_dirichlet=20, bc_all_robin=0.1, bc_all_ambient=20)
LINE, TRIANGLE, QUAD, TET, HEX, PRISM = range(1, 7)
DIAGONALS = [(TET, 1, 1, 2, 3, 5), (TET, 1, 1, 3, 4, 5), (TET, 1, 1, 2, 4, 6), (TET, 1, 2, 3, 4, 6)]
both_ranks = pytest.mark.parametrize("ranks", [1, 3])


def sized(h, text):
    return f"{OCC} Mesh.MeshSizeMax = {h}; {text}"


def shaft(dim, radius=0.5, h=0.13):
    """A shaft in a bore of radius 0.5, each with a mesh of its own."""
    body, make = ("Surface", "Disk({}) = {{0, 0, 0, {}}};") if dim == 2 else (
        "Volume", "Cylinder({}) = {{0, 0, 0, 0, 0, 0.5, {}}};")
    return (OCC + make.format(1, 1) + make.format(2, 0.5) + make.format(4, radius)
            + f"BooleanDifference(3) = {{{body}{{1}}; Delete;}}{{{body}{{2}}; Delete;}};"
            + f"MeshSize{{PointsOf{{{body}{{3}};}}}} = 0.3; MeshSize{{PointsOf{{{body}{{4}};}}}} = {h};")


def lattice(counts, lower=0.0, upper=1.0):
    """The points and the cells of a box."""
    dim = len(counts)
    points = np.indices(np.add(counts, 1)).reshape(dim, -1).T / counts * np.subtract(upper, lower) + lower
    numbers = 1 + np.arange(len(points)).reshape(np.add(counts, 1))
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    steps = [[(0,), (1,)], square, [(*corner, z) for z in (0, 1) for corner in square]][dim - 1]
    return points, [[numbers[tuple(np.add(cell, step))] for step in steps] for cell in np.ndindex(*counts)]


def assembly(*bodies, merge=False, move=lambda x: x):
    """Lattices in one file, each in a group of its own. `merge` makes one node of those that coincide."""
    points, cells = np.zeros((0, bodies[0][0].shape[1])), []
    for group, (own, rows) in enumerate(bodies, 1):
        cells += [(group, np.add(row, len(points))) for row in rows]
        points = np.vstack([points, own])
    numbers = np.arange(len(points))
    if merge:
        points, numbers = np.unique(points.round(12), axis=0, return_inverse=True)
    kind = [LINE, QUAD, HEX][points.shape[1] - 1]
    return msh2(move(points), [(kind, group, *numbers.ravel()[row - 1] + 1) for group, row in cells])


def bend(x):
    return x + 0.15 * np.sin(2 * np.roll(x, 1, axis=1)) * np.cos(np.roll(x, 2, axis=1))


def tilt(x):
    return x @ np.linalg.qr(np.vander(np.arange(1.0, x.shape[1] + 1)))[0] + 1000


@pytest.fixture
def make(stenfit, gmsh):
    """The file of a case, which is the text of a mesh, or a geometry and its dimension."""
    return lambda case: save(stenfit, case) if isinstance(case, str) else gmsh(*case)


def warnings(stenfit, mesh, **options):
    summary = stenfit.solve(mesh=mesh, bc_all_dirichlet=0, **options)
    return [text for text in summary["warnings"] if str(mesh) in text]


def place(message):
    return np.array(re.search(r"at \((.*?)\)", message)[1].split(","), float)


def cases(**named):
    return pytest.mark.parametrize("case, ranks", [pytest.param(case, 1 + 2 * (k % 2), id=name)
                                                   for k, (name, case) in enumerate(named.items())])


@both_ranks
def test_chip_that_is_not_glued(stenfit, gmsh, ranks):
    glued = stenfit.solve(mesh=gmsh("chip", 3, glue=1), mesh_refine=1, ranks=ranks, **CHIP)
    assert glued["max"] == pytest.approx(34.1, abs=0.7) and not glued["warnings"]
    loose = stenfit.solve(mesh=gmsh("chip", 3), ranks=ranks, **CHIP)
    warning, = loose["warnings"]
    assert loose["max"] == pytest.approx(322, rel=0.02)
    assert_mentions(warning, "not glued", '"plate" and "chip"', "Coherence", "BooleanFragments")
    assert place(warning) == pytest.approx([0.48, 0.46, 0.2], abs=0.15) and place(warning)[2] == pytest.approx(0.2)


@cases(bars=assembly(lattice([3]), lattice([4], 1, 2)),
       matching=assembly(lattice([3, 3]), lattice([3, 3], [1, 0], [2, 1])),
       small_on_large=assembly(lattice([1, 1, 1]), lattice([2, 2, 2], [0.001, 0.001, 1], [0.002, 0.002, 1.001])),
       tilted=assembly(lattice([3, 3, 3]), lattice([2, 4, 5], [1, 0.3, 0.2], 2), move=tilt),
       warped=assembly(lattice([3, 3, 3]), lattice([3, 4, 5], [1, 0, 0], [2, 1, 1]), move=bend),
       meeting_at_corners=assembly(lattice([3, 3]), lattice([3, 6], [1, 0], [2, 1]),
                                   move=lambda x: x + x[:, ::-1]**2 / 9),
       six_digits=assembly(lattice([3, 9], 0, [0.333333, 1]), lattice([5, 7], [1 / 3, 0], 1)),
       single_precision=assembly(lattice([3, 3, 3]), lattice([2, 4, 5], [1, 0.3, 0.2], 2),
                                 move=lambda x: (tilt(x) - 1000).astype(np.float32)),
       on_a_blade=msh2([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0.3, 0.3, 0.02), (0.2, 0.2, 0), (0.4, 0.2, 0), (0.2, 0.4, 0),
                        (0.2, 0.2, -1)], [(TET, 1, 1, 2, 3, 4), (TET, 2, 5, 6, 7, 8)]),
       sliver_left_out=msh2([(0, 0, 0), (1, 0, -0.02), (1, 1, 0), (0, 1, -0.02), (0.5, 0.5, 1), (0.5, 0.5, -1)],
                            DIAGONALS),
       crossed_bars=assembly(lattice([1, 1, 1], [0, 2, 0], [9, 3, 1]), lattice([1, 1, 1], [2, 0, 1], [3, 9, 2])),
       shaft_2d=(shaft(2), 2), shaft_3d=(shaft(3), 3), coarse_shaft=(shaft(3, h=0.45), 3),
       ball=(OCC + """Box(1) = {-1, -1, -1, 2, 2, 2}; Sphere(2) = {0, 0, 0, 0.6}; Sphere(4) = {0, 0, 0, 0.6};
                      Rotate {{1, 2, 3}, {0, 0, 0}, 1} {Volume{4};}
                      BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;}; Mesh.MeshSizeMax = 0.3;""", 3))
def test_bodies_that_touch(stenfit, make, case, ranks):
    warning, = warnings(stenfit, make(case), ranks=ranks)
    assert "not glued" in warning


def test_curved_contact_stays_a_warning_when_refined_and_stored(stenfit, gmsh):
    first, = warnings(stenfit, gmsh(shaft(2), 2), mesh_refine=2, mesh_scale=1e-6, output_mesh="stored.h5")
    second, = warnings(stenfit, "stored.h5", ranks=3)
    for warning in first, second:
        assert "not glued" in warning and np.hypot(*place(warning)) == pytest.approx(0.5e-6, rel=0.05)


@pytest.mark.parametrize("lower, upper", [(3, 3), (3, 4)])
def test_a_deliberate_crack_insulates(stenfit, gmsh, lower, upper):
    mesh = gmsh(f"""
        Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0}}; Point(3) = {{1, 1, 0}}; Point(4) = {{0, 1, 0}};
        Point(5) = {{0, 0.5, 0}}; Point(6) = {{0.5, 0.5, 0}}; Point(7) = {{0, 0.5, 0}}; Point(8) = {{1, 0.5, 0}};
        Geometry.AutoCoherence = 0;
        Line(1) = {{1, 2}}; Line(2) = {{2, 8}}; Line(3) = {{8, 6}}; Line(4) = {{6, 5}}; Line(5) = {{5, 1}};
        Line(6) = {{8, 3}}; Line(7) = {{3, 4}}; Line(8) = {{4, 7}}; Line(9) = {{7, 6}};
        Curve Loop(1) = {{1:5}}; Plane Surface(1) = {{1}}; Curve Loop(2) = {{6:9, -3}}; Plane Surface(2) = {{2}};
        Transfinite Curve{{4}} = {4 * lower + 1}; Transfinite Curve{{9}} = {4 * upper + 1}; Mesh.MeshSizeMax = 0.05;
        Physical Curve("cold") = {{1}}; Physical Curve("hot") = {{7}}; Physical Surface(1) = {{1, 2}};""")
    summary = stenfit.solve(mesh=mesh, bc_cold_dirichlet=0, bc_hot_dirichlet=1)
    # Conformal mapping gives 1 / sqrt(2), against 1 without the crack.
    assert summary["inflow"]["hot"] == pytest.approx(0.5**0.5, abs=0.02) and "crack" in summary["warnings"][0]


@both_ranks
def test_disk_on_top_of_a_square(stenfit, gmsh, ranks):
    mesh = gmsh(sized(0.06, """Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.25};
                               Physical Surface("square") = {1}; Physical Surface("disk") = {2};"""))
    message = stenfit.fail(2, mesh=mesh, bc_all_dirichlet=0, ranks=ranks)
    assert_mentions(message, "overlap", '"square" and "disk"', "BooleanFragments")
    assert np.hypot(*place(message) - 0.5) <= 0.25


@cases(bars=assembly(lattice([3]), lattice([4], 0.9, 2)),
       twice=assembly(lattice([3, 3]), lattice([3, 3])),
       aligned=assembly(lattice([4, 4]), lattice([4, 4], 0.5, 1.5)),
       flush=assembly(lattice([2, 2, 2]), lattice([2, 2, 2], [0.5, 0, 0], [1.5, 1, 1])),
       inside_one_cell=assembly(lattice([3, 3, 3]), lattice([1, 1, 1], 0.4, 0.41), move=tilt),
       crossed_bars=assembly(lattice([1, 1], [0, 2], [9, 3]), lattice([1, 1], [2, 0], [3, 9])),
       spiral=assembly(lattice([2, 30], [1, 0], [2, 7]),
                       move=lambda x: x[:, :1] * np.c_[np.cos(x[:, 1]), np.sin(x[:, 1])]),
       sunk_chip=("chip", 3, "-setnumber", "lift", -0.002),
       thick_shaft=(shaft(3, radius=0.6), 3),
       beside_curved_contact=(shaft(2) + "Disk(9) = {1.2, 0, 0, 0.6};", 2),
       repeated_cell=msh2([(0, 0), (1, 0), (1, 1), (0, 1)],
                          [(TRIANGLE, 1, 1, 2, 3), (TRIANGLE, 1, 1, 3, 4), (TRIANGLE, 1, 1, 3, 4)]))
def test_bodies_that_overlap(stenfit, make, case, ranks):
    assert "overlap" in stenfit.fail(2, mesh=make(case), bc_all_dirichlet=0, ranks=ranks)


@both_ranks
@pytest.mark.parametrize("refine", [0, 1])
def test_hanging_node(stenfit, ranks, refine):
    mesh = save(stenfit, assembly(lattice([1, 1]), lattice([1, 2], [1, 0], [2, 1]), merge=True))
    message = stenfit.fail(2, mesh=mesh, bc_all_dirichlet=0, mesh_refine=refine, ranks=ranks)
    assert_mentions(message, "hanging", "(1, 0.5)", "split")


@cases(thirds=assembly(lattice([3, 3]), lattice([2, 9], [1, 0], [2, 1]), merge=True, move=tilt),
       hexahedra=assembly(lattice([2, 2, 2]), lattice([2, 4, 4], [1, 0, 0], [2, 1, 1]), merge=True),
       warped=assembly(lattice([2, 2, 2]), lattice([2, 4, 4], [1, 0, 0], [2, 1, 1]), merge=True, move=bend),
       tetrahedra_on_a_hexahedron=msh2([*lattice([1, 1, 1])[0], (2, 0.5, 0.5)], [
           (HEX, 1, *lattice([1, 1, 1])[1][0]), (TET, 1, 5, 6, 8, 9), (TET, 1, 5, 8, 7, 9)]),
       other_diagonal=msh2([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 1), (0.5, 0.5, -1)], DIAGONALS))
@pytest.mark.parametrize("refine", [0, 1])
def test_cells_that_do_not_match(stenfit, make, case, ranks, refine):
    assert "hanging" in stenfit.fail(2, mesh=make(case), bc_all_dirichlet=0, mesh_refine=refine, ranks=ranks)


@cases(narrow_gap=("chip", 3, "-setnumber", "lift", 1e-5),
       at_a_point=assembly(lattice([2, 2]), lattice([2, 2], 1, 2)),
       along_an_edge=assembly(lattice([2, 2, 2]), lattice([2, 2, 3], [1, 1, 0], [2, 2, 1]), move=tilt),
       joined_along_an_edge=assembly(lattice([2, 2, 2]), lattice([2, 2, 2], [1, 1, 0], [2, 2, 1]), merge=True),
       foil=assembly(lattice([4, 4, 1], 0, [1, 1, 1e-6])),
       bent_foil=assembly(lattice([6, 6, 1], 0, [1, 1, 1e-3]), move=bend),
       clearance=(shaft(3, radius=0.45), 3),
       wheel=(sized(0.1, "Rectangle(1) = {1, -1, 0, 1, 2}; Disk(2) = {0, 0, 0, 1};"), 2),
       ball_on_a_plate=(sized(0.3, "Box(1) = {-1, -1, 1, 2, 2, 0.3}; Sphere(2) = {0, 0, 0, 1};"), 3),
       lens=(sized(0.15, """Box(1) = {-1, -1, -1, 2, 2, 2}; Sphere(2) = {0, 0, -3, 3.05, 1.3};
                            Box(3) = {-1, -1, 0, 2, 2, 1};
                            BooleanIntersection(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
                            BooleanDifference(5) = {Volume{1}; Delete;}{Volume{4}; Delete;};"""), 3),
       knife=(sized(0.2, "Wedge(1) = {0, 0, 0, 1, 0.005, 1};"), 3),
       notch=(sized(0.2, """Box(1) = {0, -0.5, 0, 2, 1, 1}; Wedge(2) = {0, 0, 0, 1, 0.003, 1};
                            BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"""), 3))
def test_no_false_alarm(stenfit, make, case, ranks):
    assert not warnings(stenfit, make(case), ranks=ranks)


STRAIGHT = [(0, 0), (1, 0), (2, 0), (1, 1), (0, 2), (1, 2), (2, 2)], [(1, 2, 3, 4), (1, 4, 6, 5), (3, 7, 6, 4)]
LENS = [(0, 0), (1, 0), (2, 0), (1, 1), (1, -1)], [(1, 2, 3, 4), (3, 2, 1, 5)]


def flat(points, quads):
    return msh2(points, [(QUAD, 1, *quad) for quad in quads])


def solid(points, quads):
    return msh2([(*point, z) for z in range(3) for point in points],
                [(HEX, 1, *np.add(quad, z * len(points)), *np.add(quad, (z + 1) * len(points)))
                 for z in range(2) for quad in quads])


@both_ranks
@pytest.mark.parametrize("text", [flat(*STRAIGHT), flat(*LENS), solid(*STRAIGHT), solid(*LENS)],
                         ids=["boundary", "inside", "boundary_3d", "inside_3d"])
def test_corner_of_180_degrees(stenfit, text, ranks):
    """Under a Robin condition every vertex is an unknown."""
    exact = "x + 2 * y - z"
    summary = stenfit.solve(mesh=save(stenfit, text), bc_all_robin=1, bc_all_ambient=exact, pde_exact=exact,
                            bc_all_neumann="nx + 2 * ny - nz", ksp_rtol=1e-13, ranks=ranks)
    assert summary["error"]["linf"] < 1e-9
