"""A run that fails says so once, and leaves nothing that could pass for a result."""
import resource
import subprocess

import pytest
from conftest import launcher

SQUARE = dict(mesh_box="17,17", bc_all_dirichlet=0, pde_source="1+x")
HEAT = dict(SQUARE, pde_initial=0, ts_max_time=0.1)
STALL = dict(ksp_max_it=1, pc_type="none")
pytestmark = pytest.mark.launched


def files(stenfit):
    return sorted(path.name for path in stenfit.folder.iterdir())


@pytest.mark.parametrize("options", [
    dict(ts_type="euler", ts_dt=0.01), dict(ts_type="rk", ts_dt=0.01, ts_adapt_type="none"),
    dict(pde_source="1000*(1+u^2)", mesh_box=5), dict(pde_reaction=-1e5, ts_type="euler", ts_dt=1e-5, mesh_box=5),
    dict(STALL, ts_type="beuler", ts_dt=0.05), STALL],
    ids=["euler", "rk", "runaway", "overflow", "stall", "adaptive stall"])
def test_blow_up_and_stall_leave_no_frames(stenfit, options):
    stenfit.fail(3, **{**HEAT, **options}, output="u.pvd,u.csv", output_interval=0.05, summary="s.json")
    assert files(stenfit) == []


def test_a_steady_problem_without_a_solution_fails(stenfit):
    stenfit.fail(3, mesh_box=17, bc_all_dirichlet=0, pde_source="10*exp(u)")


@pytest.mark.parametrize("option, name", [
    ("output", "u.csv"), ("output", "u.pvd"), ("output", "u.png"), ("summary", "s.json"), ("output_matrix", "a.mtx"),
    ("probe_output", "p.csv")])
def test_a_full_disk_is_a_failure(stenfit, option, name):
    done = stenfit.run_short_of_room(300, **HEAT, probe="0.5,0.5", **{option: name})
    assert done.returncode and done.stderr.count("stenfit: ") == 1 and "PETSC ERROR" not in done.stderr, done.stderr
    assert files(stenfit) == []


def test_results_outlive_a_log_that_cannot_be_written(stenfit):
    stenfit.fail(1, **SQUARE, output="u.csv", log_view=":missing/log.txt")
    assert files(stenfit) == ["u.csv"]


def test_a_full_standard_output_is_a_failure(stenfit):
    with open("/dev/full", "w") as full:
        done = subprocess.run(stenfit.line(**SQUARE), stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert done.returncode == 1 and done.stderr.count("stenfit: ") == 1


@pytest.mark.parametrize("option, name", [
    ("output", "u.vtu"), ("output", "u.png"), ("summary", "s.json"), ("output_matrix", "a.mtx"),
    ("output_mesh", "m.h5"), ("checkpoint", "c.h5"), ("probe_output", "p.csv")])
def test_an_unwritable_path_is_found_before_the_solve(stenfit, option, name):
    message = stenfit.fail(2, **HEAT, **STALL, probe="0,0", **{option: f"missing/{name}"})
    assert f"missing/{name}" in message


@pytest.mark.parametrize("options", [
    dict(output="u.csv", summary="./u.csv"), dict(output="u.vtu,u.vtu"), dict(output="u.pvd,u_0000.vtu")])
def test_outputs_do_not_overwrite_each_other(stenfit, options):
    assert str(stenfit.folder) in stenfit.fail(2, **SQUARE, **options)


@pytest.mark.parametrize("options, expected", [
    (dict(sweep="k=0:1:1e12"), "100000 cases"), (dict(sweep="a=0:1:99;b=0:1:99;c=0:1:99"), "100000 cases"),
    (dict(convergence=20), "refining"), (dict(convergence=1e9), "1 to 20"),
    (dict(pde_initial=0, ts_max_time=1, output_interval=1e-9, output="u.pvd"), "100000 frames")])
def test_absurd_requests_are_refused_under_a_cap(stenfit, options, expected):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))

    done = subprocess.run(stenfit.line(**SQUARE, **options), cwd=stenfit.folder, capture_output=True, text=True,
                          preexec_fn=limit, timeout=60)
    assert done.returncode == 2 and expected in done.stderr


def test_a_failure_on_one_rank_does_not_hang(stenfit):
    """Only the second rank gets the bad value, while the first waits for it in a collective call."""
    script = '[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 0 ] || set -- "$@" -pde_reaction 1+; exec "$@"'
    done = subprocess.run([*launcher(2), "sh", "-c", script, "sh", *stenfit.line(**SQUARE)],
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and done.stderr.count("stenfit: ") == 1 and "PETSC ERROR" not in done.stderr


@pytest.mark.parametrize("size, rank", [("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK")])
def test_the_launcher_of_another_mpi_is_noticed(stenfit, monkeypatch, size, rank):
    monkeypatch.setenv(size, "2")
    monkeypatch.setenv(rank, "0")
    assert "launcher of another MPI" in stenfit.fail(2, **SQUARE, output="u.csv")
    assert files(stenfit) == []


def test_separate_tasks_of_slurm_are_warned_of(stenfit, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    assert "srun" in stenfit.solve(**SQUARE)["warnings"][0]
    assert not stenfit.solve(**SQUARE, ranks=2)["warnings"]


def test_lu_is_not_tried_where_it_cannot_fit(stenfit):
    """The matrix of this clamped body fits the limit, and its factors are far beyond it."""
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    line = stenfit.line(mesh_box="45,45,45", pde_type="polyharmonic", pde_source=1, bc_all_dirichlet=0,
                        bc_all_neumann=0)
    done = subprocess.run(line, cwd=stenfit.folder, capture_output=True, text=True, preexec_fn=limit, timeout=120)
    assert done.returncode == 3 and "LU was not tried" in done.stderr, done.stderr
