"""Periodic links are joined whole, and only where they are meant; the report names each join."""
import re
import subprocess

import numpy as np
import pytest
from meshfiles import PERIODIC, SQUARE, assert_mentions, msh2, save

SIDES = 'Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Surface("plate") = {1};'
WALLS = 'Physical Curve("walls") = {1, 3}; Physical Surface("plate") = {1};'
CUBE = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 0.25;
          Periodic Surface{2} = {1} Translate {1, 0, 0}; Periodic Surface{4} = {3} Translate {0, 1, 0};"""
WAVE = dict(pde_reaction=20, pde_source="(20 + 4 * pi^2) * sin(2 * pi * x)", pde_exact="sin(2 * pi * x)")
STRIP = [(x, y / 4) for y in range(5) for x in (0, 5, 10)]
STRIP_CELLS = [(k, k + 1, k + 4, k + 3) for k in range(1, 12) if k % 3]
both_ranks = pytest.mark.parametrize("ranks", [1, 3])


def rows(items):
    return "".join(" ".join(map(str, item)) + "\n" for item in items)


def strip_41(pairs):
    """A strip whose top is linked to its bottom, with all nodes in one block. `pairs` starts with the map."""
    return ("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 15 1 15\n2 1 0 15\n" + rows([k] for k in range(1, 16))
            + rows((*point, 0) for point in STRIP) + "$EndNodes\n$Elements\n1 8 1 8\n2 1 3 8\n"
            + rows((k, *cell) for k, cell in enumerate(STRIP_CELLS, 1))
            + f"$EndElements\n$Periodic\n1\n1 2 1\n{pairs}\n$EndPeriodic\n")


def joins(stenfit, **options):
    done = stenfit.run(pde_reaction=1, **options)
    assert done.returncode == 0, done.stderr
    return re.findall(r"periodic: (.*)", done.stdout)


@both_ranks
def test_link_from_an_extrusion_is_not_joined(stenfit, ranks):
    mesh = save(stenfit, strip_41("0\n3\n13 1\n14 2\n15 3"))
    summary = stenfit.solve(mesh=mesh, pde_source=1, bc_all_dirichlet=0, ranks=ranks)
    assert summary["max"] == pytest.approx(1 / 8, rel=0.01)
    assert_mentions(summary["warnings"][0], "not periodic", "extrusion", "Translate")
    assert not joins(stenfit, mesh=mesh)


def test_version_2_without_a_map_is_joined_with_a_warning(stenfit):
    mesh = save(stenfit, msh2(STRIP, [(3, 1, *cell) for cell in STRIP_CELLS],
                              "$Periodic\n1\n1 2 1\n3\n13 1\n14 2\n15 3\n$EndPeriodic\n"))
    problem = dict(mesh=mesh, pde_source=1, bc_all_dirichlet=0)
    joined, apart = stenfit.solve(**problem), stenfit.solve(**problem, mesh_periodic="false")
    assert joined["max"] == pytest.approx(12.5) and apart["max"] == pytest.approx(1 / 8, rel=0.01)
    assert_mentions(joined["warnings"][0], "extrusion", "-mesh_periodic false")
    assert not apart["warnings"]


@pytest.mark.parametrize("flags", ["-format msh41", "-format msh22 -save_all"])
def test_periodic_statement_without_a_map(stenfit, gmsh, flags):
    mesh = gmsh(SQUARE + "Periodic Curve{2} = {-4};", 2, "-clscale", 0.25, *flags.split())
    summary = stenfit.solve(mesh=mesh, **WAVE)
    assert summary["error"]["l2"] < 0.02 and not summary["warnings"]


@both_ranks
def test_report_names_each_join(stenfit, gmsh, ranks):
    assert joins(stenfit, mesh_box="5,7,4", mesh_box_upper="2,1,3", mesh_box_periodic="x,z", ranks=ranks) == [
        "xmin, xmax joined by the translation (2, 0, 0) at 21 vertices",
        "zmin, zmax joined by the translation (0, 0, 3) at 28 vertices"]
    assert joins(stenfit, mesh=gmsh(SQUARE + SIDES + PERIODIC), mesh_refine=1, ranks=ranks) == [
        "left, right joined by the translation (1, 0) at 9 vertices"]


@pytest.mark.parametrize("geometry, dim, version, ranks", [
    (SQUARE + PERIODIC + "Physical Surface(1) = {1};", 2, "msh41", 1), (SQUARE + PERIODIC, 2, "msh40", 3),
    (SQUARE + PERIODIC + SIDES, 2, "msh22", 1), (CUBE, 3, "msh22", 1),
    (CUBE + "Physical Volume(1) = {1};", 3, "msh41", 3),
    (SQUARE + PERIODIC + WALLS, 2, "msh41", 1), (SQUARE + PERIODIC + WALLS, 2, "msh41", 3),
    (CUBE + "Physical Volume(1) = {1}; Physical Surface(2) = {5, 6};", 3, "msh41", 1)
], ids=["square", "msh40", "msh22", "cube_msh22", "cube", "named_walls", "named_walls_3", "cube_named_walls"])
def test_seam_is_whole_after_gmsh_refine(stenfit, gmsh, geometry, dim, version, ranks):
    mesh = coarse = gmsh(geometry, dim)
    levels = 4 - dim
    for form in ["msh41", version][-levels:]:
        fine = stenfit.folder / f"fine_{form}.msh"
        subprocess.run(["gmsh", mesh, "-refine", "-v", "1", "-format", form, "-o", fine], check=True)
        mesh = fine
    # Gmsh cuts tetrahedra along other diagonals, which matters least at degree 1.
    summary = stenfit.solve(mesh=mesh, ranks=ranks, stencil_degree=1, **WAVE)
    truth = stenfit.solve(mesh=coarse, mesh_refine=levels, stencil_degree=1, **WAVE)
    assert summary["vertices"] == truth["vertices"] and not summary["warnings"]
    assert summary["error"]["l2"] < 2 * truth["error"]["l2"]


def test_seam_is_whole_in_a_file_without_entities(stenfit):
    mesh = save(stenfit, strip_41("16 1 0 0 0 0 1 0 1 0 0 1 0 0 0 0 1\n2\n13 1\n15 3"))
    assert stenfit.solve(mesh=mesh, pde_source=1, bc_all_dirichlet=0)["max"] == pytest.approx(12.5)


def test_window_in_a_seam_stays_a_boundary(stenfit):
    """The link has both ends of each side, and the matching pieces between them are a group that it leaves out."""
    points = [(x, y) for y in range(6) for x in range(4)]
    cells = [(3, 1, k, k + 1, k + 5, k + 4) for k in range(1, 20) if k % 4]
    window = [(1, 7, k, k + 4) for k in (5, 9, 13, 8, 12, 16)]
    link = "$Periodic\n1\n1 2 4\nAffine 1 0 0 3 0 1 0 0 0 0 1 0 0 0 0 1\n4\n4 1\n8 5\n20 17\n24 21\n$EndPeriodic\n"
    summary = stenfit.solve(mesh=save(stenfit, msh2(points, cells + window, link)), pde_source=1, bc_7_dirichlet=0)
    assert summary["vertices"] == 20 and summary["inflow"]["7"] == pytest.approx(-15)


@both_ranks
def test_seam_that_is_linked_in_part(stenfit, gmsh, ranks):
    """The upper halves of the sides match too, but they are not linked, and so stay boundaries."""
    mesh = gmsh("""
        Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 0.5, 0}; Point(4) = {1, 1, 0}; Point(5) = {0, 1, 0};
        Point(6) = {0, 0.5, 0};
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
        Curve Loop(1) = {1:6}; Plane Surface(1) = {1}; Transfinite Curve{1:6} = 6;
        Periodic Curve{2} = {-6} Translate {1, 0, 0};""")
    warning, = stenfit.solve(mesh=mesh, pde_reaction=1, ranks=ranks)["warnings"]
    assert "seam that is not joined" in warning
    assert np.array(re.search(r"at \((.*?)\)", warning)[1].split(","), float) == pytest.approx([0, 0.55])


def test_two_cells_across(stenfit, gmsh):
    mesh = gmsh(SQUARE + PERIODIC + "Transfinite Curve{1:4} = 3; Transfinite Surface{1};")
    assert_mentions(stenfit.fail(2, mesh=mesh, bc_all_dirichlet=0), "three or more cells", "-mesh_periodic false")
    assert stenfit.solve(mesh=mesh, bc_all_dirichlet=0, mesh_periodic="false")["vertices"] == 9


@both_ranks
def test_hexagon_has_three_joins(stenfit, gmsh, ranks):
    corners = np.exp(1j * np.pi / 3 * np.arange(1, 8))
    text = "".join(f"Point({k}) = {{{z.real}, {z.imag}, 0, 0.06}};" for k, z in enumerate(corners[:6], 1))
    text += "".join(f"Line({k}) = {{{k}, {k % 6 + 1}}}; Physical Curve({k}) = {{{k}}};" for k in range(1, 7))
    text += "Curve Loop(1) = {1:6}; Plane Surface(1) = {1}; Physical Surface(7) = {1};"
    shifts = corners[:3] + corners[1:4]
    mesh = gmsh(text + "".join(f"Periodic Curve{{{k}}} = {{-{k + 3}}} Translate {{{z.real}, {z.imag}, 0}};"
                               for k, z in enumerate(shifts, 1)))
    wave = "cos(4 * pi * x / 3)"
    summary = stenfit.solve(mesh=mesh, pde_reaction=1, pde_source=f"(1 + 16 * pi^2 / 9) * {wave}", pde_exact=wave,
                            ranks=ranks)
    assert summary["error"]["linf"] < 0.01 and not summary["warnings"]
    lines = sorted(joins(stenfit, mesh=mesh, ranks=ranks))
    assert [line.split(" joined")[0] for line in lines] == ["1, 4", "2, 5", "3, 6"]
    for line, shift in zip(lines, shifts):
        assert (complex(*map(float, re.search(r"\((.*)\)", line)[1].split(","))) / shift)**2 == pytest.approx(1)


@both_ranks
def test_link_to_an_inner_curve(stenfit, gmsh, ranks):
    mesh = gmsh(SQUARE + PERIODIC + "Extrude {1, 0, 0} {Curve{2};}")
    message = stenfit.fail(2, mesh=mesh, bc_all_dirichlet=0, ranks=ranks)
    assert_mentions(message, "periodic link", "-mesh_periodic false")
    summary = stenfit.solve(mesh=mesh, bc_all_dirichlet="x", pde_exact="x", mesh_periodic="false", ranks=ranks)
    assert summary["error"]["linf"] < 1e-7


def test_transfinite_surfaces_are_joined(stenfit, gmsh):
    """Gmsh lists the pairs of their curves alone."""
    mesh = gmsh("""SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Transfinite Curve{:} = 9;
    Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{1}; Physical Volume(1) = {1};
    Periodic Surface{2} = {1} Translate{1, 0, 0}; Periodic Surface{4} = {3} Translate{0, 1, 0};""", 3)
    wave = "sin(2*pi*x)*sin(2*pi*y)"
    run = stenfit.solve(mesh=mesh, pde_reaction=1, pde_source=f"(1+8*pi^2)*{wave}", pde_exact=wave)
    assert run["error"]["linf"] < 0.2 and run["boundaries"]["all"]["area"] == pytest.approx(2) and not run["warnings"]
