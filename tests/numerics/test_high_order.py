"""High degrees, point clouds, the other equations, and -check."""
import json

import numpy as np
import pytest
from known import U, U_X, U_Y, lattice_cloud, operator, order, poisson, random_mesh, read_csv
from pytest import approx


@pytest.mark.parametrize("degree, least", [(3, 1.8), (4, 3.5), (5, 3.5), (6, 5.3)])
def test_orders_on_disks(stenfit, gmsh, degree, least):
    runs = [stenfit.solve(mesh=gmsh("disk", h=h), stencil_degree=degree, ranks=2, **poisson(2))
            for h in (0.1, 0.05, 0.025)]
    assert order(runs, 2) >= least and all(run["stencil"]["lowered"] == 0 for run in runs)


def test_order_on_balls(stenfit, gmsh):
    runs = [stenfit.solve(mesh=gmsh("ball", 3, h=h), stencil_degree=4, **poisson(3)) for h in (0.16, 0.11, 0.08)]
    assert order(runs, 3) >= 3.5


@pytest.mark.parametrize("degree, least", [(4, 3.5), (6, 5.3)])
def test_orders_in_one_dimension(stenfit, degree, least):
    runs = [stenfit.solve(mesh_box=n, mesh_box_jitter=0.2, stencil_degree=degree, pde_source="25*sin(5*x)",
                          pde_exact="sin(5*x)", bc_xmin_dirichlet=0, bc_xmax_neumann="5*cos(5)") for n in (21, 41, 81)]
    assert order(runs, 1) >= least


def test_flux_by_the_true_normal_on_an_uneven_annulus(stenfit, gmsh):
    options = dict(poisson(2), bc_inner_neumann=f"-({U_X}*x+{U_Y}*y)/0.5")
    runs = [stenfit.solve(mesh=gmsh("annulus", h=h), stencil_degree=4, ranks=3, **options) for h in (0.06, 0.03, 0.015)]
    assert order(runs, 2) >= 3.3


@pytest.mark.parametrize("dim, degree, sides, least", [(2, 2, (21, 41, 81), 1.8), (2, 4, (21, 41, 81), 3.5),
                                                       (2, 6, (17, 33, 65), 5.3), (3, 4, (11, 15, 21), 3.5)])
def test_orders_on_jittered_clouds(stenfit, dim, degree, sides, least):
    runs = [stenfit.solve(mesh=lattice_cloud(stenfit.folder / "cloud.csv", side, dim), stencil_degree=degree, ranks=2,
                          **poisson(dim)) for side in sides]
    assert order(runs, dim) >= least


@pytest.mark.parametrize("normals", [False, True])
def test_cloud_with_flux_boundaries_on_any_ranks(stenfit, normals):
    cloud = lattice_cloud(stenfit.folder / "cloud.csv", 41, normals=normals)
    serial, parallel = (stenfit.solve(mesh=cloud, stencil_degree=4, probe="0.31,0.77", ranks=ranks, **poisson(2, True))
                        for ranks in (1, 5))
    assert serial["error"]["linf"] < 1e-4 and serial["nonzeros"] == parallel["nonzeros"]
    assert parallel["error"]["linf"] == approx(serial["error"]["linf"], rel=1e-4)
    assert parallel["probes"][0] == approx(np.exp(0.31) * np.sin(1.54) + np.sin(0.93) * np.cos(1.54), abs=1e-4)
    assert stenfit.solve(mesh=cloud, bc_all_dirichlet=1)["integral"] == approx(1, abs=2e-3)


@pytest.mark.parametrize("normals", [False, True])
@pytest.mark.parametrize("stagger", [0, 0.5])
def test_no_cloud_stencil_crosses_a_gap(stenfit, normals, stagger):
    rows = ["x,y,boundary" + ",nx,ny" * normals]
    for piece, end in enumerate(["left", "right"]):
        for i, j in np.ndindex(11, 11):
            nx, ny = (i == 10) - (i == 0), (j == 10) - (j == 0)
            name = end if i == 10 * piece else "wall" if nx or ny else ""
            rows.append(f"{(i + 10.1 * piece) / 10},{(j + stagger * piece) / 10},{name}" + f",{nx},{ny}" * normals)
    (stenfit.folder / "gap.csv").write_text("\n".join(rows) + "\n")
    run = stenfit.solve(mesh="gap.csv", bc_left_dirichlet=0, bc_right_dirichlet=1, pde_exact="x>1.005", ranks=3)
    assert run["error"]["linf"] < 1e-8


