"""The time to an accurate heat flow through parts with corners: -accuracy from a coarse mesh, against DOLFINx."""
import json
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any, Callable, Iterator, Optional

from harness import GEOMETRY, HERE, Bench, Result, convert, medians, table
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


PARTS = [Part("bridge", 0.1, "warm", 0.53998, 1e-3, dict(pde_diffusion=0.1, region_bar_diffusion=50, bc_cold_robin=10,
                                                         bc_warm_robin=10, bc_warm_ambient=1)),
         Part("notch", 0.4, "right", 1.62109, 1e-4, dict(bc_left_dirichlet=0, bc_right_dirichlet=1))]
SETTINGS = [16, 11, 8, 5.6, 4, 2.8, 2, 1.4, 1]  # of -accuracy, in multiples of the goal
RUNG = 2 ** (-1 / 6)  # the ratio of spacings that gives 1.4 times the cells
COARSEST_RUNG = -4
RACE_SECONDS = 0.3, 1.0  # all solvers run up to the first, those near the best up to the second, and then the best
NEAR_BEST = 1.15


@dataclass
class Attempt:
    """DOLFINx with one solver on one mesh. The result's summary is the number of unknowns."""
    solver: str
    result: Result
    repeat: Callable[[], Result]


class Peer:
    """One process for all runs, so that DOLFINx is warm for each."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    def race(self, part: Part, mesh: Path, degree: int, solvers: list[str]) -> list[Attempt]:
        """Those that meet the goal come first, and then the quickest."""
        assert self.process.stdin and self.process.stdout
        request = dict(part=part.name, mesh=str(convert(mesh, 3)), degree=degree, tolerance=part.goal, solvers=solvers)
        print(json.dumps(request), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline() or sys.exit("DOLFINx has failed"))
        attempts = [Attempt(name, Result(run["seconds"], part.error(run["flow"]), 0, answer["unknowns"]),
                            partial(self.run, part, mesh, degree, name)) for name, run in answer["solvers"].items()]
        return sorted(attempts, key=lambda attempt: (attempt.result.error > part.goal, attempt.result.seconds))

    def run(self, part: Part, mesh: Path, degree: int, solver: str) -> Result:
        return self.race(part, mesh, degree, [solver])[0].result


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


def climb(bench: Bench, peer: Peer, part: Part, degree: int, budget: float) -> tuple[Attempt, Optional[Attempt]]:
    """Refines uniformly until the goal is met or the budget passed. Returns the last attempt and the miss before it."""
    solvers, rung, missed, stride = list(SOLVERS), COARSEST_RUNG, None, 0
    while True:
        attempts = peer.race(part, rung_mesh(bench, part, rung), degree, solvers)
        best = attempts[0]
        if best.result.error <= part.goal and stride == 2:
            skipped = peer.race(part, rung_mesh(bench, part, rung - 1), degree, [best.solver])[0]
            return (skipped, missed) if skipped.result.error <= part.goal else (best, skipped)
        if best.result.error <= part.goal or best.result.seconds > budget:
            return best, missed
        if best.result.seconds > RACE_SECONDS[0]:
            limit = best.result.seconds * (NEAR_BEST if best.result.seconds < RACE_SECONDS[1] else 1)
            solvers = [attempt.solver for attempt in attempts if attempt.result.seconds <= limit]
        stride = 2 if best.result.seconds < budget * RUNG ** 3 else 1
        rung, missed = rung + stride, best


def ancestors(bench: Bench, part: Part, accuracy: float, result: Result) -> Iterator[Path]:
    """The meshes that a run went through, from the coarsest."""
    for level in result.summary["levels"]:
        path = bench.folder / f"{part.name}-adapted-{level['vertices']}.vtu"
        adapt(bench, part, accuracy, accuracy_max_vertices=level["vertices"] * 21 // 20, output=path)
        yield path


def on_ancestors(bench: Bench, peer: Peer, part: Part, accuracy: float, result: Result) -> Attempt:
    for mesh in ancestors(bench, part, accuracy, result):
        best = peer.race(part, mesh, 2, list(SOLVERS))[0]
        if best.result.error <= part.goal:
            break
    return best


def compare(bench: Bench, peer: Peer, part: Part, most_seconds: float) -> list[list[Any]]:
    quickest, first = quickest_setting(bench, part)
    budget, rivals, misses = most_seconds, {}, {}
    for degree in 4, 3, 2, 1:
        name = f"DOLFINx P{degree}, uniform"
        rivals[name], misses[name] = climb(bench, peer, part, degree, budget)
        if rivals[name].result.error <= part.goal:  # a degree that takes longer without meeting the goal cannot win
            budget = min(budget, rivals[name].result.seconds)
    rivals["DOLFINx P2, on Stenfit's meshes"] = on_ancestors(bench, peer, part, quickest, first)

    met = [attempt for attempt in rivals.values() if attempt.result.error <= part.goal]
    ours = [partial(adapt, bench, part, accuracy) for accuracy in (quickest, part.goal)]
    results = medians([*ours, *map(attrgetter("repeat"), met)], 3)
    for attempt, result in zip(met, results[2:]):
        attempt.result = result

    rows = [[part.name, f"Stenfit, -accuracy {accuracy:.3g}", f"{result.summary['vertices']:,}", f"{result.error:.4%}",
             f"{result.seconds:.2f}", "", ""] for accuracy, result in zip((quickest, part.goal), results)]
    for name, attempt in rivals.items():
        result, missed = attempt.result, misses.get(name)
        is_met = result.error <= part.goal
        bound = "" if is_met else "> "
        rows.append([part.name, f"{name} ({attempt.solver})", f"{result.summary:,}", f"{result.error:.4%}",
                     f"{bound}{result.seconds:.2f}",
                     " / ".join(f"{bound}{result.seconds / own.seconds:.1f}" for own in results[:2]),
                     f"{missed.result.error:.4%} in {missed.result.seconds:.2f} s" if is_met and missed else ""])
    return rows


def parts(bench: Bench, most_seconds: float = 8) -> None:
    """A time after ">" is that of a run that still missed the goal. Meshing is not timed, nor is the finding of our
    meshes for DOLFINx."""
    with subprocess.Popen([sys.executable, "-B", HERE / "peer_parts.py"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as process:
        rows = [row for part in PARTS for row in compare(bench, Peer(process), part, most_seconds)]
    table("Heat flow to " + " and ".join(f"{100 * part.goal:g}% in the {part.name}" for part in PARTS),
          ["part", "method", "unknowns", "error", "seconds", "over Stenfit's", "on the mesh before"], rows)
