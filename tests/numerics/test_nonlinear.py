"""Nonlinearity that is hard but ordinary, and what is said when a solver fails."""
import json
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
THERMOSTAT = dict(pde_source="u<60?100:0", bc_xmax_robin=1, bc_xmax_ambient=20)


@RANKS
@pytest.mark.parametrize("growth, is_stable", [(9, True), (12, False), (45, False)])
@pytest.mark.parametrize("form", [dict(pde_source="g*(1+u)"), dict(pde_source="g", pde_reaction="-g")], ids=str)
def test_an_unstable_steady_state_is_called_so(stenfit, form, growth, is_stable, ranks):
    run = stenfit.solve(mesh_box=101, param=f"g={growth}", bc_all_dirichlet=0, probe=0.5, ranks=ranks, **form)
    assert run["probes"] == approx([1 / math.cos(math.sqrt(growth) / 2) - 1], rel=5e-3)
    assert any("is unstable" in warning for warning in run["warnings"]) != is_stable


@RANKS
@pytest.mark.parametrize("options", [
    dict(mesh_box=21, pde_initial=20, ts_max_time=5), dict(mesh_box=21), dict(mesh_box=501),
    dict(mesh_box=21, pde_initial=20, ts_max_time=5, ts_type="beuler", ts_dt=0.5)], ids=str)
def test_a_thermostat_holds_its_set_point(stenfit, options, ranks):
    """It heats a layer d at full power, where 100 d = 60 - 50 d^2 - 20."""
    run = stenfit.solve(probe=0, ranks=ranks, **THERMOSTAT, **options)
    assert run["probes"] == approx([60], abs=1e-3) and run.get("steps", 0) < 300 and run["warnings"] == []
    assert run["source"] == approx(100 * (math.sqrt(1.8) - 1), rel=1e-3)


@RANKS
@pytest.mark.parametrize("diffusion", ["u", "1e-12+u"])
def test_diffusion_that_vanishes_with_u(stenfit, diffusion, ranks):
    run = stenfit.solve(mesh_box=51, pde_diffusion=diffusion, pde_source=1, bc_all_dirichlet=0,
                        pde_exact="sqrt(abs(x*(1-x)))", ranks=ranks)
    assert run["error"]["linf"] < 1e-8


@RANKS
@pytest.mark.parametrize("dim, side, tolerance", [(1, 201, 2e-3), (2, 31, 0.02)])
def test_barenblatt(stenfit, dim, side, tolerance, ranks):
    exact = f"(1+t)^(-{dim}/{dim + 2})*max(0,0.5-(x^2+y^2)/{4 * (dim + 2)}/(1+t)^(2/{dim + 2}))"
    run = stenfit.solve(mesh_box=",".join([str(side)] * dim), mesh_box_lower=",".join(["-4"] * dim),
                        mesh_box_upper=",".join(["4"] * dim), mesh_box_jitter=0.2, pde_diffusion="2*u",
                        pde_initial=exact, pde_exact=exact, ts_max_time=1, ranks=ranks)
    assert run["error"]["linf"] < tolerance and run["totals"]["imbalance"] < 1e-8


def test_an_ignition_passes_its_threshold(stenfit):
    run = stenfit.solve(mesh_box=5, pde_initial=0, pde_source="1+100*(u>1)", ts_max_time=2)
    assert run["max"] == approx(102, rel=1e-4)


def types_of(stenfit):
    listing = stenfit.run(mesh_box=3, pde_initial=0, ts_max_time=0, help=True).stdout
    return listing.split("-ts_type <")[1].split("(one of)")[1].split("(")[0].split()


@pytest.mark.parametrize("ranks, capacity", [(1, "1"), (3, "1"), (1, "1+0*u")])
def test_every_type_of_ts_is_right_or_refused_by_name(stenfit, capacity, ranks):
    exact, solved = "x+exp(-pi^2*t)*sin(pi*x)", []
    for name in types_of(stenfit):
        options = dict(mesh_box=21, pde_initial=exact, pde_exact=exact, bc_all_dirichlet="x", pde_capacity=capacity,
                       ts_max_time=0.1, ts_type=name, ranks=ranks)
        if stenfit.run(summary="summary.json", **options).returncode:
            assert f"-ts_type {name}" in stenfit.fail(2, **options)
        else:
            run = json.loads((stenfit.folder / "summary.json").read_text())
            assert run["error"]["linf"] < 3e-3 and run["time"] == approx(0.1) and run["warnings"] == [], name
            solved.append(name)
    assert set(solved) >= {"euler", "beuler", "cn", "theta", "alpha", "rk", "ssp", "arkimex", "rosw", "bdf"}


@RANKS
@pytest.mark.parametrize("options, words", [
    (dict(pde_source="exp(u)", ts_dt=2), ["nonlinear solver did not converge", "t = 0.", "-ts_time_step"]),
    (dict(pde_source="1-u^3", ts_dt=2, snes_max_it=1), ["nonlinear solver did not converge", "-snes_"]),
    (dict(pde_source="-1", pde_diffusion="sqrt(1+u)", ts_dt=2), ["-pde_diffusion", "NaN"])], ids=str)
def test_a_failure_in_time_has_a_cause_and_a_remedy(stenfit, options, words, ranks):
    message = stenfit.fail(3, mesh_box=11, pde_initial=0, ts_type="beuler", ts_max_time=4, ranks=ranks, **options)
    assert [word for word in words if word not in message] == [] and "TSStep" not in message
