"""The unit of u, an offset in it and a contrast between materials change nothing but themselves."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
RINGS = """SetFactory("OpenCASCADE");
For k In {1:4}
  Circle(k) = {0, 0, 0, k}; Curve Loop(k) = {k};
EndFor
For k In {1:3}
  Plane Surface(k) = {k + 1, k};
EndFor
Physical Surface("inner") = {1}; Physical Surface("middle") = {2}; Physical Surface("outer") = {3};
Physical Curve("core") = {1}; Physical Curve("shield") = {4};
Mesh.MeshSizeMax = 0.2;"""


@RANKS
def test_a_dopant_moves_in_any_unit(stenfit, ranks):
    runs = {unit: stenfit.solve(param=f"S={unit}", mesh_box=201, mesh_box_upper=1e-4, pde_diffusion="1e-14*(1+10*u/S)",
                                bc_xmin_dirichlet="S", pde_initial="1e-5*S", ts_max_time=3600, ts_rtol=1e-6,
                                probe=1e-5, ranks=ranks)
            for unit in (1e-25, 1e20)}
    assert [run["probes"][0] / unit for unit, run in runs.items()] == approx([0.74636] * 2, abs=1e-5)


@RANKS
def test_a_small_rise_on_room_temperature(stenfit, ranks):
    run = stenfit.solve(mesh_box="5,5,5", mesh_box_upper="0.1,0.1,0.1", pde_diffusion=0.6, pde_capacity=4148e3,
                        pde_initial=293, pde_source="t<1?1000:0", ts_max_time=10, ranks=ranks)
    assert [run["min"] - 293, run["max"] - 293] == approx([1000 / 4148e3] * 2, rel=1e-7)


JOBS = {
    "linear": dict(pde_source="S", bc_xmin_dirichlet="C", bc_xmax_robin=3, bc_xmax_ambient="C+S"),
    "conductivity": dict(pde_diffusion="1+10*V^2", bc_xmin_dirichlet="C+S", bc_xmax_dirichlet="C"),
    "radiation": dict(pde_source="S", bc_all_neumann="-S*((1+V)^3*abs(1+V)-1)"),
    "ignition": dict(pde_source="3*S*exp(V)", bc_xmin_dirichlet="C", bc_xmax_dirichlet="C"),
    "vanishing": dict(pde_diffusion="V", pde_source="S", bc_xmin_dirichlet="C", bc_xmax_dirichlet="C"),
    "thermostat": dict(pde_source="V<0.1?2*S:0", bc_xmin_dirichlet="C"),
    "quench": dict(pde_initial="C+S", bc_xmin_dirichlet="C", ts_max_time=0.2),
    "fixed steps": dict(pde_initial="C", pde_diffusion="1+V", pde_source="S", bc_xmin_dirichlet="C", ts_max_time=0.2,
                        ts_type="beuler", ts_dt=0.02),
    "melting": dict(pde_initial="C", pde_enthalpy="u+S*(V>0.3)", bc_xmin_neumann="S", ts_max_time=0.5,
                    ts_type="bdf", ts_dt=0.02, ts_adapt_type="none"),
    "wave": dict(pde_type="wave", pde_initial="C+S*cos(pi*x)", ts_max_time=1.3)}


@pytest.mark.parametrize("job", JOBS)
def test_units_and_offsets(stenfit, job):
    def solve(unit, offset):
        options = {name: str(value).replace("V", "((u-C)/S)") for name, value in JOBS[job].items()}
        run = stenfit.solve(mesh_box="9,4", mesh_box_jitter=0.2, param=f"S={unit},C={offset}", **options)
        assert run["warnings"] == []
        return [(run[key] - offset) / unit for key in ("min", "max", "integral")], run.get("steps", 0)

    values, steps = solve(1, 0)
    for unit, offset in ((1e25, 0), (1e-25, 0), (1, 1e4)):
        assert solve(unit, offset) == (approx(values, abs=2e-6), approx(steps, rel=0.15))


@RANKS
@pytest.mark.parametrize("good, layers", [("inner", 2), ("middle", 2 * 4 / 3), ("outer", 3)])
@pytest.mark.parametrize("contrast", [1e9, 1e14])
def test_a_small_flow_through_a_good_conductor(stenfit, gmsh, good, layers, contrast, ranks):
    """The poor layers have radii in this ratio altogether."""
    run = stenfit.solve(mesh=gmsh(RINGS), pde_diffusion=1e-11, bc_core_dirichlet=510, bc_shield_dirichlet=500,
                        ranks=ranks, **{f"region_{good}_diffusion": 1e-11 * contrast})
    assert run["inflow"]["core"] == approx(2 * math.pi * 1e-10 / math.log(layers), rel=3e-3, abs=0)
    assert run["inflow"]["shield"] == approx(-run["inflow"]["core"], rel=1e-7, abs=0) and run["imbalance"] < 1e-7


@RANKS
def test_a_heated_conductor_in_its_insulation(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square"), region_near_diffusion=1e11, region_far_diffusion=1e-3, bc_left_neumann=1,
                        bc_right_dirichlet=0, ranks=ranks)
    assert [run["max"], run["inflow"]["right"]] == approx([600, -1], rel=1e-7)


def test_the_imbalance_is_that_of_the_inflows_reported(stenfit, gmsh):
    run = stenfit.solve(mesh=gmsh(RINGS), region_inner_diffusion=1e6, bc_core_dirichlet=510, bc_shield_dirichlet=500,
                        ksp_rtol=1e-2)
    inflow = run["inflow"].values()
    assert 1e-3 < run["imbalance"] <= abs(sum(inflow)) / max(map(abs, inflow)) * (1 + 1e-9)
    assert "miss balance" in run["warnings"][0]


@RANKS
def test_regions_bring_their_own_initial_heat(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("square"), mesh_scale=0.02, ts_max_time=1000, ranks=ranks,
                        region_near_diffusion=400, region_near_capacity=3.4e6, region_near_initial=100,
                        region_far_diffusion=0.026, region_far_capacity=1.2e3, region_far_initial=0)
    assert run["max"] == approx(100 * 0.4 * 3.4e6 / (0.4 * 3.4e6 + 0.6 * 1.2e3), abs=1e-5)
