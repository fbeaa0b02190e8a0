"""Several fields, against closed forms."""
import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from pytest import approx

BOX = dict(mesh_box="13,13", mesh_box_jitter=0.3)
RANKS = pytest.mark.parametrize("ranks", [1, 3])


def joule(heat=1, volts=1, left="xmin", right="xmax"):
    """With a conductivity of 1 / (1 + T), (1 + T)^2 = 1 + V (4 - V). `heat` and `volts` are the units."""
    return {"fields": "T,V", "V_pde_diffusion": f"1/(1+T/{heat})",
            "T_pde_source": f"{heat}*((V_x/{volts})^2+(V_y/{volts})^2)/(1+T/{heat})",
            f"V_bc_{left}_dirichlet": 0, f"V_bc_{right}_dirichlet": 4 * volts,
            f"T_bc_{left}_dirichlet": 0, f"T_bc_{right}_dirichlet": 0}


def table(stenfit, name):
    return np.genfromtxt(stenfit.folder / name, delimiter=",", names=True)


@pytest.mark.parametrize("scheme, order, ranks", [
    (dict(stencil_degree=1), 1.7, 1), ({}, 2.7, 3), (dict(stencil_degree=4), 2.9, 2),
    (dict(stencil_type="monotone"), 0.9, 1)], ids=str)
def test_joule_heating_converges(stenfit, gmsh, scheme, order, ranks):
    """In the bar, (V - 2) = sqrt(5) sin(angle (2 x - 1)), and 1 + T is the cosine."""
    phase = "asin(2/sqrt(5))*(2*x-1)"
    run = stenfit.solve(mesh=gmsh("square", h=0.125), **joule(left="left", right="right"), convergence=2, ranks=ranks,
                        T_pde_exact=f"sqrt(5)*cos({phase})-1", V_pde_exact=f"2+sqrt(5)*sin({phase})", **scheme)
    for field in run["fields"].values():
        assert field["convergence"][-1]["order"]["l2"] > order and field["error"]["l2"] < 5e-3
    assert run["nonlinear_iterations"] <= (5 if "stencil_type" not in scheme else 30)


@RANKS
@pytest.mark.parametrize("heat, volts", [(1e-10, 1e10), (1e20, 1), (1, 1e-20)])
@pytest.mark.parametrize("course", [{}, dict(T_pde_initial=0, V_pde_capacity=0, ts_max_time=0.03)], ids=str)
def test_units_change_nothing(stenfit, course, heat, volts, ranks):
    box = dict(mesh_box="7,5", mesh_box_jitter=0.3)
    plain = stenfit.solve(**box, **joule(), **course)
    scaled = stenfit.solve(**box, **joule(heat, volts), **course, ranks=ranks)
    assert scaled["fields"]["T"]["max"] / heat == approx(plain["fields"]["T"]["max"], rel=1e-5 if course else 1e-9)
    assert scaled["nonlinear_iterations"] <= 1.2 * plain["nonlinear_iterations"] + 1 and not scaled["warnings"]


def test_a_chain_of_sizes_starts_from_nothing(stenfit):
    """Each field feeds the next, which therefore is t^n exp(-t) / n!. They are listed from the last to the first."""
    run = stenfit.solve(mesh_box=5, fields="D,C,B,A", A_pde_initial=1, B_pde_source="1e-20*A", C_pde_source="B",
                        D_pde_source="1e60*C", ts_max_time=2, **{f"{name}_pde_reaction": 1 for name in "ABCD"})
    expected = np.array([1e40 * 8 / 6, 2e-20, 2e-20, 1]) * math.exp(-2)
    assert [field["max"] for field in run["fields"].values()] == approx(expected, rel=1e-5, abs=0)
    assert run["steps"] < 500


@RANKS
@pytest.mark.parametrize("degree", [1, 2])
def test_stiff_coupling_costs_no_steps(stenfit, gmsh, degree, ranks):
    """In the limit the pair diffuses as one, with the mean of the two diffusions."""
    def run(rate):
        start = "1+cos(pi*x)"
        return stenfit.solve(mesh=gmsh("square"), stencil_type="conservative", stencil_degree=degree, fields="A,B",
                             A_pde_source=f"{rate}*(B-A)", B_pde_source=f"{rate}*(A-B)", B_pde_diffusion=0.01,
                             A_pde_initial=start, B_pde_initial=start, ts_max_time=0.3, ranks=ranks,
                             B_pde_exact="1+cos(pi*x)*exp(-0.505*pi^2*t)")

    loose, stiff = run(0), run(1e10)
    assert stiff["steps"] <= loose["steps"] + 2 and not stiff["warnings"]
    assert stiff["fields"]["B"]["error"]["linf"] < (5e-3 if degree == 1 else 5e-4)
    assert abs(sum(field["totals"]["stored"] for field in stiff["fields"].values())) < 1e-12


