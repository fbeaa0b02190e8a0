"""Results are read back by other programs, are the same on any ranks, and appear whole or not at all."""
import os
import xml.etree.ElementTree as xml

import meshio
import numpy as np
import pytest
from meshfiles import GROUPS, PERIODIC, SQUARE, assert_mentions, assert_same, save, table
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkVersion
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

PLANE = dict(bc_all_dirichlet="x + 2 * y - z", ksp_rtol=1e-13)
# u = t everywhere, for any stepper.
RAMP = dict(mesh_box="4,4", pde_initial=0, pde_source=1, ts_type="beuler", ts_adapt_type="none", ts_dt=0.25,
            output_interval=0.25, ksp_rtol=1e-13)


@pytest.mark.parametrize("ranks", [1, 3])
def test_vtk_reads_every_cell_type_the_right_way_out(stenfit, gmsh, ranks):
    mesh = gmsh("hybrid", 3, h=0.5)
    is_recent = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 7)
    order = dict(output_prism_order="vtk9.7") if is_recent else {}
    stenfit.solve(mesh=mesh, output="u.vtu", ranks=ranks, **order, **PLANE)
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(stenfit.folder / "u.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    points, volumes = vtk_to_numpy(grid.GetPoints().GetData()), vtk_to_numpy(grid.GetCellData().GetArray("Volume"))
    assert np.array_equal(points, meshio.read(mesh).points)
    assert set(vtk_to_numpy(grid.GetCellTypesArray())) == {10, 12, 13, 14}
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)
    assert_same(vtk_to_numpy(grid.GetPointData().GetArray("u")), points @ [1, 2, -1])
    assert set(vtk_to_numpy(grid.GetPointData().GetArray("rank"))) == set(range(ranks))


@pytest.mark.parametrize("order, sign", [("vtk9.6", -1), ("vtk9.7", 1)])
def test_prisms_follow_either_convention(stenfit, gmsh, order, sign):
    """From VTK 9.7 the normal of a prism's first triangle points at the second; before, it points away."""
    stenfit.solve(mesh=gmsh("hybrid", 3, h=0.5), output="u.vtu", output_prism_order=order, **PLANE)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(stenfit.folder / "u.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    prisms = np.array([vtk_to_numpy(grid.GetCell(k).GetPoints().GetData()).copy()
                       for k in range(grid.GetNumberOfCells()) if grid.GetCellType(k) == 13])
    assert len(prisms) and np.all(sign * np.linalg.det(prisms[:, 1:4] - prisms[:, :1]) > 0)


@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
@pytest.mark.parametrize("quads", [0, 1])
def test_meshio_reads_cells_and_regions(stenfit, gmsh, name, quads):
    mesh = gmsh("square", h=0.2, quads=quads)
    stenfit.solve(mesh=mesh, output=name, ranks=2, **PLANE)
    result, source = meshio.read(stenfit.folder / name), meshio.read(mesh)
    assert_same(result.point_data["u"], source.points @ [1, 2, -1])
    assert set(result.cells_dict) == set(source.cells_dict) - {"line"}
    for shape, cells in result.cells_dict.items():
        assert np.array_equal(cells, source.cells_dict[shape])
        assert np.array_equal(result.cell_data_dict["region"][shape], source.cell_data_dict["gmsh:physical"][shape])


@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
def test_clouds_are_vertex_cells(stenfit, name):
    cloud = save(stenfit, "x,z\n" + "".join(f"{i},{j}\n" for i, j in np.ndindex(5, 4)), "cloud.csv")
    stenfit.solve(mesh=cloud, pde_reaction=1, pde_source=2, output=name, ranks=2)
    result = meshio.read(stenfit.folder / name)
    assert result.points.tolist() == [[i, 0, j] for i, j in np.ndindex(5, 4)]
    assert result.cells_dict["vertex"].ravel().tolist() == list(range(20))


def test_more_ranks_than_vertices(stenfit):
    stenfit.solve(mesh_box=3, output="u.csv,u.vtu,u.xdmf", output_mesh="m.h5", ranks=5, **PLANE)
    assert_same(table(stenfit.folder / "u.csv"), [[0, 0], [0.5, 0.5], [1, 1]])
    for name in "u.vtu", "u.xdmf":
        assert_same(meshio.read(stenfit.folder / name).point_data["u"], [0, 0.5, 1])
    assert stenfit.solve(mesh="m.h5", ranks=4, **PLANE)["integral"] == pytest.approx(0.5)


