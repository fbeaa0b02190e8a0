"""The conservative scheme at degree 2: third order and exact balance, whatever the terms and the cells."""
import math

import numpy as np
import pytest
from known import MINUS_LAPLACIAN, U, U_X, U_Y, operator, order, poisson, random_mesh, read_csv
from pytest import approx

QUADRATIC = dict(stencil_type="conservative", stencil_degree=2)
SLOPE = f"{U_X}*nx+{U_Y}*ny"
# Two blocks that meet at x = 0.4.
BLOCKS = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 0.4, 1, 1}; Box(2) = {0.4, 0, 0, 0.6, 1, 1}; Coherence;
Mesh.MeshSizeMin = h; Mesh.MeshSizeMax = h; Physical Volume("near") = {1}; Physical Volume("far") = {2};
Physical Surface("left") = Surface In BoundingBox{-1, -1, -1, 0.01, 2, 2};"""


def check_third_order(stenfit, dim, meshes, **options):
    """The middle mesh runs on three ranks. Returns the summaries."""
    runs = [stenfit.solve(ranks=3 if k == 1 else 1, **mesh, **QUADRATIC, **options) for k, mesh in enumerate(meshes)]
    assert order(runs, dim) > 2.7
    assert max(run["imbalance"] for run in runs) < 1e-7
    assert [warning for run in runs for warning in run["warnings"]] == []
    return runs


def squares(gmsh, sizes=(0.1, 0.05, 0.025), **numbers):
    return [dict(mesh=gmsh("square", h=h, **numbers)) for h in sizes]


@pytest.mark.parametrize("name, dim, sizes, numbers", [
    ("disk", 2, (0.1, 0.05, 0.025), {}), ("disk", 2, (0.1, 0.05, 0.025), dict(quads=1)),
    ("cube", 3, (0.2, 0.1, 0.06), {})], ids=["triangles", "quadrilaterals", "tetrahedra"])
def test_order_with_mixed_boundaries(stenfit, gmsh, name, dim, sizes, numbers):
    meshes = [dict(mesh=gmsh(name, dim, h=h, **numbers)) for h in sizes]
    runs = check_third_order(stenfit, dim, meshes, **poisson(dim, mixed=True))
    assert order(runs, dim, "linf") > 2.7


def test_order_on_hexahedra_prisms_and_pyramids(stenfit, gmsh):
    options = poisson(3, mixed=True)
    flux = options["bc_flux_neumann"]
    check_third_order(stenfit, 3, [dict(mesh=gmsh("hybrid", 3), mesh_refine=k) for k in range(3)], bc_all_neumann=flux,
                      **{name: options[name] for name in ("pde_exact", "pde_source", "bc_held_dirichlet")})


def test_order_on_random_triangles(stenfit):
    meshes = [dict(mesh=random_mesh(stenfit.folder / f"{side}.msh", side)) for side in (16, 32, 64)]
    check_third_order(stenfit, 2, meshes, pde_exact=U, pde_source=MINUS_LAPLACIAN, bc_held_dirichlet=U,
                      bc_all_neumann=SLOPE)


@pytest.mark.parametrize("dim, sizes", [(2, (0.1, 0.05, 0.025)), (3, (0.2, 0.1, 0.06))])
def test_order_across_a_material_jump(stenfit, gmsh, dim, sizes):
    """u = (cos 3s + sin 3s / k) cos 2y, for s = x - 0.4, has a continuous value and flux."""
    k = "(x<0.4?1:100)"
    u = f"(cos(3*x-1.2)+sin(3*x-1.2)/{k})*cos(2*y)"
    flux = f"3*(cos(3*x-1.2)-{k}*sin(3*x-1.2))*cos(2*y)*nx-2*({k}*cos(3*x-1.2)+sin(3*x-1.2))*sin(2*y)*ny"
    meshes = [dict(mesh=gmsh("square" if dim == 2 else BLOCKS, dim, h=h)) for h in sizes]
    check_third_order(stenfit, dim, meshes, region_far_diffusion=100, pde_source=f"13*{k}*{u}", pde_exact=u,
                      bc_left_dirichlet=u, bc_all_neumann=flux)


@pytest.mark.parametrize("flags", [(), ("-order", 2)], ids=["fitted", "from_the_file"])
@pytest.mark.parametrize("name, dim, sizes", [("disk", 2, (0.2, 0.1, 0.05)), ("ball", 3, (0.3, 0.17, 0.1))])
def test_order_on_a_curved_robin_boundary(stenfit, gmsh, name, dim, sizes, flags):
    """No datum knows the facets, so this needs the true surface. For a source of r^2, u' = -r^3 / (dim + 2)."""
    square = "(x^2+y^2+z^2)"
    u = f"(1-{square}^2)/{4 * (dim + 2)}+1/{2 * (dim + 2)}"
    meshes = [dict(mesh=gmsh(name, dim, *flags, h=h)) for h in sizes]
    runs = check_third_order(stenfit, dim, meshes, pde_source=square, bc_all_robin=2, pde_exact=u)
    assert runs[-1]["source"] == approx(2 * (dim - 1) * math.pi / (dim + 2), rel=2e-5)


