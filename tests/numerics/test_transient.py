"""Time stepping."""
import math

import numpy as np
import pytest
from pytest import approx

# Linear in space, so that the only error is the stepper's; every kind of boundary datum varies in time.
EXACT = "(1+x+2*y)*sin(3*t+1)"
MOVING = dict(mesh_box="4,4", mesh_box_jitter=0.2, pde_diffusion=0.05, pde_capacity="2+t", pde_exact=EXACT,
              pde_initial=EXACT, pde_source="(2+t)*3*(1+x+2*y)*cos(3*t+1)", bc_xmin_dirichlet=EXACT,
              bc_xmax_robin="0.1+t/10", bc_xmax_ambient=EXACT, bc_xmax_neumann="0.05*sin(3*t+1)",
              bc_all_neumann="0.05*(nx+2*ny)*sin(3*t+1)", ts_max_time=1)


@pytest.mark.parametrize("scheme", ["conservative", "taylor"])
@pytest.mark.parametrize("stepper, expected", [
    (dict(ts_type="beuler"), 1), (dict(ts_type="cn"), 2), (dict(ts_type="bdf"), 2), (dict(ts_type="arkimex"), 3),
    (dict(ts_type="rk", ts_rk_type=4), 4)], ids=str)
def test_steppers_keep_their_order(stenfit, scheme, stepper, expected):
    errors = [stenfit.solve(ts_dt=step, ts_adapt_type="none", stencil_type=scheme, ranks=1 + (scheme == "taylor"),
                            **MOVING, **stepper)["error"]["linf"] for step in (1 / 32, 1 / 64)]
    assert math.log2(errors[0] / errors[1]) == approx(expected, abs=0.2)


@pytest.mark.parametrize("stepper", ["arkimex", "bdf", "cn", "beuler", "rk", "rosw", "euler", "ssp"])
def test_steppers_choose_their_own_step(stenfit, stepper):
    run = stenfit.solve(ts_type=stepper, **MOVING)
    assert run["time"] == 1 and run["error"]["linf"] < (0.05 if stepper.endswith("euler") else 2e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_insulated_square_keeps_its_mean(stenfit, gmsh, ranks):
    options = dict(mesh=gmsh("square", h=0.03), pde_initial="1+cos(pi*x)", pde_exact="1+cos(pi*x)*exp(-pi^2*t)")
    start = stenfit.solve(ts_max_steps=0, **options)
    run = stenfit.solve(ts_max_time=0.123, ranks=ranks, **options)
    assert run["time"] == 0.123 and run["error"]["linf"] < 5e-4 and run["imbalance"] < 1e-12
    assert run["integral"] == approx(start["integral"], abs=1e-8) == approx(1, abs=1e-4)


def test_storage_at_moving_dirichlet_values_is_balanced(stenfit):
    run = stenfit.solve(**MOVING)
    assert run["imbalance"] < 1e-9
    assert run["inflow"]["xmin"] == approx(-0.05 * np.sin(4), abs=1e-4)


def test_a_late_pulse_is_not_stepped_over(stenfit):
    run = stenfit.solve(mesh_box="5,5", pde_initial=0, pde_source="t>70&&t<73", ts_max_time=100)
    assert run["integral"] == approx(3, rel=1e-3)


def count_events(stenfit, **options):
    log = stenfit.run(log_view=True, **options).stdout
    return {line.split()[0]: int(line.split()[1]) for line in log.splitlines()
            if line.startswith(("StenfitWeights", "StenfitNeighbors", "PCSetUp "))}


def test_stepping_neither_refits_nor_rebuilds_the_preconditioner(stenfit):
    options = dict(mesh_box="9,9", mesh_box_jitter=0.3, pde_initial="x", bc_xmin_dirichlet="sin(t)", ts_type="beuler",
                   ts_dt=0.01, pde_diffusion="1+t*x", stencil_type="taylor")
    short, long = (count_events(stenfit, ts_max_steps=steps, **options) for steps in (2, 20))
    assert short == long and long["PCSetUp"] == 1


def test_an_unstable_explicit_step_is_refused(stenfit):
    options = dict(mesh_box="17,17", pde_initial="x*y", bc_all_dirichlet=0, ts_type="euler", ts_max_steps=20)
    limit = 1 / 16 ** 2 / 4
    assert stenfit.solve(ts_dt=0.98 * limit, **options)["max"] < 1
    assert "unstable" in stenfit.fail(3, ts_dt=1.1 * limit, **options)
