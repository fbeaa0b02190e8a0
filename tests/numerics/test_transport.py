"""Materials, convection, nonlinearity, the maximum principle and periodic boundaries."""
import re

import numpy as np
import pytest
from conftest import ROOT
from known import MINUS_LAPLACIAN, U, U_X, U_Y, operator, order, poisson, random_mesh
from pytest import approx

ALL_SCHEMES = ["conservative", "taylor", "monotone", "nested"]
SIZES = [0.1, 0.05, 0.025]


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("near, far", [(1, 1e6), (1e6, 1), (1e-9, 1)])
def test_layered_wall_is_exact(stenfit, gmsh, ranks, near, far):
    flux = 1 / (0.4 / near + 0.6 / far)
    run = stenfit.solve(mesh=gmsh("square", h=0.05, quads=1), region_near_diffusion=near, region_far_diffusion=far,
                        bc_left_dirichlet=0, bc_right_dirichlet=1, ranks=ranks,
                        pde_exact=f"x<0.4?{flux / near!r}*x:1-{flux / far!r}*(1-x)")
    assert run["error"]["linf"] < 1e-8
    assert abs(run["inflow"]["left" if near < far else "right"]) == approx(flux, rel=1e-7)


@pytest.mark.parametrize("scheme", ["taylor", "monotone", "nested"])
@pytest.mark.parametrize("jump", [dict(region_far_diffusion=10), dict(pde_diffusion="x<0.43?1:1.5")], ids=str)
def test_other_schemes_refuse_a_jump(stenfit, gmsh, scheme, jump):
    message = stenfit.fail(2, mesh=gmsh("square"), bc_all_dirichlet="x", stencil_type=scheme, ranks=2, **jump)
    assert "jump" in message and "conservative" in message


@pytest.mark.parametrize("options, words", [
    (dict(pde_diffusion="x-0.5"), "must be positive"), (dict(pde_diffusion="1,2;2,1"), "not positive definite"),
    (dict(pde_diffusion=0), "zero with a velocity"),
    (dict(pde_capacity="0.9-y", pde_initial=0, ts_max_time=1), "capacity must be positive")])
def test_unphysical_coefficients_are_refused_with_the_point(stenfit, options, words):
    message = stenfit.fail(2, mesh_box="9,9", bc_all_dirichlet=0, ranks=2, **options)
    assert words in message and " at (" in message


def everything():
    """u = sin(2x + y) with A = [[2 + x, y/2], [y/2, 1 + y^2]], v = (1 + xy, 2 - x) and reaction 1 + x^2."""
    u, c = "sin(2*x+y)", "cos(2*x+y)"
    flux_x, flux_y = "(4+2*x+y/2)", "(y+1+y^2)"
    source = f"-(3+2*y)*{c}+(2*{flux_x}+{flux_y})*{u}+y*{u}+(2*(1+x*y)+2-x)*{c}+(1+x^2)*{u}"
    flux = f"({flux_x}*nx+{flux_y}*ny)*{c}"
    return dict(pde_diffusion="2+x,y/2;y/2,1+y^2", pde_velocity="1+x*y,2-x", pde_reaction="1+x^2", pde_source=source,
                pde_exact=u, bc_held_dirichlet=u, bc_flux_neumann=flux, bc_cooled_neumann=flux, bc_cooled_robin=2,
                bc_cooled_ambient=u)


@pytest.mark.parametrize("scheme", ["conservative", "taylor", "monotone"])
def test_second_order_with_tensor_velocity_and_reaction(stenfit, gmsh, scheme):
    runs = [stenfit.solve(mesh=gmsh("disk", h=h), stencil_type=scheme, ranks=2, **everything()) for h in SIZES]
    assert order(runs, 2) >= 1.8
    assert runs[-1]["imbalance"] < (1e-8 if scheme == "conservative" else 0.01)


@pytest.mark.parametrize("scheme", ["conservative", "taylor", "nested"])
@pytest.mark.parametrize("diffusion", [0, 1e-6, 1e-2])
def test_convection_is_second_order_at_any_peclet_number(stenfit, gmsh, scheme, diffusion):
    source = f"{diffusion}*({MINUS_LAPLACIAN})+{U_X}+0.5*{U_Y}"
    runs = [stenfit.solve(mesh=gmsh("disk", h=h), stencil_type=scheme, pde_diffusion=diffusion, pde_velocity="1,0.5",
                          pde_source=source, pde_exact=U, bc_all_dirichlet=U) for h in SIZES]
    assert order(runs, 2) >= 1.8