@pytest.mark.parametrize("matrix", [np.eye(2), np.diag([1, 1e-3]), np.array([[1, np.sqrt(3)], [0, 1]])],
                         ids=["square", "stretched", "sheared"])
def test_taylor_is_exact_on_quadratics_on_lattices(stenfit, gmsh, matrix):
    corners = "".join(f"Point({k + 1}) = {{{x}, {y}, 0}};" for k, (x, y) in
                      enumerate(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ matrix.T))
    mesh = gmsh(corners + """Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Transfinite Curve{1:4} = 9; Transfinite Surface{1};
        Recombine Surface{1};""")
    u = "1+x-y+x^2+3*x*y+2*y^2"
    run = stenfit.solve(mesh=mesh, stencil_type="taylor", pde_source=-6, bc_all_dirichlet=u, pde_exact=u)
    assert run["error"]["linf"] < 1e-8


def test_gradient_has_the_order_of_the_fit(stenfit, gmsh):
    stenfit.solve(mesh=gmsh("disk", h=0.05), stencil_degree=6, output="u.csv", output_gradient=True, **poisson(2))
    table = read_csv(stenfit.folder / "u.csv")
    x, y = table["x"], table["y"]
    assert table["u_x"] == approx(np.exp(x) * np.sin(2 * y) + 3 * np.cos(3 * x) * np.cos(2 * y), abs=1e-4)


def test_nested_converges(stenfit):
    runs = [stenfit.solve(mesh_box=f"{n},{n}", stencil_type="nested", **poisson(2)) for n in (17, 33, 65)]
    assert order(runs, 2) >= 1.8


@pytest.mark.parametrize("scheme", [{}, dict(stencil_type="monotone")], ids=str)
def test_nondivergence_form(stenfit, gmsh, scheme):
    u = "sin(2*x+y)"
    source = f"(4*(2+x)+4*(y/2)+(1+y^2)+1)*{u}+(2*x*y+1)*cos(2*x+y)"
    runs = [stenfit.solve(mesh=gmsh("disk", h=h), pde_type="nondivergence", pde_diffusion="2+x,y/2;y/2,1+y^2",
                          pde_velocity="x*y,1", pde_reaction=1, pde_source=source, pde_exact=u, bc_all_dirichlet=u,
                          **scheme) for h in (0.1, 0.05, 0.025)]
    assert order(runs, 2) >= 1.8


@pytest.mark.parametrize("ranks", [1, 2])
def test_clamped_plate(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square", h=0.025), pde_type="polyharmonic", pde_power=2, pde_source=1, ranks=ranks,
                        bc_all_dirichlet=0, bc_all_neumann=0, stencil_degree=4, probe="0.5,0.5")
    assert run["probes"][0] == approx(0.00126532, abs=5e-7)


def test_clamped_and_supported_edges_with_data(stenfit, gmsh):
    u = "sin(2*x+y)"
    run = stenfit.solve(mesh=gmsh("square", h=0.04), pde_type="polyharmonic", pde_source=f"25*{u}", pde_exact=u,
                        bc_left_dirichlet=u, bc_left_neumann="-2*cos(2*x+y)", bc_all_dirichlet=u,
                        bc_all_laplacian=f"-5*{u}", stencil_degree=4, ranks=2)
    assert run["error"]["linf"] < 1e-5


@pytest.mark.parametrize("power", [2, 3, 4])
def test_supported_edges(stenfit, gmsh, power):
    mode = "sin(pi*x)*sin(pi*y)"
    run = stenfit.solve(mesh=gmsh("square", h=0.04), pde_type="polyharmonic", pde_power=power, stencil_degree=4,
                        pde_source=f"(2*pi^2)^{power}*{mode}", bc_all_dirichlet="x^2", bc_all_laplacian=2,
                        pde_exact=f"{mode}+x^2")
    assert run["error"]["linf"] < 5e-4


# J0(2.4048 r) from its series, good to 1e-7 on the unit disk.
DRUM = "(1-s*(1-s/4*(1-s/9*(1-s/16*(1-s/25*(1-s/36*(1-s/49)))))))".replace("s", "(1.4457964907*(x^2+y^2))")


@pytest.mark.parametrize("scheme", [dict(stencil_type="conservative"), dict(stencil_degree=2), dict(stencil_degree=4)],
                         ids=lambda scheme: str(*scheme.values()))
