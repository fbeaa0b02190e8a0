"""The ledger of a run in time."""
import math
import random

import pytest
from pytest import approx
from scipy.optimize import brentq

RANKS = pytest.mark.parametrize("ranks", [1, 3])
MIXED = dict(mesh_box="7,6", mesh_box_jitter=0.3, pde_initial="x", pde_velocity="1,0", pde_reaction=0.5,
             pde_source="1+(t<0.2)", bc_xmin_dirichlet="1+t", bc_ymin_robin=2, bc_ymin_ambient="3*t",
             bc_ymax_neumann=-1, pde_diffusion=0.1, ts_max_time=0.5)


@RANKS
def test_a_quenched_slab_gives_its_heat_to_both_faces(stenfit, ranks):
    run = stenfit.solve(mesh_box=41, mesh_box_jitter=0.3, pde_capacity=2, pde_initial=850, bc_all_dirichlet=20,
                        ts_max_time=10, ts_rtol=1e-6, ranks=ranks)
    assert run["totals"] == dict(stored=approx(-1660), source=0, inflow=approx(dict(xmin=-830, xmax=-830)),
                                 imbalance=approx(0, abs=1e-7))


@pytest.mark.parametrize("capacity", ["2", "2+u^2"])
@pytest.mark.parametrize("stepper", [
    {}, dict(ts_arkimex_type="5"), dict(ts_arkimex_type="1bee"), dict(ts_type="bdf", ts_bdf_order=4),
    dict(ts_type="rk"), dict(ts_type="rk", ts_rk_type=4, ts_dt=0.01), dict(ts_type="ssp", ts_dt=0.01),
    dict(ts_type="euler", ts_dt=0.01), dict(ts_type="beuler", ts_dt=0.25), dict(ts_type="cn", ts_dt=0.1),
    dict(ts_type="theta", ts_theta_theta=0.7, ts_dt=0.1), dict(ts_type="alpha", ts_dt=0.05),
    dict(ts_type="bdf", ts_dt=0.1, ts_adapt_type="none")], ids=str)
def test_it_closes_with_every_kind_of_flow(stenfit, stepper, capacity):
    run = stenfit.solve(pde_capacity=capacity, **MIXED, **stepper)
    totals = run["totals"]
    assert totals["stored"] == approx(totals["source"] + sum(totals["inflow"].values()), rel=1e-6)
    assert totals["imbalance"] < 1e-6 and totals["inflow"]["ymax"] == approx(-0.5) and run["warnings"] == []


@RANKS
def test_it_survives_a_restart(stenfit, ranks):
    whole = stenfit.solve(**MIXED)["totals"]
    stenfit.solve(**MIXED | dict(ts_max_time=0.3), checkpoint="c.h5", ranks=2)
    totals = stenfit.solve(**MIXED, restart="c.h5", ranks=ranks)["totals"]
    assert totals == dict(stored=approx(whole["stored"], rel=1e-5), source=approx(whole["source"], rel=1e-5),
                          inflow=approx(whole["inflow"], rel=1e-5), imbalance=approx(0, abs=1e-7))


@RANKS
@pytest.mark.parametrize("options", [
    dict(pde_source="t^8", ts_type="beuler", ts_rtol=0.5),
    dict(bc_xmin_dirichlet=1, ksp_type="preonly", pc_type="jacobi", ts_rtol=0.1)], ids=str)
def test_a_run_under_error_control_that_does_not_close_is_no_result(stenfit, options, ranks):
    message = stenfit.fail(3, mesh_box=21, pde_initial=0, ts_max_time=1, output="u.csv", ranks=ranks, **options)
    assert "totals miss balance" in message and not (stenfit.folder / "u.csv").exists()


def test_a_capacity_that_grows_in_time(stenfit):
    run = stenfit.solve(mesh_box=5, pde_initial=0, pde_source="1+t^2", pde_capacity="1+t^2", ts_max_time=99)
    assert run["max"] == approx(99) and run["totals"]["stored"] == approx(99 + 99 ** 3 / 3) and run["warnings"] == []


def test_a_scheme_that_does_not_conserve_gets_a_warning(stenfit):
    run = stenfit.solve(mesh_box="6,6", mesh_box_jitter=0.3, stencil_type="taylor", pde_initial=0,
                        pde_source="exp(8*x*y)", ts_max_time=1)
    assert run["totals"]["imbalance"] > 0.01
    assert any("totals miss" in text and "not conserve" in text for text in run["warnings"])


