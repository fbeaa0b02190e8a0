"""The default solver in time: what it may leave, and that it spends little for that."""
import math

import numpy as np
import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
PLATE = dict(mesh_box="17,15", mesh_box_jitter=0.3, pde_initial=300, bc_ymax_robin=2, bc_ymax_ambient=300,
             pde_source="40*exp(-30*((x-0.3)^2+y^2))", ts_max_time=0.45, output="u.csv")
CASES = dict(warm_up={}, switched=dict(bc_xmax_neumann="5*(mod(t,0.2)<0.1)"), held=dict(bc_xmin_dirichlet=301),
             conductivity=dict(pde_diffusion="1/(1+(u-300)/2)", bc_xmin_dirichlet=300),
             regions=dict(pde_diffusion="(1+9*(x>0.5))*(u-299),u-299"), radiation=dict(bc_ymax_robin="2+(u-300)^2"),
             growth=dict(pde_reaction=-6, pde_initial=0, bc_ymax_ambient=0),
             degree_2=dict(stencil_type="conservative", stencil_degree=2),
             flow=dict(pde_velocity="5,0", bc_xmin_dirichlet=300), fading=dict(pde_capacity="2-3*t"),
             conductor=dict(bc_xmax_floating=1))


def solution(stenfit, **options):
    run = stenfit.solve(**options)
    return run, np.loadtxt(stenfit.folder / "u.csv", delimiter=",", skiprows=1)[:, -1]


@pytest.mark.parametrize("case, ranks", [*((case, 1) for case in CASES), ("conductivity", 3), ("conductor", 2)])
def test_the_default_is_near_a_converged_run_and_closes_its_ledger(stenfit, case, ranks):
    options = {**PLATE, **CASES[case]}
    converged = solution(stenfit, **options, ts_arkimex_type=4, ts_rtol=1e-7, ksp_rtol=1e-11)[1]
    run, u = solution(stenfit, **options, ranks=ranks)
    assert u == approx(converged, abs=5e-4 * np.ptp(converged))
    assert run["totals"]["imbalance"] < (1e-4 if case == "fading" else 1e-7) and not run["warnings"]
    assert run["iterations"] < 15 * run["steps"]


@RANKS
def test_a_load_that_comes_again_needs_few_iterations(stenfit, ranks):
    first, all_ten = (stenfit.solve(**{**PLATE, **CASES["switched"], "ts_max_time": end}, ranks=ranks)["iterations"]
                      for end in (0.2, 2))
    assert all_ten < 3 * first


@RANKS
def test_a_conductivity_in_u_meets_barenblatts_solution(stenfit, ranks):
    """Away from its front, on a periodic strip."""
    exact = "(t+1)^(-1/3)*(1-x^2/(6*(t+1)^(2/3)))"
    run = stenfit.solve(mesh_box="33,5", mesh_box_jitter=0.3, mesh_box_periodic="y", mesh_box_upper="1,0.125",
                        pde_diffusion="u", pde_initial=exact, pde_exact=exact, bc_xmax_dirichlet=exact, ts_max_time=2,
                        ranks=ranks)
    assert run["error"]["linf"] < 2e-5


def test_steps_far_shorter_than_the_tolerance_asks_do_not_freeze_the_solution(stenfit):
    run = stenfit.solve(mesh_box=41, mesh_box_jitter=0.3, pde_initial="cos(pi*x)", pde_diffusion=1e-6, ts_max_time=1,
                        ts_dt=0.002, ts_adapt_dt_max=0.002)
    assert 1 - run["max"] == approx(1e-6 * math.pi ** 2, rel=0.05)
