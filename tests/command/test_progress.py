"""Progress on a terminal and in a log."""
import os
import pty
import re
import subprocess

HEAT = dict(mesh_box=9, pde_initial="x", ts_type="beuler", ts_dt=0.1, ts_max_time=1)


def test_a_short_run_is_quiet(stenfit):
    assert stenfit.run(**HEAT).stderr == ""


def test_a_log_gets_plain_lines_from_one_rank(stenfit):
    log = stenfit.run(**HEAT, progress=1e-9, ranks=2).stderr
    assert "\r" not in log and "\033" not in log and all(line.startswith("progress: ") for line in log.splitlines())
    assert len(re.findall(r"t = 0\.3, step 3, 30%, about \d+ s left", log)) == 1


def test_a_sweep_counts_its_cases(stenfit):
    log = stenfit.run(mesh_box=3, bc_all_dirichlet="k", sweep="k=1:3:3", progress=1e-9).stderr
    assert re.search(r"case 2 of 3, .* left", log)


def test_a_terminal_gets_one_line_that_is_redrawn_and_cleared(stenfit):
    screen, terminal = pty.openpty()
    subprocess.run(stenfit.line(**HEAT, progress=1e-9), stdout=subprocess.DEVNULL, stderr=terminal, check=True,
                   env=dict(os.environ, TERM="xterm"), timeout=60)
    shown = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"\rpartitioning" in shown and b"t = 0.5" in shown and b"\n" not in shown and shown.endswith(b"\r\033[K")
