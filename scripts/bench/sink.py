"""The heat sink of the demo: in time against DOLFINx at the same error in time, and in a sweep."""
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from harness import HERE, Bench, Result, medians, table
from rival import Attempt, Peer, Task, start_peer

STEADY: dict[str, Any] = dict(mesh_scale=1e-3, region_sink_diffusion=200, region_chip_diffusion=130,
                              region_chip_source="30/144e-9", bc_air_robin=60, bc_air_ambient=25)
IN_TIME = dict(STEADY, region_sink_capacity=2.43e6, region_chip_capacity=1.63e6, pde_initial=25, ts_max_time=120)
PROBLEMS: dict[str, dict[str, Any]] = {"warm-up": {},
                                       "switched load": dict(region_chip_source="30/144e-9*(mod(t,60)<30)"),
                                       "conductivity in u": dict(region_sink_diffusion="200/(1+(u-25)/100)")}
PLACES = [(0, -1, 0), (6, 0, 6), (20, 0, 20), (0, 22, 0), (20, 22, 20)]  # in mm; the probes are the nearest vertices
FRAMES = 12
STEPS = [4, 8, 12, 16, 24, 36, 48, 60, 72, 96]  # each lands on the switches
CONVERGED_STEPS = 288
STAGES = {3: 3, 4: 5}  # by order
SOLVERS = ["Cholesky", "AMG", "aggressive AMG"]


def sink_mesh(bench: Bench) -> Path:
    path = bench.folder / "sink.msh"
    if not path.exists():
        geometry = HERE.parent.parent / "tutorials" / "heat_sink" / "heat_sink.geo"
        subprocess.run(["gmsh", "-3", "-v", "0", "-setnumber", "h", "1", geometry, "-o", path], check=True)
    return path


def follow(bench: Bench, problem: str, probes: list[list[float]], **options: Any) -> Result:
    """The summary gains `history`: the probes by frame, from 1."""
    summary, _, memory = bench.solve(mesh=sink_mesh(bench), **{**IN_TIME, **PROBLEMS[problem]}, **options,
                                     probe=";".join(",".join(map(str, probe)) for probe in probes),
                                     probe_output="probes.csv", output_interval=IN_TIME["ts_max_time"] / FRAMES)
    rows = np.loadtxt(bench.folder / "probes.csv", delimiter=",", skiprows=1)
    summary["history"] = {str(frame): rows[frame, 1:] for frame in range(1, FRAMES + 1)}
    return Result(summary["seconds"]["total"], 0, max(memory), summary)


def error_of(truth: Any, frames: range, history: Any) -> float:
    """The largest over probes and frames, against the range of u over the run."""
    if not all(str(frame) in history for frame in frames):
        return np.inf
    miss = max(abs(np.subtract(history[str(frame)], truth[str(frame)])).max() for frame in frames)
    return float(miss / (np.max(list(truth.values())) - IN_TIME["pde_initial"]))


def fewest_steps(peer: Peer, task: Task, frames: range, solver: str) -> Attempt:
    """The methods are tried in the order of the stages that they take in all, and so of their cost."""
    for _, order, steps in sorted((stages * steps, order, steps) for order, stages in STAGES.items() for steps in STEPS
                                  if steps % len(frames) == 0):
        attempt = peer.race(task.but(order=order, steps=steps), [solver])[0]
        if attempt.is_met:
            break
    return attempt


def compare(bench: Bench, peer: Peer, problem: str, probes: list[list[float]]) -> list[list[Any]]:
    own_truth = follow(bench, problem, probes, ts_arkimex_type=4, ts_rtol=1e-6).summary["history"]
    ours = partial(follow, bench, problem, probes)
    task = Task(dict(problem=problem, frames=FRAMES, probes=probes), float, 0).on(sink_mesh(bench))
    converged = peer.ask(task.but(order=4, steps=CONVERGED_STEPS, tolerance=3e-7), SOLVERS[:1])
    history, rivals = ours().summary["history"], {}
    # The quickest solver over a few steps serves for all.
    trial = Task({**task.request, "order": 4, "steps": 8, "tolerance": 1e-5}, lambda _: 0, 0)
    solver = peer.race(trial, SOLVERS)[0].solver
    for name, frames in ("every 10 s", range(1, FRAMES + 1)), ("at the end", range(FRAMES, FRAMES + 1)):
        goal = error_of(own_truth, frames, history)
        error = partial(error_of, converged["solvers"][SOLVERS[0]]["value"], frames)
        rivals[name] = fewest_steps(peer, Task({**task.request, "tolerance": goal / 5}, error, goal), frames,
                                    solver)
    own, *results = medians([ours, *(partial(rival.repeat, bench) for rival in rivals.values())], 3)
    return [[problem, name, f"{rival.task.goal:.1e}", own.summary["steps"], own.summary["iterations"], own.seconds,
             f"order {rival.task.request['order']}, {rival.task.request['steps']} steps, {rival.solver}",
             f"{result.error:.1e}", *(f"{'' if rival.is_met else '> '}{figure:.3g}"
                                      for figure in (result.seconds, result.seconds / own.seconds))]
            for (name, rival), result in zip(rivals.items(), results)]


def transient(bench: Bench) -> None:
    points = meshio.read(sink_mesh(bench), file_format="gmsh").points
    probes = [(points[np.linalg.norm(points - place, axis=1).argmin()] * 1e-3).tolist() for place in PLACES]
    with start_peer() as peer:
        table(f"Two minutes of a heat sink with {len(points):,} vertices",
              ["problem", "judged", "error", "steps", "iterations", "seconds", "DOLFINx", "error", "seconds", "ratio"],
              (row for problem in PROBLEMS for row in compare(bench, peer, problem, probes)))


def cooled(bench: Bench, cases: list[dict[str, Any]]) -> Result:
    """One process for each of the cases. The summary is the list of the highest temperatures."""
    runs = [bench.solve(1, mesh=sink_mesh(bench), **{**STEADY, "bc_air_robin": "h"}, **case)[0] for case in cases]
    summaries = [summary for run in runs for summary in (run if isinstance(run, list) else [run])]
    return Result(sum(summary["seconds"]["total"] for summary in summaries), 0, 0,
                  [summary["max"] for summary in summaries])


def sweep(bench: Bench) -> None:
    """From still air to water, which changes the matrix and the shape of the solution."""
    values = ["10", "30", "100", "300", "1000", "3000"]
    together, apart = medians([partial(cooled, bench, [dict(sweep="h=" + ",".join(values))]),
                               partial(cooled, bench, [dict(param=f"h={value}") for value in values])], 3)
    table(f"A sweep over {len(values)} heat transfer coefficients", ["seconds", "apart", "share", "difference"],
          [[together.seconds, apart.seconds, together.seconds / apart.seconds,
            f"{abs(np.divide(together.summary, apart.summary) - 1).max():.0e}"]])
