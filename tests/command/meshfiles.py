"""What the tests of the file formats share."""
import meshio
import numpy as np

if int(np.__version__.split(".")[0]) >= 2:
    np.set_printoptions(legacy="1.25")  # or meshio writes "np.float64(7.0)" into text files

# The unit square, with one edge in two groups and every cell in two.
SQUARE = """
Point(1) = {0, 0, 0, 0.25}; Point(2) = {1, 0, 0, 0.25}; Point(3) = {1, 1, 0, 0.25}; Point(4) = {0, 1, 0, 0.25};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4}; Plane Surface(1) = {1};
"""
GROUPS = """
Physical Curve("left", 1) = {4}; Physical Curve("right", 2) = {2}; Physical Curve("walls", 3) = {4, 2};
Physical Surface("plate", 1) = {1}; Physical Surface("body", 5) = {1};
"""
PERIODIC = "Periodic Curve{2} = {-4} Translate {1, 0, 0};"

# A problem whose solution depends on every vertex and cell.
PROBLEM = dict(pde_source="1 + x * y", bc_left_dirichlet=0, bc_right_neumann=1, ksp_rtol=1e-13)


def table(path):
    return np.atleast_2d(np.loadtxt(path, delimiter=",", skiprows=1))


def solution(stenfit, mesh, problem=PROBLEM, **options):
    """The rows x, y, u in input order."""
    stenfit.solve(mesh=mesh, output="u.csv", **problem, **options)
    return table(stenfit.folder / "u.csv")


def by_position(rows):
    return rows[np.lexsort(np.round(rows[:, :-1], 8).T)]


def assert_same(rows, truth):
    np.testing.assert_allclose(rows, truth, rtol=0, atol=1e-9)


def save(stenfit, content, name="mesh.msh"):
    path = stenfit.folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_mentions(message, *words):
    assert all(word in message for word in words), message


def msh2(points, elements, tail="", version="2.2", names=()):
    """Text of version 2. An element is (Gmsh's type, physical group, corners...), with the points counted from 1."""
    def section(name, rows):
        return f"${name}\n{len(rows)}\n" + "".join(f"{row}\n" for row in rows) + f"$End{name}\n" if rows else ""

    nodes = [f"{k} " + " ".join(repr(float(x)) for x in [*point, 0, 0][:3]) for k, point in enumerate(points, 1)]
    cells = [f"{k} {kind} 2 {group} {group} " + " ".join(map(str, corners))
             for k, (kind, group, *corners) in enumerate(elements, 1)]
    return (f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n" + section("PhysicalNames", names) + section("Nodes", nodes)
            + section("Elements", cells) + tail)


# On tests/geometry/layers.geo, by Gmsh's numbers: 1 and 2 are the layers, 3 is "left", 4 "joint" and 5 "right".
WALL = dict(region_1_diffusion=2, region_2_diffusion=0.5, bc_3_dirichlet=100, bc_5_robin=4, bc_5_ambient=20)
WALL_FLOW = 80 / (0.4 / 2 + 0.6 / 0.5 + 1 / 4)


def layers(gmsh, dim, *flags, h=0.35):
    return gmsh("layers", dim, "-setnumber", "dim", dim, *flags, h=h)


def load(path):
    """A Gmsh mesh in meshio, without the sets that its writers stumble over."""
    mesh = meshio.read(path, file_format="gmsh")
    mesh.cell_sets = {}
    return mesh
