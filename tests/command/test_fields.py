"""-fields: its options, files, sweeps and checkpoints."""
import csv

import meshio
import numpy as np
import pytest
from conftest import ROOT
from pytest import approx

# A = x, and B = 3 y + t.
PAIR = dict(mesh_box="6,5", mesh_box_jitter=0.3, fields="A,B", A_bc_all_dirichlet="x", B_bc_all_dirichlet="3*y*A_x")
COURSE = dict(PAIR, A_pde_capacity=0, B_pde_source="A_x", B_pde_initial="3*y", B_bc_all_dirichlet="3*y+t",
              B_pde_diffusion=2)


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("ranks", [1, 3])
def test_files_name_their_columns(stenfit, ranks):
    run = stenfit.solve(**PAIR, output="u.csv,u.vtu,u.xdmf,u.png", output_gradient=True, output_flux=True, ranks=ranks,
                        output_indicator=True, line="0,0;1,1;3", line_output="l.csv,l.png", probe="0.5,0.25",
                        check=True)
    assert [field["probes"] for field in run["fields"].values()] == [approx([0.5]), approx([0.75])]
    assert all("check" in field for field in run["fields"].values())
    table = np.genfromtxt(stenfit.folder / "u.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == ("x,y,A,B,A_x,A_y,B_x,B_y,A_indicator,B_indicator,"
                                           "A_flux_x,A_flux_y,B_flux_x,B_flux_y")
    assert table["B"] == approx(3 * table["y"]) and table["B_flux_y"] == approx(-3) and table["A_x"] == approx(1)
    for name in "u.vtu", "u.xdmf":
        data = meshio.read(stenfit.folder / name).point_data
        assert data["B"] == approx(table["B"]) and data["A_flux"][:, 0] == approx(-1)
        assert data["B_flux"][:, 1] == approx(-3)
    assert [float(value) for value in rows(stenfit.folder / "l.csv")[1].values()][1:] == approx([0.5, 0.5, 0.5, 1.5])
    assert (stenfit.folder / "u.png").stat().st_size and (stenfit.folder / "l.png").stat().st_size


def test_the_report_has_each_field(stenfit):
    report = stenfit.run(**PAIR, probe="0.5,0.25").stdout
    assert "Field A" in report and " ".join(report[report.index("B(0.5, 0.25)"):].split()[2:3]) == "0.75"


def test_a_sweep(stenfit):
    options = dict(PAIR, B_bc_all_dirichlet="k*A", A_pde_diffusion="k", sweep="k=-1,2,3")
    assert "1 of 3 cases failed" in stenfit.fail(3, **options, sweep_table="t.csv", sweep_groups=2, ranks=3)
    failed, *solved = rows(stenfit.folder / "t.csv")
    assert "-A_pde_diffusion" in failed["failure"]
    assert [float(row["B_max"]) for row in solved] == approx([2, 3]) == [float(row["A_inflow_xmax"]) for row in solved]
    assert float(solved[0]["B_boundary_xmax_mean"]) == approx(2) and "iterations" in solved[0]


@pytest.mark.parametrize("before, after", [(1, 3), (2, 1)])
def test_a_restart_goes_on_with_all_fields(stenfit, before, after):
    files = dict(COURSE, probe="0.5,0.5", probe_output="p.csv", history="h.csv,h.png", output_interval=0.5,
                 output="u.pvd", checkpoint="c.h5")
    stenfit.solve(**files, ts_max_time=1, ranks=before)
    run = stenfit.solve(**files, ts_max_time=2, restart="c.h5", ranks=after)
    assert run["fields"]["B"]["max"] == approx(5) and run["fields"]["B"]["totals"]["source"] == approx(2)
    assert run["fields"]["A"]["totals"]["inflow"]["xmax"] == approx(2) and not run["warnings"]
    assert list(rows(stenfit.folder / "p.csv")[0]) == ["t", "A_probe_1", "B_probe_1"]
    history = rows(stenfit.folder / "h.csv")
    assert [float(row["B_totals_stored"]) for row in history] == approx([0, 0.5, 1, 1.5, 2], abs=1e-7)
    assert meshio.read(stenfit.folder / "u_0003.vtu").point_data["B"].max() == approx(4.5)


def test_a_stored_checkpoint_opens(stenfit):
    """It was written with these options at t = 1, when half of B's latent heat was in."""
    run = stenfit.solve(mesh_box=4, fields="A,B", A_pde_initial=2, B_pde_initial=0, B_pde_source="A/2", ts_max_time=2,
                        B_pde_enthalpy="B+(B>0.5?1:0)", restart=ROOT / "tests/fixtures/checkpoint-v3.h5", ranks=2)
    assert run["fields"]["B"]["max"] == approx(1) and run["fields"]["B"]["totals"]["stored"] == approx(2)


