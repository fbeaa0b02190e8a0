"""Every ordinary form of a Gmsh file gives the result of the clean one."""
import re
import struct

import meshio
import numpy as np
import pytest
from meshfiles import GROUPS, PERIODIC, PROBLEM, SQUARE, assert_mentions, assert_same, by_position, msh2, save, solution

LINEAR = dict(bc_all_dirichlet="x + 2 * y - z", pde_exact="x + 2 * y - z", ksp_rtol=1e-13)


@pytest.fixture(scope="module")
def cache():
    return {}


@pytest.fixture
def clean(stenfit, gmsh, cache):
    if not cache:
        cache["rows"] = solution(stenfit, gmsh(SQUARE + GROUPS))
    return cache["rows"]


@pytest.fixture
def text(gmsh):
    """The square in version 2.2, which is easy to edit."""
    return gmsh(SQUARE + GROUPS, 2, "-format", "msh22").read_text()


def edit_rows(text, section, change):
    """Replaces the rows of a section of version 2.2, each a list of words."""
    head, body, tail = re.split(rf"\${section}\n\d+\n|\$End{section}\n", text)
    rows = change([line.split() for line in body.splitlines()])
    return f"{head}${section}\n{len(rows)}\n" + "".join(" ".join(row) + "\n" for row in rows) + f"$End{section}\n{tail}"


@pytest.mark.parametrize("flags, ranks", [
    ("-format msh22", 3), ("-format msh22 -bin", 1), ("-format msh40", 1), ("-bin", 2), ("-save_all", 1),
    ("-save_parametric", 1), ("-save_parametric -bin", 1), ("-save_parametric -format msh40", 1),
    ("-save_parametric -format msh22", 1), ("-save_parametric -format msh22 -bin", 1),
    ("-part 3", 2), ("-part 3 -bin -part_ghosts", 1), ("-part 3 -format msh40", 1), ("-part 3 -format msh22", 1),
    ("-part 3 -format msh22 -bin -part_ghosts", 1)])
def test_forms_that_gmsh_writes(stenfit, gmsh, clean, flags, ranks):
    rows = solution(stenfit, gmsh(SQUARE + GROUPS, 2, *flags.split()), ranks=ranks)
    assert_same(by_position(rows), by_position(clean))


def test_rows_follow_the_nodes_of_the_file(gmsh, clean):
    assert np.array_equal(clean[:, :2], meshio.read(gmsh(SQUARE + GROUPS)).points[:, :2])


@pytest.mark.parametrize("change", [
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: "\n" + text.replace("\n", " \t\n\n").replace(" 0 ", "\t0  ").rstrip(),
    lambda text: "$Comments\n$Nodes 3\n$EndComments\n" + text + '$NodeData\n1\n"$End"\n$EndNodeData\n',
    lambda text: re.sub(r"(?s)(\$PhysicalNames.*\$EndPhysicalNames\n)(.*)", r"\2\1", text),
], ids=["windows", "utf16", "spaces", "sections", "names_last"])
def test_edited_text(stenfit, gmsh, clean, change):
    assert_same(solution(stenfit, save(stenfit, change(gmsh(SQUARE + GROUPS).read_text()), "MESH.MSH")), clean)


@pytest.mark.parametrize("retag", [lambda tag: 1000 - tag, lambda tag: tag * 7919 % 101 * 10**13 + 1])
def test_sparse_and_unordered_tags(stenfit, text, clean, retag):
    text = edit_rows(text, "Nodes", lambda rows: [[str(retag(int(row[0]))), *row[1:]] for row in rows[::-1]])
    text = edit_rows(text, "Elements", lambda rows: [row[:5] + [str(retag(int(tag))) for tag in row[5:]]
                                                     for row in rows[::2] + rows[1::2]])
    assert_same(solution(stenfit, save(stenfit, text)), clean[::-1])


