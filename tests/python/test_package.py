"""Runs the checks in this folder, each file in interpreters of its own; and installs the package."""
import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, SHARED_BUILD, launcher

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name, ranks", [("operators", 1), ("operators", 3), ("solve", 1), ("solve", 3),
                                         ("interpreter", 1), ("ranks", 3)])
def test_checks(python, gmsh, tmp_path, name, ranks):
    (tmp_path / "square.msh").symlink_to(gmsh("square", h=0.05))
    printed = python("-m", "pytest", "-qx", "--color=no", "--noconftest", "-p", "no:cacheprovider", "-W",
                     "error::stenfit.StenfitWarning", FOLDER / f"check_{name}.py", ranks=ranks)
    assert printed.count(" passed") == ranks


@pytest.mark.parametrize("origin", ["archive", "git"])
def test_pip_installs_it_without_its_source(origin, tmp_path):
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(("MAKE", "MFLAGS", "BUILD", "PYTHONPATH"))}

    def run(*words, folder=tmp_path):
        done = subprocess.run(words, cwd=folder, env={**environment, **SHARED_BUILD}, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    if origin == "archive":
        run("make", "dist", f"BUILD={tmp_path}/source", folder=ROOT)
        source = next((tmp_path / "source").glob("*.tar.gz"))
    elif (ROOT / ".git").exists():
        run("git", "clone", "-q", ROOT, "source")
        source = f"git+file://{tmp_path}/source"
    else:
        pytest.skip("this copy is no git repository")
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    run("venv/bin/python", "-m", "pip", "install", "--no-build-isolation", "--no-index", "--no-cache-dir", source)
    run("rm", "-r", "source")
    assert "k = 1.40" in run(*launcher(2), "venv/bin/python", ROOT / "tutorials/python/fit.py")
    assert list(tmp_path.glob("venv/lib/*/site-packages/stenfit/py.typed"))