@pytest.mark.parametrize("scheme", ALL_SCHEMES)
@pytest.mark.parametrize("mesh", ["disk", "random"])
def test_pure_advection_has_no_growing_mode(stenfit, gmsh, scheme, mesh):
    where = dict(mesh=gmsh("disk"), bc_flux_dirichlet=0) if mesh == "disk" else dict(
        mesh=random_mesh(stenfit.folder / "random.msh"), bc_held_dirichlet=0)
    matrix, _ = operator(stenfit, stencil_type=scheme, pde_diffusion=0, pde_velocity="1,0", **where)
    assert np.linalg.eigvals(matrix).real.min() > -1e-9


@pytest.mark.parametrize("scheme", ALL_SCHEMES)
@pytest.mark.parametrize("box", ["41", "21,21"])
def test_an_unresolved_outflow_layer_does_not_spread(stenfit, scheme, box):
    run = stenfit.solve(mesh_box=box, mesh_box_jitter=0.2, stencil_type=scheme, pde_diffusion=1e-6, pde_exact="x==1",
                        pde_velocity="1,0" if "," in box else 1, bc_xmin_dirichlet=0, bc_xmax_dirichlet=1)
    assert run["error"]["linf"] < 1e-3


@pytest.mark.parametrize("case", ["smith_hutton", "step", "anisotropy", "transient"])
def test_monotone_stays_within_its_data(stenfit, gmsh, case):
    random = random_mesh(stenfit.folder / "random.msh", side=30)
    edge = 1 - np.tanh(10)
    options, low, high = {
        "smith_hutton": (dict(mesh=gmsh(ROOT / "tutorials/smith_hutton/smith_hutton.geo"), pde_diffusion=1e-6,
                              pde_velocity="2*y*(1-x^2),-2*x*(1-y^2)", bc_inlet_dirichlet="1+tanh(10*(2*x+1))",
                              bc_walls_dirichlet="1-tanh(10)"), edge, 2 - edge),
        "step": (dict(mesh=gmsh("square", h=0.03), pde_diffusion=0, pde_velocity="1,0.6", bc_left_dirichlet="y>0.2",
                      bc_bottom_dirichlet=0), 0, 1),
        "anisotropy": (dict(mesh=random, pde_diffusion="750.25,432.58;432.58,250.75", bc_held_dirichlet="y>0.5",
                            bc_cooled_robin=100), 0, 1),
        "transient": (dict(mesh=random, pde_diffusion=1e-3, pde_velocity="1,0", bc_held_dirichlet=0, ts_type="beuler",
                           pde_initial="x>0.2&&x<0.5", ts_dt=0.01, ts_max_steps=10), 0, 1),
    }[case]
    matrix, run = operator(stenfit, dense=False, stencil_type="monotone", ranks=2, **options)
    assert matrix.data[matrix.row != matrix.col].max() <= 0
    assert run["min"] >= low - 1e-10 and run["max"] <= high + 1e-10
    assert run["max"] - run["min"] > 0.5


@pytest.mark.parametrize("shape, dim, sizes", [("disk", 2, SIZES), ("cube", 3, [0.1, 0.07, 0.05])])
def test_monotone_is_second_order_for_diffusion(stenfit, gmsh, shape, dim, sizes):
    runs = [stenfit.solve(mesh=gmsh(shape, dim, h=h), stencil_type="monotone", **poisson(dim, True)) for h in sizes]
    assert order(runs, dim) >= 1.8


def test_a_scheme_keeps_the_heat_or_says_that_it_does_not(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh("fins"), stencil_type="taylor", bc_held_dirichlet=1, bc_cooled_robin=50)
    is_warned = any("imbalance" in warning and "conservative" in warning for warning in run["warnings"])
    assert is_warned == (abs(sum(run["inflow"].values())) > 0.01 * max(map(abs, run["inflow"].values())))