def test_shares_larger_than_one_message(stenfit):
    stenfit.solve(mesh_box="70001", output="u.csv,u.vtu", ranks=2, **PLANE)
    rows, result = table(stenfit.folder / "u.csv"), meshio.read(stenfit.folder / "u.vtu")
    assert np.array_equal(rows[:, 0], np.arange(70001) / 70000)
    assert np.array_equal(rows[:, 1], result.point_data["u"])


def frames(path):
    """The time and the values of each frame."""
    if path.suffix == ".pvd":
        return [(float(entry.get("timestep")), meshio.read(path.parent / entry.get("file")).point_data["u"])
                for entry in xml.parse(path).iter("DataSet")]
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        assert len(reader.read_points_cells()[0]) == 16
        return [(time, data["u"]) for time, data, _ in map(reader.read_data, range(reader.num_steps))]


@pytest.mark.parametrize("extension", [".pvd", ".xdmf"])
def test_a_series_continues_from_a_checkpoint(stenfit, extension):
    (stenfit.folder / "out").mkdir()
    name = "out/a&b <1>" + extension
    stenfit.solve(**RAMP, ts_max_time=0.5, checkpoint="half.h5")
    stenfit.solve(**RAMP, ts_max_time=1.5, output=name, ranks=2)
    assert [time for time, _ in frames(stenfit.folder / name)] == [0.25 * k for k in range(7)]
    stenfit.solve(**{**RAMP, "pde_source": 3}, ts_max_time=1, output=name, restart="half.h5", ranks=3)
    times, values = zip(*frames(stenfit.folder / name))
    assert times == (0, 0.25, 0.5, 0.75, 1)
    assert_same(np.transpose(values), [[0, 0.25, 0.5, 1.25, 2]] * 16)


def test_a_foreign_series_is_not_continued(stenfit):
    stenfit.solve(**RAMP, ts_max_time=0.5, checkpoint="half.h5", output="a.pvd")
    before = (stenfit.folder / "a.pvd").rename(stenfit.folder / "b.pvd").read_text()
    assert "cannot continue b.pvd" in stenfit.fail(2, **RAMP, ts_max_time=1, restart="half.h5", output="b.pvd")
    assert (stenfit.folder / "b.pvd").read_text() == before


def read_matrix(path):
    if path.suffix == ".mtx":
        assert path.read_text().startswith("%%MatrixMarket matrix coordinate real general\n")
        (size, _, count), *entries = np.loadtxt(path, comments="%")
        rows, columns, values = np.transpose(entries) - [[1], [1], [0]]
    else:
        index = ">i4" if any(path.read_bytes()[:4]) else ">i8"
        with open(path, "rb") as file:
            kind, size, _, count = np.fromfile(file, index, 4)
            rows = np.repeat(range(size), np.fromfile(file, index, size))
            columns, values = np.fromfile(file, index, count), np.fromfile(file, ">f8")
        assert kind == 1211216
    assert len(values) == count
    matrix = np.zeros((int(size), int(size)))
    matrix[rows.astype(int), columns.astype(int)] = values
    return matrix


@pytest.mark.parametrize("name, ranks", [("a.mtx", 1), ("a.mtx", 3), ("a.bin", 3)])
def test_matrix_in_input_order_without_periodic_images(stenfit, name, ranks):
    stenfit.solve(mesh_box="7,6", mesh_box_upper="6,5", mesh_box_periodic="x,y", pde_reaction="1 + floor(x + 0.1)",
                  output_matrix=name, ranks=ranks)

    def second_difference(count):
        return 2 * np.eye(count) - np.roll(np.eye(count), 1, 0) - np.roll(np.eye(count), -1, 0)

    truth = np.kron(np.eye(5), second_difference(6) + np.diag(range(1, 7))) + np.kron(second_difference(5), np.eye(6))
    assert_same(read_matrix(stenfit.folder / name), truth)


def test_periodic_images_have_rows_of_results(stenfit, gmsh):
    mesh = gmsh(SQUARE + GROUPS + PERIODIC)
    stenfit.solve(mesh=mesh, pde_reaction=1, pde_source="y + sin(2 * pi * x)", output="u.csv", ranks=2)
    rows = table(stenfit.folder / "u.csv")
    left, right = (sorted(map(tuple, rows[rows[:, 0] == x, 1:])) for x in (0, 1))
    assert len(rows) == len(meshio.read(mesh).points) and len(left) == 5
    assert_same(left, right)


