"""The command that a refusal gives makes a mesh that is read."""
import subprocess

import meshio
import pytest
from meshfiles import assert_mentions, layers, load, save
from pytest import approx


def follow_advice(stenfit, name):
    command = stenfit.fail(2, mesh=name).split(" with: ")[1]
    before = set(stenfit.folder.iterdir())
    subprocess.run(command, shell=True, cwd=stenfit.folder, check=True, capture_output=True)
    made, = set(stenfit.folder.iterdir()) - before
    assert stenfit.solve(mesh=made, bc_all_dirichlet=1)["integral"] == approx(1, rel=1e-5)


def write(stenfit, gmsh, name, dim=3, **options):
    mesh, kind = load(layers(gmsh, dim, h=0.6)), "tetra" if dim == 3 else "triangle"
    meshio.write_points_cells(stenfit.folder / name, mesh.points, {kind: mesh.get_cells_type(kind)}, **options)
    return name


@pytest.mark.parametrize("ending", "vtk exo med mesh xml su2 vol node tec avs f3grid mdpa ugrid h5m cgns stl".split())
def test_by_meshio(stenfit, gmsh, ending):
    name = write(stenfit, gmsh, f"part.{ending}", 2 if ending == "stl" else 3)
    if stenfit.run(mesh=name, bc_all_dirichlet=1).returncode == 0:
        pytest.skip("this PETSc reads the format")
    follow_advice(stenfit, name)


@pytest.mark.parametrize("ending", ["unv", "bdf"])
def test_by_gmsh(stenfit, gmsh, ending):
    subprocess.run(["gmsh", "-v", "1", layers(gmsh, 3), "-save", "-o", stenfit.folder / f"part.{ending}"], check=True)
    follow_advice(stenfit, f"part.{ending}")


def test_a_geometry(stenfit):
    source = save(stenfit, 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};\n', "box.geo")
    subprocess.run(["gmsh", "-v", "1", source, "-0", "-o", stenfit.folder / "part.step"], check=True)
    follow_advice(stenfit, "part.step")


def test_the_default_msh_of_meshio(stenfit, gmsh):
    name = write(stenfit, gmsh, "it's $(a) part; b.msh", file_format="ansys")
    assert_mentions(stenfit.fail(2, mesh=name, ranks=2), "Fluent", "meshio")
    follow_advice(stenfit, name)
