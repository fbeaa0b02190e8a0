"""Figures by region and boundary, the flux, lines and histories."""
import csv
import math

import meshio
import numpy as np
import pytest
from pytest import approx

RANKS = pytest.mark.parametrize("ranks", [1, 3])
# u is 0.6 x in a, and 1.74 + 3 s - 2.5 s^2 at the distance s into b.
WALL = dict(region_a_diffusion=5, region_b_power=3, bc_left_dirichlet=0, bc_joint_contact=2)
# Two lumps, as their conductivity is large: the core cools into a shell that stays at 0.
COOLING = dict(pde_diffusion=1e5, bc_joint_contact=1.5, bc_rim_dirichlet=0, region_core_initial=1, pde_initial=0,
               probe="0,0")


def layers(gmsh, dim):
    return gmsh("layers", dim, "-setnumber", "dim", dim, h=0.3)


def columns(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


@RANKS
@pytest.mark.parametrize("dim", [2, 3])
def test_regions_and_boundaries(stenfit, gmsh, dim, ranks):
    run = stenfit.solve(mesh=layers(gmsh, dim), ranks=ranks, **WALL)
    assert run["regions"] == {"a": approx(dict(volume=0.4, min=0, max=0.24, mean=0.12, source=0), abs=1e-7),
                              "b": approx(dict(volume=0.6, min=1.74, max=2.64, mean=2.34, source=3), abs=1e-7)}
    assert run["boundaries"]["joint"] == approx(dict(area=1, min=0.24, max=1.74, mean=0.99))
    assert run["boundaries"]["all"] == approx(dict(area=2 * dim - 2, min=0, max=2.64, mean=1.452), abs=1e-7)


@RANKS
def test_places_are_within_their_error_bars(stenfit, gmsh, ranks):
    """A core that absorbs: u = I0(2 r) in it, and a logarithm in the shell."""
    i0, i1 = 2.279585302336067, 1.590636854637329
    rim = i0 + 2 * i1 * math.log(2)
    run = stenfit.solve(mesh=gmsh("rings", h=0.5), region_core_reaction=4, bc_rim_neumann=i1, accuracy=1e-3,
                        ranks=ranks)
    truths = {"regions": {"core": dict(volume=math.pi, min=1, max=i0, mean=i1, source=-4 * math.pi * i1),
                          "shell": dict(min=i0, max=rim, mean=i0 + 2 * i1 * (4 * math.log(2) / 3 - 0.5))},
              "boundaries": {"rim": dict(area=4 * math.pi, mean=rim), "joint": dict(mean=i0), "centre": dict(mean=1)}}
    for kind, places in truths.items():
        for name, figures in places.items():
            for key, truth in figures.items():
                estimate = run["estimate"][kind][name][key]
                assert abs(run[kind][name][key] - truth) <= estimate <= 1e-3 * max(abs(truth), rim - 1), (name, key)


@pytest.mark.parametrize("h", [0.24, 0.28, 0.34, 0.38])
def test_extremes_along_a_level_surface_are_within_their_error_bars(stenfit, gmsh, h):
    """They pick out the vertex with the worst error."""
    run = stenfit.solve(mesh=gmsh("rings", h=h), region_core_reaction=4, bc_rim_neumann=1.590636854637329,
                        accuracy=1e-3)
    for key in "min", "max":
        assert abs(run["boundaries"]["joint"][key] - 2.279585302336067) <= run["estimate"]["boundaries"]["joint"][key]


def test_the_report_and_the_sweep_table_have_them(stenfit, gmsh):
    assert "volume 0.6, min 1.74, max 2.64, mean 2.34, source 3" in stenfit.run(mesh=layers(gmsh, 2), **WALL).stdout
    stenfit.solve(mesh=layers(gmsh, 2), **{**WALL, "region_b_power": "P"}, sweep="P=3,6", sweep_table="t.csv", ranks=3)
    table = columns(stenfit.folder / "t.csv")
    assert [*table["region_b_mean"], *table["boundary_right_max"]] == approx([2.34, 4.68, 2.64, 5.28])


@RANKS
@pytest.mark.parametrize("name", ["u.vtu", "u.xdmf"])
def test_the_flux_where_materials_meet(stenfit, gmsh, name, ranks):
    """The normal flux is the same in both layers, and the tangential one jumps."""
    stenfit.solve(mesh=layers(gmsh, 3), region_a_diffusion=5, region_b_diffusion="1,2,3", output_flux=True, output=name,
                  bc_left_dirichlet="y", bc_right_dirichlet="y + 3.4", bc_all_neumann="ny * (x < 0.4 ? 5 : 2)",
                  ranks=ranks)
    mesh = meshio.read(stenfit.folder / name)
    for flux, x in (mesh.cell_data["flux"][0], mesh.points[mesh.cells[0].data, 0].mean(axis=1)), (
            mesh.point_data["flux"], mesh.points[:, 0]):
        inside = abs(x - 0.4) > 1e-9
        assert flux[:, 0] == approx(-5) and flux[inside, 1] == approx(np.where(x < 0.4, -5, -2)[inside])


@RANKS
def test_the_flux_has_what_a_flow_carries(stenfit, gmsh, ranks):
    stenfit.solve(mesh=gmsh("disk"), pde_diffusion="2 + y", pde_velocity="0,3", bc_all_dirichlet="x",
                  output_flux=True, output="u.csv", ranks=ranks)
    table = columns(stenfit.folder / "u.csv")
    assert table["flux_x"] == approx(-2 - table["y"], abs=1e-3) and table["flux_y"] == approx(3 * table["x"], abs=1e-3)


@RANKS
def test_a_line(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=layers(gmsh, 2), line="0.05,0;1.25,0.9;13", line_output="line.csv", ranks=ranks, **WALL)
    table = columns(stenfit.folder / "line.csv")
    x = np.linspace(0.05, 1.25, 13)
    exact = np.where(x < 0.4, 0.6 * x, np.where(x < 1, 1.74 + 3 * (x - 0.4) - 2.5 * (x - 0.4) ** 2, np.nan))
    assert table["s"] == approx(np.linspace(0, 1.5, 13)) and table["u"] == approx(exact, nan_ok=True)
    assert len(run["warnings"]) == 1 and "outside" in run["warnings"][0]


@RANKS
def test_a_history(stenfit, gmsh, ranks):
    run = stenfit.solve(mesh=gmsh("rings", h=0.15), ts_max_time=1, ts_rtol=1e-6, history="h.csv", ranks=ranks,
                        **COOLING)
    table = columns(stenfit.folder / "h.csv")
    exact = np.exp(-3 * table["t"])
    assert len(exact) == run["steps"] + 1
    assert table["probe_1"] == approx(exact, abs=2e-3) and table["region_core_mean"] == approx(exact, abs=2e-3)
    assert table["inflow_joint"] == approx(-3 * math.pi * exact, rel=1e-2)
    assert table["totals_inflow_rim"] == approx(math.pi * (exact - 1), abs=3e-2)
    assert table["totals_inflow_joint"][-1] == approx(run["totals"]["inflow"]["joint"])


def test_a_history_changes_no_result_and_goes_on_after_a_restart(stenfit, gmsh):
    options = dict(mesh=gmsh("rings"), ts_type="beuler", ts_adapt_type="none", ts_dt=0.125, **COOLING)
    plain = stenfit.solve(ts_max_time=1, **options)
    assert stenfit.solve(ts_max_time=1, history="whole.csv", **options)["totals"] == plain["totals"]
    stenfit.solve(ts_max_time=0.5, history="h.csv", checkpoint="c.h5", **options)
    stenfit.solve(ts_max_time=1, history="h.csv", restart="c.h5", ranks=3, **options)
    whole, joined = (columns(stenfit.folder / name) for name in ("whole.csv", "h.csv"))
    for name in whole:
        assert joined[name] == approx(whole[name], abs=1e-4), name


@pytest.mark.parametrize("options, words", [
    (dict(line="0,0;1,1;9"), "-line_output"), (dict(line_output="a.csv"), "-line"),
    (dict(line="0,0;1,1;1", line_output="a.csv"), "-line"), (dict(line="5,5;6,6;9", line_output="a.csv"), "mesh"),
    (dict(line="0,0;1,1;9", line_output="a.vtu"), ".csv"), (dict(history="h.csv"), "transient"),
    (dict(output_surface=True, output="a.png"), "3D")])
def test_bad_requests(stenfit, options, words):
    assert words in stenfit.fail(2, mesh_box="4,4", bc_all_dirichlet=0, **options)