@pytest.mark.parametrize("scheme", ["conservative", "taylor", "monotone"])
@pytest.mark.parametrize("transient", [{}, dict(pde_initial=0, ts_max_time=0.1)], ids=["steady", "transient"])
def test_units_do_not_matter(stenfit, scheme, transient):
    def solve(factor=1, length=1, shift=0, size=1):
        run = stenfit.solve(mesh_box="12,12", mesh_box_jitter=0.3, mesh_box_lower=f"{shift},{shift}",
                            mesh_box_upper=f"{shift + 1},{shift + 1}", mesh_scale=length, stencil_type=scheme,
                            pde_diffusion=factor * length ** 2, pde_capacity=factor, pde_source=factor * size,
                            bc_xmin_dirichlet=0, bc_ymax_robin=factor * length, **transient)
        return run["max"] / size

    plain = solve()
    for change in dict(factor=1e20), dict(factor=1e-20), dict(length=1e-6), dict(shift=1e6), dict(size=1e-20):
        assert solve(**change) == approx(plain, rel=1e-6), change


@pytest.mark.parametrize("shape, velocity, area", [("square", "sin(pi*x)*cos(pi*y),-cos(pi*x)*sin(pi*y)", 1),
                                                   ("disk", "-y,x", None)])
def test_closed_box_gains_what_its_source_gives(stenfit, gmsh, shape, velocity, area):
    area = area or stenfit.solve(mesh=gmsh(shape), bc_all_dirichlet=1, stencil_degree=1)["integral"]
    run = stenfit.solve(mesh=gmsh(shape), pde_velocity=velocity, pde_diffusion=0.01, pde_source=1, pde_initial=0,
                        ts_max_time=2, ranks=2)
    assert run["integral"] == approx(2 * area, rel=1e-8)


@pytest.mark.parametrize("scheme", ["conservative", "taylor", "monotone"])
def test_conductivity_that_depends_on_u(stenfit, gmsh, scheme):
    """With k = exp(u), exp(u) is harmonic."""
    u = "log(3+x^2-y^2+x)"
    runs = [stenfit.solve(mesh=gmsh("disk", h=h), pde_diffusion="exp(u)", bc_held_dirichlet=u, bc_flux_dirichlet=u,
                          bc_cooled_neumann="(2*x+1)*nx-2*y*ny", pde_exact=u, stencil_type=scheme, ranks=2)
            for h in SIZES]
    assert order(runs, 2) >= 1.8


@pytest.mark.parametrize("scheme", ["conservative", "taylor"])
def test_steady_burgers_front(stenfit, scheme):
    u = "-tanh(5*(x-0.5))"
    run = stenfit.solve(mesh_box=201, mesh_box_jitter=0.2, pde_diffusion=0.1, pde_velocity="u/2", bc_all_dirichlet=u,
                        pde_exact=u, stencil_type=scheme)
    assert run["error"]["linf"] < 5e-3


@pytest.mark.parametrize("stepper", [{}, dict(ts_type="rk")], ids=str)
def test_fisher_wave(stenfit, stepper):
    """The travelling wave of Ablowitz and Zeppetella."""
    u = "(1+exp(x/sqrt(6)-5*t/6))^(-2)"
    run = stenfit.solve(mesh_box=201, mesh_box_jitter=0.2, mesh_box_lower=-10, mesh_box_upper=20, pde_source="u*(1-u)",
                        pde_initial=u, pde_exact=u, bc_all_dirichlet=u, ts_max_time=4, ranks=2, **stepper)
    assert run["error"]["linf"] < 5e-4


def test_capacity_that_depends_on_u(stenfit):
    """(1 + u) du/dt = 1 gives u + u^2 / 2 = t."""
    run = stenfit.solve(mesh_box="4,4", pde_capacity="1+u", pde_source=1, pde_initial=0, ts_max_time=4)
    assert run["max"] == approx(2, rel=1e-4)


def test_radiation_alone_fixes_the_level(stenfit):
    run = stenfit.solve(mesh_box=11, pde_diffusion=50, bc_xmin_neumann=1000, bc_xmax_neumann="5.67e-8*(300^4-u^4)")
    assert run["min"] == approx((300 ** 4 + 1000 / 5.67e-8) ** 0.25, rel=1e-9)


