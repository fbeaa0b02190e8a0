"""DOLFINx on the heat sink in time: linear elements, and a fixed step of an L-stable SDIRK method.

All stages share one matrix and its factors or preconditioner. With a conductivity in u that is Newton's method with
an old Jacobian, which is renewed when it converges slowly. Each stage starts from the slope of the one before."""
from functools import lru_cache
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from peer_common import NEAR, assemble, clock, compiled, create_solver, read_mesh

ROOT_3 = 0.435866521508459
TABLEAUX = {3: [[ROOT_3], [(1 - ROOT_3) / 2, ROOT_3],
                [(-6 * ROOT_3 ** 2 + 16 * ROOT_3 - 1) / 4, (6 * ROOT_3 ** 2 - 20 * ROOT_3 + 5) / 4, ROOT_3]],
            4: [[1 / 4], [1 / 2, 1 / 4], [17 / 50, -1 / 25, 1 / 4], [371 / 1360, -137 / 2720, 15 / 544, 1 / 4],
                [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4]]}
END = 120
SLOWEST_CONTRACTION = 0.15
GUESSES = dict(ksp_guess_type="fischer", ksp_guess_fischer_model="1,32")


class Sink:
    """Its unknown is the rise above the air's 25 C."""

    def __init__(self, mesh: Any, is_linear: bool, shift: float) -> None:
        self.space = fem.FunctionSpace(mesh, ("Lagrange", 1))
        self.rise, self.is_linear, self.shift = fem.Function(self.space), is_linear, shift
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        cells = np.arange(mesh.topology.index_map(3).size_local, dtype=np.int32)
        chip = fem.Function(fem.FunctionSpace(mesh, ("DG", 0)))
        chip.x.array[:] = dolfinx.mesh.compute_midpoints(mesh, 3, cells)[:, 1] < 0
        board = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[1] < NEAR)
        air = np.setdiff1d(dolfinx.mesh.exterior_facet_indices(mesh.topology), board)
        ds = ufl.Measure("ds", domain=mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 2, air, 1))
        diffusion = 130 * chip + (1 - chip) * (200 if is_linear else 200 / (1 + self.rise / 100))
        stiffness = (diffusion * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(metadata={"quadrature_degree": 1})
                     + 60 * u * v * ds(1))
        self.mass = assemble(compiled((1.63e6 * chip + 2.43e6 * (1 - chip)) * u * v * ufl.dx))
        self.load = fem.petsc.assemble_vector(compiled(30 / 144e-9 * chip * v * ufl.dx))
        self.form = compiled(stiffness)
        self.product = None if is_linear else compiled(ufl.action(stiffness, self.rise))
        self.matrix = fem.petsc.create_matrix(self.form)
        self.renew()

    def renew(self) -> None:
        self.matrix.zeroEntries()
        fem.petsc.assemble_matrix(self.matrix, self.form)
        self.matrix.assemble()
        self.matrix.axpy(self.shift, self.mass, self.matrix.Structure.SAME_NONZERO_PATTERN)

    def solve_stage(self, ksp: Any, base: Any, power: float, tolerance: float) -> None:
        """shift mass (u - base) + stiffness(u) u = power load, from the guess in `rise`."""
        u, step, last = self.rise.vector, self.load.duplicate(), np.inf
        while True:
            residual = self.mass * (base if self.is_linear else base - u) * self.shift + self.load * power
            residual -= self.matrix * u if self.is_linear else fem.petsc.assemble_vector(self.product)
            ksp.solve(residual, step)
            u.axpy(1, step)
            length = abs(step.array).max()
            contraction = length / last if last < np.inf else SLOWEST_CONTRACTION
            if self.is_linear or contraction * length <= tolerance * abs(u.array).max():
                return
            if contraction > SLOWEST_CONTRACTION:
                self.renew()
            last = length


def integrate(mesh: Any, problem: str, order: int, steps: int, solver: str, tolerance: float, frames: int) -> Any:
    """Returns the space, and the temperatures at those of the frames that are steps too, by their number."""
    tableau, step = TABLEAUX[order], END / steps
    sink = Sink(mesh, problem != "conductivity in u", 1 / (tableau[0][0] * step))
    ksp = create_solver(solver, sink.space, sink.matrix, tolerance, **({} if solver == "Cholesky" else GUESSES))
    u, slope, history = sink.rise.vector, sink.load * 0, {}
    for n in range(steps):
        start, slopes = u.copy(), list[Any]()
        for row in tableau:
            base = start.copy()
            for weight, earlier in zip(row, slopes):
                base.axpy(weight * step, earlier)
            u.waxpy(1 / sink.shift, slope, base)
            sink.solve_stage(ksp, base, problem != "switched load" or (n + 0.5) * step % 60 < 30, tolerance)
            slopes.append(slope := (u - base) * sink.shift)
        if (n + 1) * frames % steps == 0:
            history[(n + 1) * frames // steps] = 25 + u.array
    ksp.destroy()
    return sink.space, history


@lru_cache(maxsize=None)
def warm_up(problem: str) -> None:
    mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [-np.ones(3) / 100, np.ones(3) / 100], [2, 2, 2])
    Sink(mesh, problem != "conductivity in u", 1)


def run(problem: str, mesh: str, order: int, steps: int, tolerance: float, solvers: list[str], frames: int,
        probes: list[list[float]]) -> dict[str, Any]:
    warm_up(problem)
    answers = {}
    for solver in solvers:
        start = clock()
        cells = read_mesh(mesh)
        cells.geometry.x[:] *= 1e-3
        space, history = integrate(cells, problem, order, steps, solver, tolerance, frames)
        seconds, points = clock() - start, space.tabulate_dof_coordinates()
        places = [np.linalg.norm(points - probe, axis=1).argmin() for probe in probes]
        answers[solver] = {"seconds": seconds, "value": {frame: u[places].tolist() for frame, u in history.items()}}
    return {"unknowns": len(points), "solvers": answers}
