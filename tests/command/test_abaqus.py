"""Meshes in Abaqus's input format."""
import math
import subprocess

import meshio
import numpy as np
import pytest
from meshfiles import WALL_FLOW, assert_mentions, layers, save
from pytest import approx

WALL = dict(region_a_diffusion=2, region_b_diffusion=0.5, bc_left_dirichlet=100, bc_right_robin=4, bc_right_ambient=20)
# Two bricks along x, in the layout that Abaqus/CAE writes. "Hot" is the face x = 0, as nodes and as the cell beside it.
PART = """*Heading
** A comment, and a title
 bar
*Part, name=Bar
*Node
""" + "".join(f"{10 * (k + 1)}, {k % 3}., {k // 3 % 2}., {k // 6}.D0\n" for k in range(12)) + """*Element, type=DC3D8
1, 10, 20, 50, 40,
   70, 80, 110, 100
2, 20, 30, 60, 50, 80, 90, 120, 110
*Elset, elset=_PickedSet1, internal
1,
*Elset, elset=Set-1, generate
2, 900000000, 1
*Solid Section, elset=_PickedSet1, material=Copper
,
*Solid Section, elset=Set-1, material="Cast iron"
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=Bar
*End Instance
*Node
10, 5., 5., 5.
*Nset, nset=Reference
10,
*Nset, nset=Hot, instance=Bar-1, generate
10, 100, 30
*Elset, elset=Hot, instance=Bar-1
1,
*Elset, elset=Set-1
Bar-1.1
*Surface, type=ELEMENT, name=Cold
Bar-1.Set-1, S4
*Surface, type=ELEMENT, name=Joint
Bar-1.1, S4
Bar-1.2, S6
*End Assembly
*Material, name=Copper
*Conductivity
400.,
"""
BAR = dict(region_copper_diffusion=4, region_cast_iron_diffusion=0.5, bc_hot_neumann=2, bc_cold_dirichlet=0)


def convert(stenfit, mesh, *flags):
    subprocess.run(["gmsh", "-v", "1", mesh, "-save", *flags, "-o", stenfit.folder / "mesh.inp"], check=True)
    return "mesh.inp"


@pytest.mark.parametrize("dim, order, ranks", [(2, 1, 1), (2, 2, 1), (3, 2, 3)])
def test_as_gmsh_writes_it(stenfit, gmsh, dim, order, ranks):
    mesh = convert(stenfit, layers(gmsh, dim, "-order", order), "-setnumber", "Mesh.SaveGroupsOfNodes", "1")
    run = stenfit.solve(mesh=mesh, ranks=ranks, **WALL)
    assert [run["inflow"][name] for name in ("left", "joint", "right")] == approx([WALL_FLOW, WALL_FLOW, -WALL_FLOW])
    assert "a" not in run["inflow"] and not run["warnings"]


def test_as_meshio_writes_it(stenfit, gmsh):
    meshio.read(layers(gmsh, 2, "-order", 2), file_format="gmsh").write(stenfit.folder / "mesh.inp")
    assert stenfit.solve(mesh="mesh.inp", **WALL)["inflow"]["left"] == approx(WALL_FLOW)


def test_second_order_gives_the_curves(stenfit, gmsh):
    mesh = convert(stenfit, gmsh("ball", 3, "-order", 2, h=0.6))
    assert stenfit.solve(mesh=mesh, bc_all_dirichlet=1)["integral"] == approx(4 * math.pi / 3, rel=3e-3)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_part_in_an_assembly(stenfit, ranks):
    run = stenfit.solve(mesh=save(stenfit, PART, "bar.inp"), bc_joint_contact=2, ranks=ranks, **BAR)
    assert run["max"] == approx(2 * (1 / 4 + 1 / 2 + 1 / 0.5)) and not run["warnings"]
    assert {name: own["min"] for name, own in run["regions"].items()} == approx(
        {"Copper": 5, "Set-1": 5, "Cast iron": 0, "Bar-1.Set-1": 0})


def test_an_instance_is_moved_and_turned(stenfit):
    text = PART.replace("part=Bar\n", "part=Bar\n1., 0., 0.\n1., 0., 0., 1., 0., 5., 90.\n")
    run = stenfit.solve(mesh=save(stenfit, text, "bar.inp"), bc_hot_dirichlet="x + 10 * y",
                        bc_cold_dirichlet="x + 10 * y")
    assert [run["boundaries"][name][end] for name in ("Hot", "Cold") for end in ("min", "max")] == approx([0, 1, 20,
                                                                                                           21])


