"""A broken or ambiguous Gmsh file gets one message with the file, the place and the cause."""
import re
import struct
import subprocess

import pytest
from meshfiles import GROUPS, SQUARE, assert_mentions, save

TINY = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
5 0.5 0.5 0
$EndNodes
$Elements
5
1 1 2 1 1 1 2
2 2 2 2 1 1 2 5
3 2 2 2 1 2 3 5
4 2 2 2 1 3 4 5
5 2 2 2 1 4 1 5
$EndElements
"""


def refusal(stenfit, mesh, ranks=1):
    message = stenfit.fail(2, mesh=mesh, bc_all_dirichlet=0, output="u.vtu", ranks=ranks)
    assert str(mesh) in message and not (stenfit.folder / "u.vtu").exists()
    return message


def test_the_unbroken_file_is_good(stenfit):
    assert stenfit.solve(mesh=save(stenfit, TINY), bc_all_dirichlet=0)["vertices"] == 5


@pytest.mark.parametrize("old, new, words", [
    ("2.2 0 8", "3 0 8", ["line 2", "version 3"]),
    ("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes", "$NOD", ["version 1"]),
    ("$MeshFormat", "solid cube", ["no Gmsh mesh"]),
    ("5 0.5 0.5", "5 0,5 0,5", ["line 10", '"0,5"']),
    ("5 0.5 0.5", "5 nan 0.5", ["line 10", "node 5"]),
    ("5 0.5 0.5 0", "5 0.5 0.5", ["line 10", "too few"]),
    ("5 0.5 0.5", "4 0.5 0.5", ["two nodes", "4"]),
    ("$Nodes\n5", "$Nodes\n4", ["line 10", "$EndNodes"]),
    ("$Nodes\n5", "$Nodes\n6", ["line 11", "$EndNodes"]),
    ("$Nodes\n5", "$Nodes\n2000000000", ["line 5", "cannot hold"]),
    ("$Elements\n5", "$Elements\n9223372036854775807", ["line 13", "cannot hold"]),
    ("3 4 5\n", "3 4 9\n", ["line 17", "element 4", "node 9"]),
    ("3 4 5\n", "3 4 5 1\n", ["line 17", "end of the line"]),
    ("4 2 2 2", "4 34 2 2", ["line 17", "type 34"]),
    ("1 5\n$EndElements\n", "1", ["line 18", "cut short"]),
    ("$EndElements\n", "$EndElements\n$NodeData\n1\n", ["$EndNodeData"]),
    ("5 0.5 0.5", "5 0.5 0", ["element 2", "no size"]),
    ("5 0.5 0.5", "5 0.5 1.5", ["overlap"]),
    ("5 0.5 0.5 0", "5 0.5 0.5 0.1", ["curved"]),
])
def test_damage(stenfit, old, new, words):
    assert_mentions(refusal(stenfit, save(stenfit, TINY.replace(old, new))), *words)


@pytest.mark.parametrize("ranks", [1, 3])
def test_tagged_line_that_is_no_edge(stenfit, ranks):
    mesh = save(stenfit, TINY.replace("1 1 2 1 1 1 2", "77 1 2 1 1 1 3"))
    assert_mentions(refusal(stenfit, mesh, ranks), "element 77", "no edge")


@pytest.mark.parametrize("geometry, dim, version, remedy", [
    (SQUARE + 'Physical Curve("walls") = {1, 2};', 2, "msh22", "Physical Surface"),
    (SQUARE + 'Physical Curve("bottom") = {1};', 2, "msh41", "Physical Surface"),
    ("cube", 2, "msh41", "gmsh -3"),
    ("cube", 2, "msh22", "gmsh -3"),
])
def test_boundary_elements_only(stenfit, gmsh, geometry, dim, version, remedy):
    assert_mentions(refusal(stenfit, gmsh(geometry, dim, "-format", version)), "boundary elements only", remedy)


@pytest.mark.parametrize("groups, flags", [(GROUPS, []), ("", []), (GROUPS, ["-part_ghosts", "-bin"])])
def test_one_file_of_a_split_mesh(stenfit, groups, flags):
    geometry = save(stenfit, SQUARE + groups, "a.geo")
    subprocess.run(["gmsh", "-2", "-v", "1", "-part", "2", "-part_split", *flags, geometry], check=True)
    assert "only part 2 of 2" in refusal(stenfit, "a_2.msh")


def test_a_part_that_lists_the_entities_of_all(stenfit, gmsh):
    """Gmsh 4.13 writes such files. This one is a whole mesh, less the cells of one part."""
    text = gmsh(SQUARE + "Physical Surface(1) = {1};", 2, "-part", 2).read_text()
    head, _, elements = text.partition("$Elements\n")
    block = re.search(r"(?m)^2 \d+ 2 (\d+)\n", elements)
    rows = elements[block.end():].splitlines()[:int(block[1])]
    part = "\n".join([f"{head}$Elements", f"1 {len(rows)} 1 999", block[0].strip(), *rows, "$EndElements\n"])
    assert "only part" in refusal(stenfit, save(stenfit, part))


@pytest.mark.parametrize("version", ["msh22", "msh41"])
def test_binary_files_cut_short_or_copied_as_text(stenfit, gmsh, version):
    content = gmsh(SQUARE + GROUPS, 2, "-bin", "-format", version).read_bytes()
    assert_mentions(refusal(stenfit, save(stenfit, content[:-100]), ranks=2), "byte", "cut short")
    assert "byte" in refusal(stenfit, save(stenfit, content.replace(b"\n", b"\r\n")))


def test_binary_count_beyond_the_file(stenfit, gmsh):
    content = bytearray(gmsh(SQUARE + GROUPS, 2, "-bin").read_bytes())
    struct.pack_into("Q", content, content.index(b"$Nodes\n") + 15, 2**40)
    assert_mentions(refusal(stenfit, save(stenfit, content)), str(2**40), "cannot hold")


def test_what_is_no_mesh(stenfit):
    (stenfit.folder / "folder.msh").mkdir()
    assert "folder" in refusal(stenfit, "folder.msh").replace("folder.msh", "")
    assert "No such file" in refusal(stenfit, "absent.msh", ranks=2)
    assert "is empty" in refusal(stenfit, save(stenfit, ""))
    assert "no cells" in refusal(stenfit, save(stenfit, TINY[:TINY.index("$Elements")]))
    assert "run gmsh" in refusal(stenfit, save(stenfit, SQUARE, "square.geo"))
