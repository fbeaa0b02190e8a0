"""The time to an accurate heat flow through parts with corners: -accuracy from a coarse mesh, against DOLFINx."""
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Iterator

from harness import GEOMETRY, Bench, Result, medians, table
from rival import Attempt, Peer, Task, start_peer
from solver_options import SOLVERS


@dataclass
class Part:
    name: str
    spacing: float  # of the coarse mesh
    inlet: str
    flow: float  # from graded tensor grids, extrapolated
    goal: float
    options: dict[str, Any]

    def error(self, flow: float) -> float:
        return abs(flow / self.flow - 1)

    def task(self, mesh: Path) -> Task:
        return Task(dict(problem=self.name, tolerance=self.goal), self.error, self.goal).on(mesh)


PARTS = [Part("bridge", 0.1, "warm", 0.53998, 1e-3, dict(pde_diffusion=0.1, region_bar_diffusion=50, bc_cold_robin=10,
                                                         bc_warm_robin=10, bc_warm_ambient=1)),
         Part("notch", 0.4, "right", 1.62109, 1e-4, dict(bc_left_dirichlet=0, bc_right_dirichlet=1))]
SETTINGS = [16, 11, 8, 5.6, 4, 2.8, 2, 1.4, 1]  # of -accuracy, in multiples of the goal
RUNG = 2 ** (-1 / 6)  # the ratio of spacings that gives 1.4 times the cells
COARSEST_RUNG = -6


def uniform_mesh(bench: Bench, part: Part, spacing: float, *words: str) -> Path:
    path = bench.folder / f"{part.name}-{spacing:.4g}{''.join(words)}.msh"
    if not path.exists():
        subprocess.run(["gmsh", "-3", "-v", "0", *words, "-setnumber", "h", f"{spacing:.4g}",
                        GEOMETRY / f"{part.name}.geo", "-o", path], check=True)
    return path


def rung_mesh(bench: Bench, part: Part, rung: int) -> Path:
    """Gmsh's default algorithm would take longer than all the runs."""
    return uniform_mesh(bench, part, part.spacing * RUNG ** rung, "-bin", "-algo", "hxt")


def adapt(bench: Bench, part: Part, accuracy: float, **options: Any) -> Result:
    summary, _, memory = bench.solve(mesh=uniform_mesh(bench, part, part.spacing), accuracy=f"{accuracy:.3g}",
                                     **part.options, **options)
    return Result(summary["seconds"]["total"], part.error(summary["inflow"][part.inlet]), max(memory), summary)


def quickest_setting(bench: Bench, part: Part) -> tuple[float, Result]:
    """A tighter setting may take fewer, longer steps, so the search goes on past the first that meets the goal."""
    runs = ((factor * part.goal, adapt(bench, part, factor * part.goal)) for factor in SETTINGS)
    met = list(islice((run for run in runs if run[1].error <= part.goal), 3))
    if not met:
        sys.exit(f"no setting of -accuracy brings the {part.name} within {part.goal:g}")
    return min(met, key=lambda run: run[1].seconds)


def ancestors(bench: Bench, part: Part, accuracy: float, result: Result) -> Iterator[Path]:
    """The meshes that a run went through, from the coarsest."""
    for level in result.summary["levels"]:
        path = bench.folder / f"{part.name}-adapted-{level['vertices']}.vtu"
        adapt(bench, part, accuracy, accuracy_max_vertices=level["vertices"] * 21 // 20, output=path)
        yield path


def on_ancestors(bench: Bench, peer: Peer, part: Part, accuracy: float, result: Result) -> Attempt:
    for mesh in ancestors(bench, part, accuracy, result):
        best = peer.race(part.task(mesh).but(degree=2), list(SOLVERS))[0]
        if best.is_met:
            break
    return peer.loosen(best)


def compare(bench: Bench, peer: Peer, part: Part, most_seconds: float) -> list[list[Any]]:
    quickest, first = quickest_setting(bench, part)
    ladders = peer.climb_all(lambda rung: part.task(rung_mesh(bench, part, COARSEST_RUNG + rung)), most_seconds,
                             RUNG ** -3)
    rivals = {f"DOLFINx P{degree}": ladders[degree][-1] for degree in sorted(ladders, reverse=True)}
    rivals["DOLFINx P2, on Stenfit's meshes"] = on_ancestors(bench, peer, part, quickest, first)

    met = [attempt for attempt in rivals.values() if attempt.is_met]
    ours = [partial(adapt, bench, part, accuracy) for accuracy in (quickest, part.goal)]
    results = medians([*ours, *(partial(attempt.repeat, bench) for attempt in met)], 3)
    for attempt, result in zip(met, results[2:]):
        attempt.result = result

    rows = [[part.name, f"Stenfit, -accuracy {accuracy:.3g}", f"{result.summary['vertices']:,}", f"{result.error:.4%}",
             f"{result.seconds:.2f}", ""] for accuracy, result in zip((quickest, part.goal), results)]
    for name, attempt in rivals.items():
        result, bound = attempt.result, "" if attempt.is_met else "> "
        rows.append([part.name, f"{name} ({attempt.solver})", f"{result.summary:,}", f"{result.error:.4%}",
                     f"{bound}{result.seconds:.2f}",
                     " / ".join(f"{bound}{result.seconds / own.seconds:.1f}" for own in results[:2])])
    return rows


def parts(bench: Bench, most_seconds: float = 12) -> None:
    """A time after ">" is that of a run that still missed the goal. Meshing is not timed, nor is the finding of our
    meshes for DOLFINx."""
    with start_peer() as peer:
        table("Heat flow to " + " and ".join(f"{100 * part.goal:g}% in the {part.name}" for part in PARTS),
              ["part", "method", "unknowns", "error", "seconds", "over Stenfit's"],
              (row for part in PARTS for row in compare(bench, peer, part, most_seconds)))
