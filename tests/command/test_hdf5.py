"""Stenfit's own files: meshes that all ranks read, and checkpoints."""
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT
from meshfiles import GROUPS, PERIODIC, PROBLEM, SQUARE, assert_mentions, assert_same, save, solution

# Written by: -mesh_box 4,3 -mesh_box_upper 3,1 -output_mesh mesh-v1.h5 -checkpoint checkpoint-v1.h5 -ts_max_time 0.5
# and HEAT, whose solution is x + t. Never write them again: they stand for the files that users have.
MESH, CHECKPOINT = (ROOT / "tests" / "fixtures" / f"{kind}-v1.h5" for kind in ("mesh", "checkpoint"))
HEAT = dict(pde_initial="x", pde_source=1, bc_xmin_neumann=-1, bc_xmax_neumann=1, ts_type="beuler",
            ts_adapt_type="none", ts_dt=0.25, ksp_rtol=1e-13)


def test_version_1_mesh(stenfit):
    rows = solution(stenfit, MESH, dict(bc_xmin_dirichlet=1, bc_xmax_neumann=2, ksp_rtol=1e-13), ranks=2)
    assert_same(rows, [[x, y, 1 + 2 * x] for y in (0, 0.5, 1) for x in range(4)])


@pytest.mark.parametrize("ranks", [1, 3])
def test_version_1_checkpoint(stenfit, ranks):
    summary = stenfit.solve(mesh=MESH, **{**HEAT, "pde_initial": 0}, restart=CHECKPOINT, ts_max_time=1,
                            pde_exact="x + t", ranks=ranks)
    assert (summary["time"], summary["steps"]) == (1, 4) and summary["error"]["linf"] < 1e-9
    assert summary["totals"]["stored"] == pytest.approx(1.5) and "count from t = 0.5" in summary["warnings"][0]


@pytest.mark.parametrize("ranks", [1, 3])
def test_version_2_checkpoint(stenfit, ranks):
    """It was written by these options at t = 6, when half of the body's latent heat was in."""
    summary = stenfit.solve(mesh=MESH, pde_initial=-1, pde_source=1, pde_enthalpy="u+10*(u>0)", ts_max_time=13,
                            restart=CHECKPOINT.with_name("checkpoint-v2.h5"), ranks=ranks)
    assert [summary["min"], summary["max"], summary["totals"]["stored"]] == pytest.approx([2, 2, 39])


def round_trip(stenfit, mesh, problem, **options):
    first = solution(stenfit, mesh, problem, output_mesh="saved.h5", ranks=2, **options)
    assert np.ptp(first[:, -1]) > 0.01
    assert_same(solution(stenfit, "saved.h5", problem, ranks=3), first)


def test_groups_scale_and_refinement_are_saved(stenfit, gmsh):
    round_trip(stenfit, gmsh(SQUARE + GROUPS), {**PROBLEM, "region_body_diffusion": 2}, mesh_scale=2, mesh_refine=1)


def test_every_cell_type_is_saved(stenfit, gmsh):
    round_trip(stenfit, gmsh("hybrid", 3, h=0.5), dict(pde_source=1, bc_held_dirichlet=0, ksp_rtol=1e-13))


def test_periods_are_saved(stenfit, gmsh):
    round_trip(stenfit, gmsh(SQUARE + PERIODIC), dict(pde_reaction=1, pde_source="9 * sin(2 * pi * x)", ksp_rtol=1e-13))


def test_clouds_are_saved(stenfit):
    rows = [f"{i},{j},{'left' if not i else ''},{-(i == 0)},0,{i * j}\n" for i, j in np.ndindex(6, 5)]
    cloud = save(stenfit, "x,z,boundary,nx,nz,q\n" + "".join(rows), "cloud.csv")
    round_trip(stenfit, cloud, dict(pde_reaction=1, pde_source="q + z", bc_left_neumann=1, ksp_rtol=1e-13))


def test_the_file_does_not_depend_on_the_ranks(stenfit, gmsh):
    for ranks in 1, 3:
        stenfit.solve(mesh=gmsh(SQUARE + GROUPS), output_mesh=f"{ranks}.h5", ranks=ranks, **PROBLEM)
    assert (stenfit.folder / "1.h5").read_bytes() == (stenfit.folder / "3.h5").read_bytes()


