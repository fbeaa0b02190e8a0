"""The steady heat equation: orders, exactness, conservation and independence of the ranks."""
import meshio
import numpy as np
import pytest
from conftest import has, need
from known import operator, order, poisson, random_mesh, read_csv
from pytest import approx

SCHEMES = ["conservative", "taylor"]
LINEAR = "1+2*x-3*y+z/2"


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("shape, dim, sizes", [("disk", 2, [0.1, 0.05, 0.025]), ("cube", 3, [0.1, 0.07, 0.05])])
def test_second_order(stenfit, gmsh, scheme, mixed, shape, dim, sizes):
    runs = [stenfit.solve(mesh=gmsh(shape, dim, h=h), stencil_type=scheme, ranks=1 + mixed, **poisson(dim, mixed))
            for h in sizes]
    assert order(runs, dim) >= 1.8
    if scheme == "conservative":
        assert max(run["imbalance"] for run in runs) < 1e-8


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("cells", ["segments", "triangles", "quadrilaterals", "tetrahedra", "hexahedra", "hybrid"])
def test_conservative_is_exact_on_linear_solutions(stenfit, gmsh, cells, refine):
    mesh, held = {
        "segments": lambda: (dict(mesh_box=9, mesh_box_jitter=0.4), "xmin"),
        "triangles": lambda: (dict(mesh=gmsh("disk", grading=5, h=0.2)), "held"),
        "quadrilaterals": lambda: (dict(mesh=gmsh("disk", quads=1, h=0.2)), "held"),
        "tetrahedra": lambda: (dict(mesh=gmsh("cube", 3)), "held"),
        "hexahedra": lambda: (dict(mesh_box="5,6,4", mesh_box_jitter=0.3), "xmin"),
        "hybrid": lambda: (dict(mesh=gmsh("hybrid", 3)), "held"),
    }[cells]()
    run = stenfit.solve(**mesh, **{f"bc_{held}_dirichlet": LINEAR}, bc_all_neumann="2*nx-3*ny+nz/2", pde_exact=LINEAR,
                        mesh_refine=refine, ksp_rtol=1e-13, ranks=1 + refine)
    assert run["error"]["linf"] < 1e-10
    assert run["imbalance"] < 1e-10


def test_hybrid_mesh_has_every_solid_and_the_right_volume(stenfit, gmsh):
    mesh = gmsh("hybrid", 3)
    assert {"tetra", "hexahedron", "wedge", "pyramid"} <= {block.type for block in meshio.read(mesh).cells}
    for refine in 0, 1:
        assert stenfit.solve(mesh=mesh, bc_held_dirichlet=1, mesh_refine=refine)["integral"] == approx(1, abs=1e-8)


@pytest.mark.parametrize("options", [{}, dict(stencil_type="taylor", stencil_neighbors=4)])
def test_five_point_stencil_on_a_regular_grid(stenfit, options):
    matrix, run = operator(stenfit, mesh_box="9,9", bc_all_dirichlet=0, **options)
    expected = np.zeros(81)
    expected[[31, 39, 41, 49]], expected[40] = -64, 256
    assert matrix[40] == approx(expected, abs=1e-10)
    assert np.count_nonzero(matrix[40]) == 5


def test_gradient_on_a_regular_grid_is_the_central_difference(stenfit):
    stenfit.solve(mesh_box="9,9", bc_all_dirichlet="sin(3*x+y)", pde_source=5, output="u.csv", output_gradient=True)
    table = read_csv(stenfit.folder / "u.csv")
    u, u_x, u_y = (table[name].reshape(9, 9) for name in ("u", "u_x", "u_y"))
    assert u_x[1:-1, 1:-1] == approx(4 * (u[1:-1, 2:] - u[1:-1, :-2]), abs=1e-12)
    assert u_y[1:-1, 1:-1] == approx(4 * (u[2:, 1:-1] - u[:-2, 1:-1]), abs=1e-12)


@pytest.mark.parametrize("scheme", [dict(stencil_type=name) for name in SCHEMES + ["monotone", "nested"]]
                         + [dict(stencil_degree=4)], ids=lambda scheme: str(*scheme.values()) or "default")
def test_operator_does_not_depend_on_ranks(stenfit, gmsh, scheme):
    options = dict(mesh=gmsh("disk", grading=4, h=0.15), bc_held_dirichlet=0, bc_cooled_robin=3, pde_source=1,
                   pde_diffusion="1+x^2", pde_velocity="y,1", **scheme)
    serial, _ = operator(stenfit, **options)
    for ranks in 2, 3, 7:
        matrix, _ = operator(stenfit, ranks=ranks, **options)
        assert (abs(matrix - serial).max(axis=1) / abs(serial).max(axis=1)).max() < 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("box, ranks", [("3,3", 12), ("4", 7)])
