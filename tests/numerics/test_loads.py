"""Data that switch or swing in time are integrated fully."""
import math

import numpy as np
import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
BAR = dict(mesh_box=11, mesh_box_jitter=0.3, pde_initial=0)
HEATER = "mod(t,1)>0.375&&mod(t,1)<0.375+1/3"


def assert_brings(run, amount, tolerance=1e-6):
    totals = run["totals"]
    assert run["integral"] == approx(amount, rel=tolerance) == totals["stored"]
    assert totals["source"] + sum(totals["inflow"].values()) == approx(amount, rel=tolerance)
    assert totals["imbalance"] < tolerance and run["warnings"] == []


@RANKS
def test_a_heater_on_for_eight_hours_a_day_takes_a_few_steps_a_day(stenfit, ranks):
    run = stenfit.solve(**BAR, pde_source=HEATER, ts_max_time=365, ranks=ranks)
    assert_brings(run, 365 / 3)
    assert run["steps"] < 3 * 365


@pytest.mark.parametrize("ranks, days", [(1, 365), (3, 3)])
def test_daily_sunshine(stenfit, ranks, days):
    run = stenfit.solve(**BAR, pde_source="max(0,-cos(2*pi*t))", ts_max_time=days, ts_rtol=1e-6, ranks=ranks)
    assert_brings(run, days / math.pi)


@RANKS
def test_doses_that_decay(stenfit, ranks):
    run = stenfit.solve(**BAR, pde_source="mod(t,10)<1", pde_reaction=0.01, ts_max_time=200, ts_rtol=1e-6, ranks=ranks)
    assert_brings(run, sum(100 * (1 - math.exp(-0.01)) * math.exp(-0.01 * (199 - 10 * k)) for k in range(20)), 1e-5)


@pytest.mark.parametrize("pulse, amount", [
    ("abs(t-700)<1e-4", 2e-4), ("exp(-((t-700)/1e-3)^2)", 1e-3 * math.sqrt(math.pi)),
    ("max(0,1-abs(t-333)/0.01)", 0.01), ("tanh((t-500)/1e-3)-tanh((t-500.1)/1e-3)", 0.2),
    ("1/(1+((t-400)/1e-3)^2)", 1e-3 * (math.atan(6e5) + math.atan(4e5))), ("sin(pi*t/50)^1000", 25.225018178360802),
    ("sin(pi*t/50)>0.9999", 10 * 100 / math.pi * math.acos(0.9999)), ("floor(t/100)==3", 100),
    ("t>=250&&t<=250.001?exp(t-250):0", math.expm1(0.001))])
@pytest.mark.parametrize("term", ["pde_source", "bc_xmin_neumann"])
def test_a_short_pulse_in_a_long_run(stenfit, term, pulse, amount):
    assert_brings(stenfit.solve(**BAR, **{term: pulse}, ts_max_time=1000), amount, 1e-4)


@RANKS
def test_pulses_in_coefficients(stenfit, ranks):
    """Each leaves a mode with the exponential of its integral."""
    pulse = "abs(mod(t,100)-37)<0.001"
    run = stenfit.solve(mesh_box=11, pde_initial=1, pde_reaction=f"50*({pulse})", ts_max_time=1000, ranks=ranks)
    assert run["max"] == approx(math.exp(-1), rel=1e-4)
    run = stenfit.solve(mesh_box=101, pde_initial="cos(pi*x)", pde_diffusion=f"1e-12+5*({pulse})", ts_max_time=1000,
                        ranks=ranks)
    assert run["max"] == approx(math.exp(-0.1 * math.pi ** 2), rel=2e-4)
    run = stenfit.solve(mesh_box=11, pde_initial=0, pde_diffusion=1e7, bc_xmin_robin=f"50*({pulse})", bc_xmin_ambient=1,
                        ts_max_time=1000, ranks=ranks)
    assert run["integral"] == approx(1 - math.exp(-1), rel=1e-4)


def test_a_pulse_in_a_dirichlet_value(stenfit):
    run = stenfit.solve(mesh_box=101, pde_initial=0, bc_xmin_dirichlet="t>99&&t<99.01", bc_xmax_dirichlet=0,
                        ts_max_time=200)
    assert run["totals"]["inflow"] == approx(dict(xmin=0.01, xmax=-0.01), rel=1e-4)


@RANKS
@pytest.mark.parametrize("spot, power", [("exp(-((x-(t-50))/0.03)^2)", 0.03 * math.sqrt(math.pi)),
                                         ("abs(x-(t-50))<0.013", 0.026)])
