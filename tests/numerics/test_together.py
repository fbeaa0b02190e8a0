"""All kinds of term in one body of revolution: steady, with -accuracy, in a sweep, in time and over a restart.

A rod of radius 0.4 and length 1 is heated evenly and along its axis. A contact parts it from a sleeve, which is cooled
at the radius 1 and carries a conductor there."""
import math

import meshio
import numpy as np
import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
ROD = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.4, 1}; Rectangle(2) = {0.4, 0, 0, 0.3, 1}; Rectangle(3) = {0.7, 0, 0, 0.3, 1}; Coherence;
Physical Surface(1) = {1}; Physical Surface(2) = {2, 3};
For k In {0:3}
  r = k ? 0.1 + 0.3 * k : 0;
  Physical Curve(10 + k) = Curve In BoundingBox{r - 0.01, -1, -1, r + 0.01, 2, 1};
EndFor
Mesh.MeshSizeMin = 0.06; Mesh.MeshSizeMax = 0.06;"""
TERMS = dict(mesh="rod.vtu", mesh_coordinates="cylindrical", table="load.csv", data="air=air.csv",
             pde_diffusion="k,3*k",
             region_1_power="s*load(t)", bc_10_power="s", bc_11_contact=5, bc_12_floating="2*s", bc_13_robin=4,
             bc_13_ambient="air", pde_capacity=0.1, probe="0.2,0.5")


@pytest.fixture(autouse=True)
def files(stenfit, gmsh):
    mesh = meshio.read(gmsh(ROD), file_format="gmsh")
    mesh.cell_sets = {}
    mesh.cell_data["k"] = [np.where(tags == 1, 2.0, 0.5) for tags in mesh.cell_data["gmsh:physical"]]
    mesh.write(stenfit.folder / "rod.vtu")
    (stenfit.folder / "load.csv").write_text("t,load\n0,4\n0.1,9\n0.2,7\n99,7\n")
    stenfit.solve(mesh_box="5,5", bc_all_dirichlet="20*x", output="air.csv")


def exact(s, load):
    """The conductor's value, the probe, and the flow across the contact."""
    inner = s * (load + 1)
    conductor = 20 + (inner + 2 * s) / (2 * math.pi) * (1 / 4 + math.log(1 / 0.7) / 0.5)
    rod = conductor + inner / (2 * math.pi) * (math.log(0.7 / 0.4) / 0.5 + 1 / (0.4 * 5))
    return [conductor, rod + s * (load * 0.75 / 2 + math.log(2)) / (2 * math.pi * 2), inner]


def found(run):
    return [run["boundaries"]["12"]["mean"], run["probes"][0], run["inflow"]["11"]]


@RANKS
def test_a_sweep_to_an_accuracy(stenfit, ranks):
    for s, run in zip((1, 3), stenfit.solve(**TERMS, sweep="s=1,3", accuracy=1e-3, ranks=ranks)):
        assert found(run) == approx(exact(s, 4), abs=1e-3 * (run["max"] - run["min"]))
        assert run["estimate"]["max"] is None and run["estimate"]["boundaries"]["12"]["mean"] > 0


@RANKS
def test_from_one_steady_state_to_another_over_a_restart(stenfit, ranks):
    options = dict(TERMS, param="s=2", pde_initial="steady", history="h.csv", checkpoint="c.h5")
    stenfit.solve(**options, ts_max_time=0.15, ranks=ranks)
    run = stenfit.solve(**options, ts_max_time=3, restart="c.h5", ranks=4 - ranks)
    assert found(run) == approx(exact(2, 7), rel=1e-3) and not run["warnings"]
    assert run["totals"]["source"] == approx(2 * (0.65 + 0.8 + 2.8 * 7)) and run["totals"]["imbalance"] < 1e-6
    history = np.genfromtxt(stenfit.folder / "h.csv", delimiter=",", names=True)
    assert history["probe_1"][0] == approx(exact(2, 4)[1], rel=1e-3) and {0.1, 0.2} <= set(history["t"].round(12))


def test_in_time_to_an_accuracy(stenfit):
    run = stenfit.solve(**TERMS, param="s=1", pde_initial=20, ts_max_time=1.5, accuracy=3e-2)
    assert found(run) == approx(exact(1, 7), abs=1e-2 * (run["max"] - run["min"]))
