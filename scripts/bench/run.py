"""The benchmarks. Usage: run.py BUILD [SECTION...]; prints Markdown tables. See docs/performance.md."""
import json
import re
import sys
from functools import partial
from pathlib import Path
from typing import Any, Callable

import matplotlib.figure
import numpy as np
from degrees import degrees
from harness import EXACT, Bench, Result, median, medians, table
from parts import parts

LARGE = {2: 0.00381, 3: 0.0384}  # spacings for 250,000 and 58,000 vertices
SHAPES = {2: "disk", 3: "ball"}
LINEAR: dict[str, Any] = dict(stencil_degree=1)
STAGES = ["read", "partition", "neighbors", "weights", "assemble", "solve", "total"]


def fit(bench: Bench) -> None:
    peak, *rows = map(json.loads, bench.launch([bench.build / "bin" / "bench-fit"])[0].splitlines())
    if max(row["difference"] for row in rows) > 1e-10:
        sys.exit("the kernel and dgels disagree")
    table(f"Fit, thousands of stencils a second ({rows[0]['kernel']}; FMA peak {peak['peak'] / 1e9:.0f} Gflop/s)",
          ["dim", "degree", "neighbours", "Stenfit", "dgels", "ratio", "share of peak"],
          [[row["dim"], row["degree"], row["neighbors"], round(row["rate"] / 1e3), round(row["dgels"] / 1e3),
            row["rate"] / row["dgels"], f"{row['rate'] * row['flops'] / peak['peak']:.0%}"] for row in rows])


def same_mesh(bench: Bench) -> None:
    """A virtual machine may hand idle memory back to its host, so a run that follows a pause pays more for it."""
    stages, rows = [], []
    for dim, spacing in LARGE.items():
        mesh = bench.mesh(dim, spacing)
        run = partial(bench.stenfit, dim, mesh=mesh, **LINEAR)
        in_turn, peer = medians([run, partial(bench.peer, dim, mesh, 1, 1e-7 if dim == 2 else 1e-5)], 5)
        for how, ours in ("in turns", in_turn), ("back to back", median(run, 7)):
            name = f"{SHAPES[dim]}, {ours.summary['vertices']:,}, {how}"
            stages.append([name, *(f"{ours.summary['seconds'][stage]:.2f}" for stage in STAGES)])
            rows.append([name, ours.seconds, peer.seconds, peer.seconds / ours.seconds, f"{ours.error:.1e}",
                         f"{peer.error:.1e}", round(ours.memory), round(peer.memory)])
    table("Seconds per stage", ["mesh", *STAGES], stages)
    table("Same mesh, file to solution",
          ["mesh", "seconds", "P1 seconds", "ratio", "error", "P1 error", "MiB", "P1 MiB"], rows)


def refine_until(bench: Bench, dim: int, goal: float, degree: int, is_peer: bool, budget: float) -> list[Result]:
    """Runs on ever finer meshes, until the error meets the goal or the time passes the budget."""
    results: list[Result] = []
    for level in range(26 if dim == 2 else 16):
        mesh = bench.mesh(dim, round(0.1 * 0.88 ** level if dim == 2 else 0.3 * 0.88 ** level, 4))
        run = partial(bench.peer, dim, mesh, degree, goal * 1e-3) if is_peer else partial(
            bench.stenfit, dim, mesh=mesh, stencil_degree=degree)
        if not level:
            run()  # fills the caches of compiled forms and of files
        results.append(run())
        if results[-1].error <= goal:
            results[-1] = median(run)
        if results[-1].error <= goal or results[-1].seconds > budget:
            break
    return results


def accuracy(bench: Bench) -> None:
    figure, rows = matplotlib.figure.Figure(figsize=(9, 3.8), layout="tight"), []
    for axes, (dim, goal) in zip(figure.subplots(1, 2), [(2, 1e-9), (3, 1e-5)]):
        best: dict[bool, tuple[float, int]] = {}
        for is_peer, degree in (False, 6), (False, 4), (True, 4), (True, 3), (True, 2), (True, 1):
            # A degree that is slower than its side's best before it is accurate enough cannot win.
            results = refine_until(bench, dim, goal, degree, is_peer, best.get(is_peer, (30, 0))[0])
            axes.loglog([result.seconds for result in results], [result.error for result in results],
                        "s--" if is_peer else "o-", markersize=3,
                        label=f"DOLFINx P{degree}" if is_peer else f"Stenfit, degree {degree}")
            if results[-1].error <= goal:
                best[is_peer] = min(best.get(is_peer, (results[-1].seconds, degree)), (results[-1].seconds, degree))
        axes.axhline(goal, color="gray", linewidth=0.8)
        axes.set(title=f"unit {SHAPES[dim]}", xlabel="seconds", ylabel="maximum error")
        rows.append([SHAPES[dim], f"{goal:g}", *best[False], *best[True], best[True][0] / best[False][0]])
    axes.legend(fontsize=8)
    figure.savefig(bench.folder / "accuracy.png", dpi=90)
    table("Time to accuracy", ["mesh", "error", "seconds", "degree", "DOLFINx seconds", "degree", "ratio"], rows)


def event(log: str, name: str) -> float:
    """Seconds per call, from -log_view."""
    words = next(line for line in log.splitlines() if line.startswith(name + " ")).split()
    return float(words[3]) / int(words[1])