def test_a_spot_that_crosses_late_and_fast(stenfit, spot, power, ranks):
    run = stenfit.solve(**BAR, pde_diffusion=1e-3, pde_source=spot, ts_max_time=100, ranks=ranks)
    assert [run["integral"], run["totals"]["source"]] == approx([power] * 2, rel=2e-5)


@pytest.mark.parametrize("stepper", ["beuler", "cn", "bdf", "alpha", "rosw", "rk"])
def test_other_steppers_land_on_switches(stenfit, stepper):
    assert_brings(stenfit.solve(**BAR, pde_diffusion=1e-3, pde_source=HEATER, ts_max_time=20, ts_type=stepper), 20 / 3)


@RANKS
@pytest.mark.parametrize("stepper", ["beuler", "cn", "euler"])
def test_fixed_steps_keep_their_places_and_the_load(stenfit, stepper, ranks):
    options = dict(BAR, pde_diffusion=1e-4, pde_source=HEATER, ts_max_time=20, ts_type=stepper, ranks=ranks)
    run = stenfit.solve(ts_dt=0.25, **options)
    assert_brings(run, 20 / 3)
    assert run["steps"] == 80
    run = stenfit.solve(ts_dt=2, **options)
    assert run["integral"] == approx(20 / 3) and "too long for the data" in run["warnings"][0]


def test_a_fixed_step_too_long_for_a_cycle_is_called_so(stenfit):
    run = stenfit.solve(**BAR, pde_source="1-cos(2*pi*t)", ts_max_time=10, ts_type="beuler", ts_dt=1)
    assert run["totals"]["source"] == approx(10, rel=1e-5) and run["totals"]["imbalance"] == approx(1)
    assert "too long for the data" in run["warnings"][0] and "miss balance by 100%" in run["warnings"][1]


def test_switches_that_fall_on_frames(stenfit):
    run = stenfit.solve(**BAR, pde_source="mod(t,0.3)<=0.1", ts_max_time=3, output_interval=0.1, probe=0.5,
                        probe_output="p.csv")
    assert_brings(run, 1)
    assert len((stenfit.folder / "p.csv").read_text().splitlines()) == 32


def test_a_wave_gets_a_short_kick(stenfit):
    run = stenfit.solve(mesh_box=11, pde_type="wave", pde_initial=0, pde_source="1e4*(t>5&&t<5.0001)", ts_max_time=7)
    assert run["integral"] == approx(2 - 0.00005, rel=1e-5)


@pytest.mark.parametrize("pc", [{}, dict(pc_type="gamg")], ids=str)
def test_steps_of_days_on_an_insulated_body_with_uneven_cells(stenfit, gmsh, pc):
    hours = "(mod(floor(t/86400),7)<5)*(mod(t,86400)>32400)*(mod(t,86400)<61200)/3600"
    run = stenfit.solve(mesh=gmsh("square"), pde_initial=0, pde_source=hours, ts_max_time=4 * 7 * 86400, **pc)
    assert_brings(run, 4 * 40)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_pulse_whose_times_depend_on_u(stenfit, ranks):
    run = stenfit.solve(**BAR, pde_source="abs(t-500-u)<0.5?0.5:0", ts_max_time=1000, ts_rtol=1e-6, ranks=ranks)
    assert run["integral"] == approx(1, rel=1e-4)


def test_a_quick_rise_in_a_long_run_is_followed(stenfit):
    stenfit.solve(**BAR, pde_diffusion=1e-12, pde_source="(t>5e5)*(1-u^2)", ts_max_time=1e9, probe=0.5,
                  probe_output="p.csv")
    t, u = np.loadtxt(stenfit.folder / "p.csv", delimiter=",", skiprows=1).T
    assert u == approx(np.tanh(np.maximum(t - 5e5, 0)), abs=2e-5) and len(t) > 20


def test_a_flux_that_is_singular_at_the_start(stenfit):
    assert_brings(stenfit.solve(**BAR, bc_xmin_neumann="t>0?1/sqrt(t):0", ts_max_time=1), 2, 1e-4)


@pytest.mark.parametrize("options, final", [
    (dict(pde_source="exp(-t)"), 1), (dict(pde_source="1+t", pde_capacity="(1+t)^2"), math.log(1 + 1e6)),
    (dict(pde_source="(t>1e6-2)*(1-u^2)"), math.tanh(2))], ids=str)
def test_a_long_run_does_not_loosen_the_tolerance(stenfit, options, final):
    run = stenfit.solve(**BAR, pde_diffusion=1e-12, ts_max_time=1e6, **options)
    assert run["max"] == approx(final, rel=2e-5)
