"""The benchmarks. Usage: run.py BUILD [SECTION...]; prints Markdown tables. See docs/performance.md."""
import json
import re
import sys
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from counts import counts
from degrees import degrees
from harness import LARGE, SHAPES, Bench, Result, median, medians, table
from parts import PARTS, adapt, parts
from sink import sweep, transient
from smooth import accuracy, same_mesh

LINEAR: dict[str, Any] = dict(stencil_degree=1)


def fit(bench: Bench) -> None:
    rows = list(map(json.loads, bench.launch([bench.build / "bin" / "bench-fit"])[0].splitlines()))
    if max(row["difference"] for row in rows) > 1e-10:
        sys.exit("the kernel and dgels disagree")
    table(f"Fit, thousands of stencils a second ({rows[0]['kernel']})",
          ["dim", "degree", "neighbours", "Stenfit", "dgels", "ratio", "peak, Gflop/s", "share of peak"],
          [[row["dim"], row["degree"], row["neighbors"], round(row["rate"] / 1e3), round(row["dgels"] / 1e3),
            row["rate"] / row["dgels"], round(row["peak"] / 1e9), f"{row['rate'] * row['flops'] / row['peak']:.0%}"]
           for row in rows])


def two_ranks(bench: Bench) -> None:
    cases: dict[str, Callable[..., Result]] = {
        **{f"{SHAPES[dim]}, degree {degree}": partial(bench.stenfit, dim, mesh=bench.mesh(dim, LARGE[dim]),
                                                      stencil_degree=degree)
           for dim, degree in ((2, 1), (3, 1), (2, 4))},
        f"{PARTS[0].name}, -accuracy": partial(adapt, bench, PARTS[0], PARTS[0].goal)}
    rows = []
    for name, run in cases.items():
        one, two = medians([partial(run, ranks=ranks) for ranks in (1, 2)], 5)
        set_up = [sum(own.summary["seconds"][stage] for stage in ("neighbors", "weights", "assemble"))
                  for own in (one, two)]
        rows.append([name, set_up[0] / set_up[1], one.seconds / two.seconds, f"{two.error:.1e}"])
    table("Speed-up on 2 ranks", ["problem", "neighbours, fit, assembly", "whole run", "error"], rows)


def box(dim: int, side: int) -> dict[str, Any]:
    return dict(mesh_box=",".join([str(side)] * dim), mesh_box_jitter=0.3, **LINEAR)


def growth(bench: Bench) -> None:
    rows = []
    for dim, sides in (2, (633, 2000)), (3, (47, 100)):
        start_up = bench.stenfit(dim, **box(dim, 3)).memory
        small, large = medians([partial(bench.stenfit, dim, **box(dim, side)) for side in sides], 3)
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


if __name__ == "__main__":
    in_order: list[Callable[[Bench], None]] = [parts, transient, sweep, same_mesh, accuracy, degrees, fit, two_ranks,
                                               growth, counts, cloud, memory]
    sections = {section.__name__: section for section in in_order}
    for chosen in sys.argv[2:] or sections:
        sections[chosen](Bench(Path(sys.argv[1])))
