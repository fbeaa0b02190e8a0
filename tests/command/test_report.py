"""The report, the summary and the files of one run."""
import json
import math
import xml.etree.ElementTree as xml

import meshio
import numpy as np
import pytest

pytestmark = pytest.mark.launched

PLATE = dict(mesh_box="9,5", mesh_box_upper="2,1", pde_diffusion=3, bc_xmin_dirichlet=1, bc_xmax_dirichlet=5)
DECAY = dict(mesh_box=41, pde_initial="1+cos(pi*x)", ts_max_time=0.1)
SINE = dict(mesh_box="9,9", pde_source="2*pi^2*sin(pi*x)*sin(pi*y)", bc_all_dirichlet=0)


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def frame_times(path):
    return [float(frame.get("timestep")) for frame in xml.parse(path).iter("DataSet")]


@pytest.mark.parametrize("ranks", [1, 3])
def test_summary_of_a_linear_solution(stenfit, ranks):
    summary = stenfit.solve(**PLATE, probe="0.3,0.7; 2,1", pde_exact="2*x", output="u.csv", output_gradient=True,
                            ranks=ranks)
    assert (summary["vertices"], summary["ranks"], summary["stencil"]["type"]) == (45, ranks, "conservative")
    assert [summary[key] for key in ("min", "max", "integral")] == pytest.approx([1, 5, 6])
    assert summary["probes"] == pytest.approx([1.6, 5])
    assert summary["error"] == pytest.approx({"l1": 2, "l2": math.sqrt(2), "linf": 1})
    assert summary["inflow"] == pytest.approx({"xmin": -6, "xmax": 6, "ymin": 0, "ymax": 0}, abs=1e-6)
    assert abs(summary["imbalance"]) < 1e-7 and summary["nonzeros"] > 45 and summary["warnings"] == []
    assert not {"time", "steps", "check", "natural", "params"} & set(summary)
    assert set(summary["seconds"]) == set("read partition neighbors weights assemble solve output total".split())
    assert all(0 <= seconds <= summary["seconds"]["total"] for seconds in summary["seconds"].values())
    table = read_csv(stenfit.folder / "u.csv")
    assert np.allclose(table["u"], 1 + 2 * table["x"]) and np.allclose(table["u_x"], 2)
    assert np.allclose(table["u_y"], 0, atol=1e-6)


def test_report_names_kernel_probes_and_free_boundaries(stenfit):
    report = stenfit.run(**PLATE, probe="1,0.5", stencil_kernel="portable").stdout
    assert "portable kernel" in report and "no diffusive flux: ymin, ymax" in report
    assert float(next(line for line in report.splitlines() if "u(1, 0.5)" in line).split()[-1]) == pytest.approx(3)


@pytest.mark.parametrize("stepper, steps", [
    ({}, None), (dict(ts_type="cn", ts_dt=0.002), 50), (dict(ts_type="cn", ts_dt=0.004), 27),
    (dict(ts_type="bdf", ts_exact_final_time="interpolate"), None)],
    ids=["adaptive", "dividing step", "other step", "multistep"])
def test_frames_land_on_multiples_of_the_interval(stenfit, stepper, steps):
    summary = stenfit.solve(**DECAY, **stepper, output="u.pvd", output_interval=0.03, probe=0, probe_output="p.csv")
    times = [0, 0.03, 0.06, 0.09, 0.1]
    assert frame_times(stenfit.folder / "u.pvd") == pytest.approx(times, abs=1e-14)
    assert summary["time"] == pytest.approx(0.1, abs=1e-14) and summary["steps"] == (steps or summary["steps"])
    expected = 1 + np.exp(-math.pi**2 * np.array(times))
    peaks = [meshio.read(path).point_data["u"].max() for path in sorted(stenfit.folder.glob("u_*.vtu"))]
    history = read_csv(stenfit.folder / "p.csv")
    assert np.allclose(peaks, expected, atol=2e-3) and np.allclose(history["probe_1"], peaks)
    assert np.allclose(history["t"], times)


def test_without_an_interval_there_is_one_frame_and_a_row_per_step(stenfit):
    stenfit.solve(**DECAY, output="u.pvd", output_interval=0.01)
    stenfit.solve(**DECAY, ts_type="cn", ts_dt=0.01, output="u.pvd", probe="0;1", probe_output="p.csv", ranks=2)
    assert frame_times(stenfit.folder / "u.pvd") == pytest.approx([0.1])
    assert len(list(stenfit.folder.glob("u_*.vtu"))) == 1
    history = read_csv(stenfit.folder / "p.csv")
    assert np.allclose(history["t"], np.linspace(0, 0.1, 11))
    assert np.allclose(history["probe_1"] + history["probe_2"], 2)