def test_included_files(stenfit):
    head, rest = PART.split("*Node\n", 1)
    nodes, tail = rest.split("*Element", 1)
    (stenfit.folder / "in").mkdir()
    save(stenfit, nodes.replace("\n", "\r\n"), "in/nodes.txt")
    for link in "*Node\n*INCLUDE, INPUT=nodes.txt\n", "*node, input=nodes.txt\n":
        assert stenfit.solve(mesh=save(stenfit, head + link + "*Element" + tail, "in/bar.inp"),
                             **BAR)["max"] == approx(4.5)
    save(stenfit, nodes.replace("20, 1.", "20, x"), "in/nodes.txt")
    assert_mentions(stenfit.fail(2, mesh="in/bar.inp"), "in/nodes.txt, line 2", '"x"')


# The corners of each face, from Abaqus's manual.
@pytest.mark.parametrize("kind, points, faces", [
    ("CPS3", "000 100 010", "12 23 31"), ("DC2D4", "000 100 110 010", "12 23 34 41"),
    ("C3D4", "000 100 010 001", "123 142 243 341"), ("C3D5", "000 200 220 020 111", "1234 152 253 354 451"),
    ("C3D6", "000 100 010 001 101 011", "123 465 1452 2563 3641"),
    ("C3D8R", "000 100 110 010 001 101 111 011", "1234 5876 1562 2673 3784 4851")])
def test_the_numbers_of_faces(stenfit, kind, points, faces):
    x = np.array([list(point) for point in points.split()], float)
    nodes = "".join(f"{k}, {a}, {b}, {c}\n" for k, (a, b, c) in enumerate(x, 1))
    surfaces = "".join(f"*Surface, name=f{k}\n1, S{k + 1}\n" for k in range(len(faces.split())))
    text = f"*Node\n{nodes}*Element, type={kind}\n1, {', '.join(map(str, range(1, len(x) + 1)))}\n{surfaces}"
    run = stenfit.solve(mesh=save(stenfit, text, "one.inp"), bc_all_dirichlet="x + 10 * y + 100 * z", mesh_refine=1)
    means = [(x[[int(corner) - 1 for corner in face]] @ [1, 10, 100]).mean() for face in faces.split()]
    assert [own["mean"] for own in run["boundaries"].values()] == approx(means)


def test_axisymmetric_elements_ask_for_their_coordinates(stenfit):
    text = "*NODE, NSET=Nall\n1,0,0\n2,1,0\n3,1,1\n4,,1\n*ELEMENT, TYPE=DCAX4\n1,1,2,3,4\n*NSET, NSET=tip\n3\n"
    options = dict(mesh=save(stenfit, text, "a.inp"), bc_tip_dirichlet=1)
    assert "-mesh_coordinates cylindrical" in stenfit.solve(**options)["warnings"][0]
    run = stenfit.solve(**options, mesh_coordinates="cylindrical")
    assert run["integral"] == approx(math.pi) and not any("axisymmetric" in text for text in run["warnings"])


@pytest.mark.parametrize("old, new, words", [
    ("2, 20, 30, 60", "2, 20, 31, 60", ["line 21", "node 31"]),
    ("120, 110\n", "120\n", ["element 2", "8 nodes"]),
    ("20, 1.", "10, 1.", ["node 10", "twice"]),
    ("20, 1.", "20, 1 .", ["coordinate"]),
    ("DC3D8", "COH3D8", ["COH3D8"]),
    ("Set-1, S4", "Set-2, S4", ['"Set-2"']),
    ("1, S4\nBar", "1, S7\nBar", ['"S7"']),
    ("Bar-1.1\n", "Bar-1.3\n", ["element 3"]),
    ("*End Instance", "*End Instance\n*Instance, name=Bar-2, part=Bar", ["several parts or instances"]),
    ("*End Part", "*Ngen\n10, 30\n*End Part", ["*NGEN"]),
    ("*End Part", "*Include, input=bar.inp", ["8 deep"]),
    ("*End Part", "*Include, input=lost.inp", ["line 29", "cannot read", "lost.inp"]),
    (PART, "x,y\n", ["no Abaqus mesh"])], ids=lambda item: item[0] if isinstance(item, list) else "")
def test_bad_input(stenfit, old, new, words):
    assert old in PART
    assert_mentions(stenfit.fail(2, mesh=save(stenfit, PART.replace(old, new), "bar.inp")), "bar.inp", *words)