def test_standing_wave_keeps_its_amplitude(stenfit, gmsh, scheme):
    run = stenfit.solve(mesh=gmsh("disk", h=0.05), pde_type="wave", pde_initial=DRUM, bc_all_dirichlet=0, probe="0,0",
                        ts_max_time=20 * 2 * np.pi / 2.404825558, **scheme)
    assert run["probes"][0] == approx(1, abs=0.02) and run["max"] < 1.02 and run["min"] > -0.02


ROUGH = dict(pde_type="wave", bc_held_dirichlet=0, pde_initial="sin(1e4*x*y)", ts_max_time=60, ts_type="rk",
             ts_rk_type=4)


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_rough_waves_do_not_grow(stenfit, gmsh, degree):
    """Undamped, this mesh has modes that grow as exp(0.28 t) at degrees 2 and 4."""
    run = stenfit.solve(mesh=gmsh("disk", h=0.25, grading=8), stencil_degree=degree, **ROUGH)
    assert max(run["max"], -run["min"]) < 2


def assert_bounded_or_stopped(stenfit, bound, **options):
    done = stenfit.run(summary="summary.json", **options)
    if done.returncode:
        assert done.returncode == 3 and "growing mode" in done.stderr, done.stderr
    else:
        run = json.loads((stenfit.folder / "summary.json").read_text())
        assert max(run["max"], -run["min"]) < bound


def test_a_wave_on_random_points_does_not_grow_unnoticed(stenfit):
    mesh = random_mesh(stenfit.folder / "random.msh", side=12)
    assert stenfit.solve(mesh=mesh, **ROUGH)["max"] < 2
    assert_bounded_or_stopped(stenfit, 2, mesh=mesh, stencil_degree=4, **ROUGH)


@pytest.mark.parametrize("stepper", [{}, dict(ts_type="cn", ts_dt=0.002)], ids=str)
def test_wave_driven_through_its_boundary(stenfit, stepper):
    u = "sin(3*x+4*y-5*t)"
    run = stenfit.solve(mesh_box="21,21", mesh_box_jitter=0.2, pde_type="wave", pde_initial=u, pde_exact=u, ranks=2,
                        pde_initial_rate="-5*cos(3*x+4*y)", bc_all_dirichlet=u, stencil_degree=4, ts_max_time=0.5,
                        **stepper)
    assert run["error"]["linf"] < 2e-3


@pytest.mark.parametrize("ranks", [1, 2])
def test_check_gives_the_facts_of_the_five_point_scheme(stenfit, ranks):
    u, h = "x^4+2*y^4", 1 / 16
    check = stenfit.solve(mesh_box="17,17", pde_source="-12*x^2-24*y^2", pde_exact=u, bc_all_dirichlet=u, check=True,
                          ranks=ranks)["check"]
    assert check["truncation_error"] == approx(h ** 2 * (24 + 48) / 12, rel=1e-8)
    assert check["stability_constant"] == approx(0.07367, abs=3e-4) and check["stability_constant"] <= 1 / 8
    assert check["explicit_step"] == approx(h ** 2 / 4 / np.cos(np.pi * h / 2) ** 2, rel=0.01)
    assert check["maximum_principle"] and check["sign_violations"] == 0 and check["growing_modes"] == 0
    assert check["exactness"] < 1e-12


def test_check_agrees_with_dense_linear_algebra(stenfit):
    matrix, run = operator(stenfit, mesh=random_mesh(stenfit.folder / "random.msh", side=14), stencil_degree=4,
                           bc_all_dirichlet=0, pde_reaction=-60, check=True, ranks=2)
    free = np.count_nonzero(matrix, axis=1) > 1
    block, check = matrix[free][:, free], run["check"]
    assert check["growing_modes"] == (np.linalg.eigvals(block).real < 0).sum() == 3
    assert 0.5 < check["stability_constant"] / abs(np.linalg.inv(block)).sum(axis=1).max() < 1 + 1e-6
    assert not check["maximum_principle"] and check["sign_violations"] > 0.9 and check["exactness"] < 1e-10
    rows = matrix[free]
    centres = np.diag(matrix)[free]
    assert check["worst"][0]["quality"] == approx(((centres + 60) / (abs(rows).sum(axis=1) - abs(centres))).min())


def test_no_mode_grows_unnoticed(stenfit):
    """Strong anisotropy is more than taylor's guard, which judges the Laplacian, can vouch for."""
    assert_bounded_or_stopped(stenfit, 4, mesh=random_mesh(stenfit.folder / "random.msh"), stencil_degree=4,
                              pde_initial=U, pde_diffusion="5000.5,4999.5;4999.5,5000.5", bc_held_dirichlet=0,
                              ts_max_time=1)
