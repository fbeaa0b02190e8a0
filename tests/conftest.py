"""Fixtures that run the command and make meshes. Run the tests through `make test`, which sets up MPI."""
import hashlib
import json
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("STENFIT_BUILD", "build")


@pytest.fixture(scope="session", autouse=True)
def private_mpi_folder():
    """OpenMPI jobs that share a session folder remove it from under each other."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OMPI_MCA_orte_tmpdir_base"] = folder
        yield


@pytest.fixture(scope="session")
def has_wide_indices():
    """Whether PETSc has 64-bit indices, which break its PLY reader and, on Debian, its Scotch."""
    return "64-bit" in subprocess.run([Command.path, "-mesh_box", "1e30"], capture_output=True, text=True).stderr


def launcher(ranks):
    return ["mpiexec", "-n", str(ranks)] if ranks > 1 else []


class Command:
    """Runs stenfit in a scratch folder. Keywords become options: pde_source="x" is -pde_source x; True is a flag."""

    path = BUILD / "bin" / "stenfit"

    def __init__(self, folder):
        self.folder = folder

    def line(self, *words, ranks=1, **options):
        for name, value in options.items():
            words += (f"-{name}",) if value is True else (f"-{name}", value)
        return [*launcher(ranks), str(self.path), *map(str, words)]

    def run(self, *words, **options):
        return subprocess.run(self.line(*words, **options), cwd=self.folder, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace", timeout=120)

    def solve(self, *words, **options):
        """Returns the summary of a run that must succeed."""
        done = self.run(*words, summary="summary.json", **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads((self.folder / "summary.json").read_text())

    def fail(self, status, *words, **options):
        """Returns the one message of a run that must end with the given status."""
        done = self.run(*words, **options)
        assert done.returncode == status, done.stdout + done.stderr
        messages = [line for line in done.stderr.splitlines() if line.startswith("stenfit: ")]
        assert len(messages) == 1 and "PETSC ERROR" not in done.stderr, done.stderr
        return messages[0]


@pytest.fixture
def stenfit(tmp_path):
    return Command(tmp_path)


@pytest.fixture(scope="session")
def gmsh():
    """gmsh(geometry, dim, *flags, **numbers) is the path of a mesh, which is kept in the build folder for reuse.

    The geometry is the name of a file in tests/geometry, a path, or .geo text."""
    folder = BUILD / "meshes"
    folder.mkdir(parents=True, exist_ok=True)

    def make(geometry, dim=2, *flags, **numbers):
        if isinstance(geometry, str) and ";" not in geometry:
            geometry = ROOT / "tests" / "geometry" / f"{geometry}.geo"
        text = geometry.read_text() if isinstance(geometry, Path) else geometry + "\n"
        words = [f"-{dim}", *map(str, flags)]
        for name, value in numbers.items():
            words += ["-setnumber", name, str(value)]
        mesh = folder / (hashlib.sha1(repr((text, words)).encode()).hexdigest()[:16] + ".msh")
        if not mesh.exists():
            source, draft = (mesh.with_suffix(f".{os.getpid()}{end}") for end in (".geo", ".msh"))
            source.write_text(text)
            done = subprocess.run(["gmsh", source, *words, "-o", draft], capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            source.unlink()
            draft.rename(mesh)
        return mesh

    return make