def test_order_when_a_curved_mesh_is_refined(stenfit, gmsh):
    """Then a layer of fixed width has curved cells. What is left of the error is the surface's, and does not grow."""
    u = "log(hypot(x,y))"
    runs = check_third_order(stenfit, 2, [dict(mesh=gmsh("annulus", h=0.12), mesh_refine=k) for k in (1, 2, 3)],
                             pde_exact=u, bc_all_dirichlet=u)
    assert runs[2]["mesh_error"] < runs[1]["mesh_error"]


U_XX, U_XY = "(exp(x)*sin(2*y)-9*sin(3*x)*cos(2*y))", "(2*exp(x)*cos(2*y)-6*cos(3*x)*sin(2*y))"
W = f"({U}+5)"
TERMS = dict(
    tensor=dict(pde_diffusion="3,1;0.5,2", pde_source=f"-3*{U_XX}-1.5*{U_XY}+8*({U})",
                bc_all_neumann=f"(3*{U_X}+{U_Y})*nx+(0.5*{U_X}+2*{U_Y})*ny"),
    varying=dict(pde_diffusion="1+x*y", pde_reaction="5+x", bc_all_robin="1+x", bc_all_ambient=U,
                 pde_source=f"(1+x*y)*({MINUS_LAPLACIAN})-y*{U_X}-x*{U_Y}+(5+x)*({U})",
                 bc_all_neumann=f"(1+x*y)*({SLOPE})"),
    convection=dict(pde_velocity="10+x,5*y", pde_source=f"{MINUS_LAPLACIAN}+(10+x)*{U_X}+5*y*{U_Y}+6*({U})",
                    bc_top_flux=f"{U_Y}-5*({U})", bc_all_neumann=SLOPE),
    fast_flow=dict(pde_diffusion=1e-6, pde_velocity="1,0.5", pde_source=f"1e-6*({MINUS_LAPLACIAN})+{U_X}+0.5*{U_Y}",
                   bc_bottom_dirichlet=U, bc_all_neumann=f"1e-6*({SLOPE})"),
    nonlinear=dict(pde_diffusion="exp(u)", pde_reaction="u^2", pde_exact=f"log({W})", bc_left_dirichlet=f"log({W})",
                   pde_source=f"{MINUS_LAPLACIAN}+10*({W}-exp(u))+log({W})^3", bc_all_neumann=SLOPE,
                   bc_all_robin="1+u^2", bc_all_ambient=f"log({W})"))


@pytest.mark.parametrize("name", TERMS)
def test_order_with_each_kind_of_term(stenfit, gmsh, name):
    runs = check_third_order(stenfit, 2, squares(gmsh), **{"pde_exact": U, "bc_left_dirichlet": U, **TERMS[name]})
    assert all(run.get("nonlinear_iterations", 0) <= 6 for run in runs)


def test_a_flow_into_a_closed_wall_has_no_growing_mode(stenfit, gmsh):
    """The cell Peclet number is above 10."""
    matrix, _ = operator(stenfit, mesh=gmsh("disk", h=0.12), pde_diffusion=0.01, pde_velocity="1,0", pde_reaction=1e-6,
                         bc_all_flux=0)
    assert np.linalg.eigvals(matrix).real.min() > 0