def test_stiff_steady_coupling_needs_no_factorisation(stenfit):
    run = stenfit.solve(mesh_box="41,41", mesh_box_jitter=0.3, fields="A,B", A_pde_source="1e9*(B-A)+4",
                        B_pde_source="1e9*(A-B)", B_pde_diffusion=3, A_bc_xmin_dirichlet=0, B_bc_xmin_dirichlet=0,
                        B_pde_exact="x-x^2/2", ranks=2)
    assert run["fields"]["B"]["error"]["linf"] < 1e-3 and not run["warnings"]


@pytest.mark.parametrize("method", [
    dict(ts_type="arkimex"), dict(ts_type="bdf"), dict(ts_type="rosw"), dict(pc_type="lu"),
    *(dict(ts_type=name, ts_dt=0.005) for name in ("cn", "theta", "alpha")),
    dict(ts_type="beuler", ts_dt=2e-4)], ids=str)
def test_a_constraint_under_each_method(stenfit, method):
    """V = x sin(3 t) at once, and T gathers its heat."""
    run = stenfit.solve(mesh_box=5, mesh_box_jitter=0.3, fields="T,V", V_pde_capacity=0, V_bc_xmin_dirichlet=0,
                        V_bc_xmax_dirichlet="sin(3*t)", T_pde_source="V_x^2", T_pde_initial=0, ts_max_time=1, **method)
    heat, current = run["fields"].values()
    assert heat["max"] == approx(0.5 - math.sin(6) / 12, abs=2e-4) and current["max"] == approx(math.sin(3), abs=1e-12)
    assert current["totals"]["inflow"]["xmax"] == approx((1 - math.cos(3)) / 3, abs=2e-4)
    assert current["totals"]["stored"] == 0 and not run["warnings"]


def test_the_charge_is_right_though_nothing_feels_it(stenfit):
    run = stenfit.solve(**BOX, fields="T,V", V_pde_capacity=0, V_bc_xmin_dirichlet=0, V_bc_xmax_dirichlet="sin(t)",
                        T_pde_initial=0, ts_max_time=2)
    assert run["fields"]["V"]["totals"]["inflow"]["xmax"] == approx(1 - math.cos(2), rel=1e-5)


@RANKS
def test_a_constraint_follows_a_switch_at_once(stenfit, ranks):
    run = stenfit.solve(**BOX, fields="T,V", V_pde_capacity=0, V_bc_xmin_dirichlet=0, T_pde_source="V_x^2",
                        V_bc_xmax_dirichlet="t>=1 && t<1.001 ? 20 : 0", T_pde_initial=0, ts_max_time=2, ranks=ranks,
                        output_interval=1, history="h.csv")
    assert run["fields"]["T"]["max"] == approx(0.4) and run["steps"] < 60
    rows = table(stenfit, "h.csv")
    assert rows["V_inflow_xmax"] == approx([0, 20, 0], abs=1e-8) and rows["T_max"] == approx([0, 0, 0.4], abs=1e-8)


@pytest.mark.parametrize("method", [{}, dict(ts_type="rk"), dict(ts_type="rk", ts_adapt_type="none"),
                                    dict(stencil_type="taylor"), dict(stencil_type="conservative", stencil_degree=2),
                                    dict(stencil_type="conservative", stencil_degree=2, ts_type="ssp")], ids=str)
def test_a_linear_pair_in_time(stenfit, gmsh, method):
    exact = scipy.linalg.expm(0.1 * (np.array([[-2, 8], [-5, 1]]) - math.pi ** 2 * np.diag([1, 0.2]))) @ [1, 0]
    run = stenfit.solve(mesh=gmsh("square"), fields="A,B", A_pde_source="8*B-2*A", B_pde_source="B-5*A", ranks=2,
                        B_pde_diffusion=0.2, A_pde_initial="cos(pi*x)", B_pde_initial=0, ts_max_time=0.1,
                        A_pde_exact=f"{exact[0]}*cos(pi*x)", B_pde_exact=f"{exact[1]}*cos(pi*x)", **method)
    assert all(field["error"]["l2"] < 3e-3 for field in run["fields"].values())


