"""The search for the quickest way in which DOLFINx meets a goal."""
import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, Iterator

from harness import HERE, Bench, Result, convert
from solver_options import SOLVERS

COMMAND = [sys.executable, "-B", str(HERE / "peer.py")]
DEGREES = 4, 5, 6, 3, 2, 1  # the likely winners first, whose time the others must beat
RACE_SECONDS = 0.3, 1.0  # all solvers run up to the first, those near the best up to the second, and then the best
NEAR_BEST = 1.15


@dataclass
class Task:
    """A request to peer.py, but for its solvers."""
    request: dict[str, Any]
    error: Callable[[Any], float]  # of the value that it returns
    goal: float

    def but(self, **changes: Any) -> "Task":
        return replace(self, request={**self.request, **changes})

    def on(self, mesh: Path, dim: int = 3) -> "Task":
        return self.but(mesh=str(convert(mesh, dim)))


@dataclass
class Attempt:
    """DOLFINx with one solver. The result's summary is the number of unknowns."""
    task: Task
    solver: str
    result: Result

    @property
    def is_met(self) -> bool:
        return self.result.error <= self.task.goal

    def repeat(self, bench: Bench) -> Result:
        """In a new process, as Stenfit's runs are. Only these times are reported for a goal that is met."""
        log, memory = bench.launch([*COMMAND, json.dumps({**self.task.request, "solvers": [self.solver]})])
        return replace(attempts_of(self.task, json.loads(log.splitlines()[-1]))[0].result, memory=max(memory))


def attempts_of(task: Task, answer: Any) -> list[Attempt]:
    """Those that meet the goal come first, and then the quickest."""
    attempts = [Attempt(task, name, Result(run["seconds"], task.error(run["value"]), 0, answer["unknowns"]))
                for name, run in answer["solvers"].items()]
    return sorted(attempts, key=lambda attempt: (not attempt.is_met, attempt.result.seconds))


class Peer:
    """One process for the whole search."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    def ask(self, task: Task, solvers: list[str]) -> Any:
        assert self.process.stdin and self.process.stdout
        print(json.dumps({**task.request, "solvers": solvers}), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline() or sys.exit("DOLFINx has failed"))

    def race(self, task: Task, solvers: list[str]) -> list[Attempt]:
        return attempts_of(task, self.ask(task, solvers))

    def loosen(self, attempt: Attempt) -> Attempt:
        """Widens the solver's tolerance for as long as the goal is met."""
        while attempt.is_met and attempt.solver != "Cholesky" and attempt.task.request["tolerance"] < 0.01:
            looser = self.race(attempt.task.but(tolerance=10 * attempt.task.request["tolerance"]), [attempt.solver])[0]
            if not looser.is_met:
                break
            attempt = looser
        return attempt

    def climb(self, task_at: Callable[[int], Task], budget: float, growth: float) -> list[Attempt]:
        """Goes up a ladder of meshes from rung 0, whose cells grow by a factor, until the goal is met or the budget
        passed. Returns the best attempt on each rung that it has tried."""
        solvers, rung, stride, tried = list(SOLVERS), 0, 0, list[Attempt]()
        while True:
            attempts = self.race(task_at(rung), solvers)
            best, seconds = attempts[0], attempts[0].result.seconds
            if best.is_met and stride == 2:
                tried.append(self.race(task_at(rung - 1), [best.solver])[0])
                if tried[-1].is_met:
                    return [*tried[:-1], self.loosen(tried[-1])]
            tried.append(self.loosen(best))
            if best.is_met or seconds > budget:
                return tried
            if seconds > RACE_SECONDS[0]:
                limit = seconds * (NEAR_BEST if seconds < RACE_SECONDS[1] else 1)
                solvers = [attempt.solver for attempt in attempts if attempt.result.seconds <= limit]
            stride = 2 if seconds * growth < budget else 1
            rung += stride

    def climb_all(self, task_at: Callable[[int], Task], budget: float, growth: float) -> dict[int, list[Attempt]]:
        """By degree. One that takes longer than another without meeting the goal cannot win."""
        ladders = {}
        for degree in DEGREES:
            ladders[degree] = self.climb(lambda rung: task_at(rung).but(degree=degree), budget, growth)
            if ladders[degree][-1].is_met:
                budget = min(budget, ladders[degree][-1].result.seconds)
        return ladders


@contextmanager
def start_peer() -> Iterator[Peer]:
    with subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Peer(process)


def quickest(attempts: list[Attempt]) -> Attempt:
    return min(attempts, key=lambda attempt: (not attempt.is_met, attempt.result.seconds))