def test_a_wave_reports_its_displacement(stenfit):
    summary = stenfit.solve(mesh_box=41, pde_type="wave", pde_initial=0, pde_initial_rate="pi*sin(pi*x)",
                            bc_all_dirichlet=0, ts_max_time=0.5, probe=0.5)
    assert summary["probes"] == pytest.approx([1], abs=0.01) and "inflow" not in summary


def test_matrix_is_the_three_point_stencil(stenfit):
    stenfit.solve(mesh_box=5, bc_all_dirichlet=0, output_matrix="a.mtx", ranks=2)
    matrix = np.zeros((5, 5))
    for row, column, value in np.loadtxt(stenfit.folder / "a.mtx", comments="%")[1:]:
        matrix[int(row) - 1, int(column) - 1] = value
    assert np.allclose(matrix[2], [0, -16, 32, -16, 0]) and np.allclose(matrix[0], [1, 0, 0, 0, 0])


def test_check_is_nested_in_the_summary(stenfit):
    check = stenfit.solve(**SINE, check=True, check_pc_type="lu")["check"]
    assert check["maximum_principle"] is True and 0 < check["stability_constant"] < 1.2
    assert all(0 <= point["x"] <= 1 and "quality" in point for point in check["worst"]) and check["worst"]


def test_check_is_printed_when_the_solve_fails(stenfit):
    done = stenfit.run(**dict(SINE, pde_source="x"), check=True, ksp_max_it=1, pc_type="none")
    assert done.returncode == 3 and "maximum principle" in done.stdout


def test_convergence_with_and_without_an_exact_solution(stenfit):
    exact = stenfit.solve(**SINE, convergence=2, pde_exact="sin(pi*x)*sin(pi*y)", output="u.csv")
    assert [level["vertices"] for level in exact["convergence"]] == [81, 289, 1089]
    assert exact["convergence"][2]["error"] == exact["error"] and len(read_csv(stenfit.folder / "u.csv")) == 1089
    estimated = stenfit.solve(**SINE, convergence=2, ranks=3)["convergence"][2]
    for finest in (exact["convergence"][2], estimated):
        assert finest["order"]["l2"] == pytest.approx(2, abs=0.05)
        assert finest["error"] == pytest.approx(exact["error"], rel=0.05)


def test_names_stay_text(stenfit):
    names = [b"=1+1,\\ <a>", b"W\xe4rme"]
    mesh = b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n0 1 \"%s\"\n0 2 \"%s\"\n$EndPhysicalNames\n"
    mesh += b"$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n$Elements\n3\n1 15 2 1 1 1\n2 15 2 2 2 2\n3 1 2 0 1 1 2\n"
    (stenfit.folder / "bar.msh").write_bytes(mesh % tuple(names) + b"$EndElements\n")
    done = stenfit.run(mesh="bar.msh", bc_1_dirichlet=0, bc_2_dirichlet="k", sweep="k=1", summary="s.json",
                       sweep_table="s.csv")
    assert done.returncode == 0, done.stderr
    inflow = json.loads((stenfit.folder / "s.json").read_bytes())[0]["inflow"]
    assert inflow == pytest.approx({"=1+1,\\ <a>": -1, "W\u00e4rme": 1})
    assert b',"inflow_=1+1,\\ <a>",' in (stenfit.folder / "s.csv").read_bytes()


@pytest.mark.parametrize("options", [
    dict(**SINE, convergence=1, check=True, output="u.vtu", output_gradient=True, output_matrix="a.mtx"),
    dict(**DECAY, output="u.pvd", output_interval=0.05, probe=0, probe_output="p.csv"),
    dict(**SINE, pde_diffusion="k*h", param="h=2*k", sweep="k=1,2", sweep_groups=2, sweep_table="s.csv")],
    ids=["steady", "transient", "sweep"])
def test_nothing_leaks(stenfit, options):
    done = stenfit.run("-malloc_debug", "-malloc_dump", **options, ranks=2)
    assert done.returncode == 0 and " bytes " not in done.stdout + done.stderr, done.stdout + done.stderr