def test_the_explicit_limit_counts_the_coupling(stenfit):
    """Each field alone decays at 1000, and their difference at 2000."""
    options = dict(mesh_box=3, fields="A,B", A_pde_source="1e3*(B-A)", B_pde_source="1e3*(A-B)", A_pde_initial=1,
                   B_pde_initial=0, ts_max_time=0.03, ts_type="euler")
    assert "unstable" in stenfit.fail(3, **options, ts_dt=1.5e-3)
    assert stenfit.solve(**options, ts_dt=5e-4)["fields"]["B"]["max"] == approx(0.5)


@RANKS
@pytest.mark.parametrize("course", [{}, dict(A_pde_initial=0, B_pde_initial=1, ts_max_time=15)], ids=str)
def test_conditions_that_use_the_other_field(stenfit, course, ranks):
    """A film in which A turns into B at the far face, where the two are in equilibrium."""
    run = stenfit.solve(mesh_box="7,7", mesh_box_jitter=0.3, fields="A,B", A_bc_xmin_dirichlet=1, ranks=ranks,
                        A_bc_xmax_dirichlet="2*B", B_bc_xmin_dirichlet=0, B_bc_xmax_neumann="-A_x",
                        A_pde_exact="1-x/3", B_pde_exact="x/3", **course)
    assert all(field["error"]["linf"] < 1e-7 for field in run["fields"].values()) and not run["warnings"]


@RANKS
def test_drift_in_another_field(stenfit, gmsh, ranks):
    """Between a reservoir and a wall, drift and diffusion settle at Boltzmann's n = exp(-2 V)."""
    run = stenfit.solve(mesh=gmsh("square"), fields="n,V", V_pde_source=2, V_bc_left_dirichlet=0, ranks=ranks,
                        n_pde_velocity="-2*V_x,-2*V_y", n_bc_left_dirichlet=1, n_bc_all_flux=0,
                        n_pde_exact="exp(-2*x*(2-x))", convergence=2)
    assert run["fields"]["n"]["convergence"][-1]["order"]["l2"] > 2.7


@pytest.mark.parametrize("course", [{}, dict(A_pde_initial=0, c_pde_capacity=0, ts_max_time=5)], ids=str)
def test_a_field_that_is_a_mere_formula(stenfit, course):
    run = stenfit.solve(mesh_box=41, fields="A,c", A_pde_source="-c^3", A_bc_xmin_dirichlet=1, c_pde_diffusion=0,
                        c_pde_source="A+1-c^3", A_pde_exact="2*cosh(1-x)/cosh(1)-1", **course)
    assert run["fields"]["A"]["error"]["linf"] < 1e-4 and not run["warnings"]
    assert run["fields"]["c"]["max"] == approx(2 ** (1 / 3))


@RANKS
def test_latent_heat_and_a_capacity_in_the_other_field(stenfit, ranks):
    """Curing, a = 1 - exp(-t), melts T. S has the capacity (1 + a)(1 + S), and a source of 1."""
    run = stenfit.solve(mesh_box=5, fields="T,a,S", T_pde_enthalpy="T+(T>0.5?1:0)", T_pde_source="2*(1-a)",
                        a_pde_diffusion=0, a_pde_source="1-a", S_pde_capacity="(1+a)*(1+S)", S_pde_source=1,
                        T_pde_initial=0, a_pde_initial=0, S_pde_initial=0, ts_max_time=3, ranks=ranks)
    gained = scipy.integrate.quad(lambda t: 1 / (2 - math.exp(-t)), 0, 3)[0]
    assert run["fields"]["T"]["max"] == approx(1 - 2 * math.exp(-3), rel=1e-5)
    assert run["fields"]["S"]["max"] == approx(math.sqrt(1 + 2 * gained) - 1, rel=1e-5)
    assert run["fields"]["S"]["totals"]["stored"] == approx(3) and not run["warnings"]


def test_what_one_loses_at_a_threshold_the_other_gains(stenfit):
    run = stenfit.solve(mesh_box=9, fields="A,B", A_pde_source="A>0.3?-1:0", B_pde_source="A>0.3?1:0",
                        A_pde_initial="1+0.2*cos(pi*x)", B_pde_initial=0, ts_max_time=3)
    assert run["fields"]["B"]["integral"] == approx(0.7, abs=1e-4)
    assert run["fields"]["A"]["integral"] + run["fields"]["B"]["integral"] == approx(1, abs=1e-12)


