"""DOLFINx on the steady problems. All solvers of a request share one assembly, whose time counts for each."""
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Callable

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from peer_common import NEAR, assemble, clock, compiled, create_solver, read_mesh
from petsc4py import PETSc


@dataclass
class System:
    space: Any
    matrix: Any
    load: Any
    measure: Callable[["System", Any], float]  # of a solution; it is not timed


def heat_flow(constant: float, system: System, u: Any) -> float:
    """Both parts are held between 0 and 1, so the heat flow is the least value of u A u - 2 load u + constant. That is
    the accurate way to take it: its error is the square of that of u, in the norm of the energy."""
    return float(u.dot(system.matrix * u) - 2 * u.dot(system.load) + constant)


def exact(x: Any) -> Any:
    return (np.exp(x[0]) * np.sin(2 * x[1]) + np.sin(3 * x[0]) * np.cos(2 * x[1])) * np.cos(x[2])


def largest_error(system: System, u: Any) -> float:
    truth = fem.Function(system.space)
    truth.interpolate(exact)
    return float(abs(truth.x.array - u.array).max())


def smooth(mesh: Any, space: Any) -> System:
    dim, degree = mesh.topology.dim, space.ufl_element().degree()
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)
    first, second = ufl.exp(x[0]) * ufl.sin(2 * x[1]), ufl.sin(3 * x[0]) * ufl.cos(2 * x[1])
    source = 3 * first + 13 * second if dim == 2 else (4 * first + 14 * second) * ufl.cos(x[2])
    mesh.topology.create_connectivity(dim - 1, dim)
    facets, wall = dolfinx.mesh.exterior_facet_indices(mesh.topology), fem.Function(space)
    held = fem.locate_dofs_topological(space, dim - 1, facets)
    wall.x.array[held] = exact(space.tabulate_dof_coordinates()[held].T)
    conditions, form = [fem.dirichletbc(wall, held)], compiled(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    load = fem.petsc.assemble_vector(compiled(source * v * ufl.dx(metadata={"quadrature_degree": 2 * degree})))
    fem.petsc.apply_lifting(load, [form], [conditions])
    fem.petsc.set_bc(load, conditions)
    return System(space, assemble(form, conditions), load, largest_error)


def bridge(mesh: Any, space: Any) -> System:
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    centres = dolfinx.mesh.compute_midpoints(mesh, 3, np.arange(mesh.topology.index_map(3).size_local, dtype=np.int32))
    diffusion = fem.Function(fem.FunctionSpace(mesh, ("DG", 0)))
    diffusion.x.array[:] = np.where((abs(centres[:, 0] - 0.5) < 0.05) & (abs(centres[:, 2] - 0.5) < 0.025), 50, 0.1)
    warm = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[1] > 0.2 - NEAR)
    facets = np.union1d(warm, dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[1] < NEAR))
    tags = dolfinx.mesh.meshtags(mesh, 2, facets, 1 + np.isin(facets, warm).astype(np.int32))
    ds = ufl.Measure("ds", domain=mesh, subdomain_data=tags)
    matrix = assemble(compiled(diffusion * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + 10 * u * v * (ds(1) + ds(2))))
    load = fem.petsc.assemble_vector(compiled(10 * v * ds(2)))
    return System(space, matrix, load, partial(heat_flow, load.sum()))


def notch(mesh: Any, space: Any) -> System:
    def held(value: float, x_end: float) -> Any:
        facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: abs(x[0] - x_end) < NEAR)
        return fem.dirichletbc(PETSc.ScalarType(value), fem.locate_dofs_topological(space, 2, facets), space)

    conditions = [held(0, -1), held(1, 1)]
    form = compiled(ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * ufl.dx)
    load, ends = fem.Function(space).vector.copy(), fem.Function(space).vector.copy()
    fem.petsc.apply_lifting(load, [form], [conditions])
    fem.petsc.set_bc(ends, conditions)
    constant = -load.dot(ends)
    fem.petsc.set_bc(load, conditions, scale=0)  # the unknown is u less its values on the ends
    return System(space, assemble(form, conditions), load, partial(heat_flow, constant))


ASSEMBLERS = {"bridge": bridge, "notch": notch, "disk": smooth, "ball": smooth}


@lru_cache(maxsize=None)
def warm_up(problem: str, degree: int) -> None:
    """Fills the caches of compiled forms and elements."""
    mesh = (dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2) if problem == "disk" else
            dolfinx.mesh.create_box(MPI.COMM_WORLD, [-np.ones(3), np.ones(3)], [2, 2, 2]))
    ASSEMBLERS[problem](mesh, fem.FunctionSpace(mesh, ("Lagrange", degree)))


def run(problem: str, mesh: str, degree: int, tolerance: float, solvers: list[str]) -> dict[str, Any]:
    warm_up(problem, degree)
    start = clock()
    cells = read_mesh(mesh)
    system = ASSEMBLERS[problem](cells, fem.FunctionSpace(cells, ("Lagrange", degree)))
    assembly, answers = clock() - start, {}
    for solver in solvers:
        start = clock()
        ksp, u = create_solver(solver, system.space, system.matrix, tolerance), system.load.duplicate()
        ksp.solve(system.load, u)
        answers[solver] = {"seconds": assembly + clock() - start, "value": system.measure(system, u)}
        ksp.destroy()
    unknowns = system.matrix.size[0]
    system.matrix.destroy()
    return {"unknowns": unknowns, "solvers": answers}