def test_results_are_of_third_order_too(stenfit, gmsh):
    """For u = exp(x) cos y, held on four boundaries that share their corners."""
    u, e = "exp(x)*cos(y)", math.e
    sides = dict(left=-math.sin(1), right=e * math.sin(1), bottom=0, top=(1 - e) * math.sin(1))
    errors = []
    for mesh in squares(gmsh, (0.1, 0.025)):
        run = stenfit.solve(probe="0.31,0.77", **mesh, **{f"bc_{side}_dirichlet": u for side in sides})
        errors.append([max(abs(run["inflow"][side] - sides[side]) for side in sides),
                       abs(run["integral"] - (e - 1) * math.sin(1)),
                       abs(run["probes"][0] - math.exp(0.31) * math.cos(0.77))])
    assert np.all(np.array(errors[1]) < 0.025 ** 3) and errors[0][0] > 4 ** 2.7 * errors[1][0]


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_quadratics_are_exact(stenfit, gmsh, dim, ranks):
    """So are the peak between the vertices, and the gradient."""
    u = "1-(x-0.43)^2-(y-0.52)^2+(x-0.43)*(y-0.52)"
    run = stenfit.solve(mesh=gmsh("square" if dim == 2 else "cube", dim, h=0.15), pde_source=4, pde_exact=u,
                        bc_all_dirichlet=u, probe="0.43,0.52" + ",0.5" * (dim - 2), output="u.csv",
                        output_gradient=True, ranks=ranks)
    assert run["error"]["linf"] < 1e-9 and run["probes"] == approx([1], abs=1e-9)
    assert run["integral"] == approx(1 - 1 / 6 - 0.07 ** 2 - 0.02 ** 2 - 0.07 * 0.02, abs=1e-9)
    table = read_csv(stenfit.folder / "u.csv")
    assert table["u_x"] == approx(table["y"] - 0.52 - 2 * (table["x"] - 0.43), abs=1e-7)


def test_a_probe_does_not_overshoot_at_a_front(stenfit, gmsh):
    points = ";".join(f"{x:.3f},0.5" for x in np.linspace(0, 0.5, 41))
    run = stenfit.solve(mesh=gmsh("square"), pde_diffusion=1e-6, pde_velocity="0,1", bc_bottom_dirichlet="x>0.25",
                        probe=points)
    assert run["min"] <= min(run["probes"]) + 1e-3 and max(run["probes"]) <= run["max"] + 1e-3


@pytest.mark.parametrize("stretch, gain, warns", [(10, 100, False), (100, 100, False), (1000, 15, True)])
def test_flat_and_skewed_cells_do_far_better_than_at_degree_1(stenfit, stretch, gain, warns):
    options = dict(mesh=random_mesh(stenfit.folder / "flat.msh", 50, stretch), pde_exact=U, pde_source=MINUS_LAPLACIAN,
                   bc_held_dirichlet=U, bc_all_neumann=SLOPE, pc_type="lu")
    run = stenfit.solve(**options)
    assert stenfit.solve(stencil_degree=1, **options)["error"]["l2"] > gain * run["error"]["l2"]
    assert run["error"]["linf"] < 1e-2 or (warns and "skewed" in run["warnings"][0])


@pytest.mark.parametrize("stretch", [1, 1000])
def test_the_mass_matrix_brings_no_growing_mode(stenfit, stretch):
    """Between a held and an insulated end, all that is left of rough data decays at the rate pi^2 / 4."""
    options = dict(mesh=random_mesh(stenfit.folder / "random.msh", 12, stretch), bc_held_dirichlet=0, pc_type="lu",
                   pde_initial="1+sin(977*x*x)", ts_rtol=1e-5, **QUADRATIC)
    early, late = (stenfit.solve(ts_max_time=t, **options)["max"] for t in (1, 2))
    assert math.log(early / late) == approx(math.pi ** 2 / 4, rel=0.02 if stretch > 1 else 1e-3)


V = f"cos(5*t)*({U})"
SWING = dict(pde_capacity="2+x", pde_initial=V, pde_exact=V, bc_left_dirichlet=V, bc_bottom_dirichlet=V, bc_all_robin=2,
             pde_source=f"cos(5*t)*({MINUS_LAPLACIAN})-5*(2+x)*sin(5*t)*({U})", bc_all_ambient=V, ts_max_time=0.4,
             bc_all_neumann=f"cos(5*t)*({SLOPE})")


def test_order_in_time(stenfit, gmsh):
    runs = check_third_order(stenfit, 2, squares(gmsh, (0.16, 0.08, 0.04)), **SWING)
    assert all(run["totals"]["imbalance"] < 1e-6 for run in runs)
    x, weights = np.polynomial.legendre.leggauss(12)
    x, y = np.meshgrid((x + 1) / 2, (x + 1) / 2)
    amount = weights @ ((2 + x) * (np.exp(x) * np.sin(2 * y) + np.sin(3 * x) * np.cos(2 * y))) @ weights / 4
    assert runs[-1]["totals"]["stored"] == approx((math.cos(2) - 1) * amount, rel=1e-5)


@pytest.mark.parametrize("stepper", [
    dict(ts_type="rk"), dict(ts_type="bdf"), dict(ts_type="rosw"), dict(ts_type="cn", ts_dt=0.002), dict(pc_type="lu"),
    dict(snes_mf_operator=True), dict(ts_type="cn", ts_dt=0.004, snes_fd=True)], ids=str)