def test_inverted_cells(stenfit, text, clean):
    text = edit_rows(text, "Elements", lambda rows: [row[:5] + row[5:][::-1 if k % 3 else 1]
                                                     for k, row in enumerate(rows)])
    assert_same(solution(stenfit, save(stenfit, text)), clean)


def repack(text, order, size):
    """Turns text of version 4.1 into binary with the given byte order and struct code for sizes."""
    out = []
    words = iter(())

    def take(codes):
        values = [float(next(words)) if code == "d" else int(next(words)) for code in codes]
        out.append(struct.pack(order + codes.replace("n", size), *values))
        return values

    out.append(f"$MeshFormat\n4.1 1 {struct.calcsize(order + size)}\n".encode() + struct.pack(order + "i", 1))
    out.append(text[text.index("\n$EndMeshFormat"):text.index("$Entities")].encode())
    for name in "Entities", "Nodes", "Elements":
        words = iter(re.search(rf"(?s)\${name}(.*)\$End{name}", text)[1].split())
        out.append(f"${name}\n".encode())
        counts = take("nnnn")
        for dim in np.repeat(range(4), counts) if name == "Entities" else ():
            take("i" + "ddd" * (2 if dim else 1))
            for _ in range(2 if dim else 1):
                take("i" * take("n")[0])
        for _ in range(0 if name == "Entities" else counts[0]):
            dim, _, _, count = take("iiin")
            take("n" * count + "ddd" * count if name == "Nodes" else "n" * (dim + 2) * count)
        out.append(f"\n$End{name}\n".encode())
    return b"".join(out)


@pytest.mark.parametrize("order, size", [("<", "I"), (">", "Q"), (">", "I")])
def test_binary_from_other_machines(stenfit, gmsh, clean, order, size):
    assert_same(solution(stenfit, save(stenfit, repack(gmsh(SQUARE + GROUPS).read_text(), order, size))), clean)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
def test_files_from_meshio(stenfit, gmsh, version, binary):
    mesh = meshio.read(gmsh(SQUARE + GROUPS))
    bare = meshio.Mesh(mesh.points, [("triangle", mesh.cells_dict["triangle"])])
    meshio.gmsh.write(stenfit.folder / "bare.msh", bare, version, binary)
    summary = stenfit.solve(mesh="bare.msh", **LINEAR)
    assert summary["vertices"] == len(mesh.points) and summary["error"]["linf"] < 1e-9


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_groups_from_meshio(stenfit, gmsh, clean, version):
    geometry = SQUARE + 'Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Surface("plate") = {1};'
    meshio.gmsh.write(stenfit.folder / "tagged.msh", meshio.read(gmsh(geometry)), version, True)
    assert_same(by_position(solution(stenfit, "tagged.msh")), by_position(clean))


