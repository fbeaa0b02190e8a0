"""Runs each tutorial and compares it with its published or exact answer."""
import math
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from conftest import BUILD, ROOT, TOOLS, launcher, need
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


@pytest.mark.parametrize("ranks", [1, 3])
def test_paste(tutorial, ranks):
    """Each layer's means lie apart by the power times its resistance, however the heat spreads."""
    run = tutorial("paste", 3, ranks=ranks)
    assert run["inflow"]["paste"] == approx(65) == run["regions"]["die"]["source"]
    water = 30 + 65 / (5000 * 9e-4)
    assert run["boundaries"]["cooler"]["mean"] == approx(water, abs=1e-3)
    assert run["regions"]["spreader"]["mean"] == approx(water + 65 * 1.5e-3 / (390 * 9e-4), abs=0.01)
    above_paste = 65 * (50e-6 / 4 / 2 + 0.7e-3 / 3 / 130) / 1e-4
    assert run["regions"]["die"]["mean"] - run["boundaries"]["paste"]["mean"] == approx(above_paste, abs=0.03)


@pytest.mark.parametrize("ranks", [1, 3])
def test_well(tutorial, ranks):
    leakage = math.sqrt(10 * 20 * 5 / 0.01)
    de_glee = [-1000 / (2 * math.pi * 200) * scipy.special.k0(r / leakage) for r in (100, 500)]
    run = tutorial("well", ranks=ranks)
    assert run["probes"] == approx(de_glee, rel=0.02) and run["inflow"]["well"] == approx(-1000) and run["source"] == 0