def test_every_kind_of_stepper_takes_the_mass_matrix(stenfit, gmsh, stepper):
    options = dict(mesh=gmsh("square", h=0.16), **SWING, **QUADRATIC)
    run = stenfit.solve(**options, **stepper)
    assert run["error"]["l2"] == approx(stenfit.solve(**options)["error"]["l2"], rel=0.05)
    assert run["totals"]["imbalance"] < 2e-4


def test_the_explicit_limit_counts_the_mass_matrix(stenfit, gmsh):
    options = dict(mesh=gmsh("square", h=0.16), pde_initial="sin(977*x*y)", ts_type="euler", ts_max_steps=400,
                   **QUADRATIC)
    limit = stenfit.solve(check=True, **options)["check"]["explicit_step"]
    assert stenfit.solve(ts_dt=0.95 * limit, **options)["max"] < 1
    assert "stab" in stenfit.fail(3, ts_dt=1.2 * limit, **options)
    assert "mass matrix" in stenfit.fail(2, **{**options, "ts_type": "irk"})


@pytest.mark.parametrize("ranks", [1, 3])
def test_two_materials_share_their_heat_exactly(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square"), region_near_capacity=1000, region_near_diffusion=400, pde_initial="x*x",
                        ts_max_time=10, pc_type="redundant", ranks=ranks, **QUADRATIC)
    assert [run["min"], run["max"]] == approx([(1000 * 0.4 ** 3 + 1 - 0.4 ** 3) / 3 / 400.6] * 2, rel=1e-6)


@pytest.mark.parametrize("options, end", [
    (dict(pde_enthalpy="u+(u>0.5)*10", pde_initial=0, pde_source=1, ts_max_time=12), 2),
    (dict(pde_initial=20, pde_source="u<60?100:0", ts_max_time=1), 60)], ids=["latent_heat", "thermostat"])
def test_jumps_in_u_stay_at_the_vertices(stenfit, gmsh, options, end):
    """The steps are held tight, since chance decides how far the one across a jump overshoots."""
    run = stenfit.solve(mesh=gmsh("square", h=0.2), **options, **QUADRATIC, ts_rtol=1e-7)
    assert [run["min"], run["max"]] == approx([end, end], rel=1e-5)


@pytest.mark.parametrize("options, degree", [
    ({}, 2), (dict(pde_diffusion="1+u"), 2), (dict(quads=1), 1), (dict(stencil_type="conservative"), 1),
    (dict(stencil_degree=1), 1), (dict(pde_initial=0, ts_max_steps=1), 1), (dict(pde_source="u<0.1"), 1)], ids=str)
def test_it_is_the_default_of_steady_runs_on_simplices(stenfit, gmsh, options, degree):
    options = dict(options)
    run = stenfit.solve(mesh=gmsh("square", quads=options.pop("quads", 0)), bc_left_dirichlet=0, **options)
    assert (run["stencil"]["type"], run["stencil"]["degree"]) == ("conservative", degree)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_default_that_fails_gives_way_to_degree_1(stenfit, gmsh, ranks):
    """In a layer that the mesh does not resolve, degree 2 undershoots out of the logarithm's range."""
    options = dict(mesh=gmsh("square", h=0.1), pde_source="-k*u*log(1e3*u)", bc_all_dirichlet=1, probe="0.5,0.5",
                   ranks=ranks)
    hard, easy = stenfit.solve(sweep="k=2500,1", **options)
    assert hard["stencil"]["degree"] == 1 and "degree 2 failed" in hard["warnings"][0]
    assert hard["probes"] == approx([1e-3], rel=1e-3)
    assert easy["probes"] == approx(stenfit.solve(param="k=1", **options, **QUADRATIC)["probes"], rel=1e-8)
    assert "not a number" in stenfit.fail(3, param="k=2500", **options, **QUADRATIC)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_warped_cell_is_refused(stenfit, ranks):
    """A hexahedron on a dart, whose first corner cannot see all of it."""
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (0.6, 0.4), (1, 1), (0.9, 0.1))]
    (stenfit.folder / "dart.msh").write_text("\n".join([
        "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "8",
        *("%d %f %f %f" % (k + 1, *corner) for k, corner in enumerate(corners)),
        "$EndNodes", "$Elements", "1", "1 5 0 1 2 3 4 5 6 7 8", "$EndElements", ""]))
    assert "-stencil_degree 1" in stenfit.fail(2, mesh="dart.msh", bc_all_robin=1, ranks=ranks, **QUADRATIC)