def test_a_checkpoint_of_other_fields_is_refused(stenfit):
    course = dict(mesh_box=5, A_pde_initial=1, B_pde_initial=2, ts_max_time=1)
    stenfit.solve(**course, fields="A,B", checkpoint="two.h5")
    stenfit.solve(mesh_box=5, pde_type="wave", pde_initial=1, ts_max_time=1, checkpoint="wave.h5")
    assert "fields A, B, but" in stenfit.fail(2, **course, fields="B,A", restart="two.h5", ranks=2)
    assert "a single unknown, but" in stenfit.fail(2, **course, fields="A,B", restart="wave.h5")
    assert "-fields" in stenfit.fail(2, mesh_box=5, pde_type="wave", ts_max_time=2, restart="two.h5")


@pytest.mark.parametrize("options", [
    dict(pc_type="fieldsplit", fieldsplit_A_pc_type="sor", fieldsplit_B_pc_type="jacobi"),
    dict(pc_fieldsplit_type="additive"), dict(pc_fieldsplit_type="schur", ksp_type="fgmres"),
    dict(pc_type="fieldsplit", pc_fieldsplit_0_fields=1, pc_fieldsplit_1_fields=0),
    dict(pc_type="gamg"), dict(pc_type="bjacobi"), dict(snes_mf_operator=True), dict(mat_type="baij")], ids=str)
@pytest.mark.parametrize("problem", [PAIR, dict(COURSE, ts_max_time=1)], ids=["steady", "transient"])
def test_the_solver_is_the_users_to_choose(stenfit, problem, options):
    run = stenfit.solve(**problem, **options, ranks=2)
    assert run["fields"]["B"]["max"] - run["fields"]["B"]["min"] == approx(3) and not run["warnings"]


def test_a_value_may_start_with_a_minus(stenfit):
    run = stenfit.solve(**dict(PAIR, B_bc_all_dirichlet="-A"))
    assert run["fields"]["B"]["min"] == approx(-1)


def test_a_warning_names_its_field(stenfit):
    run = stenfit.solve(mesh_box=5, fields="A,B", A_pde_initial=1, ts_max_time=1, param="k=1")
    assert [text[:20] for text in run["warnings"]] == ["no expression uses t", "B: it has no initial"]
    assert len(run["fields"]["A"]["warnings"]) == 1


@pytest.mark.parametrize("status, options, words", [
    (2, dict(pde_source=1), "such as -A_pde_source"), (2, dict(bc_xmin_dirichlet=1), "which of the -fields"),
    (2, dict(C_pde_source=1), "-fields has: A, B"), (2, dict(A_pde_sorce=1), "did you mean -A_pde_source"),
    (2, dict(A_stencil_degree=2), "write -stencil_degree"), (2, dict(A_pde_source=True), "needs a value"),
    (2, dict(A_pde_source="C"), "-A_pde_source"), (2, dict(A_pde_source="B_z"), "B_z"),
    (2, dict(fields="A,B,a"), "ignore case"), (2, dict(fields="A,B,x"), "already has a meaning"),
    (2, dict(fields="A,B,A_x"), "derivative"), (2, dict(fields="A,B,"), "no name for a field"),
    (2, dict(param="A=1", B_pde_source="A"), "stands for a field too"),
    (2, dict(A_pde_type="wave"), "transport equation alone"),
    (2, dict(fields="A,B,s", line="0,0;1,1;3", line_output="l.csv"), "a column s of its own"),
    (2, dict(fields="A,B,A_flux", output="u.vtu", output_flux=True), "a column A_flux of its own"),
    (2, dict(eigen=1), "-fields"), (2, dict(output_matrix="a.mtx"), "-fields"),
    (2, dict(ts_max_time=1), "give -A_pde_initial"), (2, dict(A_bc_all_dirichlet="A+1"), "cannot depend on A"),
    (2, dict(A_pde_initial="B", ts_max_time=1), "-A_pde_initial"),
    (2, dict(B_pde_source="log(A-5)"), "A = "), (2, dict(COURSE, ts_max_time=1, ts_type="rk"), "A has no capacity"),
    (2, dict(fields="A,B,C", C_pde_source="A-0.5"), "level of C"),
    (2, dict(fields="A,B,C,D", C_pde_source="D-3*C^2", D_pde_source="(3*C^2-D)/7"), "total amount of C, D"),
    (3, dict(A_pde_source="50*exp(B)", B_pde_source="50*exp(A)", B_bc_all_dirichlet=0), "no steady state")],
    ids=str)
def test_failures_name_their_cause(stenfit, status, options, words):
    assert words in stenfit.fail(status, **{**PAIR, **options}, ranks=2)


def test_a_field_needs_the_option(stenfit):
    assert "no -fields" in stenfit.fail(2, mesh_box=5, T_pde_source=1)


def test_a_contact_is_one_for_all_fields(stenfit, gmsh):
    assert "B has no contact" in stenfit.fail(2, mesh=gmsh("layers"), fields="A,B", A_bc_joint_contact=1, ranks=2)
