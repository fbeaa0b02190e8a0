"""Checkpoints, signals and restarts."""
import json
import random
import signal
import subprocess
import time
import xml.etree.ElementTree as xml

import numpy as np
import pytest

HEAT = dict(mesh_box="9,9", mesh_box_jitter=0.2, pde_initial="x*y", pde_source="sin(5*t)", bc_xmin_dirichlet="t",
            probe="0.5,0.5", ksp_rtol=1e-12)
# Insulated with a unit source, u = t at any step.
ENDLESS = dict(mesh_box="9,9", pde_initial=0, pde_source=1, ts_type="euler", ts_dt=1e-3, ts_max_time=1e6,
               checkpoint="state.h5")


def load(stenfit, name):
    return np.loadtxt(stenfit.folder / name, delimiter=",", skiprows=1)


def start(stenfit, awaited, **options):
    """A running process, once a file has appeared."""
    process = subprocess.Popen(stenfit.line(**options), cwd=stenfit.folder, stdin=subprocess.DEVNULL,
                               stdout=subprocess.DEVNULL)
    while not (stenfit.folder / awaited).exists():
        assert process.poll() is None
        time.sleep(0.002)
    return process


def assert_restarts(stenfit):
    summary = stenfit.solve(**{**ENDLESS, "checkpoint": "other.h5"}, restart="state.h5", ts_max_steps=0)
    assert summary["steps"] > 0
    assert [summary[key] for key in ("time", "min", "max")] == pytest.approx([summary["steps"] * 1e-3] * 3)
    return summary


@pytest.mark.parametrize("stepper, tolerance", [
    (dict(ts_type="cn", ts_dt=0.01), 1e-9), (dict(ts_rtol=1e-6), 1e-4),
    (dict(pde_type="wave", ts_type="rk", ts_adapt_type="none", ts_dt=0.01), 1e-9)], ids=["fixed", "adaptive", "wave"])
def test_stopped_on_2_ranks_and_restarted_on_3(stenfit, stepper, tolerance):
    options = dict(HEAT, **stepper, output_interval=0.05)
    stenfit.solve(**options, ts_max_time=0.2, output="whole.csv", probe_output="whole_p.csv")
    options.update(output="u.csv,u.pvd", probe_output="p.csv", checkpoint="state.h5")
    stenfit.solve(**options, ts_max_time=0.1, ranks=2)
    summary = stenfit.solve(**options, ts_max_time=0.2, restart="state.h5", ranks=3)
    assert summary["time"] == pytest.approx(0.2)
    assert abs(load(stenfit, "u.csv") - load(stenfit, "whole.csv")).max() < tolerance
    assert abs(load(stenfit, "p.csv") - load(stenfit, "whole_p.csv")).max() < tolerance
    frames = list(xml.parse(stenfit.folder / "u.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert len({frame.get("file") for frame in frames if (stenfit.folder / frame.get("file")).exists()}) == 5


def test_a_restart_needs_neither_initial_state_nor_step(stenfit):
    options = dict(mesh_box=5, pde_source="q", param="q=2", ts_type="beuler", ts_adapt_type="none",
                   checkpoint="state_{q}.h5")
    stenfit.solve(**options, pde_initial=1, ts_dt=0.1, ts_max_time=0.25)
    summary = stenfit.solve(**options, restart="state_{q}.h5", ts_max_time=1.25)
    assert summary["steps"] == 13 and summary["max"] == pytest.approx(3.5)


def test_a_restart_replaces_what_came_after_the_checkpoint(stenfit):
    options = dict(HEAT, ts_type="beuler", ts_dt=0.01, output="u.pvd", output_interval=0.02, probe_output="p.csv")
    stenfit.solve(**options, ts_max_time=0.04, checkpoint="state.h5")
    stenfit.solve(**options, ts_max_time=0.2, restart="state.h5")
    stenfit.solve(**options, ts_max_time=0.08, restart="state.h5")
    times = [float(frame.get("timestep")) for frame in xml.parse(stenfit.folder / "u.pvd").iter("DataSet")]
    assert times == pytest.approx([0, 0.02, 0.04, 0.06, 0.08]) and np.allclose(load(stenfit, "p.csv")[:, 0], times)


@pytest.mark.parametrize("number, ranks", [(signal.SIGTERM, 1), (signal.SIGUSR1, 1), (signal.SIGUSR1, 2)])
def test_a_signal_writes_a_checkpoint_and_stops(stenfit, number, ranks):
    process = start(stenfit, "p.csv", **ENDLESS, probe="0,0", probe_output="p.csv", output="u.csv", summary="s.json",
                    ranks=ranks)
    process.send_signal(number)
    assert process.wait(timeout=60) == 0 and not (stenfit.folder / "u.csv").exists()
    stopped = json.loads((stenfit.folder / "s.json").read_text())
    assert stopped["interrupted"] is True and assert_restarts(stenfit)["time"] == stopped["time"]


def test_a_kill_always_leaves_a_checkpoint_that_restarts(stenfit):
    """A checkpoint after every step makes most kills fall within the writing of one."""
    moments = random.Random(1)
    for _ in range(20):
        process = start(stenfit, "state.h5", **ENDLESS, checkpoint_steps=1)
        time.sleep(moments.uniform(0, 0.05))
        process.kill()
        process.wait()
        assert_restarts(stenfit)
        (stenfit.folder / "state.h5").unlink()
    stenfit.solve(**ENDLESS, ts_max_steps=1)
    assert not list(stenfit.folder.glob("*partial*"))


def test_the_last_checkpoint_survives_a_full_disk(stenfit):
    stenfit.solve(**ENDLESS, ts_max_steps=5)
    done = stenfit.run_short_of_room(1000, **ENDLESS, restart="state.h5", ts_max_steps=9)
    assert done.returncode == 1 and done.stderr.count("stenfit: ") == 1, done.stderr
    assert assert_restarts(stenfit)["steps"] == 5


def test_restarts_that_cannot_work_are_refused(stenfit):
    stenfit.solve(**ENDLESS, ts_max_steps=5)
    assert "mesh" in stenfit.fail(2, **ENDLESS, mesh_box_jitter=0.1, restart="state.h5")
    assert "-ts_max_time" in stenfit.fail(2, **{**ENDLESS, "ts_max_time": 0.002}, restart="state.h5")
    assert "missing.h5" in stenfit.fail(2, **ENDLESS, restart="missing.h5")
    assert assert_restarts(stenfit)["steps"] == 5


def test_a_saved_mesh_gives_the_same_result(stenfit):
    first = stenfit.solve(mesh_box="9,9", mesh_box_jitter=0.3, pde_source=1, bc_xmin_dirichlet=0, output_mesh="m.h5")
    second = stenfit.solve(mesh="m.h5", pde_source=1, bc_xmin_dirichlet=0, ranks=2)
    assert second["integral"] == pytest.approx(first["integral"], rel=1e-7)