def test_weather(tutorial, stenfit):
    """The truth is the wall's exact response to each frequency of the year, which is repeated."""
    with open(stenfit.folder / "weather.csv", "w") as file:
        subprocess.run(ROOT / "tutorials/weather/make-weather", stdout=file, check=True)
    run = tutorial("weather", 1)
    _, air, sun = np.loadtxt(stenfit.folder / "weather.csv", delimiter=",", skiprows=1)[:-1].T
    s = 2j * np.pi * np.maximum(np.fft.rfftfreq(8760, 3600), 1e-30)
    u, flow = 1 / 7.7, 1
    for depth, k, capacity in (0.24, 0.8, 1800 * 900), (0.12, 0.04, 1e5):
        root = np.sqrt(s * capacity / k)
        u, flow = (u * np.cosh(root * depth) + flow * np.sinh(root * depth) / (k * root),
                   u * k * root * np.sinh(root * depth) + flow * np.cosh(root * depth))
    loss = np.fft.irfft(np.fft.rfft(20 - air - 0.6 * sun / 25) / (u + flow / 25))
    days = np.genfromtxt(stenfit.folder / "year.csv", delimiter=",", names=True)
    assert days["inflow_inside"][20:-1] == approx(loss[::24][20:], abs=0.01)
    assert days["totals_inflow_inside"][-1] - days["totals_inflow_inside"][20] == approx(3600 * loss[480:].sum(),
                                                                                         rel=1e-3)
    assert run["steps"] >= 8760 and not run["warnings"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_coaxial(tutorial, ranks):
    run = tutorial("coaxial", ranks=ranks)
    voltage = 1e-9 * math.log(2.95 / 0.9) / (2 * math.pi * 2.25 * 8.8541878e-12)
    assert abs(run["max"] - voltage) <= run["estimate"]["max"] <= 1e-3 * voltage


@pytest.mark.parametrize("ranks", [1, 3])
def test_joule(tutorial, ranks):
    heat, current = tutorial("joule", ranks=ranks)["fields"].values()
    hottest = math.sqrt(293 ** 2 + 0.1 ** 2 / (4 * 2.44e-8))
    assert abs(heat["max"] - hottest) <= heat["estimate"]["max"] <= 1e-3 * (hottest - 293)
    assert heat["source"] == approx(0.1 * current["inflow"]["live"], rel=1e-4)


@pytest.mark.parametrize("ranks", [1, 3])
def test_turing(tutorial, stenfit, ranks):
    """Linear theory gives the early growth. One run goes on until the spots stand."""
    run = tutorial("turing", ranks=ranks, **({"ts_max_time": 0.04} if ranks > 1 else {}))
    rows = np.genfromtxt(stenfit.folder / "turing.csv", delimiter=",", names=True)
    rate = np.linalg.eigvals(250 * np.array([[0.8, 1], [-1.8, -1]]) - 5 * math.pi ** 2 * np.diag([1, 40])).real.max()
    assert math.log((rows["u_max"][4] - 1) / (rows["u_max"][1] - 1)) / 0.03 == approx(rate, rel=0.01)
    assert f"{rate:.1f}" in (ROOT / "tutorials/turing/turing.opts").read_text()
    assert ranks > 1 or run["fields"]["u"]["max"] > 2


@pytest.mark.parametrize("ranks", [1, 3])
def test_pair(tutorial, ranks):
    single, paired = tutorial("pair", ranks=ranks)["fields"].values()
    total = single["integral"] + 2 * paired["integral"]
    assert paired["totals"]["stored"] > 0.1 * total and single["steps"] < 400
    assert abs(single["totals"]["stored"] + 2 * paired["totals"]["stored"]) < 1e-13 * total


def test_python_gradient(python):
    assert float(python(ROOT / "tutorials/python/gradient.py").split()[-1]) < 1e-4


@pytest.mark.parametrize("ranks", [1, 2])
def test_python_fit(python, ranks):
    found = re.search(r"k = (\S+) .* h = (\S+) ", python(ROOT / "tutorials/python/fit.py", ranks=ranks))
    assert [float(number) for number in found.groups()] == approx([1.4, 25], rel=2e-3)


def test_the_first_walk(tmp_path):
    """Runs the page as it stands. What it quotes must be printed, but for what another Gmsh would change."""
    need("STENFIT_HAVE_CAIRO")
    page = (ROOT / "docs" / "start.md").read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    (tmp_path / "pipe.geo").write_text(dict(blocks)["geo"])
    (tmp_path / "pipe.opts").write_text(dict(blocks)["ini"])
    environment = {**os.environ, "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}
    printed = []
    for kind, text in blocks:
        if kind == "sh":
            printed.append(subprocess.run(["sh", "-ec", text.replace("mpirun", " ".join(TOOLS["mpiexec"]))],
                                          cwd=tmp_path,
                                          env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                                          check=True).stdout)
        for line in text.splitlines() if kind == "text" else []:
            pattern = "".join(r"(-?[\d.]+(?:e.\d+)?)" if k % 2 else re.escape(part)
                              for k, part in enumerate(re.split(r"(-?\d[\d.]*(?:e.\d+)?)", " ".join(line.split()))))
            quoted = [float(number) for number in re.fullmatch(pattern, " ".join(line.split())).groups()]
            assert any([float(number) for number in found.groups()] == approx(quoted, rel=2e-4, abs=0.02)
                       for found in re.finditer(pattern, " ".join(printed[-1].split()))), line
    flow, bar = map(float, re.search(r"inflow +pipe (\S+) ± ([^,]+),", printed[2]).groups())
    exact = 2 * math.pi * 0.04 * 80 / math.acosh((30 ** 2 + 80 ** 2 - 35 ** 2) / (2 * 30 * 80))
    assert abs(flow - exact) <= bar <= 1e-4 * exact and f"{exact:.4f}" in page
    assert all((tmp_path / name).stat().st_size for name in re.findall(r"\w+\.(?:png|vtu|csv)", page))


def test_warm_up_nears_its_steady_state(tutorial):
    run = tutorial("warm_up", ranks=2)
    assert run["inflow"]["chip"] == approx(1000) and run["imbalance"] < 1e-10
    assert -1000 < run["inflow"]["air"] < -800


@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize("name, tolerance", [("gradient", 1e-3), ("poisson", 2e-3), ("heat", 2e-3),
                                             ("two_species", 2e-3), ("ensemble", 2e-3), ("joule", 2e-3)])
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
