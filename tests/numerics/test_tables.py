"""Tables, and a steady state as the initial one."""
import math

import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
STEADY = dict(mesh_box=3, bc_xmin_dirichlet="f(1250)", table="f.csv")


@RANKS
def test_a_conductivity_in_u(stenfit, gmsh, tmp_path, ranks):
    (tmp_path / "k.csv").write_text("T (K),k (W/m K)\n0,1\n40,3\n100,2\n")
    run = stenfit.solve(mesh=gmsh("layers"), table="k.csv", pde_diffusion="k(u)", bc_left_dirichlet=100,
                        bc_right_dirichlet=0, accuracy=1e-3, ranks=ranks)
    assert run["inflow"]["left"] == approx(80 + 150, rel=1e-3) and run["warnings"] == []


@RANKS
def test_steps_land_on_the_rows(stenfit, tmp_path, ranks):
    """A pulse that no stage would see."""
    (tmp_path / "p.csv").write_text("t,p,c\n0,0,2\n500,0,2\n500.001,4000,2\n500.003,0,2\n1000,0,2\n")
    run = stenfit.solve(mesh_box=5, table="p.csv", region_all_power="p(t)", pde_capacity="c(0)", pde_initial=1,
                        ts_max_time=1000, ranks=ranks)
    assert run["integral"] == approx(4, rel=1e-7) and run["warnings"] == [] and run["steps"] < 40


def test_a_day_repeats(stenfit, tmp_path):
    (tmp_path / "sun.csv").write_text("hour,sun\n0,0\n6,0\n12,1\n18,0\n24,0\n")
    run = stenfit.solve(mesh_box=3, table="sun.csv", pde_source="sun(mod(t,24))", pde_initial=0, ts_max_time=240)
    assert run["integral"] == approx(60, rel=1e-5) and run["warnings"] == []


def test_a_capacity_with_a_narrow_peak(stenfit, tmp_path):
    (tmp_path / "c.csv").write_text("u,c\n-50,1\n0,1\n0.001,10001\n0.002,1\n50,1\n")
    run = stenfit.solve(mesh_box=3, table="c.csv", pde_capacity="c(u)", pde_initial=-5, pde_source=1, ts_max_time=20)
    assert run["max"] == approx(5, rel=1e-5) and run["warnings"] == []


@RANKS
@pytest.mark.parametrize("options, words, integral", [
    (dict(pde_source="f(t)", pde_initial=0, ts_max_time=3), "above 2", 3 + 2),
    (dict(pde_source="f(u)", pde_reaction=1, bc_all_flux=-4), "below 0", -7)])
def test_beyond_the_rows_it_is_constant_with_a_warning(stenfit, tmp_path, options, words, integral, ranks):
    (tmp_path / "f.csv").write_text("a,f\n0,1\n2,2\n")
    run = stenfit.solve(mesh_box=11, table="f.csv", ranks=ranks, **options)
    assert run["integral"] == approx(integral, rel=1e-5)
    assert len(run["warnings"]) == 1 and words in run["warnings"][0] and "f.csv" in run["warnings"][0]


@pytest.mark.parametrize("text", [
    "t,f\n1000,1.5\n2000,3.5\n", "t,f\r\n2000,3.5\r\n1000,1.5\r\n\r\n", "\ufeffZeit [s];f [W]\n1000;1,5\n2000;3,5",
    "Load case 1, summer\n\nt,f,note\ns,W/m2,\n1000,1.5,a\n# a remark\n2e3,3.5,\n", "# t f\n 1000  1.5\n 2000  3.5\n",
    "t (s)\tg\tf (W)\n1000\t\t1.5\n2000\t7\t3.5\n".encode("utf-16"), '"t","f"\nh,K\n"1000","1.5"\n"2000","3.5"\n'])