def test_a_thin_plate_follows_a_slow_wall(stenfit):
    """The run lasts 1e9 of its time scales, so the inflow is a minute difference of u."""
    run = stenfit.solve(mesh_box="21,21", mesh_box_jitter=0.3, pde_initial=0, bc_xmin_dirichlet="(t/1e9)^2",
                        ts_max_time=1e9)
    assert run["totals"]["inflow"]["xmin"] == approx(1, rel=1e-3) and run["warnings"] == []


@pytest.mark.parametrize("level", [0, 293.15])
def test_nothing_happens(stenfit, level):
    run = stenfit.solve(mesh_box="7,7", mesh_box_jitter=0.3, pde_initial=level, bc_xmin_dirichlet=level,
                        bc_xmax_robin=3, bc_xmax_ambient=level, ts_max_time=1e6)
    assert run["totals"]["imbalance"] < 1e-12 and run["warnings"] == []


class RandomJob:
    """Two materials with latent heat take a train of pulses, and then settle at a u that has a closed form."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.capacities = [10 ** rng.uniform(-1, 1) for _ in range(2)]
        self.diffusions = [10 ** rng.uniform(0, 3) for _ in range(2)]
        self.initials = [rng.uniform(-2, -1) for _ in range(2)]
        self.latent, self.width = 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(-5, -0.5)
        self.peak = rng.choice(["gauss", "box", "jump"])
        self.count, self.period, self.duty = rng.randint(1, 4), 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-4, -0.3)
        self.phase = rng.uniform(0, 1 - self.duty)
        self.heat = self.enthalpy(rng.uniform(1, 3)) - self.start()
        self.is_source, self.is_fixed = rng.random() < 0.5, rng.random() < 0.3
        self.quads, self.ranks = rng.randint(0, 1), rng.choice([1, 3])

    def melted(self, u):
        ramp = min(max((u / self.width + 1) / 2, 0), 1)
        return dict(gauss=(1 + math.erf(u / self.width)) / 2, box=ramp, jump=u > 0)[self.peak]

    def enthalpy(self, near, far=None):
        far = near if far is None else far
        return 0.4 * (self.capacities[0] * near + self.latent * self.melted(near)) + 0.6 * self.capacities[1] * far

    def start(self):
        return self.enthalpy(*self.initials)

    def options(self, unit, offset):
        v, c, width = "((u-C)/S)", self.capacities[0], self.width
        storage = dict(gauss=dict(region_near_capacity=f"{c}+{self.latent}*exp(-({v}/{width})^2)/({width}*sqrt(pi))"),
                       box=dict(region_near_capacity=f"{c}+(abs({v})<{width})*{self.latent / 2 / width}"),
                       jump=dict(region_near_enthalpy=f"{c}*u+S*{self.latent}*(u>C)"))[self.peak]
        share = f"mod(t/{self.period},1)"
        train = (f"S*{self.heat / (self.count * self.period * self.duty)}*(t<{self.count * self.period})"
                 f"*({share}>{self.phase}&&{share}<{self.phase + self.duty})")
        end = self.count * self.period + 1e4
        return dict(storage, param=f"S={unit},C={offset * unit}", region_far_capacity=self.capacities[1],
                    region_near_diffusion=self.diffusions[0], region_far_diffusion=self.diffusions[1], ts_max_time=end,
                    region_near_initial=f"C+S*({self.initials[0]})", region_far_initial=f"C+S*({self.initials[1]})",
                    **{"pde_source" if self.is_source else "bc_right_neumann": train},
                    **dict(ts_type="beuler", ts_dt=end / 20) if self.is_fixed else {})


@pytest.mark.parametrize("seed", range(12))
def test_random_jobs_close_in_any_units(stenfit, gmsh, seed):
    job = RandomJob(seed)
    settled = brentq(lambda u: job.enthalpy(u) - job.start() - job.heat, -10, 10)
    mesh = gmsh("square", h=0.35, quads=job.quads)
    for unit, offset, ranks in ((1, 0, 1), (10 ** job.random.uniform(-25, 25), job.random.choice([0, 1e4]), job.ranks)):
        run = stenfit.solve(mesh=mesh, ranks=ranks, **job.options(unit, offset))
        totals = run["totals"]
        brought = totals["source"] + totals["inflow"]["right"]
        assert [totals["stored"] / unit, brought / unit] == approx([job.heat] * 2, rel=1e-5)
        assert [run["min"] / unit - offset, run["max"] / unit - offset] == approx([settled] * 2, abs=2e-4)
        assert totals["imbalance"] < 1e-5
