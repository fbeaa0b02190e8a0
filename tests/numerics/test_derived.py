"""What is worked out from a solution: gradients where materials meet, and probes at fronts and peaks."""
import re

import numpy as np
import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])

# Two blocks that meet at x = 1, 2 long in all.
BAR = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Line(1) = {1, 2}; Line(2) = {2, 3};
Transfinite Curve{1} = 8; Transfinite Curve{2} = 5; Physical Curve("a") = {1}; Physical Curve("b") = {2};"""
PLATE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
BooleanFragments{Surface{1, 2}; Delete;}{} Mesh.MeshSizeMax = 0.15;"""
REGIONS = 'Physical Surface("a") = {1}; Physical Surface("b") = {2};'
SOLID = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};
BooleanFragments{Volume{1, 2}; Delete;}{} Physical Volume("a") = {1}; Physical Volume("b") = {2};
Mesh.MeshSizeMax = 0.3;"""
EXTRUDED = """Extrude{0, 0, 1}{Surface{1, 2}; Layers{3}; Recombine;} Physical Volume("a") = {1};
Physical Volume("b") = {2};"""
BLOCKS = dict(segments=(BAR, 1), triangles=(PLATE + REGIONS, 2), tetrahedra=(SOLID, 3),
              quadrilaterals=(PLATE + REGIONS + "Recombine Surface{1, 2};", 2),
              prisms_and_hexahedra=(PLATE + "Recombine Surface{2};" + EXTRUDED, 3))
MATERIALS = dict(region_a_diffusion=400, region_b_diffusion=0.2)
SLOPES = 0.05, 100


def table(stenfit, **options):
    stenfit.solve(**options, output="u.csv", output_gradient=True, ksp_rtol=1e-13)
    return np.genfromtxt(stenfit.folder / "u.csv", delimiter=",", names=True)


def check_layers(stenfit, scale=1, offset=0, given_as="bc_all_dirichlet", **options):
    """The flux along x is the same in both blocks, and u also rises along the joint."""
    u = f"{offset} + {scale} * ((x < 1 ? {SLOPES[0]} : {SLOPES[1]}) * (x - 1) + 2*y - 3*z)"
    result = table(stenfit, **{given_as: u}, **options)
    x, slope = result["x"], result["u_x"] / scale
    on_joint = abs(x - 1) < 1e-9
    assert slope[~on_joint] == approx(np.where(x < 1, *SLOPES)[~on_joint], abs=1e-6)
    assert on_joint.any() and all(slope[on_joint] > 10) and all(slope[on_joint] < 90)
    for name, along in ("y", 2), ("z", -3):
        assert name not in result.dtype.names or result[f"u_{name}"] / scale == approx(along, abs=1e-6)
    return slope[on_joint]


@RANKS
@pytest.mark.parametrize("cells", BLOCKS)
def test_gradient_of_layers_is_exact(stenfit, gmsh, cells, ranks):
    on_joint = check_layers(stenfit, mesh=gmsh(*BLOCKS[cells]), **MATERIALS, ranks=ranks)
    if cells == "segments":
        assert on_joint == approx(np.average(SLOPES, weights=[1 / 7, 1 / 4]))


@RANKS
def test_heat_crosses_copper_and_plastic_in_a_straight_line(stenfit, gmsh, ranks):
    mesh = gmsh(PLATE + REGIONS + 'Physical Curve("left") = {4}; Physical Curve("right") = {6};')
    result = table(stenfit, mesh=mesh, mesh_scale=0.01, **MATERIALS, bc_left_dirichlet=100, bc_right_dirichlet=0,
                   ranks=ranks)
    flux = 100 / (0.01 / 400 + 0.01 / 0.2)
    assert result["u_y"] == approx(0, abs=1e-5)
    assert [result["u_x"].min(), result["u_x"].max()] == approx([-flux / 0.2, -flux / 400])


@pytest.mark.parametrize("options", [
    dict(pde_diffusion="x < 1 ? 400 : 0.2", given_as="pde_initial", ts_max_steps=0),
    dict(region_a_diffusion="400,0;0,1e9", region_b_diffusion="0.2,0;0,1e9"), dict(MATERIALS, scale=1e25),
    dict(MATERIALS, scale=1e-25), dict(MATERIALS, offset=1e4)],
    ids=["expression", "tensor", "huge", "tiny", "offset"])
def test_gradient_of_layers_however_they_are_stated(stenfit, gmsh, options):
    check_layers(stenfit, mesh=gmsh(PLATE + REGIONS), **options)


@pytest.mark.parametrize("cells, ranks", [("triangles", 1), ("quadrilaterals", 3), ("tetrahedra", 3),
                                          ("prisms_and_hexahedra", 1)])
def test_gradient_at_the_jump_of_an_expression(stenfit, gmsh, cells, ranks):
    """The mesh has no regions. Edges on the joint conduct as one side does, so the layers are given, not solved for."""
    geometry, dim = BLOCKS[cells]
    on_joint = check_layers(stenfit, mesh=gmsh(re.sub("Physical [^;]*;", "", geometry), dim), ranks=ranks,
                            pde_diffusion="x < 1 ? 400 : 0.2", given_as="pde_initial", ts_max_steps=0)
    assert on_joint == approx(np.mean(SLOPES))


@RANKS
def test_gradient_where_a_value_is_held_between_regions(stenfit, gmsh, ranks):
    mesh = gmsh(PLATE + REGIONS + 'Physical Curve("joint") = {2};')
    check_layers(stenfit, mesh=mesh, bc_joint_dirichlet="2*y", ranks=ranks)


@RANKS
@pytest.mark.parametrize("cells", ["segments", "triangles", "quadrilaterals", "tetrahedra"])
def test_gradient_where_a_value_is_held_within_a_region(stenfit, gmsh, cells, ranks):
    """The scheme is not exact on a kink within a region, so the layers are given, not solved for."""
    geometry, dim = BLOCKS[cells]
    joint = ['Physical Point("joint") = {2};', 'Physical Curve("joint") = {2};', 'Physical Surface("joint") = {2};']
    mesh = gmsh(re.sub(r'Physical \w*\("b"[^;]*;', "", geometry).replace('("a") = {1}', '("a") = {1, 2}')
                + joint[dim - 1], dim)
    on_joint = check_layers(stenfit, mesh=mesh, bc_joint_dirichlet="2*y - 3*z", given_as="pde_initial", ts_max_steps=0,
                            ranks=ranks)
    assert on_joint == approx(np.mean(SLOPES))


@RANKS
def test_gradient_on_a_held_circle(stenfit, gmsh, ranks):
    """u is 1 inside the unit circle and 1 - log2(r) outside, so the mean of the slopes on it is -1 / (2 ln 2)."""
    mesh = gmsh("""SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Circle(9) = {0, 0, 0, 1}; Curve{9} In Surface{1};
        Physical Surface("air") = {1}; Physical Curve("wire") = {9}; Mesh.MeshSizeMax = 0.08;""")
    result = table(stenfit, mesh=mesh, bc_wire_dirichlet=1, bc_all_dirichlet=0, ranks=ranks)
    x, y, u_x, u_y = (result[name][abs(np.hypot(result["x"], result["y"]) - 1) < 1e-6]
                      for name in ("x", "y", "u_x", "u_y"))
    assert len(x) > 70 and x * u_y - y * u_x == approx(0, abs=0.02)
    assert x * u_x + y * u_y == approx(-1 / (2 * np.log(2)), rel=0.06)


@RANKS
def test_gradient_where_four_materials_meet(stenfit, gmsh, ranks):
    """The upper blocks conduct ten times as well along x, which leaves the solution as it is."""
    mesh = gmsh(PLATE + """Rectangle(3) = {0, 1, 0, 1, 1}; Rectangle(4) = {1, 1, 0, 1, 1}; Coherence;
        Physical Surface("a") = {1}; Physical Surface("b") = {2}; Physical Surface("c") = {3};
        Physical Surface("d") = {4};""")
    check_layers(stenfit, mesh=mesh, **MATERIALS, region_c_diffusion="4000,0;0,400", region_d_diffusion="2,0;0,0.2",
                 ranks=ranks)


@pytest.mark.parametrize("materials", [dict(pde_diffusion="1+x"),
                                       dict(region_a_diffusion="1+x", region_b_diffusion="x+1")])
def test_regions_of_one_material_share_a_fit(stenfit, gmsh, materials):
    """The values are held at the start of a run without steps, so that both meshes have the same."""
    state = dict(pde_initial="sin(x + 2*y)", ts_max_steps=0)
    whole = table(stenfit, mesh=gmsh(PLATE + 'Physical Surface("a") = {1, 2};'), **state)
    split = table(stenfit, mesh=gmsh(PLATE + REGIONS), **state, **materials)
    for name in whole.dtype.names:
        assert split[name] == approx(whole[name], abs=1e-12)


@RANKS
def test_gradient_in_and_around_a_round_inclusion(stenfit, gmsh, ranks):
    """In a uniform field, a disk of 9 times the diffusion has a uniform gradient of 2 / (1 + 9) of that field."""
    mesh = gmsh("""SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 2};
        BooleanFragments{Surface{1, 2}; Delete;}{} Physical Surface("core") = {1}; Physical Surface("shell") = {2};
        Mesh.MeshSizeMax = 0.08;""")
    result = table(stenfit, mesh=mesh, region_core_diffusion=9, bc_all_dirichlet="0.8 * x", ranks=ranks)
    x, y = result["x"], result["y"]
    inside, on_joint = np.hypot(x, y) < 1 - 1e-6, abs(np.hypot(x, y) - 1) < 1e-6
    assert result["u_x"][inside] == approx(0.2, abs=0.005) and result["u_y"][inside] == approx(0, abs=0.005)
    assert (x * result["u_y"] - y * result["u_x"])[on_joint] == approx(-0.2 * y[on_joint], abs=0.025)


def listed(points):
    return ";".join(",".join(f"{x:.17g}" for x in point) for point in points)


def write_cloud(folder, side):
    """A square of 0.1 whose inner points are moved off the grid."""
    x, y = np.reshape(np.meshgrid(*2 * [np.arange(side)]), (2, -1)).astype(float)
    names = np.where(x == 0, "xmin", np.where((x == side - 1) | (y == 0) | (y == side - 1), "rest", ""))
    x, y = (np.array([x, y]) + (names == "") * np.random.default_rng(1).uniform(-0.2, 0.2, (2, side**2))) / (side - 1)
    (folder / "cloud.csv").write_text("x,y,boundary\n" + "".join(
        f"{a / 10:.17g},{b / 10:.17g},{name}\n" for a, b, name in zip(x, y, names)))
    return "cloud.csv"


QUENCH = dict(pde_diffusion=45, pde_capacity=3.75e6, pde_initial=850, bc_xmin_dirichlet=20, ts_max_time=0.1)
SQUARE = dict(mesh_box="21,21", mesh_box_upper="0.1,0.1", mesh_box_jitter=0.2)
NEAR_FRONT = listed((x, 0.052) for x in np.linspace(0.001, 0.025, 25))


@RANKS
@pytest.mark.parametrize("scheme", [dict(stencil_type="conservative"), dict(stencil_type="nested"),
                                    dict(stencil_degree=2), dict(stencil_degree=6), dict(cloud=True)],
                         ids=lambda scheme: "%s_%s" % next(iter(scheme.items())))
def test_probes_at_a_front_stay_in_range(stenfit, scheme, ranks):
    mesh = dict(mesh=write_cloud(stenfit.folder, 21)) if "cloud" in scheme else dict(SQUARE, **scheme)
    run = stenfit.solve(**mesh, **QUENCH, probe=NEAR_FRONT, probe_output="p.csv", ranks=ranks)
    assert run["min"] <= min(run["probes"]) < 500 and 849 < max(run["probes"]) <= run["max"]
    history = np.loadtxt(stenfit.folder / "p.csv", delimiter=",", skiprows=1)
    assert history[0, 0] == 0 and history[0, 1:].max() == 850 and history[0, 1:].min() >= 20
    assert list(history[-1, 1:]) == approx(run["probes"], rel=1e-15)


@pytest.mark.parametrize("box, degree", [("21", 1), ("21", 4), ("9,9,9", 1), ("9,9,9", 3)])
def test_probes_keep_to_nearby_values_at_any_scale(stenfit, box, degree):
    """The steps lie well within the range of the whole solution."""
    points = np.random.default_rng(2).uniform(0.3, 0.7, (100, box.count(",") + 1))
    cases = stenfit.solve(mesh_box=box, stencil_degree=degree, ts_max_steps=0, probe=listed(points), ranks=3,
                          pde_initial="c + s * (x < 0.01 ? -1 : x < 0.51 ? 0 : x < 0.99 ? 1 : 2)",
                          sweep="s=1e-25,1,1e25", param="c=s*1e4")
    for case in cases:
        values = np.array(case["probes"]) / case["params"]["s"] - 1e4
        assert [values.min(), values.max()] == approx([0, 1], abs=1e-10)


@RANKS
@pytest.mark.parametrize("degree, tolerance", [(3, 1e-4), (4, 1e-6), (6, 1e-8)])
def test_a_resolved_peak_between_vertices_keeps_its_height(stenfit, degree, tolerance, ranks):
    run = stenfit.solve(mesh_box="24,24", stencil_degree=degree, pde_initial="sin(pi*x) * sin(pi*y)", ts_max_steps=0,
                        probe="0.5,0.5", ranks=ranks)
    assert run["max"] < 0.996 and run["probes"] == approx([1], abs=tolerance)


def test_the_default_scheme_never_probes_above_max(stenfit):
    run = stenfit.solve(mesh_box=10, pde_source=8, bc_all_dirichlet=0, probe=0.5)
    assert run["probes"] == [run["max"]] and run["max"] == approx(1 - 1 / 81)