@RANKS
def test_contacts_conductors_and_materials(stenfit, gmsh, ranks):
    """A current of 2 crosses two materials and a contact, and heats the materials alone."""
    run = stenfit.solve(mesh=gmsh("layers", h=0.1), fields="T,V", V_region_a_diffusion=4, V_bc_joint_contact=10,
                        V_bc_left_dirichlet=0, V_bc_right_floating=2, T_region_a_source="4*(V_x^2+V_y^2)",
                        T_region_b_source="V_x^2+V_y^2", T_bc_joint_contact=3, T_bc_left_dirichlet=0, ranks=ranks)
    heat, current = run["fields"].values()
    assert current["max"] == approx(2 * (0.1 + 0.1 + 0.6))
    assert heat["inflow"]["left"] == approx(-4 * 0.7) and heat["max"] == approx(1.04 + 0.8 + 0.72, rel=1e-6)


def test_a_steady_start_stays(stenfit):
    steady = stenfit.solve(**BOX, **joule())
    run = stenfit.solve(**BOX, **joule(), T_pde_initial="steady", V_pde_capacity=0, ts_max_time=1)
    assert run["fields"]["T"]["max"] == approx(steady["fields"]["T"]["max"], rel=1e-8) and run["steps"] < 30


def test_an_even_state_that_a_run_would_leave(stenfit):
    run = stenfit.solve(**BOX, fields="u,v", u_pde_source="1-3.5*u+u^2*v", v_pde_source="2.5*u-u^2*v")
    assert [run["fields"][name]["min"] for name in "uv"] == approx([1, 2.5])
    assert len(run["warnings"]) == 1 and "may be unstable" in run["warnings"][0]


@RANKS
def test_error_bars_hold_for_all_fields(stenfit, gmsh, ranks):
    """On a ring, V = log(2 r) / log(2), and it heats T = V (1 - V) / 2."""
    run = stenfit.solve(mesh=gmsh("annulus", 2, "-order", 2, h=0.25), fields="T,V", V_bc_inner_dirichlet=0,
                        V_bc_outer_dirichlet=1, T_pde_source="V_x^2+V_y^2", T_bc_all_dirichlet=0, accuracy=1e-3,
                        probe="0.6,0", ranks=ranks)
    heat, current = run["fields"].values()
    flow, there = 2 * math.pi / math.log(2), math.log2(1.2)
    assert abs(current["inflow"]["outer"] - flow) <= current["estimate"]["inflow"]["outer"] <= 1e-3 * flow
    assert abs(heat["inflow"]["inner"] + flow / 2) <= heat["estimate"]["inflow"]["inner"] <= 1e-3 * flow / 2
    assert abs(heat["max"] - 0.125) <= heat["estimate"]["max"] <= 1e-3 * 0.125
    assert abs(heat["probes"][0] - there * (1 - there) / 2) <= heat["estimate"]["probes"][0]
    assert run["levels"][-1]["estimate"] <= 1e-3 and not run["warnings"]


def test_error_bars_in_time_with_a_field_at_rest(stenfit):
    """B does not diffuse, and gathers the square of A = sin(pi x) exp(-pi^2 t)."""
    run = stenfit.solve(mesh_box=6, mesh_box_jitter=0.3, fields="A,B", A_pde_initial="sin(pi*x)", A_bc_all_dirichlet=0,
                        B_pde_diffusion=0, B_pde_source="A^2", B_pde_initial=0, ts_max_time=0.1, accuracy=1e-3)
    gathered, peak = run["fields"]["B"], -math.expm1(-0.2 * math.pi ** 2) / (2 * math.pi ** 2)
    assert abs(gathered["max"] - peak) <= gathered["estimate"]["max"] <= 1e-3 * peak
    assert abs(gathered["integral"] - peak / 2) <= gathered["estimate"]["integral"]


def test_one_named_field_is_the_plain_problem(stenfit):
    terms = dict(pde_diffusion="1+u", pde_source=9, bc_xmin_dirichlet=0)
    plain = stenfit.solve(**BOX, **terms)
    named = stenfit.solve(**BOX, fields="T", **{f"T_{name}": value for name, value in terms.items()})["fields"]["T"]
    assert named.keys() == plain.keys() and named["max"] == approx(plain["max"], rel=1e-9)
