"""Meshes in .vtu and .xdmf, as VTK, meshio and DOLFINx write them."""
import math
import re

import h5py
import meshio
import numpy as np
import pytest
import vtk
from meshfiles import WALL, WALL_FLOW, assert_mentions, assert_same, layers, load, save, solution
from pytest import approx

CYLINDER = """Point(1) = {0, 0, 0, 0.6}; Point(2) = {1, 0, 0, 0.6}; Point(3) = {0, 1, 0, 0.6};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};
Extrude {0, 0, 1} {Surface{1}; %s} Physical Volume(1) = {1};"""


def assert_wall(stenfit, mesh, **options):
    run = stenfit.solve(mesh=mesh, **WALL, **options)
    assert [run["inflow"][name] for name in "345"] == approx([WALL_FLOW, WALL_FLOW, -WALL_FLOW], rel=1e-7)
    assert not run["warnings"]


@pytest.mark.parametrize("dim, ranks, options", [
    (2, 1, dict(binary=False)), (3, 3, dict(compression=None)), (3, 1, dict(compression="zlib", header_type="UInt64"))])
def test_vtu_of_meshio(stenfit, gmsh, dim, ranks, options):
    load(layers(gmsh, dim)).write(stenfit.folder / "wall.vtu", **options)
    assert_wall(stenfit, "wall.vtu", ranks=ranks)


def rewrite(stenfit, gmsh, *settings):
    load(layers(gmsh, 3)).write(stenfit.folder / "wall.vtu")
    reader, writer = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkXMLUnstructuredGridWriter()
    reader.SetFileName(str(stenfit.folder / "wall.vtu"))
    reader.Update()
    writer.SetInputData(reader.GetOutput())
    writer.SetFileName(str(stenfit.folder / "wall.vtu"))
    writer.SetBlockSize(1024)
    for setting in settings:
        getattr(writer, setting)()
    assert writer.Write()
    return stenfit.folder / "wall.vtu"


@pytest.mark.parametrize("settings", [
    "SetDataModeToAscii", "SetDataModeToBinary SetIdTypeToInt32", "SetDataModeToBinary SetCompressorTypeToNone", "",
    "SetCompressorTypeToNone SetHeaderTypeToUInt64", "EncodeAppendedDataOff SetByteOrderToBigEndian",
    "EncodeAppendedDataOff SetCompressorTypeToNone"])
def test_vtu_of_vtk(stenfit, gmsh, settings):
    assert_wall(stenfit, rewrite(stenfit, gmsh, *settings.split()))


@pytest.mark.parametrize("data_format, ranks", [("HDF", 3), ("XML", 1), ("Binary", 1)])
def test_xdmf_of_meshio(stenfit, gmsh, data_format, ranks):
    (stenfit.folder / "in").mkdir()
    load(layers(gmsh, 2)).write(stenfit.folder / "in" / "wall.xdmf", data_format=data_format)
    assert_wall(stenfit, "in/wall.xdmf", ranks=ranks)


def test_tags_in_a_second_file(stenfit, gmsh):
    mesh = load(layers(gmsh, 2))
    for name, kind, scale in ("cells", "triangle", 1), ("facets", "line", 1), ("other", "line", 2):
        meshio.write_points_cells(stenfit.folder / f"{name}.xdmf", scale * mesh.points[:, :2],
                                  {kind: mesh.get_cells_type(kind)},
                                  cell_data={"name_to_read": [mesh.get_cell_data("gmsh:physical", kind)]})
    assert_wall(stenfit, "cells.xdmf,facets.xdmf")
    assert_mentions(stenfit.fail(2, mesh="cells.xdmf,other.xdmf", ranks=2), "other.xdmf", "not those of the mesh")


@pytest.mark.parametrize("output", [dict(output_mesh="a.h5"), dict(output="b.xdmf"), dict(summary="b.h5")], ids=str)
def test_no_file_of_the_mesh_is_overwritten(stenfit, gmsh, output):
    for name in "ab":
        load(layers(gmsh, 2)).write(stenfit.folder / f"{name}.xdmf")
    before = {path: path.read_bytes() for path in stenfit.folder.iterdir()}
    assert "overwrite an input" in stenfit.fail(2, mesh="a.xdmf,b.xdmf", **WALL, **output)
    assert {path: path.read_bytes() for path in stenfit.folder.iterdir()} == before


def write_as_dolfinx(stenfit, mesh):
    """Tags come in grids of their own, in another order, and a function is a series that includes the mesh."""
    def item(name, values):
        arrays[name] = values = np.reshape(values, (len(values), -1))
        return f'<DataItem Dimensions="{len(values)} {values.shape[1]}" Format="HDF">wall.h5:/{name}</DataItem>'

    def topology(name, cells):
        kind = {2: "PolyLine", 3: "Triangle"}[cells.shape[1]]
        return f'<Topology TopologyType="{kind}" NodesPerElement="{cells.shape[1]}">{item(name, cells)}</Topology>'

    def tags(name, kind, shift=0):
        values = item(f"{name}/v", mesh.get_cell_data("gmsh:physical", kind)[::-1] + shift)
        return (f'<Grid Name="{name}">{include}{topology(name + "/t", mesh.get_cells_type(kind)[::-1, ::-1])}'
                f'<Attribute Name="{name}" Center="Cell">{values}</Attribute></Grid>')

    include = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    with h5py.File(stenfit.folder / "wall.h5", "w") as arrays:
        steps = "".join(f'<Grid>{include}<Time Value="{t}"/><Attribute Name="T" Center="Node">'
                        f'{item(f"T/{t}", t * mesh.points[:, 0])}</Attribute></Grid>' for t in (1, 2, 3))
        return save(stenfit, f"""<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh">{topology("mesh/t", mesh.get_cells_type("triangle"))}
<Geometry GeometryType="XY">{item("mesh/x", mesh.points[:, :2])}</Geometry></Grid>
{tags("materials", "triangle")}{tags("walls", "line")}{tags("more", "line", 1)}
<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>""", "wall.xdmf")