@pytest.mark.parametrize("folder", ["run:1", "/".join(["deep" * 20] * 4)], ids=["colon", "long"])
def test_paths_that_mpi_io_cannot_take(stenfit, folder):
    (stenfit.folder / folder).mkdir(parents=True)
    for name, ranks in ("m.h5", 1), (f"{folder}/m.h5", 3):
        stenfit.solve(mesh_box="9,9", bc_all_dirichlet=0, output_mesh=name, ranks=ranks)
    written = [path.read_bytes() for path in (stenfit.folder / folder).iterdir()]
    assert written == [(stenfit.folder / "m.h5").read_bytes()]


def edited(stenfit, source):
    return h5py.File(shutil.copy(source, stenfit.folder / "edited.h5"), "r+")


@pytest.mark.parametrize("name, place, value", [
    ("cell_vertices", (5, 0), 12), ("cell_vertices", (0, 0), -1), ("cells", (5, 0), 8), ("cells", (0, 0), 5),
    ("marks", (0, 1), 99), ("labels", (1, 1), 1), ("axes", 1, 0), ("group_names", -1, 65), ("points", (11, 2), 1)])
def test_senseless_meshes_are_refused(stenfit, name, place, value):
    with edited(stenfit, MESH) as file:
        file[name][place] = value
        del file[name].attrs["checksum"]
    message = stenfit.fail(2, mesh="edited.h5", bc_all_dirichlet=0, ranks=2 if value == 12 else 1)
    assert_mentions(message, "edited.h5", f'"{name}"')


def test_an_array_larger_than_the_file_is_refused(stenfit):
    with edited(stenfit, MESH) as file:
        del file["points"]
        file.create_dataset("points", (10**9, 3), "f8")
    assert '"points"' in stenfit.fail(2, mesh="edited.h5", bc_all_dirichlet=0)


@pytest.mark.parametrize("option, source, array", [("mesh", MESH, "points"), ("restart", CHECKPOINT, "solution")])
def test_damaged_and_newer_files_are_refused(stenfit, option, source, array):
    def refusal(path, ranks=1):
        return stenfit.fail(2, **{"mesh": MESH, option: path}, **HEAT, ts_max_time=1, ranks=ranks)

    with edited(stenfit, source) as file:
        file[array][5] += 1e-9
    assert_mentions(refusal("edited.h5", ranks=2), "damaged", array)
    with edited(stenfit, source) as file:
        file.attrs[next(iter(file.attrs))] = 9
    assert "format version 9" in refusal("edited.h5")
    content = source.read_bytes()
    assert "damaged" in refusal(save(stenfit, content[:-1], "short.h5"), ranks=2)
    assert "damaged" in refusal(save(stenfit, content.replace(b"checksum", b"checksun", 1), "flipped.h5"))
    assert ", not a " in refusal(CHECKPOINT if option == "mesh" else MESH)


@pytest.mark.parametrize("other", [dict(mesh_box="3,4"), dict(mesh=MESH, mesh_scale=2), dict(mesh=MESH, mesh_refine=1)])
def test_checkpoint_of_another_mesh(stenfit, other):
    assert "another mesh" in stenfit.fail(2, **other, **HEAT, restart=CHECKPOINT, ts_max_time=1)


def test_checkpoint_of_another_equation(stenfit):
    message = stenfit.fail(2, mesh=MESH, pde_type="wave", pde_initial=0, restart=CHECKPOINT, ts_max_time=1)
    assert "values per vertex" in message


def test_refined_meshes_restart_on_other_ranks(stenfit, gmsh):
    run = dict(mesh=gmsh("hybrid", 3, h=0.7), mesh_refine=1, pde_initial="x", bc_all_dirichlet="x", pde_exact="x",
               ts_type="beuler", ts_adapt_type="none", ts_dt=1e-3, ksp_rtol=1e-13)
    stenfit.solve(**run, ts_max_steps=1, checkpoint="state.h5", ranks=2)
    assert stenfit.solve(**run, ts_max_steps=2, restart="state.h5", ranks=3)["error"]["linf"] < 1e-9