@pytest.mark.parametrize("order, incomplete", [(2, 0), (2, 1), (3, 0), (3, 1), (5, 0), (5, 1)])
@pytest.mark.parametrize("shape", ["hybrid", "cube"])
def test_straight_elements_of_higher_order_stay_straight(stenfit, gmsh, shape, order, incomplete):
    mesh = gmsh(shape, 3, "-order", order, "-bin", "-save_all", h=0.7,
                **{"Mesh.SecondOrderIncomplete": incomplete})
    done = stenfit.run(mesh=mesh, mesh_refine=1, bc_all_dirichlet=0)
    assert done.returncode == 0 and "curved" not in done.stdout.replace(str(mesh), "")
    summary = stenfit.solve(mesh=mesh, **LINEAR)
    assert summary["vertices"] == len(meshio.read(gmsh(shape, 3, h=0.7)).points)
    assert summary["error"]["linf"] < 1e-9 and not any("order" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("version", ["msh22", "msh41"])
def test_overlapping_groups_count_once(stenfit, gmsh, version):
    mesh = gmsh(SQUARE + GROUPS, 2, "-format", version)
    for region in "plate", "body":
        summary = stenfit.solve(mesh=mesh, bc_walls_dirichlet=0, **{f"region_{region}_source": 1})
        assert summary["inflow"]["walls"] == pytest.approx(-1)
        assert summary["inflow"]["left"] == pytest.approx(-0.5, abs=0.01)


def test_one_number_or_name_in_two_dimensions(stenfit, gmsh, clean):
    mesh = gmsh(SQUARE + 'Physical Curve(1) = {4}; Physical Curve("a", 2) = {-2}; Physical Surface("a", 1) = {1};')
    for region in "1", "a":
        problem = dict(pde_source="1 + x * y", pde_diffusion=5, bc_1_dirichlet=0, bc_a_neumann=1, ksp_rtol=1e-13)
        assert_same(solution(stenfit, mesh, problem, **{f"region_{region}_diffusion": 1}), clean)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_with_spaces_and_accents(stenfit, text, encoding):
    mesh = save(stenfit, text.replace('"left"', '"Côté froid"').encode(encoding))
    summary = stenfit.solve(mesh=mesh, bc_c_t__froid_dirichlet=0, bc_right_dirichlet=1)
    assert summary["inflow"]["Côté froid"] == pytest.approx(-1)


@pytest.mark.parametrize("group", ["", 'Physical Point("centre") = {1}; Physical Surface("disk") = {1};'])
def test_centre_of_a_circle_is_ignored(stenfit, gmsh, group):
    mesh = gmsh("""Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0, 0.4}; Point(3) = {-0.6, 0.8, 0, 0.4};
                   Point(4) = {-0.6, -0.8, 0, 0.4}; Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4};
                   Circle(3) = {4, 1, 2}; Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};""" + group)
    summary = stenfit.solve(mesh=mesh, **LINEAR)
    assert summary["vertices"] == len(meshio.read(mesh).points) - 1 and summary["error"]["linf"] < 1e-9


@pytest.mark.parametrize("axes", ["xy", "xz", "yz"])
def test_flat_meshes_in_other_planes(stenfit, text, clean, axes):
    def move(row):
        return [row[0], *(dict(zip(axes, row[1:3])).get(axis, "2.5") for axis in "xyz")]

    mesh = save(stenfit, edit_rows(text, "Nodes", lambda rows: [move(row) for row in rows]))
    third, = set("xyz") - set(axes)
    problem = {**PROBLEM, "pde_source": f"{third} - 1.5 + {axes[0]} * {axes[1]}"}
    assert_same(solution(stenfit, mesh, problem, ranks=2), clean)
    assert (stenfit.folder / "u.csv").read_text().startswith(f"{axes[0]},{axes[1]},u\n")
    assert (f"{axes} plane" in (stenfit.folder / "summary.json").read_text()) == (axes != "xy")


def test_line_mesh(stenfit, gmsh):
    mesh = gmsh("""Point(1) = {0, 1, 0, 0.1}; Point(2) = {2, 1, 0, 0.5}; Line(1) = {1, 2};
                   Physical Point("a") = {1}; Physical Point("b") = {2}; Physical Curve("bar") = {1};""", 1)
    rows = solution(stenfit, mesh, dict(bc_a_dirichlet=1, bc_b_neumann=3, ksp_rtol=1e-13))
    assert_same(rows[:, 1], 1 + 3 * rows[:, 0])


def test_inner_curves_and_points_hold_values(stenfit, gmsh):
    mesh = gmsh(SQUARE + GROUPS + """
        Point(5) = {0.5, 0.25, 0, 0.2}; Point(6) = {0.5, 0.75, 0, 0.2}; Line(5) = {5, 6}; Point(7) = {0.8, 0.5, 0, 0.2};
        Curve{5} In Surface{1}; Point{7} In Surface{1}; Physical Curve("wire") = {5}; Physical Point("spot") = {7};""")
    x, y, u = solution(stenfit, mesh, dict(bc_left_dirichlet=0, bc_wire_dirichlet=3, bc_spot_dirichlet=1)).T
    assert_same(u[(x == 0.5) & (abs(y - 0.5) <= 0.25)], 3)
    assert u[(x == 0.8) & (y == 0.5)] == pytest.approx([1])
    assert "wire" in stenfit.fail(2, mesh=mesh, bc_left_dirichlet=0, bc_wire_neumann=1)


def test_names_without_a_dimension(stenfit):
    mesh = save(stenfit, msh2([(0, 0), (1, 0), (1, 1), (0, 1)], [(1, 3, 4, 1), (2, 7, 1, 2, 3), (2, 7, 1, 3, 4)],
                              version="2", names=['3 "left side"', '7 "plate"', '9 "unused"']))
    summary = stenfit.solve(mesh=mesh, region_plate_source=2, bc_left_side_dirichlet=0)
    assert summary["inflow"]["left side"] == pytest.approx(-2)


@pytest.mark.parametrize("members, ranks", [("9", 1), ("2, 9", 3)])
def test_tagged_line_beside_the_mesh(stenfit, gmsh, clean, members, ranks):
    mesh = gmsh(SQUARE + GROUPS + "Point(9) = {2, 0, 0}; Line(9) = {2, 9};"
                + f'Physical Curve("stray") = {{{members}}};')
    assert_same(by_position(solution(stenfit, mesh, ranks=ranks)), by_position(clean))
    assert_mentions(stenfit.solve(mesh=mesh, **PROBLEM)["warnings"][0], '"stray"', "ignored", "Physical Surface")
    assert_mentions(stenfit.fail(2, mesh=mesh, bc_stray_dirichlet=0, ranks=ranks), '"stray"', "touches no cell")


def test_tagged_surface_beside_the_volume(stenfit, gmsh):
    mesh = gmsh(SQUARE + """Extrude {0, 0, 1} {Surface{1};} fin[] = Extrude {1, 0, 0} {Curve{2};};
                            Physical Volume("body") = {1}; Physical Surface("fin") = {fin[1]};""", 3)
    summary = stenfit.solve(mesh=mesh, **LINEAR)
    assert summary["error"]["linf"] < 1e-9
    assert_mentions(summary["warnings"][0], '"fin"', "ignored", "Physical Volume")
    assert_mentions(stenfit.fail(2, mesh=mesh, bc_fin_neumann=1), '"fin"', "touches no cell")


@pytest.mark.parametrize("flags, ranks", [("-format msh22", 1), ("-format msh22 -bin", 1), ("-format msh40", 1),
                                          ("-order 2", 1), ("-bin", 3)])
def test_doubly_periodic_square(stenfit, gmsh, flags, ranks):
    geometry = SQUARE + PERIODIC + "Periodic Curve{3} = {-1} Translate {0, 1, 0};"
    mesh = gmsh(geometry, 2, "-clscale", 0.25, *flags.split())
    wave = "sin(2 * pi * (x + y) + 1)"
    summary = stenfit.solve(mesh=mesh, pde_reaction=20, pde_source=f"(20 + 8 * pi^2) * {wave}", pde_exact=wave,
                            ranks=ranks)
    assert summary["error"]["l2"] < 0.03 and "not periodic" not in str(summary)


def test_periodic_cube(stenfit, gmsh):
    mesh = gmsh("""SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 0.2;
                   Periodic Surface{2} = {1} Translate {1, 0, 0}; Periodic Surface{4} = {3} Translate {0, 1, 0};""", 3)
    summary = stenfit.solve(mesh=mesh, bc_all_dirichlet="z", pde_exact="z", ksp_rtol=1e-13, ranks=2)
    inner = np.all(meshio.read(mesh).points[:, :2] < 1 - 1e-9, axis=1)
    assert summary["vertices"] == inner.sum() and summary["error"]["linf"] < 1e-9
