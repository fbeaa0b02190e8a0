"""Fixtures that run the command and make meshes. Run the tests through `make test`, which sets up MPI."""
import hashlib
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from workers import Worker

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("STENFIT_BUILD", "build")
TOOLS = {name: words for name, *words in map(str.split, (BUILD / "tools.txt").read_text().splitlines())}
# What a make within a test needs in order to find this build's objects in the compiler's cache.
SHARED_BUILD = {name.upper(): " ".join(TOOLS[name]) for name in ("ccache", "cflags")} if TOOLS["ccache"] else {
    "CFLAGS": "-O0 -Werror"}


def pytest_configure(config):
    """Gives each worker cores of its own. A waiting rank of Open MPI yields its core, and would otherwise lose a whole
    time slice to another worker's test at every message. MPICH's ranks spin, and need all the cores that there are."""
    config.addinivalue_line("markers", "launched: each run is a process of its own, and not a worker's")
    if not hasattr(config, "workerinput") or not hasattr(os, "sched_setaffinity"):
        return
    if "open-mpi" in subprocess.run([*TOOLS["mpiexec"], "--version"], capture_output=True, text=True).stdout:
        cores, count = sorted(os.sched_getaffinity(0)), config.workerinput["workercount"]
        os.sched_setaffinity(0, cores[int(config.workerinput["workerid"][2:]) % count::count] or cores)


def has(feature):
    """Whether a macro such as PETSC_HAVE_HYPRE is defined in this build."""
    return feature in TOOLS["features"]


def need(*features):
    if not any(map(has, features)):
        pytest.skip("this build has no " + " or ".join(features))


@pytest.fixture(scope="session", autouse=True)
def private_mpi_folder():
    """OpenMPI jobs that share a session folder remove it from under each other."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OMPI_MCA_orte_tmpdir_base"] = os.environ["PRTE_MCA_prte_tmpdir_base"] = folder
        yield


def launcher(ranks):
    return [*TOOLS["mpiexec"], "-n", str(ranks)] if ranks > 1 else []


class Workers:
    """A worker for each number of ranks, started when it is first needed."""

    def __init__(self):
        self.by_ranks = {}
        self.environment = self.present_environment()

    @staticmethod
    def present_environment():
        return {**os.environ, "PYTEST_CURRENT_TEST": ""}

    def can_run(self, words):
        """The environment and PETSc's own start-up options belong to a process."""
        return self.environment == self.present_environment() and not any(
            re.match("-(help|h$|version|log_|malloc|info|options_(left|view))", word) for word in words)

    def run(self, words, ranks, folder):
        if ranks in self.by_ranks and self.by_ranks[ranks].process.poll() is not None:
            self.by_ranks.pop(ranks).close()
        if ranks not in self.by_ranks:
            self.by_ranks[ranks] = Worker([*launcher(ranks), BUILD / "tests" / "worker"], ranks)
        return self.by_ranks[ranks].run(words, folder, timeout=120)


@pytest.fixture(scope="session")
def workers(private_mpi_folder):
    pool = Workers()
    yield pool
    for worker in pool.by_ranks.values():
        worker.close()


class Command:
    """Runs stenfit in a scratch folder. Keywords become options: pde_source="x" is -pde_source x; True is a flag."""

    path = BUILD / "bin" / "stenfit"

    def __init__(self, folder, workers=None):
        self.folder, self.workers = folder, workers

    def line(self, *words, ranks=1, **options):
        for name, value in options.items():
            words += (f"-{name}",) if value is True else (f"-{name}", value)
        text = " ".join(map(str, words))
        if re.search(r"\.(h5|xdmf)\b", text):
            need("STENFIT_HAVE_HDF5")
        if re.search(r"(-mesh |=)\S*\.(vtu|xdmf)\b", text):
            need("STENFIT_HAVE_XML")
        if re.search(r"(^| )-eigen\b", text):
            need("STENFIT_HAVE_SLEPC")
        if re.search(r"\.png\b", text):
            need("STENFIT_HAVE_CAIRO")
        return [*launcher(ranks), str(self.path), *map(str, words)]

    def run(self, *words, ranks=1, **options):
        line = self.line(*words, **options)
        if self.workers and self.workers.can_run(line):
            return self.workers.run(line, ranks, self.folder)
        return subprocess.run([*launcher(ranks), *line], cwd=self.folder, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace", timeout=120)

    def run_short_of_room(self, size, **options):
        """Runs with a limit on the size of a file.

        MPI_Init needs large files, so the limit comes once the command has opened its options file, which is a pipe."""
        with tempfile.TemporaryDirectory() as folder:
            os.mkfifo(pipe := Path(folder) / "options")
            process = subprocess.Popen(self.line(options_file=pipe, **options), cwd=self.folder, text=True,
                                       stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
            with open(pipe, "w"):
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, size))
            output = process.communicate(timeout=60)
        return subprocess.CompletedProcess(process.args, process.returncode, *output)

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
def stenfit(tmp_path, workers, request):
    return Command(tmp_path, None if request.node.get_closest_marker("launched") else workers)


@pytest.fixture
def python(tmp_path):
    """python(*words, ranks=1) is what an interpreter prints that has this build's package.

    It is a process of its own, since one that has started MPI can no longer launch others."""
    def run(*words, ranks=1):
        path = os.pathsep.join([str(BUILD / "python"), *filter(None, [os.environ.get("PYTHONPATH")])])
        # Through mpi4py, a rank that fails alone ends the others.
        line = [*launcher(ranks), sys.executable, "-Bu", *("-m", "mpi4py") * (ranks > 1), *words]
        done = subprocess.run(line, cwd=tmp_path, timeout=300, text=True, env={**os.environ, "PYTHONPATH": path},
                              stdin=subprocess.DEVNULL, capture_output=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def gmsh():
    """gmsh(geometry, dim, *flags, **numbers) is the path of a mesh, which is kept for reuse.

    The geometry is the name of a file in tests/geometry, a path, or .geo text."""
    version = subprocess.run(["gmsh", "--version"], capture_output=True, text=True)
    folder = Path(os.environ.get("STENFIT_CACHE", BUILD), "meshes", (version.stdout + version.stderr).strip())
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
            if lacking := re.search(r"Error *: (.* not implemented .*)", done.stdout + done.stderr):
                pytest.skip(f"this Gmsh says: {lacking[1]}")
            assert done.returncode == 0, done.stdout + done.stderr
            source.unlink()
            draft.rename(mesh)
        return mesh

    return make
