"""Meshes, timed runs and tables."""
import json
import subprocess
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, Callable, Iterable

import meshio

HERE = Path(__file__).resolve().parent
GEOMETRY = HERE.parent.parent / "tests" / "geometry"
LARGE = {2: 0.00381, 3: 0.0384}  # spacings for 250,000 and 58,000 vertices
SHAPES = {2: "disk", 3: "ball"}
U = "exp(x)*sin(2*y)+sin(3*x)*cos(2*y)"
EXACT = {2: U, 3: f"({U})*cos(z)"}
SOURCE = {2: "3*exp(x)*sin(2*y)+13*sin(3*x)*cos(2*y)", 3: "(4*exp(x)*sin(2*y)+14*sin(3*x)*cos(2*y))*cos(z)"}


@dataclass
class Result:
    seconds: float
    error: float
    memory: float  # MiB, of the largest process
    summary: Any = None
    log: str = field(default="", repr=False)


def medians(runs: list[Callable[[], Result]], repeats: int) -> list[Result]:
    """The runs take turns."""
    results: list[list[Result]] = [[] for _ in runs]
    for _ in range(repeats):
        for run, own in zip(runs, results):
            own.append(run())
    return [sorted(own, key=attrgetter("seconds"))[(repeats - 1) // 2] for own in results]


def median(run: Callable[[], Result], repeats: int = 3) -> Result:
    return medians([run], repeats)[0]


def convert(mesh: Path, dim: int) -> Path:
    """The cells of a .msh or .vtu file in DOLFINx's own format."""
    converted, kind = mesh.with_suffix(".xdmf"), "triangle" if dim == 2 else "tetra"
    if not converted.exists() or converted.stat().st_mtime < mesh.stat().st_mtime:
        data = meshio.read(mesh, file_format="gmsh" if mesh.suffix == ".msh" else None)
        meshio.write(converted, meshio.Mesh(data.points[:, :dim], {kind: data.get_cells_type(kind)}), compression=None)
    return converted


class Bench:
    def __init__(self, build: Path) -> None:
        self.build = build.resolve()
        self.folder = self.build / "bench"
        self.folder.mkdir(exist_ok=True)
        tools = map(str.split, (self.build / "tools.txt").read_text().splitlines())
        self.launcher = next(words for name, *words in tools if name == "mpiexec")

    def mesh(self, dim: int, spacing: float) -> Path:
        """The unit disk or ball, in Gmsh's default ASCII format."""
        shape = SHAPES[dim]
        path = self.folder / f"{shape}-{spacing}.msh"
        if not path.exists():
            subprocess.run(["gmsh", f"-{dim}", "-v", "0", "-setnumber", "h", str(spacing), GEOMETRY / f"{shape}.geo",
                            "-o", path], check=True)
        return path

    def launch(self, words: list[Any], ranks: int = 1) -> tuple[str, list[float]]:
        """Returns what a command prints, and each rank's peak memory."""
        usage = self.folder / "memory"
        usage.unlink(missing_ok=True)
        line = ["time", "-a", "-o", usage, "-f", "%M", *words]
        line = [*self.launcher, "-n", ranks, *line] if ranks > 1 else line
        done = subprocess.run(list(map(str, line)), cwd=self.folder, stdout=subprocess.PIPE, text=True, check=True)
        return done.stdout, [int(size) / 1024 for size in usage.read_text().split()]

    def solve(self, ranks: int = 1, **options: Any) -> tuple[Any, str, list[float]]:
        """Runs the command; returns its summary, and then what launch() does."""
        words: list[Any] = [self.build / "bin" / "stenfit", "-summary", "summary.json"]
        for name, value in options.items():
            words += [f"-{name}"] if value is True else [f"-{name}", value]
        log, memory = self.launch(words, ranks)
        return json.loads((self.folder / "summary.json").read_text()), log, memory

    def stenfit(self, dim: int, ranks: int = 1, **options: Any) -> Result:
        problem: dict[str, Any] = dict(pde_source=SOURCE[dim], bc_all_dirichlet=EXACT[dim], pde_exact=EXACT[dim])
        summary, log, memory = self.solve(ranks, **{**problem, **options})
        return Result(summary["seconds"]["total"], summary["error"]["linf"], max(memory), summary, log)


def table(title: str, header: list[str], rows: Iterable[list[Any]]) -> None:
    """Prints Markdown, each row as it comes."""
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
