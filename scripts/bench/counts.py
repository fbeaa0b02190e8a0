"""How time grows with the number of regions, contacts and point sources."""
from functools import partial
from pathlib import Path
from typing import Callable

from harness import Bench, Result, medians, table


def write_strip(path: Path, count: int, has_joints: bool) -> None:
    """Unit squares in a row, each a region. The lines at its ends, and perhaps all between, are boundaries."""
    lines = range(count + 1) if has_joints else (0, count)
    nodes = [f"{k + 1} {k // 2} {k % 2} 0" for k in range(2 * count + 2)]
    elements = [f"1 2 {k + 1} {k + 1} {2 * k + 1} {2 * k + 2}" for k in lines]
    elements += [f"3 2 {k + 1} {k + 1} {2 * k + 1} {2 * k + 3} {2 * k + 4} {2 * k + 2}" for k in range(count)]
    path.write_text("\n".join([
        "$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)), *nodes, "$EndNodes", "$Elements",
        str(len(elements)), *(f"{k} {row}" for k, row in enumerate(elements, 1)), "$EndElements", ""]))


KINDS: dict[str, tuple[int, Callable[[int], list[str]]]] = {
    "regions": (9000, lambda count: [f"-region_{k + 1}_diffusion {1 + k % 7}" for k in range(count)]),
    "powers": (9000, lambda count: [f"-region_{k + 1}_power {k}" for k in range(count)]),
    "contacts": (4500, lambda count: [f"-bc_{k + 1}_contact {1 + k % 7}" for k in range(1, count)]),
    "point sources": (30000, lambda count: [
        "-pde_point_sources " + ";".join(f"{100 * k / count},0.3:1" for k in range(count))])}


def run(bench: Bench, kind: str, count: int) -> Result:
    write_strip(bench.folder / "strip.msh", 100 if kind == "point sources" else count, kind == "contacts")
    (bench.folder / "strip.opts").write_text("\n".join(KINDS[kind][1](count)))
    summary, _, memory = bench.solve(mesh="strip.msh", options_file="strip.opts", bc_1_dirichlet=0)
    return Result(summary["seconds"]["total"], 0, max(memory))


def counts(bench: Bench) -> None:
    rows = []
    for kind, (count, _) in KINDS.items():
        small, large = medians([partial(run, bench, kind, own) for own in (count // 4, count)], 5)
        rows.append([f"{count:,} {kind}", large.seconds, large.seconds / small.seconds])
    table("Many groups and loads", ["problem", "seconds", "over a quarter as many"], rows)
