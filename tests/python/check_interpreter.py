"""A plain interpreter, which has imported neither mpi4py nor petsc4py."""
import ctypes
import gc
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import stenfit
from pytest import approx

BOX = dict(mesh_box=(9, 9), bc_all_dirichlet=0)
ENDLESS = dict(BOX, pde_source="sin(100*t)", pde_initial=0, ts_max_time=1e9)


def interrupted(**options):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        stenfit.solve(**options)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.fixture(autouse=True)
def keyboard():
    """A job in the background starts with the signal ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize("options", [
    ENDLESS, dict(ENDLESS, sweep="k=1,2", pde_source=lambda t: np.sin(100 * t), pde_reaction="k"),
    dict(BOX, pde_source=1, ksp_type="richardson", ksp_richardson_scale=1e-12, ksp_max_it=10 ** 9, pc_type="none")])
def test_ctrl_c_ends_a_run(options):
    interrupted(**options, summary="s.json")
    assert not Path("s.json").exists() and stenfit.solve(**BOX).u == approx(0)


def test_ctrl_c_leaves_a_checkpoint():
    try:
        interrupted(**ENDLESS, checkpoint="state.h5")
    except stenfit.InputError as error:
        pytest.skip(str(error))
    with pytest.raises(stenfit.InputError, match="past -ts_max_time"):
        stenfit.solve(**dict(ENDLESS, ts_max_time=1e-9), restart="state.h5")


def test_warnings_are_pythons():
    with pytest.warns(stenfit.StenfitWarning, match="parameter k"):
        stenfit.solve(**BOX, param="k=1")


def test_threads_take_turns():
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda k: stenfit.solve(mesh_box=9, bc_all_dirichlet=lambda x: k + 0 * x), range(12))
        assert [result.u.max() for result in results] == approx(range(12))


def test_repeated_calls_do_not_leak():
    """One vector of this mesh has 13 kB."""
    box = dict(mesh_box=(41, 41), bc_all_dirichlet=0)

    def work():
        mesh = stenfit.Mesh(mesh_box=(41, 41))
        stenfit.Stencil(mesh).gradient()
        stenfit.solve(mesh, pde_source=mesh.points[:, 0], pde_reaction=lambda x: x, bc_all_dirichlet=0)
        for bad in lambda x: 1 / 0, "log(x-2)", np.ones(7):
            with pytest.raises((ZeroDivisionError, stenfit.InputError)):
                stenfit.solve(**box, pde_source=bad)

    def resident(rounds):
        for _ in range(rounds):
            work()
            gc.collect()
        # Whether malloc() keeps some megabytes that are free is a matter of chance.
        ctypes.CDLL(None).malloc_trim(0)
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    before = resident(30)
    assert resident(100) - before < 100 * 6000