def test_xdmf_of_dolfinx(stenfit, gmsh):
    mesh = write_as_dolfinx(stenfit, load(layers(gmsh, 2)))
    assert_wall(stenfit, mesh, ranks=3)
    run = stenfit.solve(mesh=mesh, bc_more_4_dirichlet="T", bc_more_6_dirichlet="T")
    assert [run["inflow"]["3"], run["inflow"]["5"]] == approx([-3, 3])


@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
def test_own_results_are_meshes(stenfit, gmsh, name):
    problem = dict(pde_source="1 + x * y", bc_all_robin=1, ksp_rtol=1e-13)
    stenfit.solve(mesh=gmsh("hybrid", 3, h=0.5), output=name, **problem)
    assert_same(solution(stenfit, name, problem), solution(stenfit, gmsh("hybrid", 3, h=0.5), problem))


@pytest.mark.parametrize("name", ["body.vtu", "body.xdmf"])
@pytest.mark.parametrize("extrusion", ["", "Layers{2}; Recombine;"])
def test_second_order_gives_the_curves(stenfit, gmsh, name, extrusion):
    bricks = " Mesh.RecombineAll = 1; Mesh.RecombinationAlgorithm = 3;" if extrusion else ""
    source = gmsh(CYLINDER % extrusion + bricks, 3, "-order", 2)
    load(source).write(stenfit.folder / name)
    volumes = [stenfit.solve(mesh=mesh, bc_all_dirichlet=1, mesh_refine=2)["integral"] for mesh in (name, source)]
    assert volumes[0] == approx(volumes[1], rel=1e-9) and volumes[0] == approx(math.pi / 4, rel=3e-3)


SQUARE = """<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="6" NumberOfCells="3">
<Points><DataArray type="Float32" NumberOfComponents="3">0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity">0 1 3 4 1 2 5 1 5 4</DataArray>
<DataArray type="Int32" Name="offsets">4 7 10</DataArray><DataArray type="UInt8" Name="types">8 7 69</DataArray></Cells>
<CellData><DataArray type="Int32" Name="zone">0 7 7</DataArray></CellData>
</Piece></UnstructuredGrid></VTKFile>"""


def test_the_only_array_of_integers_has_the_tags(stenfit):
    run = stenfit.solve(mesh=save(stenfit, SQUARE, "a.vtu"), bc_all_dirichlet=0, pde_source="zone")
    assert {name: [own["volume"], own["source"]] for name, own in run["regions"].items()} == {
        "0": approx([1, 0]), "7": approx([1, 7])}
    two = SQUARE.replace("</CellData>", '<DataArray type="Int8" Name="b">1 1 2</DataArray></CellData>')
    run = stenfit.solve(mesh=save(stenfit, two, "a.vtu"), bc_all_dirichlet=0)
    assert list(run["regions"]) == ["all"] and "(zone, b)" in run["warnings"][0]


@pytest.mark.parametrize("old, new, words", [
    ("</VTKFile>", "", ["no whole XML"]),
    ("5 1 5 4<", "5 1 5 6<", ["element 3", "node 6"]),
    ("8 7 69", "8 7 42", ["element 3", "type 42"]),
    ("4 7 10", "4 3 10", ["offset of element 2"]),
    ("2 1 0<", "2 1<", ["line 2", "17 numbers", "18"]),
    ("2 1 0<", "2 1,5 0<", ['"1,5"']),
    ("2 1 0<", "2 1 1<", ["curved or tilted"]),
    ("2 1 0<", "2 nan 0<", ["no usable position"]),
    ('Points="6"', 'Points="600000000"', ["18 numbers"]),
    ("</Piece>", "</Piece><Piece/>", ["several pieces"]),
    ('Grid">', 'Grid" compressor="vtkLZ4DataCompressor">', ["LZ4", "zlib"]),
    ("<VTKFile", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile', ["entities"]),
    (SQUARE, "", ["empty"])], ids=lambda item: item[0] if isinstance(item, list) else "")
def test_bad_vtu(stenfit, old, new, words):
    assert old in SQUARE
    assert_mentions(stenfit.fail(2, mesh=save(stenfit, SQUARE.replace(old, new), "a.vtu")), "a.vtu", *words)


def test_damaged_bytes(stenfit, gmsh):
    whole = rewrite(stenfit, gmsh, "EncodeAppendedDataOff").read_bytes()
    for damaged in whole[:-200], whole[:-200] + bytes(20) + whole[-180:]:
        assert_mentions(stenfit.fail(2, mesh=save(stenfit, damaged, "a.vtu"), ranks=2), "cut short or damaged")


def test_bad_xdmf(stenfit, gmsh):
    mesh = write_as_dolfinx(stenfit, load(layers(gmsh, 2)))
    text = mesh.read_text()
    for old, new, word in [("wall.h5:/mesh/x", "lost.h5:/mesh/x", "cannot read"), ("/mesh/x", "/T/1", "does not hold"),
                           ('"Triangle"', '"Polygon"', "Polygon"), ('"XY"', '"ORIGIN_DXDY"', "ORIGIN_DXDY")]:
        assert_mentions(stenfit.fail(2, mesh=save(stenfit, re.sub(old, new, text), "wall.xdmf")), "wall.xdmf, line",
                        word)