@pytest.mark.parametrize("name, cause", [("absent/u.vtu", "folder"), ("taken.csv", "a folder"),
                                         ("u.dat", ".vtu"), ("link.csv", "overwrite")])
def test_bad_paths_are_found_before_the_solve(stenfit, name, cause):
    cloud = save(stenfit, "x\n0\n1\n2\n3\n", "cloud.csv")
    (stenfit.folder / "taken.csv").mkdir()
    (stenfit.folder / "link.csv").symlink_to(cloud)
    failing_solve = dict(pde_reaction=1, pde_source="x", ksp_max_it=1, pc_type="none")
    assert_mentions(stenfit.fail(2, mesh=cloud, output=name, ranks=2, **failing_solve), name, cause)
    assert cloud.read_text() == "x\n0\n1\n2\n3\n"


def test_a_failed_run_leaves_no_file(stenfit):
    stenfit.fail(3, mesh_box="9,9", output="u.csv,u.vtu,u.pvd,u.xdmf", ksp_max_it=1, pc_type="none", **PLANE)
    assert not os.listdir(stenfit.folder)


def test_links_are_written_through(stenfit):
    target = save(stenfit, "old", "target.csv")
    (stenfit.folder / "u.csv").symlink_to(target)
    stenfit.solve(mesh_box=3, output="u.csv", **PLANE)
    assert (stenfit.folder / "u.csv").is_symlink() and len(table(target)) == 3


@pytest.mark.parametrize("option, name", [("output", "u.vtu"), ("output", "u.csv"), ("output_matrix", "a.bin"),
                                          ("output_mesh", "m.h5")])
def test_a_write_that_runs_out_of_room_leaves_no_part(stenfit, option, name):
    save(stenfit, "old", name)
    done = stenfit.run_short_of_room(100_000, mesh_box="70,70", **{option: name}, **PLANE)
    assert done.returncode == 1 and f"cannot write {name}" in done.stderr, done.stderr
    left = {str(path.relative_to(stenfit.folder)): path.read_text() for path in stenfit.folder.rglob("*.*")}
    assert left == {name if option == "output_mesh" else f"stenfit-earlier/{name}": "old"}


SHEET = """Point(1) = {{0, 0, 0}}; Extrude{{{}}}{{Point{{1}}; Layers{{4}};}}
Extrude{{{}}}{{Curve{{1}}; Layers{{4}};}}"""


@pytest.mark.parametrize("axes, geometry", [
    ("xz", SHEET.format("1, 0, 0", "0, 0, 1")), ("yz", SHEET.format("0, 1, 0", "0, 0, 1")),
    ("y", "Point(1) = {0, 0, 0}; Extrude{0, 1, 0}{Point{1}; Layers{4};}"),
    ("z", "Point(1) = {0, 0, 0}; Extrude{0, 0, 1}{Point{1}; Layers{4};}")], ids=["xz", "yz", "y", "z"])
@pytest.mark.parametrize("ranks", [1, 3])
def test_derivatives_are_named_after_the_axes_of_the_source(stenfit, gmsh, axes, geometry, ranks):
    stenfit.solve(mesh=gmsh(geometry, len(axes)), bc_all_dirichlet="x + 2*y + 3*z", output="u.csv",
                  output_gradient=True, ranks=ranks)
    table = np.genfromtxt(stenfit.folder / "u.csv", delimiter=",", names=True)
    assert table.dtype.names == (*axes, "u", *(f"u_{axis}" for axis in axes))
    for axis in axes:
        assert table[f"u_{axis}"] == pytest.approx(1 + "xyz".index(axis))


def test_pictures_are_labelled_with_the_axes_of_the_source(stenfit, gmsh):
    """The same field in two planes gives pictures that differ in one letter."""
    pictures = []
    for up in "0, 1, 0", "0, 0, 1":
        stenfit.solve(mesh=gmsh(SHEET.format("1, 0, 0", up)), pde_initial="x", ts_max_steps=0, output="u.png")
        pictures.append((stenfit.folder / "u.png").read_bytes())
    assert pictures[0] != pictures[1]