def test_a_problem_without_a_solution_fails(stenfit):
    """Bratu's problem has none beyond 3.51."""
    assert "did not converge" in stenfit.fail(3, mesh_box=21, pde_source="4*exp(u)", bc_all_dirichlet=0)


PERIODIC = """DefineConstant[h = 0.1]; Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {1, 1, 0, h};
Point(4) = {0, 1, 0, h}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1}; Physical Curve("left") = {4}; Physical Surface(1) = {1};
Periodic Curve{2} = {4} Translate{1, 0, 0}; Periodic Curve{3} = {1} Translate{0, 1, 0};"""


@pytest.mark.parametrize("scheme", ["conservative", "taylor", "monotone"])
@pytest.mark.parametrize("source", ["gmsh", "box", "refined"])
def test_periodic_boundaries(stenfit, gmsh, scheme, source):
    u = "sin(2*pi*x+1)*cos(2*pi*y+2)"
    meshes = {"gmsh": lambda level: dict(mesh=gmsh(PERIODIC, h=0.04 / 2 ** level)),
              "box": lambda level: dict(mesh_box="{0},{0}".format(24 * 2 ** level + 1), mesh_box_periodic="x,y"),
              "refined": lambda level: dict(mesh=gmsh(PERIODIC, h=0.08), mesh_refine=level + 2)}[source]
    runs = [stenfit.solve(pde_source=f"8*pi^2*{u}", pde_exact=u, stencil_type=scheme, probe="0.999,0.001", ranks=2,
                          **meshes(level)) for level in (0, 1)]
    assert order(runs, 2) >= 1.8
    assert runs[1]["probes"][0] == approx(np.sin(2 * np.pi * 0.999 + 1) * np.cos(2 * np.pi * 0.001 + 2), abs=5e-3)


def test_a_wave_is_carried_once_around_a_period(stenfit):
    run = stenfit.solve(mesh_box=201, mesh_box_periodic="x", pde_diffusion=0, pde_velocity=1, ts_max_time=1,
                        pde_initial="2+sin(2*pi*x)", pde_exact="2+sin(2*pi*x)")
    assert run["error"]["linf"] < 1e-3 and run["integral"] == approx(2, abs=1e-8)


def test_a_periodic_side_takes_no_condition(stenfit, gmsh):
    assert "periodic" in stenfit.fail(2, mesh=gmsh(PERIODIC), bc_left_dirichlet=1)
    assert stenfit.solve(mesh=gmsh(PERIODIC), bc_left_dirichlet=1, mesh_periodic="false")["min"] == approx(1)


def test_transport_in_three_dimensions(stenfit, gmsh):
    """u = sin(x + 2y - z) with a full tensor, for which k . A k = 10 with k = (1, 2, -1), and v . k = 2 + y."""
    u, c = "sin(x+2*y-z)", "cos(x+2*y-z)"
    flux = f"(3.5*nx+3*ny-0.5*nz)*{c}"
    runs = [stenfit.solve(mesh=gmsh("cube", 3, h=h), pde_diffusion="2,1,0.5;1,1,0;0.5,0,1", pde_velocity="1+y,1,1",
                          pde_reaction=1, pde_source=f"11*{u}+(2+y)*{c}", pde_exact=u, bc_held_dirichlet=u,
                          bc_all_neumann=flux, ranks=2) for h in (0.1, 0.07, 0.05)]
    assert order(runs, 3) >= 1.8 and runs[-1]["imbalance"] < 1e-8


@pytest.mark.parametrize("length", [1, 1e-8])
def test_a_closed_flow_has_a_zero_mean_solution_and_an_open_one_needs_an_inlet(stenfit, length):
    options = dict(mesh_box="21,21", mesh_box_jitter=0.2, mesh_scale=length, pde_diffusion=length ** 2,
                   param=f"L={length}")
    closed = stenfit.solve(pde_velocity="L*sin(pi*x/L)*sin(pi*y/L),0", pde_source="cos(pi*x/L)", **options)
    assert closed["imbalance"] < 1e-8 and abs(closed["integral"]) < 1e-12 * length ** 2 and closed["max"] > 0.05
    assert "inlet" in stenfit.fail(2, pde_velocity="L,0", pde_source=1, **options)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_steady_state_is_the_one_that_a_run_in_time_reaches(stenfit, ranks):
    options = dict(mesh_box="21,21", pde_source="10*u*(1-u)+1", pde_diffusion=0.01, bc_all_dirichlet=0, ranks=ranks)
    late = stenfit.solve(pde_initial=0, ts_max_time=10, **options)
    assert stenfit.solve(**options)["integral"] == approx(late["integral"], rel=1e-5)


