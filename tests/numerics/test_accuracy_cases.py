"""What -accuracy and mesh_error do at the edges: exact solutions, values without a limit, limits, ranks and files."""
import csv
import math

import numpy as np
import pytest
from answers import ODD, PI, PROBLEMS, checkerboard, compare, leaves, quench, torsion
from known import lattice_cloud, read_csv
from pytest import approx

TORSION = dict(mesh_box="6,6", pde_source=1, bc_all_dirichlet=0)
HELD_CENTRE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Point(9) = {0.5, 0.5, 0};
Point{9} In Surface{1}; Mesh.MeshSizeMax = 0.2;
Physical Surface("body") = {1}; Physical Curve("rim") = {1:4}; Physical Point("pin") = {9};"""
EXACT = {
    "linear": dict(mesh_box="5,5", mesh_box_jitter=0.2, bc_all_dirichlet="293+x+2*y", probe="0.3,0.3"),
    "uniform": dict(mesh_box="4,4,4", bc_all_robin=3, bc_all_ambient=293),
    "zero": dict(mesh_box=9, bc_all_dirichlet=0),
    "balanced": dict(mesh_box="5,5", pde_reaction=2, pde_source=7),
}


def without_limit(summary):
    return {path for path, estimate in leaves(summary["estimate"]).items() if estimate is None}


@pytest.mark.parametrize("name", EXACT)
def test_an_exact_solution_has_no_error_and_stops_at_once(stenfit, name):
    """With a source, the cells in the corners might hide an error, and are halved twice first."""
    assert stenfit.solve(**EXACT[name])["mesh_error"] == 0
    summary = stenfit.solve(**EXACT[name], accuracy=1e-6)
    assert len(summary["levels"]) == (3 if "pde_source" in EXACT[name] else 1)
    assert set(leaves(summary["estimate"]).values()) == {0}


def test_layers_are_exact(stenfit, gmsh):
    summary = stenfit.solve(mesh=gmsh("square", h=0.2), region_near_diffusion=400, region_far_diffusion=0.2,
                            bc_left_dirichlet=100, bc_right_dirichlet=0, accuracy=1e-6)
    assert summary["mesh_error"] == 0 and len(summary["levels"]) == 1


def test_mesh_error_knows_no_units_and_no_offset(stenfit, gmsh):
    options = PROBLEMS["nafems_t4"].arguments(gmsh)
    del options["probe"]
    other = dict(options, mesh_scale=1e-3, pde_diffusion=52e-9, bc_cooled_robin=750e-6, bc_base_dirichlet=3e20 + 1e18,
                 bc_cooled_ambient=3e20)
    assert stenfit.solve(**other, ranks=2)["mesh_error"] == approx(stenfit.solve(**options)["mesh_error"], rel=1e-5)


def test_a_tensor_is_a_stretch(stenfit):
    stretched = stenfit.solve(**TORSION, mesh_box_upper="10,1", pde_diffusion="100,0;0,1")
    assert stretched["mesh_error"] == approx(stenfit.solve(**TORSION)["mesh_error"], rel=1e-6)


def test_a_flow_without_diffusion_has_a_mesh_error_that_falls(stenfit):
    flow = dict(pde_diffusion=0, pde_velocity="1,0.5", bc_xmin_dirichlet="sin(3*y)^3", bc_ymin_dirichlet=0)
    coarse, fine = (stenfit.solve(**flow, mesh_box=f"{n},{n}")["mesh_error"] for n in (17, 33))
    assert 0 < fine < coarse / 3


def test_the_indicator_adds_up_and_points_at_the_corner(stenfit, gmsh):
    summary = stenfit.solve(**PROBLEMS["crack"].arguments(gmsh), output="u.csv", output_indicator=True,
                            output_gradient=True, ranks=2)
    table = read_csv(stenfit.folder / "u.csv")
    worst = table[table["indicator"].argmax()]
    assert table.dtype.names[-3:] == ("u_x", "u_y", "indicator") and math.hypot(worst["x"], worst["y"]) < 0.3
    assert table["indicator"].sum() == approx(summary["mesh_error"])


def test_the_report_has_the_remedy_or_the_errors(stenfit):
    assert len([line for line in stenfit.run(**TORSION).stdout.splitlines() if "-accuracy" in line]) == 1
    report = stenfit.run(**TORSION, accuracy=1e-3, probe="0.5,0.5").stdout
    value, error = map(float, next(line for line in report.splitlines() if "u(0.5" in line).split()[-3::2])
    assert abs(value - torsion(2)["max"]) <= 1e-3 * value and 0 < error <= 1e-3 * value
    assert report.count("±") == 8 + 5 + 4 * 4 and "Meshes" in report and "-accuracy" not in report


@pytest.mark.parametrize("name, tolerance", [("quadrilaterals", 1e-4), ("notch", 3e-3), ("peak", 2e-2)])
def test_meshes_are_the_same_on_any_ranks_and_start_with_the_input(stenfit, gmsh, name, tolerance):
    options = PROBLEMS[name].arguments(gmsh)
    stenfit.solve(**options, output="input.csv")
    for ranks in 1, 3:
        stenfit.solve(**options, accuracy=tolerance, output=f"{ranks}.csv", ranks=ranks)
    given, one, three = (read_csv(stenfit.folder / f"{file}.csv") for file in ("input", 1, 3))
    assert len(one) > 2 * len(given) and one["u"] == approx(three["u"], abs=1e-7)
    for axis in given.dtype.names[:-1]:
        assert np.array_equal(one[axis], three[axis]) and np.array_equal(one[axis][:len(given)], given[axis])


def test_files_and_checks_are_of_the_final_mesh(stenfit):
    summary = stenfit.solve(**TORSION, accuracy=1e-3, output_mesh="final.h5", output_matrix="a.mtx", check=True)
    assert summary["vertices"] == summary["levels"][-1]["vertices"] and "check" in summary
    assert f"\n{summary['vertices']} {summary['vertices']} " in (stenfit.folder / "a.mtx").read_text()
    assert stenfit.solve(mesh="final.h5", pde_source=1, bc_all_dirichlet=0)["max"] == approx(summary["max"], rel=1e-8)


def test_the_limit_on_vertices_stops_with_the_accuracy_reached(stenfit):
    summary = stenfit.solve(**TORSION, accuracy=1e-7, accuracy_max_vertices=1000, ranks=2)
    reached = summary["levels"][-1]["estimate"]
    assert 500 < summary["vertices"] <= 1000 and abs(summary["max"] / torsion(2)["max"] - 1) < 2 * reached
    assert len(summary["warnings"]) == 1 and f"reached is {reached:.2g}" in summary["warnings"][0]
    summary = stenfit.solve(**TORSION, accuracy=0.5, accuracy_max_vertices=20)
    assert summary["estimate"]["max"] is None and "too few meshes" in summary["warnings"][0]


@pytest.mark.parametrize("name, dim", [("disk", 2), ("ball", 3)])
def test_a_quadratic_on_a_curved_mesh_needs_few_levels(stenfit, gmsh, name, dim):
    """Its indicators are all but zero from the start, and do not fall."""
    summary = stenfit.solve(mesh=gmsh(name, dim, h=0.3), pde_source=2 * dim, bc_all_dirichlet=0, accuracy=1e-2,
                            accuracy_max_vertices=10000)
    assert not summary["warnings"] and len(summary["levels"]) <= 4
    assert abs(summary["max"] - 1) < summary["estimate"]["max"] < 1e-2


def test_a_coarse_surface_is_a_floor(stenfit, gmsh):
    summary = stenfit.solve(**dict(PROBLEMS["coaxial"].options, mesh=gmsh("annulus", 2, "-order", 2, h=0.3)),
                            accuracy=1e-6)
    assert "gmsh -order 2" in summary["warnings"][0] and summary["vertices"] < 20000
    error, estimate = compare(PROBLEMS["coaxial"], summary)["inflow.inner"]
    assert 1e-6 < error < estimate


def test_a_surface_that_is_slightly_off_shifts_a_body_that_is_nearly_uniform(stenfit, gmsh):
    summary = stenfit.solve(mesh=gmsh("ball", 3, "-order", 2, h=0.3), pde_source=1, bc_skin_robin=0.01, accuracy=1e-3)
    assert 1e-3 / 6 < abs(summary["max"] - (100 / 3 + 1 / 6)) < summary["estimate"]["max"]
    assert "curved surfaces" in summary["warnings"][0]


@pytest.mark.parametrize("lid", [dict(bc_ymax_dirichlet=1, bc_all_dirichlet=0), dict(bc_all_dirichlet="y==1")], ids=str)
def test_a_jump_of_the_held_value(stenfit, lid):
    summary = stenfit.solve(mesh_box="5,5", **lid, probe="0.3,0.8", accuracy=1e-4, ranks=2)
    assert without_limit(summary) == {"inflow.xmin", "inflow.xmax", "inflow.ymax"} and summary["vertices"] < 6000
    assert len(summary["warnings"]) == 1 and "inflow through ymax" in summary["warnings"][0]
    rates = PI * ODD[:50]
    modes = 4 / rates * np.sin(0.3 * rates) * np.sinh(0.8 * rates) / np.sinh(rates)
    assert summary["probes"] == approx([modes.sum()], abs=1e-4)
    assert summary["integral"] == approx(1 / 4, abs=1e-4)
    assert summary["inflow"]["ymin"] == approx(-math.log(2) / PI, abs=1e-4 * summary["inflow"]["ymax"])


def test_a_jump_within_one_boundary_leaves_its_inflow_a_limit(stenfit):
    summary = stenfit.solve(mesh_box="5,5", bc_ymin_dirichlet="x>0.3", bc_ymax_dirichlet=0, accuracy=1e-2)
    assert summary["warnings"] == [] and summary["inflow"]["ymin"] == approx(0.7, rel=1e-2)


def test_a_held_point_that_draws_heat(stenfit, gmsh):
    summary = stenfit.solve(mesh=gmsh(HELD_CENTRE), bc_rim_dirichlet=0, bc_pin_dirichlet=1, accuracy=1e-3)
    assert without_limit(summary) == {"integral", "inflow.pin", "inflow.rim", "regions.body.mean"}
    assert summary["vertices"] < 3000
    assert "held at (0.5, 0.5)" in summary["warnings"][0]


def test_a_held_point_that_only_fixes_the_level(stenfit, gmsh):
    summary = stenfit.solve(mesh=gmsh(HELD_CENTRE), bc_rim_neumann="exp(x)*(cos(y)*nx-sin(y)*ny)", bc_pin_dirichlet=0,
                            accuracy=1e-3)
    assert summary["warnings"] == [] and summary["max"] == approx(math.e - math.exp(0.5) * math.cos(0.5), abs=2e-3)


def test_a_pole_of_the_source(stenfit):
    summary = stenfit.solve(mesh_box="5,5,5", bc_all_dirichlet=0, pde_source="1/((x-.51)^2+(y-.52)^2+(z-.53)^2)",
                            probe="0.51,0.52,0.53;0.2,0.2,0.2", accuracy=0.25)
    assert without_limit(summary) == {"max", "probes.0", "regions.all.max"}
    assert "pole at (0.51, 0.52, 0.53)" in summary["warnings"][0]


def test_what_converges_slowly_has_a_limit(stenfit, gmsh):
    """The error of the checkerboard falls with the spacing to the power 0.56, and 1 / r gives a cone in 2D."""
    problem = checkerboard(20, ())
    summary = stenfit.solve(**problem.arguments(gmsh), accuracy=1e-2)
    assert summary["warnings"] == [] and max(error for error, _ in compare(problem, summary).values()) < 1e-2
    summary = stenfit.solve(mesh=gmsh("disk", 2, "-order", 2, h=0.2), pde_source="1/hypot(x,y)", bc_all_dirichlet=0,
                            accuracy=2e-2)
    assert not without_limit(summary) and summary["max"] == approx(1, rel=2e-2)
    summary = stenfit.solve(mesh_box="5,5", bc_ymin_dirichlet="tanh(x/1e-4)", bc_xmin_dirichlet=0, accuracy=3e-2)
    assert summary["warnings"] == []


@pytest.mark.parametrize("source, total", [("hypot(x-0.37,y-0.41)<0.01", PI * 1e-4),
                                           ("1+9000*exp(-((x-0.37)^2+(y-0.41)^2)/1e-6)", 1 + PI * 9e-3)])
def test_a_load_between_the_vertices_is_found(stenfit, source, total):
    summary = stenfit.solve(mesh_box="5,5", pde_source=source, bc_xmin_dirichlet=0, accuracy=1e-2)
    assert summary["warnings"] == [] and summary["inflow"]["xmin"] == approx(-total, rel=1e-2)


@pytest.mark.parametrize("box", ["2,2", "4,4"])
def test_a_peak_between_the_vertices_is_found(stenfit, box):
    summary = stenfit.solve(mesh_box=box, pde_source=1, bc_xmin_dirichlet=0, bc_xmax_dirichlet=0.1, accuracy=1e-4)
    assert summary["max"] == approx(0.18, rel=1e-4)


def test_a_pulse_that_leaves_no_trace_but_its_total(stenfit):
    summary = stenfit.solve(mesh_box=6, pde_initial=0, pde_source="t<0.01?exp(-((x-0.37)/0.01)^2):0", ts_max_time=2,
                            accuracy=2e-2)
    assert summary["totals"]["stored"] == approx(math.sqrt(PI) * 1e-4, rel=2e-2)


def test_frames_and_histories_are_of_the_final_run(stenfit):
    summary = stenfit.solve(**PROBLEMS["quench"].options, accuracy=5e-2, output="u.pvd", output_interval=0.025,
                            probe_output="history.csv", ranks=2)
    history = read_csv(stenfit.folder / "history.csv")
    assert history["t"] == approx([0, 0.025, 0.05]) and history["probe_1"][-1] == approx(summary["probes"][0])
    assert history["probe_1"][1] == approx(quench(0.025)["probes"][0], abs=2e-2)
    frames = list(stenfit.folder.glob("u_*.vtu"))
    assert len(frames) == 3 and all(b'NumberOfPoints="%d"' % summary["vertices"] in f.read_bytes() for f in frames)


def test_chosen_steps_are_not_vouched_for(stenfit):
    summary = stenfit.solve(mesh_box=9, pde_initial="x", ts_type="beuler", ts_dt=0.1, ts_max_time=0.2, accuracy=0.1)
    assert "leave out the error of the steps" in summary["warnings"][0]


def test_each_case_of_a_sweep_adapts_from_the_input(stenfit):
    options = dict(mesh_box="5,3", pde_reaction="k^2", pde_diffusion="k>0?1:-1", bc_xmin_dirichlet=1, accuracy=1e-3)
    stenfit.fail(3, **options, sweep="k=30,-1,2,5", sweep_groups=2, sweep_table="t.csv", output_mesh="m{k}.h5", ranks=3)
    rows = list(csv.DictReader((stenfit.folder / "t.csv").open()))
    assert ",failure,vertices,estimate,region_all_volume," in ",".join(rows[0]) and rows.pop(1)["failure"]
    for row in rows:
        k = int(row["k"])
        assert float(row["inflow_xmin"]) == approx(k * math.tanh(k), rel=1e-3) and float(row["estimate"]) <= 1e-3
        assert (stenfit.folder / f"m{k}.h5").exists()
    assert int(rows[-1]["vertices"]) == stenfit.solve(**options, param="k=5")["vertices"] < int(rows[0]["vertices"])
    stenfit.fail(3, **options, sweep="k=30,-1,2,5", sweep_table="t.csv", output_mesh="m{k}.h5", sweep_resume=True)
    resumed = next(csv.DictReader((stenfit.folder / "t.csv").open()))
    for key in "inflow_xmin", "vertices", "estimate":
        assert float(resumed[key]) == approx(float(rows[0][key]), rel=1e-15)


def test_progress_names_the_mesh(stenfit):
    assert "progress: mesh 2, assembling" in stenfit.run(**TORSION, accuracy=1e-2, progress=1e-9).stderr


@pytest.mark.parametrize("options, text", [
    (dict(accuracy=0), "must be positive"), (dict(accuracy=5), "1e-3 stands for 0.1%"),
    (dict(accuracy=1e-12), "at least 1e-08"), (dict(accuracy="fine"), "-accuracy"),
    (dict(accuracy=True), "needs a value"), (dict(accuracy_max_vertices=100), "needs -accuracy"),
    (dict(accuracy=0.1, accuracy_max_vertices=2.5), "whole number"),
    (dict(accuracy=0.1, convergence=2), "leave one out"),
    (dict(accuracy=0.1, pde_initial=0, ts_max_time=1, checkpoint="c.h5"), "-checkpoint does not work"),
    (dict(accuracy=0.1, pde_initial=0, ts_max_steps=3), "give -ts_max_time"),
    (dict(accuracy=0.1, pde_initial=0, ts_max_time=1, pde_type="wave"), "wave equation"),
    (dict(accuracy=0.1, pde_type="polyharmonic", bc_all_laplacian=0), "polyharmonic equation"),
    (dict(accuracy=0.1, sweep="k=1,2", output_mesh="m.h5"), "written twice")], ids=str)
def test_refusals(stenfit, options, text):
    assert text in stenfit.fail(2, **TORSION, **options)


def test_a_cloud_has_no_estimate(stenfit):
    cloud = dict(mesh=lattice_cloud(stenfit.folder / "cloud.csv", 9), bc_all_dirichlet="x")
    assert "mesh_error" not in stenfit.solve(**cloud)
    assert "point cloud" in stenfit.fail(2, **cloud, accuracy=0.1)
    assert "point cloud" in stenfit.fail(2, **cloud, output="u.csv", output_indicator=True)
