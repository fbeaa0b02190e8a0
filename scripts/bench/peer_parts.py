"""DOLFINx on the bridge and the notch. Reads one request a line, as JSON, and answers each with a line of JSON.

A request names a part, an XDMF mesh, a degree, a tolerance and some solvers. The clock runs from loading the mesh to
the heat flow. Forms are compiled before it starts, and all solvers share one assembly, whose time counts for each."""
import json
import logging
import sys
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from peer_solvers import create_solver
from petsc4py import PETSc

COMPILER = {"cffi_extra_compile_args": ["-O3", "-march=native", "-fno-math-errno", "-ffp-contract=fast"]}
NEAR = 1e-9


@dataclass
class System:
    """Both parts are held between 0 and 1, so the heat flow is the least value of u A u - 2 load u + constant. That is
    the accurate way to take it: its error is the square of that of u, in the norm of the energy."""
    space: Any
    matrix: Any
    load: Any
    constant: float

    def heat_flow(self, u: Any) -> float:
        return float(u.dot(self.matrix * u) - 2 * u.dot(self.load) + self.constant)


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params=COMPILER)


def bridge(mesh: Any, space: Any) -> System:
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    centres = dolfinx.mesh.compute_midpoints(mesh, 3, np.arange(mesh.topology.index_map(3).size_local, dtype=np.int32))
    diffusion = fem.Function(fem.FunctionSpace(mesh, ("DG", 0)))
    diffusion.x.array[:] = np.where((abs(centres[:, 0] - 0.5) < 0.05) & (abs(centres[:, 2] - 0.5) < 0.025), 50, 0.1)
    warm = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[1] > 0.2 - NEAR)
    facets = np.union1d(warm, dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[1] < NEAR))
    tags = dolfinx.mesh.meshtags(mesh, 2, facets, 1 + np.isin(facets, warm).astype(np.int32))
    ds = ufl.Measure("ds", domain=mesh, subdomain_data=tags)
    matrix = fem.petsc.assemble_matrix(
        compiled(diffusion * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + 10 * u * v * (ds(1) + ds(2))))
    matrix.assemble()
    load = fem.petsc.assemble_vector(compiled(10 * v * ds(2)))
    return System(space, matrix, load, load.sum())


def notch(mesh: Any, space: Any) -> System:
    def held(value: float, x_end: float) -> Any:
        facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: abs(x[0] - x_end) < NEAR)
        return fem.dirichletbc(PETSc.ScalarType(value), fem.locate_dofs_topological(space, 2, facets), space)

    conditions = [held(0, -1), held(1, 1)]
    form = compiled(ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * ufl.dx)
    matrix = fem.petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    load, ends = fem.Function(space).vector.copy(), fem.Function(space).vector.copy()
    fem.petsc.apply_lifting(load, [form], [conditions])
    fem.petsc.set_bc(ends, conditions)
    constant = -load.dot(ends)
    fem.petsc.set_bc(load, conditions, scale=0)  # the unknown is u less its values on the ends
    return System(space, matrix, load, constant)


ASSEMBLERS = {"bridge": bridge, "notch": notch}


def run(part: str, mesh: str, degree: int, tolerance: float, solvers: list[str]) -> dict[str, Any]:
    start = time.perf_counter()
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, mesh, "r") as file:
        cells = file.read_mesh(dolfinx.mesh.GhostMode.none, "Grid")
    system = ASSEMBLERS[part](cells, fem.FunctionSpace(cells, ("Lagrange", degree)))
    assembly, answers = time.perf_counter() - start, {}
    for solver in solvers:
        start = time.perf_counter()
        ksp, u = create_solver(solver, system.space, system.matrix, tolerance), system.load.duplicate()
        ksp.solve(system.load, u)
        answers[solver] = {"flow": system.heat_flow(u), "seconds": assembly + time.perf_counter() - start}
        ksp.destroy()
    unknowns = system.matrix.size[0]
    system.matrix.destroy()
    return {"unknowns": unknowns, "solvers": answers}


@lru_cache(maxsize=None)
def warm_up(part: str, degree: int) -> None:
    """Fills the caches of compiled forms and elements."""
    mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [-np.ones(3), np.ones(3)], [2, 2, 2])
    ASSEMBLERS[part](mesh, fem.FunctionSpace(mesh, ("Lagrange", degree)))


if __name__ == "__main__":
    logging.disable(logging.INFO)  # the compiler of forms reports each command
    for request in map(json.loads, sys.stdin):
        warm_up(request["part"], request["degree"])
        print(json.dumps(run(**request)), flush=True)
