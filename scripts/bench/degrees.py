"""The time to the same error at the two degrees of the conservative scheme."""
from functools import partial
from typing import Callable

from harness import Bench, Result, medians, table
from parts import PARTS, Part, adapt, rung_mesh

Run = Callable[[int, int], Result]  # takes a degree, and a rung of a ladder of meshes or tolerances
SMOOTH = [("disk", 2, 0.1, 3e-5), ("ball", 3, 0.2, 3e-3)]  # name, dimension, first spacing, goal
FLOW_GOALS = dict(bridge=(2e-2, 5e-3), notch=(2e-3, 5e-4))  # on uniform meshes, and with -accuracy


def on_smooth(bench: Bench, dim: int, spacing: float, degree: int, rung: int) -> Result:
    return bench.stenfit(dim, mesh=bench.mesh(dim, round(spacing * 0.88 ** rung, 4)), stencil_type="conservative",
                         stencil_degree=degree)


def on_part(bench: Bench, part: Part, degree: int, rung: int) -> Result:
    summary, _, memory = bench.solve(mesh=rung_mesh(bench, part, rung), stencil_type="conservative",
                                     stencil_degree=degree, **part.options)
    return Result(summary["seconds"]["total"], part.error(summary["inflow"][part.inlet]), max(memory), summary)


def adapted(bench: Bench, part: Part, degree: int, rung: int) -> Result:
    return adapt(bench, part, 8 * FLOW_GOALS[part.name][1] * 0.7 ** rung, stencil_type="conservative",
                 stencil_degree=degree)


def first_within(run: Run, degree: int, goal: float) -> Callable[[], Result]:
    rung = 0
    while run(degree, rung).error > goal:
        rung += 1
    return partial(run, degree, rung)


def degrees(bench: Bench) -> None:
    cases: list[tuple[str, Run, float]] = [
        *((name, partial(on_smooth, bench, dim, spacing), goal) for name, dim, spacing, goal in SMOOTH),
        *((part.name, partial(on_part, bench, part), FLOW_GOALS[part.name][0]) for part in PARTS),
        *((f"{part.name}, -accuracy", partial(adapted, bench, part), FLOW_GOALS[part.name][1]) for part in PARTS)]
    rows = []
    for name, run, goal in cases:
        first, second = medians([first_within(run, degree, goal) for degree in (1, 2)], 5)
        rows.append([name, f"{goal:g}", f"{first.summary['vertices']:,}", first.seconds,
                     f"{second.summary['vertices']:,}", second.seconds, first.seconds / second.seconds])
    table("Degrees 1 and 2 to the same error",
          ["problem", "error", "vertices, degree 1", "seconds", "vertices, degree 2", "seconds", "ratio"], rows)