def test_as_people_save_them(stenfit, tmp_path, text):
    (tmp_path / "f.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    assert stenfit.solve(**STEADY)["max"] == approx(2)


@pytest.mark.parametrize("text, cause, ranks", [
    ("t,f\n0,1\n2,2\n1,3\n", "line 4: the first column is not monotone", 3), ("t,f\n0,1\n0,2\n", "not monotone", 1),
    ("0,1\n1,2\n", "no header", 1), ("t,f\n0,1\n", "two or more rows", 1), ("t,f\n0,1\n1,\n2,3\n", "line 3", 3),
    ("t,f\n2026-01-01,1\n2026-01-02,2\n", "plain number", 1), ("t,f\n0,1,5\n1,2,5\n", "semicolons", 1),
    ("t,f\nx,1\n1,2\n2,3\n", "line 2", 1), ("t,f\n0,\n1,2\n2,3\n", "line 2", 1),
    ("t;f\n1.000;1\n2.000;2\n", "thousands", 1), ("t,g\n0,1\n1,2\n", 'did you mean "g"', 1), ("", "empty", 1),
    ("t,f,f\n0,1,1\n1,2,2\n", "rename one", 1)])
def test_refusals(stenfit, tmp_path, text, cause, ranks):
    (tmp_path / "f.csv").write_text(text)
    assert cause in stenfit.fail(2, ranks=ranks, **STEADY)


def test_the_case_of_a_heading_counts_only_between_rivals(stenfit, tmp_path):
    (tmp_path / "f.csv").write_text("T,AIR,Kk,kk,SIN\n0,1,20,300,9\n1,1,20,300,9\n")
    options = dict(mesh_box=3, table="f.csv")
    assert stenfit.solve(bc_all_dirichlet="air(0)+Kk(0)+kk(0)+sin(0)", **options)["max"] == approx(321)
    assert "rename one" in stenfit.fail(2, bc_all_dirichlet="KK(0)", **options)


def test_a_sweep_does_not_resume_with_another_table(stenfit, tmp_path):
    options = dict(mesh_box=3, table="f.csv", bc_all_dirichlet="f(0)/k", sweep="k=1,0", summary="s.json",
                   sweep_resume=True)
    for value, status in (1, 3), (1, 3), (10, 2):
        if status == 2 or not (tmp_path / "f.csv").exists():
            (tmp_path / "f.csv").write_text(f"t,f\n0,{value}\n1,2\n")
        message = stenfit.fail(status, **options)
    assert "other data" in message


def test_a_table_is_never_overwritten(stenfit, tmp_path):
    for name in "fg":
        (tmp_path / f"{name}.csv").write_text(f"t,{name}\n0,1\n1,2\n")
    assert "g.csv" in stenfit.fail(2, **STEADY | dict(table="f.csv,g.csv", output="g.csv"))
    assert (tmp_path / "g.csv").exists()


@RANKS
def test_a_run_starts_from_the_steady_state(stenfit, ranks):
    options = dict(mesh_box=41, mesh_box_jitter=0.2, pde_initial="steady", pde_source="t>0?0:a*pi^2*sin(pi*x)",
                   bc_all_dirichlet=0, ts_max_time=0.1, ranks=ranks)
    cases = stenfit.solve(sweep="a=1,2", probe=0.5, **options)
    assert [case["probes"][0] for case in cases] == approx([a * math.exp(-0.1 * math.pi ** 2) for a in (1, 2)],
                                                           rel=3e-3)


def test_a_steady_start_stays_and_restarts(stenfit, gmsh):
    options = dict(mesh=gmsh("layers"), pde_diffusion="1+u", region_a_power=2, bc_right_robin=1, pde_initial="steady")
    first = stenfit.solve(ts_max_time=1, checkpoint="c.h5", **options)
    second = stenfit.solve(ts_max_time=2, restart="c.h5", **options)
    assert [first["min"], second["min"]] == approx([2, 2], rel=1e-3) and abs(second["totals"]["stored"]) < 1e-7


def test_a_parameter_may_be_called_steady(stenfit):
    assert stenfit.solve(mesh_box=3, param="steady=4", pde_initial="steady", ts_max_time=1)["max"] == 4
