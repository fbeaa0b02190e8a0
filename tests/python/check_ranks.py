"""What differs between the ranks."""
import signal

import numpy as np
import pytest
import stenfit
from mpi4py import MPI
from pytest import approx

COMM = MPI.COMM_WORLD
BOX = dict(mesh_box=(9, 9), bc_all_dirichlet=0)


def test_groups_solve_their_own_problems():
    group = COMM.Split(COMM.rank % 2)
    for _ in range(1 + COMM.rank % 2):
        result = stenfit.solve(mesh_box=9, bc_all_dirichlet=COMM.rank % 2, comm=group)
    assert result.u == approx(COMM.rank % 2) and result.summary["ranks"] == group.size < COMM.size
    assert group.allreduce(len(result.u)) == 9


def test_groups_of_a_sweep_have_their_own_cases():
    result = stenfit.solve(mesh_box=9, bc_all_dirichlet="k", sweep="k=0:2:3", sweep_groups=3)
    assert [len(case.u) for case in result.cases] == [9 * (k == COMM.rank) for k in range(3)]
    assert result.u == approx(COMM.rank) and [case["max"] for case in result.summary] == approx([0, 1, 2])


def test_an_exception_on_one_rank_ends_all():
    with pytest.raises(ZeroDivisionError if COMM.rank == 1 else stenfit.Error):
        stenfit.solve(**BOX, pde_source=lambda x: x * (1 / (COMM.rank - 1)))
    assert stenfit.solve(**BOX).u == approx(0)


def test_an_interrupt_on_one_rank_ends_all():
    def source(t):
        if COMM.rank == 2 and t.max() > 0:
            signal.raise_signal(signal.SIGINT)
        return np.sin(t)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt if COMM.rank == 2 else stenfit.Error):
        stenfit.solve(**BOX, pde_source=source, pde_initial=0, ts_max_time=1e9)


def test_bad_arrays_on_one_rank_end_all():
    points = np.random.default_rng(COMM.rank).random((50, 2))
    with pytest.raises(stenfit.Error, match="real numbers" if COMM.rank else "another rank"):
        stenfit.Stencil(points * (1j if COMM.rank else 1))
    mesh = stenfit.Mesh(points)
    with pytest.raises(stenfit.InputError, match="rows"):
        stenfit.solve(mesh, pde_source=np.ones(50 - COMM.rank))


def test_ranks_with_few_points_give_arrays_too():
    mesh = stenfit.Mesh(mesh_box=10)
    result = stenfit.solve(mesh, bc_all_dirichlet=mesh.points[:, 0] + 1)
    assert result.u == approx(mesh.points[:, 0] + 1)