def test_an_overshoot_is_warned_of(stenfit):
    """On closed streamlines only diffusion fixes u, and this is far too little for the mesh."""
    run = stenfit.solve(mesh_box="41,41", mesh_box_jitter=0.3, pde_velocity="y-0.5,0.5-x", pde_diffusion=1e-7,
                        bc_all_dirichlet="x")
    assert any("monotone" in warning for warning in run["warnings"]) == (max(run["max"] - 1, -run["min"]) > 0.05)


@pytest.mark.parametrize("scheme", ALL_SCHEMES)
def test_an_inlet_without_a_condition_stays_quiet(stenfit, scheme):
    run = stenfit.solve(mesh_box="31,31", mesh_box_jitter=0.3, pde_initial="exp(-100*((x-0.4)^2+(y-0.5)^2))", ranks=2,
                        pde_diffusion=0, pde_velocity="1,0", ts_max_time=3, ts_type="rk", stencil_type=scheme)
    assert max(run["max"], -run["min"]) < 0.01


@pytest.mark.parametrize("kind", ["baij", "sell", "aijperm", "dense"])
@pytest.mark.parametrize("solver", [{}, dict(pc_type="gamg")], ids=str)
@pytest.mark.parametrize("problem", [dict(pde_initial=1, ts_max_time=0.05), dict(pde_source=1)], ids=str)
def test_other_matrix_types_solve_alike(stenfit, kind, solver, problem):
    options = dict(mesh_box="11,11", mesh_box_jitter=0.2, bc_xmin_dirichlet=0, ranks=2, **problem)
    other = stenfit.solve(mat_type=kind, vec_type="mpi", **solver, **options)
    assert other["integral"] == approx(stenfit.solve(**options)["integral"], rel=1e-6)


@pytest.mark.parametrize("degree", [1, 2, 4, 6])
def test_rotation_along_a_wall_has_no_growing_mode(stenfit, gmsh, degree):
    matrix, _ = operator(stenfit, mesh=gmsh("disk"), stencil_degree=degree, pde_diffusion=0, pde_velocity="-y,x",
                         pde_reaction=1)
    assert np.linalg.eigvals(matrix).real.min() > 1 - 1e-9


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("problem, most", [
    (dict(pde_velocity="1,0.5", pde_diffusion=1e-4), 50), (dict(pde_velocity="1,0.5"), 25),
    (dict(pde_initial=0, ts_max_time=10), 20)], ids=["convection", "slow flow", "transient"])
def test_gamg_stands_in_for_boomeramg(stenfit, gmsh, problem, most, ranks):
    """The limit is on the iterations of each solve. The steps grow by many powers of ten."""
    options = dict(mesh=gmsh("disk", h=0.025), pde_source=1, bc_all_dirichlet=0, **problem)
    run = stenfit.solve(pc_type="gamg", ksp_max_it=most, ksp_error_if_not_converged=True, ranks=ranks, **options)
    assert run["integral"] == approx(stenfit.solve(pc_type="lu", **options)["integral"], rel=1e-6)
    assert not any("mg_" in warning for warning in run["warnings"])


# Far beyond the first eigenvalue the operator is indefinite, and no multigrid converges.
HELMHOLTZ = dict(pde_reaction=-4000, pde_exact="x+y", pde_source="-4000*(x+y)", bc_all_dirichlet="x+y")


def test_each_fall_back_is_logged_and_lu_is_warned_of(stenfit):
    done = stenfit.run(mesh_box="61,61", mesh_box_jitter=0.2, **HELMHOLTZ, info=True)
    assert re.findall(r"next is (.*)", done.stdout) == ["multigrid on the operator", "LU"]
    run = stenfit.solve(mesh_box="61,61", mesh_box_jitter=0.2, **HELMHOLTZ)
    assert run["error"]["linf"] < 1e-7 and any("LU took over" in warning for warning in run["warnings"])
