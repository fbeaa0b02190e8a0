"""The disk and the ball against DOLFINx: on the same mesh, and to the same error."""
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.figure
from harness import LARGE, SHAPES, Bench, Result, medians, table
from rival import Task, quickest, start_peer
from solver_options import SOLVERS

STAGES = ["read", "partition", "neighbors", "weights", "assemble", "solve", "total"]
RUNG = 0.88  # the ratio of spacings
SLACK = 1.1  # of its converged error: what DOLFINx's solver may leave on the same mesh


def task_on(mesh: Path, dim: int, goal: float) -> Task:
    return Task(dict(problem=SHAPES[dim], degree=1, tolerance=goal * 1e-3), float, goal).on(mesh, dim)


def same_mesh(bench: Bench) -> None:
    stages, rows = [], []
    for dim, spacing in LARGE.items():
        mesh = bench.mesh(dim, spacing)
        with start_peer() as peer:
            converged = peer.race(task_on(mesh, dim, 1e-8), ["AMG"])[0].result.error
            rival = peer.loosen(peer.race(task_on(mesh, dim, SLACK * converged), list(SOLVERS))[0])
        first, second, other = medians([*(partial(bench.stenfit, dim, mesh=mesh, stencil_type="conservative",
                                                  stencil_degree=degree) for degree in (1, 2)),
                                        partial(rival.repeat, bench)], 5)
        name = f"{SHAPES[dim]}, {first.summary['vertices']:,}"
        stages += [[f"{name}, degree {degree}", *(f"{run.summary['seconds'][stage]:.2f}" for stage in STAGES)]
                   for degree, run in ((1, first), (2, second))]
        rows.append([name, first.seconds, other.seconds, other.seconds / first.seconds, f"{first.error:.1e}",
                     f"{other.error:.1e}", round(first.memory), round(other.memory), rival.solver,
                     second.seconds / first.seconds])
    table("Same mesh, file to solution", ["mesh", "seconds", "P1 seconds", "ratio", "error", "P1 error", "MiB",
                                          "P1 MiB", "P1 solver", "degree 2 over degree 1"], rows)
    table("Seconds per stage", ["mesh", *STAGES], stages)


def rung_mesh(bench: Bench, dim: int, rung: int) -> Path:
    return bench.mesh(dim, round((0.1 if dim == 2 else 0.3) * RUNG ** (rung - 6), 4))


def climb(bench: Bench, dim: int, goal: float, degree: int) -> list[tuple[Result, Any]]:
    """Each run comes with a call that repeats it. The coarsest meshes have too few vertices for a high degree."""
    runs: list[tuple[Result, Any]] = []
    while not runs or runs[-1][0].error > goal:
        run = partial(bench.stenfit, dim, mesh=rung_mesh(bench, dim, 6 + len(runs)), stencil_degree=degree)
        runs.append((run(), run))
    return runs


def accuracy(bench: Bench, most_seconds: float = 10) -> None:
    figure, rows = matplotlib.figure.Figure(figsize=(9, 3.8), layout="tight"), []
    for axes, (dim, goal) in zip(figure.subplots(1, 2), [(2, 1e-9), (3, 1e-5)]):
        ours = {degree: climb(bench, dim, goal, degree) for degree in (6, 4)}
        with start_peer() as peer:
            theirs = peer.climb_all(lambda rung: task_on(rung_mesh(bench, dim, rung), dim, goal), most_seconds,
                                    RUNG ** -dim)
        curves = {**{f"Stenfit, degree {degree}": [run[0] for run in runs] for degree, runs in ours.items()},
                  **{f"DOLFINx P{degree}": [own.result for own in theirs[degree]] for degree in sorted(theirs)}}
        for label, results in curves.items():
            axes.loglog([result.seconds for result in results], [result.error for result in results],
                        "o-" if "Stenfit" in label else "s--", markersize=3, label=label)
        axes.axhline(goal, color="gray", linewidth=0.8)
        axes.set(title=f"unit {SHAPES[dim]}", xlabel="seconds", ylabel="maximum error")
        degree = min(ours, key=lambda degree: ours[degree][-1][0].seconds)
        rival = quickest([attempts[-1] for attempts in theirs.values()])
        own, other = medians([ours[degree][-1][1], partial(rival.repeat, bench)], 5)
        rows.append([SHAPES[dim], f"{goal:g}", own.seconds, degree, other.seconds,
                     f"P{rival.task.request['degree']}, {rival.solver}", other.seconds / own.seconds])
    axes.legend(fontsize=8)
    figure.savefig(bench.folder / "accuracy.png", dpi=90)
    table("Time to accuracy", ["mesh", "error", "seconds", "degree", "DOLFINx seconds", "with", "ratio"], rows)
