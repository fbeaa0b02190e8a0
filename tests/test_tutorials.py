"""Runs each tutorial and compares it with its published or exact answer."""
import math
import re
import shutil
import subprocess

import pytest
import scipy.optimize
from conftest import BUILD, ROOT, launcher
from pytest import approx


@pytest.fixture
def tutorial(stenfit, gmsh):
    def run(name, dim=2, **options):
        folder = ROOT / "tutorials" / name
        shutil.copy(gmsh(folder / f"{name}.geo", dim), stenfit.folder / f"{name}.msh")
        return stenfit.solve(options_file=folder / f"{name}.opts", **options)

    return run


@pytest.mark.parametrize("scheme, ranks", [("conservative", 1), ("conservative", 2), ("taylor", 2)])
@pytest.mark.parametrize("name, published", [("nafems_t2", 927.0), ("nafems_t3", 36.603), ("nafems_t4", 18.254)])
def test_nafems(tutorial, name, published, scheme, ranks):
    assert tutorial(name, stencil_type=scheme, ranks=ranks)["probes"] == approx([published], abs=0.05)


@pytest.mark.parametrize("ranks", [1, 3])
def test_iso_10211(tutorial, ranks):
    run = tutorial("iso10211", ranks=ranks)
    assert run["probes"] == approx([7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3], abs=0.1)
    assert run["inflow"]["inside"] == approx(9.5, abs=0.1) == -run["inflow"]["outside"]


@pytest.mark.parametrize("scheme", [dict(stencil_type="conservative"), dict(stencil_degree=4)], ids=str)
@pytest.mark.parametrize("peclet, published", [
    (10, [1.402, 1.146, 0.946, 0.775, 0.621, 0.480, 0.349, 0.227, 0.111]),
    (100, [1.940, 1.836, 1.627, 1.288, 0.869, 0.480, 0.209, 0.070, 0.017]),
    (1e6, [2.000, 2.000, 1.999, 1.964, 1.000, 0.036, 0.001, 0, 0])])
def test_smith_hutton(tutorial, peclet, published, scheme):
    run = tutorial("smith_hutton", param=f"Pe={peclet}", ranks=2, **scheme)
    assert run["probes"] == approx(published, abs=0.02)


def test_neumann_melting(tutorial):
    water, ice, t = 0.6 / 4.2e6, 2.2 / 2e6, 3600
    ratio = math.sqrt(water / ice)

    def arriving(speed):
        return 0.6 * 20 * math.exp(-speed ** 2) / math.erf(speed) / math.sqrt(math.pi * water)

    def passing_on(speed):
        return 2.2 * 5 * math.exp(-(ratio * speed) ** 2) / math.erfc(ratio * speed) / math.sqrt(math.pi * ice)

    speed = scipy.optimize.brentq(lambda s: arriving(s) - passing_on(s) - 3.34e8 * s * math.sqrt(water), 0.01, 2)
    exact = [20 - 20 * math.erf(x / 2 / math.sqrt(water * t)) / math.erf(speed) for x in (0.005, 0.01)]
    exact.append(-5 + 5 * math.erfc(0.05 / 2 / math.sqrt(ice * t)) / math.erfc(ratio * speed))
    run = tutorial("melting")
    assert run["probes"] == approx(exact, rel=5e-3) and run["totals"]["imbalance"] < 1e-8
    heat = 2 * math.sqrt(t) * arriving(speed) * math.exp(speed ** 2)
    assert run["totals"]["inflow"]["wall"] == approx(heat, rel=5e-3)


def test_layered_wall(tutorial):
    assert tutorial("layered_wall", ranks=2)["error"]["linf"] < 1e-8


def test_heat_sink_is_within_its_error_bars(tutorial):
    """The temperatures are from DOLFINx, with cubic hexahedra on a quarter of the part. Its tensor grid was graded
    towards the chip's edges and the fins' roots; from 74,000 to 155,000 unknowns they changed by less than 0.001."""
    run = tutorial("heat_sink", 3, ranks=2)
    assert run["source"] == approx(30) == -run["inflow"]["air"]
    coolest, hottest, fin_tip, doubt = 61.754, 73.415, 65.294, 0.001
    bars = run["estimate"]
    for value, bar, truth in [(run["min"], bars["min"], coolest), (run["max"], bars["max"], hottest),
                              (run["probes"][0], bars["probes"][0], fin_tip)]:
        assert abs(value - truth) - doubt <= bar <= 5e-3 * (hottest - coolest)


def test_warm_up_nears_its_steady_state(tutorial):
    run = tutorial("warm_up", ranks=2)
    assert run["inflow"]["chip"] == approx(1000) and run["imbalance"] < 1e-10
    assert -1000 < run["inflow"]["air"] < -800


@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize("name, tolerance", [("gradient", 1e-3), ("poisson", 2e-3), ("heat", 2e-3),
                                             ("two_species", 2e-3), ("ensemble", 2e-3)])
def test_c_tutorial(name, tolerance, ranks):
    errors = [float(error) for error in re.findall(r"error (\S+)", run_program(name, ranks=ranks))]
    assert errors and max(errors) < tolerance


def run_program(name, *words, ranks=1, folder=None):
    done = subprocess.run([*launcher(ranks), BUILD / "tutorials" / name, "-malloc_dump", *words], cwd=folder,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and " bytes " not in done.stdout + done.stderr, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_options_file_drives_a_host(stenfit, gmsh, ranks):
    folder = ROOT / "tutorials" / "iso10211"
    shutil.copy(gmsh(folder / "iso10211.geo"), stenfit.folder / "iso10211.msh")
    printed = run_program("options", "-options_file", folder / "iso10211.opts", ranks=ranks, folder=stenfit.folder)
    assert float(re.search(r"inside takes in (\S+)", printed)[1]) == approx(9.5, abs=0.1)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_host_runs_a_study(ranks):
    finest = run_program("study", "-convergence", "2", ranks=ranks).splitlines()[-1].split()
    assert int(finest[0]) == 129 ** 2 and float(finest[4]) == approx(2, abs=0.2)
