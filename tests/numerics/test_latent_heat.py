"""A capacity that depends on u, and an enthalpy, conserve what is stored."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
STEPPERS = pytest.mark.parametrize("stepper", [
    {}, dict(ts_type="beuler", ts_dt=4200), dict(ts_type="cn", ts_dt=600),
    dict(ts_type="bdf", ts_dt=300, ts_adapt_type="none")], ids=str)
ICE = dict(mesh_box=101, mesh_box_upper=0.1, pde_diffusion="u<0?2.2:0.6", pde_initial=-5, bc_xmin_dirichlet=20,
           ts_max_time=3600, probe=0.005)


@RANKS
@STEPPERS
def test_a_heated_slab_melts(stenfit, stepper, ranks):
    run = stenfit.solve(mesh_box=21, mesh_box_upper=0.01, pde_diffusion=2, pde_initial=-20, bc_xmin_neumann=1000,
                        pde_capacity="3e6+3e8*exp(-(u/0.5)^2)/(0.5*sqrt(pi))", ts_max_time=4200, ranks=ranks, **stepper)
    assert run["integral"] / 0.01 == approx(20, rel=1e-6) and run["totals"]["stored"] == approx(4.2e6, rel=1e-8)


@RANKS
@STEPPERS
def test_a_stepped_capacity(stenfit, stepper, ranks):
    run = stenfit.solve(mesh_box=5, pde_capacity="(u<0?2e6:4e6)+(abs(u)<0.5?3e8:0)", pde_initial=-20, pde_source=1e5,
                        ts_max_time=4200, ranks=ranks, **stepper)
    assert [run["min"], run["max"]] == approx([20, 20], rel=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("storage", [
    dict(pde_capacity="1+100*exp(-((u-3)/1e-7)^2)/(1e-7*sqrt(pi))"), dict(pde_capacity="1+(abs(u-3)<5e-7)*1e8"),
    dict(pde_capacity="1+100/(2*1e-4)/cosh((u-3)/1e-4)^2"), dict(pde_capacity="1+1e6*max(0,1-abs(u-3)/1e-4)"),
    dict(pde_enthalpy="u+100*(u>3)"), dict(pde_enthalpy="u+50*tanh((u-3)/1e-5)"),
    dict(pde_enthalpy="u+100*min(1,max(0,(u-3)/0.01))")], ids=str)
def test_no_peak_is_too_narrow(stenfit, storage, sign):
    run = stenfit.solve(mesh_box=5, pde_initial=3 - 10 * sign, pde_source=sign, ts_max_time=120, **storage)
    assert [run["min"], run["max"]] == approx([3 + 10 * sign] * 2, abs=1e-5) and run["totals"]["imbalance"] < 1e-7


@RANKS
@pytest.mark.parametrize("stepper", [{}, dict(ts_type="beuler", ts_dt=5)], ids=str)
def test_a_front_moves_into_ice(stenfit, stepper, ranks):
    """Neumann's sharp front gives 12.85. A range of 1 K and cells of 1 mm each take a little off."""
    run = stenfit.solve(pde_capacity="u<-0.5?2e6:u>0.5?4.2e6:3.1e6+3.34e8", ranks=ranks, **ICE, **stepper)
    assert run["probes"] == approx([12.7], abs=0.1) and run["totals"]["imbalance"] < 1e-8


def test_one_fixed_step_conserves_across_a_sharp_front(stenfit):
    run = stenfit.solve(pde_enthalpy="u<0?2e6*u:3.34e8+4.2e6*u", ts_type="beuler", ts_dt=3600, **ICE)
    assert run["steps"] == 1 and run["totals"]["imbalance"] < 1e-8
    assert run["totals"]["stored"] == approx(6.2e6, rel=0.1)


