"""Point and cell data of a mesh file, and fields from other runs, as variables."""
import math

import meshio
import numpy as np
import pytest
from conftest import ROOT
from meshfiles import SQUARE, assert_mentions, layers, load, msh2, save
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
ENDS = dict(bc_3_dirichlet=1, bc_5_dirichlet=0, ksp_rtol=1e-13)


def write(stenfit, source, name="mesh.vtu", points={}, cells={}, **options):
    """The data are functions of the vertices' or the cells' centres."""
    mesh = load(source)
    mesh.point_data.update({key: rule(*mesh.points.T) for key, rule in points.items()})
    for key, rule in cells.items():
        mesh.cell_data[key] = [rule(*mesh.points[block.data].mean(axis=1).T) for block in mesh.cells]
    mesh.write(stenfit.folder / name, **options)
    return name


@pytest.mark.parametrize("name, dim, ranks, options", [
    ("a.vtu", 3, 3, {}), ("a.xdmf", 2, 1, {}), ("a.msh", 2, 3, dict(file_format="gmsh22", binary=False)),
    ("a.msh", 3, 1, dict(file_format="gmsh22", binary=True))])
def test_layers_by_cell(stenfit, gmsh, name, dim, ranks, options):
    mesh = write(stenfit, layers(gmsh, dim), name, dict(T=lambda x, y, z: 7 - 7 * x),
                 {"k (W/mK)": lambda x, y, z: np.where(x < 0.4, 2, 0.5), "q": lambda x, y, z: x}, **options)
    run = stenfit.solve(mesh=mesh, pde_diffusion="k__W_mK_", bc_3_dirichlet="T", bc_5_dirichlet="T", ranks=ranks)
    assert run["inflow"]["left" if "left" in run["inflow"] else "3"] == approx(7 / (0.4 / 2 + 0.6 / 0.5))
    assert stenfit.solve(mesh=mesh, pde_source="q", ranks=ranks, **ENDS)["source"] == approx(0.5)


def lognormal(stenfit, gmsh, dim, h):
    noise = np.random.default_rng(5)
    return write(stenfit, layers(gmsh, dim, h=h), cells=dict(k=lambda x, y, z: np.exp(3 * noise.normal(size=len(x)))))


def galerkin(mesh, dim):
    """The flow through the cube by linear finite elements."""
    kind = "triangle" if dim == 2 else "tetra"
    x, matrix = mesh.points[:, :dim], np.zeros((len(mesh.points),) * 2)
    for cell, k in zip(mesh.get_cells_type(kind), mesh.get_cell_data("k", kind)):
        frame = np.c_[np.ones(dim + 1), x[cell]]
        slopes = np.linalg.inv(frame)[1:]
        matrix[np.ix_(cell, cell)] += k * abs(np.linalg.det(frame)) / math.factorial(dim) * slopes.T @ slopes
    u, free = 1.0 * (x[:, 0] < 1e-9), abs(x[:, 0] - 0.5) < 0.5 - 1e-9
    u[free] = np.linalg.solve(matrix[np.ix_(free, free)], -matrix[free] @ u)
    return u @ matrix @ u


@RANKS
@pytest.mark.parametrize("dim, h", [(2, 0.04), (3, 0.15)])
def test_a_lognormal_permeability_balances(stenfit, gmsh, dim, h, ranks):
    mesh = lognormal(stenfit, gmsh, dim, h)
    run = stenfit.solve(mesh=mesh, pde_diffusion="k", ranks=ranks, **ENDS)
    flow = galerkin(meshio.read(stenfit.folder / mesh), dim)
    assert [run["inflow"][name] for name in "345"] == approx([flow, flow, -flow], rel=1e-7)


def test_finer_cells_inherit_their_data(stenfit, gmsh):
    """A checkerboard of two materials conducts as their geometric mean does."""
    board = """SetFactory("OpenCASCADE");
For k In {0:3}
  Rectangle(k + 1) = {k % 2 / 2, Floor(k / 2) / 2, 0, 0.5, 0.5};
EndFor
Coherence; Physical Surface(1) = {1:4}; Mesh.MeshSizeMin = 0.2;
Physical Curve(3) = Curve In BoundingBox{-1, -1, -1, 0.01, 2, 1};
Physical Curve(5) = Curve In BoundingBox{0.99, -1, -1, 2, 2, 1};"""
    mesh = write(stenfit, gmsh(board), cells=dict(k=lambda x, y, z: np.where((x < 0.5) == (y < 0.5), 4.0, 1)))
    run = stenfit.solve(mesh=mesh, pde_diffusion="k", accuracy=3e-3, ranks=3, **ENDS)
    assert abs(run["inflow"]["3"] - 2) <= run["estimate"]["inflow"]["3"] <= 6e-3
    assert stenfit.solve(mesh=mesh, pde_diffusion="k", mesh_refine=3, **ENDS)["inflow"]["3"] == approx(2, rel=1e-2)


@RANKS
def test_cell_data_in_time_with_a_contact(stenfit, gmsh, ranks):
    mesh = write(stenfit, layers(gmsh, 2), cells=dict(c=lambda x, y, z: 1 + x))
    run = stenfit.solve(mesh=mesh, pde_capacity="c", pde_source="3 * c", bc_4_contact=1, pde_initial=0, ts_max_time=2,
                        ranks=ranks)
    assert [run["min"], run["max"], run["totals"]["stored"]] == approx([6, 6, 9])