def test_more_ranks_than_vertices(stenfit, scheme, box, ranks):
    options = dict(mesh_box=box, bc_xmin_dirichlet="y", bc_xmax_robin=2, pde_source="1+x", stencil_type=scheme)
    (serial, first), (matrix, second) = operator(stenfit, **options), operator(stenfit, ranks=ranks, **options)
    assert matrix == approx(serial, abs=1e-11)
    assert second["integral"] == approx(first["integral"], rel=1e-9)


@pytest.mark.parametrize("partitioner", ["metis", "ptscotch", "none"])
def test_partitioners_on_a_coarsened_graph(stenfit, partitioner):
    options = dict(mesh_box="120,100", mesh_box_jitter=0.3, **poisson(2))
    if partitioner == "ptscotch":
        need("PETSC_HAVE_PTSCOTCH")
    if partitioner == "ptscotch" and has("PETSC_USE_64BIT_INDICES"):
        assert "index size" in stenfit.fail(2, ranks=3, mesh_partitioner=partitioner, **options)
        return
    serial, parallel = stenfit.solve(**options), stenfit.solve(ranks=3, mesh_partitioner=partitioner, **options)
    assert parallel["error"]["l2"] == approx(serial["error"]["l2"], rel=1e-4)


def family(name, gmsh, folder):
    if name in ("random", "stretched"):
        return random_mesh(folder / "random.msh", stretch=1000 if name == "stretched" else 1)
    if name == "graded":
        return gmsh("disk", h=0.2, grading=30)
    return gmsh(name, 3 if name == "bracket" else 2)


@pytest.mark.parametrize("scheme", [dict(stencil_type="conservative"), {}, dict(stencil_degree=2),
                                    dict(stencil_degree=4)],
                         ids=lambda scheme: str(*scheme.values()) or "default")
@pytest.mark.parametrize("conditions", [dict(bc_all_dirichlet=0), dict(bc_held_dirichlet=0, bc_cooled_robin=5)],
                         ids=["dirichlet", "mixed"])
@pytest.mark.parametrize("name", ["disk", "graded", "slot", "fins", "random", "stretched", "bracket"])
def test_no_growing_mode(stenfit, gmsh, name, conditions, scheme):
    options = dict(mesh=family(name, gmsh, stenfit.folder), **conditions, **scheme)
    matrix, _ = operator(stenfit, **options)
    rates = np.linalg.eigvals(matrix).real
    if (name, scheme.get("stencil_degree")) == ("stretched", 4) and "bc_cooled_robin" in conditions and rates.min() < 0:
        # The one case that the guard does not vouch for, so there the run may say so instead.
        assert stenfit.solve(check=True, **options)["check"]["growing_modes"] == (rates < 0).sum()
        assert "growing mode" in stenfit.fail(3, pde_initial="x", ts_max_time=1, **options)
    else:
        assert rates.min() > 0


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("ranks", [1, 3])
def test_insulated_square_has_the_zero_mean_solution(stenfit, gmsh, scheme, ranks):
    run = stenfit.solve(mesh=gmsh("square", h=0.03), pde_source="2*pi^2*cos(pi*x)*cos(pi*y)", stencil_type=scheme,
                        pde_exact="cos(pi*x)*cos(pi*y)", ranks=ranks)
    assert run["error"]["linf"] < 5e-3 and abs(run["integral"]) < 1e-12
    assert any("zero mean" in warning for warning in run["warnings"])


@pytest.mark.parametrize("ranks", [1, 2])
def test_insulated_square_with_a_source_has_no_steady_state(stenfit, ranks):
    assert "no steady state" in stenfit.fail(2, mesh_box="17,17", pde_source=1, ranks=ranks)


