"""Many cases in one process."""
import csv
import json
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

PLATE = dict(mesh_box="9,9", mesh_box_jitter=0.2, pde_diffusion="k*(1+x)", pde_source="q", bc_xmin_dirichlet="h",
             bc_xmax_robin=2, probe="0.5,0.5;1/k,0", ksp_rtol=1e-12)
HEAT = dict(pde_initial="h*x", ts_max_time=0.1, ts_type="beuler", ts_dt=0.02)


def numbers(summary):
    return [summary["min"], summary["max"], summary["integral"], *summary["probes"], *summary["inflow"].values()]


def read_table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("extra, parallel", [({}, {}), (HEAT, dict(ranks=3, sweep_groups=2))],
                         ids=["steady", "transient in groups"])
def test_a_sweep_equals_the_separate_runs(stenfit, extra, parallel):
    cases = stenfit.solve(**PLATE, **extra, **parallel, param="k=9,q=2*k", sweep="k=1,2.5;h=0.1:0.5:3",
                          output="u_{k}_{h}.csv", sweep_table="table.csv")
    expected = [{"k": k, "h": h, "q": 2 * k} for k in (1, 2.5) for h in (0.1, 0.3, 0.5)]
    assert [case["params"] for case in cases] == expected
    for case, row, values in zip(cases, read_table(stenfit.folder / "table.csv"), expected):
        alone = stenfit.solve(**PLATE, **extra, param="k={k},h={h},q={q}".format(**values), output="alone.csv")
        assert numbers(case) == pytest.approx(numbers(alone), rel=1e-7, abs=1e-9)
        assert [float(row[key]) for key in ("h", "probe_2", "inflow_xmin")] == pytest.approx(
            [values["h"], case["probes"][1], case["inflow"]["xmin"]], rel=1e-14)
        fields = [np.loadtxt(stenfit.folder / name, delimiter=",", skiprows=1)
                  for name in ("u_{k}_{h}.csv".format(**values), "alone.csv")]
        assert np.allclose(*fields, rtol=1e-7)
    assert not list(stenfit.folder.glob("*.cases"))


def test_the_fit_and_the_preconditioner_are_kept(stenfit):
    def counts(sweep):
        log = stenfit.run("-log_view", **PLATE, param="k=1,q=1", sweep=sweep).stdout
        events = ("StenfitPartition", "StenfitWeights", "PCSetUp")
        return [re.search(rf"^{event} +(\d+)", log, re.M)[1] for event in events]

    assert counts("h=1:5:5") == counts("h=1")


@pytest.mark.parametrize("parallel", [{}, dict(ranks=4, sweep_groups=2)])
def test_failing_cases_are_recorded_and_the_others_run(stenfit, parallel):
    """The source has no solution above q = 3.5, and a negative diffusion is refused."""
    message = stenfit.fail(3, mesh_box=17, bc_all_dirichlet=0, pde_diffusion="k", pde_source="q*exp(u)",
                           sweep="k=-1,1;q=10,1,2", summary="s.json", sweep_table="s.csv", output="u_{k}_{q}.csv",
                           **parallel)
    assert "4 of 6 cases failed" in message and "k=-1, q=10" in message
    cases = json.loads((stenfit.folder / "s.json").read_text())
    assert ["failure" in case for case in cases] == [True] * 4 + [False] * 2
    assert cases[4]["max"] == pytest.approx(0.1405, abs=1e-3) and set(cases[3]) == {"params", "failure"}
    assert sorted(path.name for path in stenfit.folder.glob("u_*")) == ["u_1_1.csv", "u_1_2.csv"]
    rows = read_table(stenfit.folder / "s.csv")
    assert [bool(row["max"]) for row in rows] == [False] * 4 + [True] * 2
    assert rows[0]["failure"].lstrip("'") == cases[0]["failure"] and rows[0]["failure"][0] not in "=+-@"


def test_a_killed_sweep_resumes(stenfit):
    options = dict(mesh_box=9, pde_initial=0, pde_source="q", ts_type="euler", ts_dt=1e-3, ts_max_time=1,
                   sweep="q=1:40:40", output="u_{q}.csv", sweep_resume=True)
    process = subprocess.Popen(stenfit.line(**options, summary="summary.json"), cwd=stenfit.folder)
    while not (stenfit.folder / "summary.json.cases/case_3.json").exists():
        assert process.poll() is None
        time.sleep(0.001)
    process.kill()
    assert process.wait() < 0 and not (stenfit.folder / "summary.json").exists()
    written = (stenfit.folder / "u_3.csv").stat().st_mtime_ns
    assert "other options" in stenfit.fail(2, **options, pde_capacity=2, summary="summary.json")
    cases = stenfit.solve(**options, ranks=2, sweep_groups=2)
    assert [case["integral"] for case in cases] == pytest.approx(range(1, 41))
    assert (stenfit.folder / "u_3.csv").stat().st_mtime_ns == written
    assert len(list(stenfit.folder.glob("u_*.csv"))) == 40


def test_the_tutorial(stenfit, gmsh):
    """The loss is linear in the pipe's excess temperature. The air's resistance keeps it less than linear in k."""
    folder = Path(__file__).resolve().parents[2] / "tutorials" / "sweep"
    stenfit.solve(options_file=folder / "pipe.opts", mesh=gmsh(folder / "pipe.geo", size=0.01))
    rows = read_table(stenfit.folder / "pipe.csv")
    shape = np.reshape([float(row["inflow_pipe"]) / float(row["k"]) / (float(row["hot"]) - 20) for row in rows], (3, 5))
    assert np.allclose(shape, shape[:, :1], rtol=1e-6) and shape[0, 0] > shape[1, 0] > shape[2, 0] > 0


def test_a_summary_per_case(stenfit):
    done = stenfit.run(mesh_box=3, bc_all_dirichlet="k", sweep="k=-0.1:0.2:4", summary="s_{k}.json")
    assert done.returncode == 0 and [line.split()[1] for line in done.stdout.splitlines()[-5:]] == [
        "k", "-0.1", "0", "0.1", "0.2"]
    for value in (-0.1, 0, 0.1, 0.2):
        assert json.loads((stenfit.folder / f"s_{value}.json").read_text())["max"] == pytest.approx(value)


@pytest.mark.parametrize("options, expected", [
    (dict(sweep="k=1,2", output="u.csv"), "u_{k}.vtu"), (dict(sweep="k=1,2", output="u_{q}.csv"), "{q}"),
    (dict(sweep="k=1:2"), "first:last:count"), (dict(sweep="k=0:0.1:0.5"), "whole number"),
    (dict(sweep="k=1,h=2"), "semicolons"), (dict(sweep="k=1;k=2"), "twice"), (dict(sweep="k="), "missing"),
    (dict(sweep="k=1,2", sweep_groups=2), "ranks"), (dict(sweep="k=1,2", sweep_resume=True), "-summary"),
    (dict(sweep="k=1,2", ksp_type="nonsense"), "nonsense"), (dict(sweep="k=1,2", probe=7), "outside")])
def test_bad_sweeps(stenfit, options, expected):
    assert expected in stenfit.fail(2, mesh_box=3, bc_all_dirichlet="k", **options)