@RANKS
def test_version_3_mesh(stenfit, ranks):
    """Three segments with the cell data k = 1, 2, 4 and the point data T = x. Never write it again."""
    run = stenfit.solve(mesh=ROOT / "tests" / "fixtures" / "mesh-v3.h5", pde_diffusion="k", bc_all_dirichlet="T",
                        probe=1,
                        ranks=ranks)
    assert run["probes"] == approx([3 / 1.75])


def test_data_are_saved_with_the_mesh(stenfit, gmsh):
    options = dict(pde_diffusion="k", **ENDS)
    first = stenfit.solve(mesh=lognormal(stenfit, gmsh, 2, 0.2), mesh_refine=1, output_mesh="a.h5", ranks=2, **options)
    assert stenfit.solve(mesh="a.h5", ranks=3, **options)["inflow"] == approx(first["inflow"], abs=1e-9)


def view(kind, name, rows):
    return f'${kind}Data\n1\n"{name}"\n1\n0.0\n3\n0\n1\n{len(rows)}\n' + "".join(f"{row}\n"
                                                                                 for row in rows) + f"$End{kind}Data\n"


def bar(stenfit, tail):
    return save(stenfit, msh2([[k] for k in range(4)], [(1, 1, k, k + 1) for k in (1, 2, 3)], tail))


def test_views_of_gmsh(stenfit):
    steps = view("Element", "k", ["1 9", "2 9", "3 9"]) + view("Element", "k", ["3 4", "1 1", "2 2"])
    mesh = bar(stenfit, steps + view("Node", "gaps", ["1 0", "2 0"]))
    assert stenfit.solve(mesh=mesh, pde_diffusion="k", bc_all_dirichlet="x", probe=1)["probes"] == approx([3 / 1.75])
    assert_mentions(stenfit.fail(2, mesh=mesh, bc_all_dirichlet="gaps"), "gaps", "(3)")


def test_views_do_not_change_a_run_that_ignores_them(stenfit):
    mesh = bar(stenfit, view("Node", "x", ["1 5", "4 5"]) + view("Node", "k", ["1 5"]) + view("Node", "bad", ["1 a"]))
    run = stenfit.solve(mesh=mesh, bc_all_dirichlet="k * x", param="k=2")
    assert run["max"] == approx(6) and len(run["warnings"]) == 2
    assert_mentions(" ".join(run["warnings"]), "left out", "usual meaning")


@RANKS
@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.csv"])
def test_a_field_from_another_mesh(stenfit, gmsh, name, ranks):
    """Joule heating: the field of one run is the source of the next."""
    stenfit.solve(mesh=gmsh(SQUARE), mesh_refine=2, bc_all_dirichlet="x^2 - y^2", output_gradient=True, output=name)
    run = stenfit.solve(mesh=gmsh("square", h=0.13), data=f"V={name},E={name}:u_x", pde_source="E^2",
                        bc_all_dirichlet="V",
                        probe="1,0.3", ranks=ranks)
    assert [run["source"], *run["probes"]] == approx([4 / 3, 0.91], rel=3e-3)


@RANKS
def test_a_field_on_both_sides_of_a_contact(stenfit, gmsh, ranks):
    options = dict(bc_joint_contact=1, bc_left_dirichlet=0, bc_right_dirichlet=2, ranks=ranks)
    stenfit.solve(mesh=layers(gmsh, 2), output="a.vtu", **options)
    for mesh in layers(gmsh, 2), layers(gmsh, 2, h=0.2):
        run = stenfit.solve(mesh=mesh, data="T=a.vtu", pde_initial="T", ts_max_time=1e-4, pde_exact="T", **options)
        assert run["error"]["linf"] < 1e-5 and run["inflow"]["joint"] == approx(-1, rel=1e-3)


def test_a_field_with_accuracy_and_in_a_sweep(stenfit, gmsh):
    stenfit.solve(mesh=gmsh("disk", h=0.1), bc_all_dirichlet="x^2 - y^2", output="a.vtu")
    runs = stenfit.solve(mesh=gmsh("disk", h=0.4), data="V=a.vtu", pde_source="s * V^2", bc_all_dirichlet=0,
                         sweep="s=1,2",
                         accuracy=3e-3, ranks=2)
    assert [run["source"] for run in runs] == approx([math.pi / 6, math.pi / 3], rel=5e-3)


@pytest.mark.parametrize("data, words", [
    ("T=a.vtu", ["a.vtu does not cover the mesh", "outside"]), ("T=a.csv", ["a.csv does not cover the mesh"]),
    ("T=a.vtu:v", ['no point data "v"', "u"]), ("T=b.vtu", ["cannot read b.vtu"]), ("x=a.vtu", ["another name"]),
    ("a.vtu", ["NAME=FILE"])])
def test_a_field_that_does_not_serve(stenfit, gmsh, data, words):
    stenfit.solve(mesh=gmsh(SQUARE), mesh_refine=1, bc_all_dirichlet="x", output="a.vtu,a.csv")
    assert_mentions(stenfit.fail(2, mesh=gmsh(SQUARE), mesh_scale=1.3, data=data, bc_all_dirichlet="T", ranks=3),
                    *words)