TWO_SQUARES = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1.005, 0, 0, 1, 1};
Mesh.MeshSizeMax = 0.05; Physical Curve("left") = {4}; Physical Curve("right") = {6}; Physical Surface(1) = {1, 2};"""


@pytest.mark.parametrize("scheme", SCHEMES + ["monotone"])
def test_nothing_crosses_a_narrow_gap(stenfit, gmsh, scheme):
    run = stenfit.solve(mesh=gmsh(TWO_SQUARES), bc_left_dirichlet=0, bc_right_dirichlet=1, pde_exact="x>1.002",
                        stencil_type=scheme, ranks=2)
    assert run["error"]["linf"] < 1e-8


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_piece_gets_its_own_null_space(stenfit, gmsh, scheme):
    wave = "cos(pi*(x>1.002?x-1.005:x))"
    options = dict(mesh=gmsh(TWO_SQUARES), stencil_type=scheme, ranks=3)
    assert stenfit.solve(pde_source=f"pi^2*{wave}", pde_exact=wave, **options)["error"]["linf"] < 5e-3
    half = stenfit.solve(pde_source=f"pi^2*{wave}", bc_left_dirichlet=4, pde_exact=f"{wave}+3*(x<1.002)", **options)
    assert half["error"]["linf"] < 1e-2
    assert "no steady state" in stenfit.fail(2, pde_source="x>1.002?1:-1", **options)


@pytest.mark.parametrize("solver", [dict(ksp_type="preonly", pc_type="lu"), dict(pc_type="gamg"),
                                    dict(ksp_type="bcgs", pc_type="bjacobi"), dict(mat_type="sell", pc_type="jacobi")],
                         ids=str)
def test_other_solvers_give_the_same_answer(stenfit, gmsh, solver):
    if solver["pc_type"] == "lu":
        need("PETSC_HAVE_MUMPS", "PETSC_HAVE_SUPERLU_DIST")
    options = dict(mesh=gmsh("disk"), ranks=2, **poisson(2, True))
    assert stenfit.solve(**options, **solver)["integral"] == approx(stenfit.solve(**options)["integral"], abs=1e-7)


@pytest.mark.parametrize("solver", [dict(ksp_max_it=1, pc_type="none"), dict(ksp_type="preonly", pc_type="jacobi")])
def test_a_solver_that_has_not_solved_fails(stenfit, solver):
    assert "did not converge" in stenfit.fail(3, mesh_box="17,17", output="u.csv", **poisson(2), **solver)
    assert not (stenfit.folder / "u.csv").exists()


def test_inflow_is_right_at_corners_between_held_sides(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh("square"), bc_all_dirichlet="2*x-y", pde_diffusion=3)
    assert run["inflow"] == approx(dict(left=-6, right=6, bottom=3, top=-3), abs=1e-7)


@pytest.mark.parametrize("scheme, tolerance",
                         [(dict(stencil_type="conservative"), 2e-3), (dict(stencil_degree=5), 1e-6)])
def test_probes_have_the_accuracy_of_the_scheme(stenfit, gmsh, scheme, tolerance):
    points = np.array([[0.123, -0.456], [0, 0], [np.cos(1), np.sin(1)], [-0.7, 0.7]])
    run = stenfit.solve(mesh=gmsh("disk", h=0.025), probe=";".join("%.17g,%.17g" % tuple(p) for p in points), ranks=2,
                        **poisson(2), **scheme)
    x, y = points.T
    assert run["probes"] == approx(np.exp(x) * np.sin(2 * y) + np.sin(3 * x) * np.cos(2 * y), abs=tolerance)


@pytest.mark.parametrize("dim", [2, 3])
def test_flat_simplices_do_not_lock(stenfit, gmsh, dim):
    """A sheet stretched 1000:1 carries heat along its length, also with a tensor that is not symmetric."""
    sheet = "Point(1) = {0, 0, 0}; Extrude{0, 0.001, 0}{Point{1}; Layers{8};} s[] = Extrude{1, 0, 0}{Curve{1}; "
    mesh = gmsh(sheet + "Layers{16};};" + "Extrude{0, 0, 0.5}{Surface{s[1]}; Layers{8};}" * (dim - 2), dim)
    options = dict(mesh=mesh, bc_all_robin="1e3*(abs(nx)>0.5)", ranks=2)
    run = stenfit.solve(pde_source=2, pde_exact="x*(1-x)+1e-3", **options)
    assert run["error"]["linf"] < 2e-3 and not run["warnings"]
    if dim == 2:
        twisted = stenfit.solve(pde_diffusion="2,1;0,1", bc_all_ambient="x", bc_all_neumann="2*nx", pde_exact="x",
                                **options)
        assert twisted["error"]["linf"] < 1e-6 and twisted["imbalance"] < 1e-6


def test_flat_and_skewed_cells_are_warned_of(stenfit):
    options = dict(bc_held_dirichlet=0, pde_source=1)
    assert not stenfit.solve(mesh=random_mesh(stenfit.folder / "round.msh"), **options)["warnings"]
    flat = stenfit.solve(mesh=random_mesh(stenfit.folder / "flat.msh", stretch=1000), **options)
    assert "skewed" in flat["warnings"][0]