def stepping(bench: Bench) -> None:
    mesh, steps, step = bench.mesh(2, LARGE[2]), 200, 0.02
    ours = bench.stenfit(2, mesh=mesh, pde_initial=0, ts_type="beuler", ts_dt=step, ts_max_steps=steps)
    peer = bench.peer(2, mesh, 1, 1e-8, steps, step)
    log = bench.stenfit(2, mesh=mesh, pde_initial=0, ts_type="rk", ts_rk_type=4, ts_dt=1e-7, ts_max_steps=100,
                        log_view=True).log
    table("200 backward Euler steps to t = 4, and an explicit stage",
          ["seconds", "P1 seconds", "ratio", "error", "P1 error", "stage / MatMult"],
          [[ours.seconds, peer.seconds, peer.seconds / ours.seconds, f"{ours.error:.1e}", f"{peer.error:.1e}",
            event(log, "TSFunctionEval") / event(log, "MatMult")]])


def two_ranks(bench: Bench) -> None:
    rows = []
    cases: list[tuple[int, dict[str, Any]]] = [(2, LINEAR), (3, LINEAR), (2, dict(stencil_degree=4))]
    for dim, options in cases:
        mesh = bench.mesh(dim, LARGE[dim])
        runs = [median(partial(bench.stenfit, dim, ranks, mesh=mesh, **options), 9) for ranks in (1, 2)]
        parts = [sum(run.summary["seconds"][stage] for stage in ("neighbors", "weights", "assemble")) for run in runs]
        rows.append([SHAPES[dim], runs[0].summary["stencil"]["type"], parts[0] / parts[1],
                     runs[0].seconds / runs[1].seconds, f"{runs[1].error:.1e}"])
    table("Speed-up on 2 ranks", ["mesh", "scheme", "neighbours, fit, assembly", "whole run", "error"], rows)


def box(dim: int, side: int) -> dict[str, Any]:
    return dict(mesh_box=",".join([str(side)] * dim), mesh_box_jitter=0.3, **LINEAR)


def growth(bench: Bench) -> None:
    rows = []
    for dim, sides in (2, (633, 2000)), (3, (47, 100)):
        start_up = bench.stenfit(dim, **box(dim, 3)).memory
        small, large = (median(partial(bench.stenfit, dim, **box(dim, side))) for side in sides)
        factor = (sides[1] / sides[0]) ** dim
        rows.append([dim, f"{sides[0] ** dim:,} to {sides[1] ** dim:,}", large.seconds,
                     f"{large.seconds / small.seconds / factor - 1:+.0%}",
                     f"{(large.memory - start_up) / (small.memory - start_up) / factor - 1:+.0%}",
                     round((large.memory - start_up) * 2 ** 20 / sides[1] ** dim), f"{large.error:.1e}"])
    table("Growth per vertex on jittered boxes",
          ["dim", "vertices", "seconds, larger", "time", "memory", "bytes per vertex", "error"], rows)


def memory(bench: Bench) -> None:
    bench.stenfit(2, output_mesh="box.h5", **box(2, 1000))
    rows = []
    for name, source in [("box", box(2, 1000)), (".h5", dict(mesh="box.h5", **LINEAR)),
                         ("refined", dict(box(2, 126), mesh_refine=3))]:
        for ranks in 1, 4, 16:
            start_up = bench.stenfit(2, ranks, **box(2, 30)).memory
            run = bench.stenfit(2, ranks, log_view=True, **source)
            ghosts = re.findall(r"up to (\d+) ghosts from up to (\d+)", run.log)[0]
            traffic = [float(re.findall(rf"MPI Msg {what}:\s+(\S+)", run.log)[0]) for what in ("Count",
                                                                                               r"Len \(bytes\)")]
            rows.append([name, ranks, round(run.memory - start_up), round((run.memory - start_up) * ranks), *ghosts,
                         round(traffic[0]), round(traffic[1] / 1e3), f"{run.error:.1e}"])
    table("The busiest rank, with a million vertices in 2D",
          ["source", "ranks", "MiB above start-up", "times ranks", "ghosts", "neighbour ranks", "messages", "kB",
           "error"],
          rows)


def cloud(bench: Bench) -> None:
    rows = []
    for side in 200, 633:
        points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), -1).reshape(-1, 2)
        inner = ((points > 0) & (points < 1)).all(axis=1)
        points[inner] += np.random.default_rng(1).uniform(-0.3, 0.3, (inner.sum(), 2)) / side
        lines = (f"{x:.17g},{y:.17g},{'' if is_inner else 'wall'}\n" for (x, y), is_inner in zip(points, inner))
        (bench.folder / "cloud.csv").write_text("x,y,boundary\n" + "".join(lines))
        run = median(partial(bench.stenfit, 2, mesh="cloud.csv"))
        rows.append([f"{side ** 2:,}", 1e6 * run.summary["seconds"]["neighbors"] / side ** 2, f"{run.error:.1e}"])
    table("Neighbour search in a 2D cloud", ["points", "microseconds per point", "error"], rows)


def sweep(bench: Bench) -> None:
    """The wall is k above the known solution's, which raises the solution by k."""
    options = dict(mesh=bench.mesh(2, LARGE[2]), bc_all_dirichlet=f"k+{EXACT[2]}", pde_exact=f"k+{EXACT[2]}",
                   **LINEAR)
    together = bench.stenfit(2, 1, sweep="k=1:20:20", **options)
    apart = [bench.stenfit(2, 1, param=f"k={k}", **options) for k in range(1, 21)]
    seconds = sum(run.seconds for run in apart)
    table("A sweep over 20 boundary values", ["seconds", "apart", "share", "error", "error apart"],
          [[together.seconds, seconds, together.seconds / seconds, f"{together.error:.1e}",
            f"{max(run.error for run in apart):.1e}"]])


if __name__ == "__main__":
    in_order: list[Callable[[Bench], None]] = [fit, same_mesh, degrees, accuracy, parts, stepping, two_ranks, growth,
                                               cloud, memory, sweep]
    sections = {section.__name__: section for section in in_order}
    for chosen in sys.argv[2:] or sections:
        sections[chosen](Bench(Path(sys.argv[1])))