@RANKS
def test_a_body_that_is_half_molten_holds_its_heat_over_a_restart(stenfit, ranks):
    options = dict(mesh_box="4,4", mesh_box_jitter=0.3, pde_enthalpy="u+100*(u>0)", pde_initial=-10, pde_source=1)
    half = stenfit.solve(ts_max_time=60, checkpoint="c.h5", **options)
    assert half["max"] == approx(0, abs=1e-9) and half["totals"]["stored"] == approx(60)
    run = stenfit.solve(ts_max_time=120, restart="c.h5", ranks=ranks, **options)
    assert run["min"] == approx(10) and run["totals"]["stored"] == approx(120) == run["totals"]["source"]


@RANKS
def test_regions_have_their_own_enthalpy(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square", h=0.2), pde_capacity=2, region_near_enthalpy="u+10*(u>1)", pde_initial=0,
                        bc_right_neumann="t<12", ts_max_time=100, ranks=ranks)
    assert [run["min"], run["max"]] == approx([(12 - 0.4 * 10) / (0.4 + 2 * 0.6)] * 2, rel=1e-5)


def test_a_capacity_that_falls_a_millionfold(stenfit):
    run = stenfit.solve(mesh_box=5, pde_capacity="u^3", pde_initial=1, pde_source=-0.25 * (1 - 1e-8), ts_max_time=1)
    assert run["max"] == approx(0.01, rel=1e-2)


def test_a_capacity_in_u_and_t(stenfit):
    run = stenfit.solve(mesh_box=5, pde_capacity="(1+t)*(1+100*(abs(u-1)<0.005))", pde_initial=0, pde_source=1,
                        ts_max_time=math.exp(3) - 1)
    assert run["max"] == approx(2, rel=1e-4) and run["warnings"] == []


@pytest.mark.parametrize("options, words", [
    (dict(pde_enthalpy="-u"), "must rise"), (dict(pde_enthalpy="3"), "must depend on u"),
    (dict(pde_enthalpy="u*(1+t)"), "not on t"), (dict(pde_enthalpy="u", pde_capacity=1), "conflict"),
    (dict(pde_enthalpy="u", pde_type="wave"), "does not apply")], ids=str)
def test_an_enthalpy_that_is_none_is_refused(stenfit, options, words):
    assert words in stenfit.fail(2, mesh_box=5, pde_initial=1, ts_max_time=1, ranks=2, **options)


@pytest.mark.parametrize("storage, settled", [
    (dict(pde_capacity="u^3"), 12 ** 0.25), (dict(pde_enthalpy="u+2*sqrt(u)"), 1)], ids=str)
def test_a_start_at_the_end_of_the_range(stenfit, storage, settled):
    run = stenfit.solve(mesh_box=21, pde_initial=0, bc_xmin_neumann="t<3", ts_max_time=100, **storage)
    assert [run["min"], run["max"]] == approx([settled] * 2, rel=1e-5)


def test_a_body_that_gives_more_than_it_has_is_no_result(stenfit):
    assert "-pde_enthalpy" in stenfit.fail(3, mesh_box=5, pde_enthalpy="sqrt(u)", pde_initial=1, pde_source=-1,
                                           ts_max_time=2)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_front_on_triangles_takes_few_iterations(stenfit, gmsh, ranks):
    """At a small Stefan number the melt is in a steady state, and a disk melts to a radius r in a known time."""
    latent, r = 1000, 0.6
    end = latent * ((1 - r * r) / 4 + r * r / 2 * math.log(r))
    run = stenfit.solve(mesh=gmsh("disk", h=0.05), pde_diffusion="u<0?4:1", pde_enthalpy=f"u+{latent}*(u>0)",
                        pde_initial=-0.01, bc_all_dirichlet=1, ts_max_time=end, ts_type="beuler", ts_dt=end / 30,
                        ranks=ranks)
    assert run["totals"]["stored"] == approx(latent * math.pi * (1 - r * r), rel=0.02)
    assert run["nonlinear_iterations"] < 30 * 10
