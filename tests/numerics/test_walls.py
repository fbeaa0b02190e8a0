"""Walls that a flow meets, and conditions that hold nowhere."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
WELL = dict(mesh_box=101, mesh_box_lower=-2, mesh_box_upper=2, pde_velocity="-x", pde_initial=0.25, ts_max_time=10)


@RANKS
def test_flow_that_enters_without_a_condition_gets_a_warning(stenfit, ranks):
    warnings = stenfit.solve(ranks=ranks, **WELL)["warnings"]
    assert len(warnings) == 2 and "-bc_NAME_flux" in warnings[0]
    assert 'enters through "xmin"' in warnings[0] and 'enters through "xmax"' in warnings[1]


def test_so_does_one_that_turns_later(stenfit):
    run = stenfit.solve(mesh_box=11, pde_velocity="sin(t)", pde_initial=1, bc_xmin_dirichlet=1, ts_max_time=4)
    assert len(run["warnings"]) == 1 and '"xmax"' in run["warnings"][0]


def test_flow_along_a_curved_wall_does_not(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh("annulus", h=0.2), pde_velocity="-y,x", pde_initial="x", ts_max_time=0.1)
    assert run["warnings"] == []


@RANKS
@pytest.mark.parametrize("scheme, tolerance", [("conservative", 1e-8), ("taylor", 5e-3)])
def test_closed_walls_keep_what_is_inside(stenfit, scheme, tolerance, ranks):
    run = stenfit.solve(bc_all_flux=0, stencil_type=scheme, ranks=ranks, **WELL)
    assert run["integral"] == approx(1, rel=tolerance) and run["totals"]["imbalance"] < 0.01
    assert not any("enters through" in warning for warning in run["warnings"])
    assert run["max"] == approx(1 / math.sqrt(2 * math.pi) / math.erf(math.sqrt(2)), rel=5e-3)


@RANKS
@pytest.mark.parametrize("scheme", ["conservative", "taylor"])
def test_danckwerts_reactor(stenfit, gmsh, scheme, ranks):
    peclet, damkoehler = 5, 2
    a = math.sqrt(1 + 4 * damkoehler / peclet)
    denominator = (1 + a) ** 2 * math.exp(a * peclet / 2) - (1 - a) ** 2 * math.exp(-a * peclet / 2)
    outlet = 4 * a * math.exp(peclet / 2) / denominator
    run = stenfit.solve(mesh=gmsh("square", h=0.03), pde_diffusion=1 / peclet, pde_velocity="1,0", bc_left_flux=1,
                        pde_reaction=damkoehler, probe="1,0.5", stencil_type=scheme, ranks=ranks)
    assert run["probes"] == approx([outlet], rel=3e-3) and run["inflow"]["left"] == approx(1)
    assert run["source"] == approx(outlet - 1, rel=3e-3)


def test_a_flux_conflicts_with_a_neumann_condition(stenfit):
    assert "conflict" in stenfit.fail(2, mesh_box=5, bc_xmin_flux=1, bc_xmin_neumann=1, bc_xmax_dirichlet=0)


@RANKS
def test_a_condition_on_a_mesh_without_a_boundary_is_refused(stenfit, ranks):
    message = stenfit.fail(2, mesh_box="8,8", mesh_box_periodic="x,y", bc_all_dirichlet=1, ranks=ranks)
    assert "-bc_all_dirichlet" in message and "holds nowhere" in message


@RANKS
def test_a_condition_that_others_leave_no_room_gets_a_warning(stenfit, ranks):
    run = stenfit.solve(mesh_box=9, bc_xmin_dirichlet=0, bc_xmax_dirichlet=1, bc_all_neumann=3, ranks=ranks)
    assert len(run["warnings"]) == 1 and '-bc_all_neumann "3" holds nowhere' in run["warnings"][0]
