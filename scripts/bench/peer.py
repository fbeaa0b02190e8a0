"""DOLFINx on the benchmark problem. Usage: peer.py MESH.xdmf DIM DEGREE TOLERANCE [STEPS STEP]; prints JSON.

The clock runs from loading the mesh, in DOLFINx's own format, to the solution. Forms are compiled before it starts."""
import json
import sys
import time
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc


def exact(x: Any) -> Any:
    return (np.exp(x[0]) * np.sin(2 * x[1]) + np.sin(3 * x[0]) * np.cos(2 * x[1])) * np.cos(x[2])


def make_solver(matrix: Any, dim: int, tolerance: float) -> Any:
    options = PETSc.Options()
    for name, value in dict(coarsen_type="HMIS", interp_type="ext+i", P_max=4, no_CF=1, relax_type_down="SOR/Jacobi",
                            relax_type_up="backward-SOR/Jacobi", strong_threshold=0.25 if dim == 2 else 0.5).items():
        options[f"pc_hypre_boomeramg_{name}"] = value
    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("hypre")
    ksp.setTolerances(rtol=tolerance)
    ksp.setFromOptions()
    return ksp


def solve(mesh: Any, degree: int, tolerance: float, steps: int, step: float) -> Any:
    """The steady problem or, given steps, backward Euler from zero with both matrices and the preconditioner reused."""
    dim = mesh.topology.dim
    space = fem.FunctionSpace(mesh, ("Lagrange", degree))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)
    first, second = ufl.exp(x[0]) * ufl.sin(2 * x[1]), ufl.sin(3 * x[0]) * ufl.cos(2 * x[1])
    source = 3 * first + 13 * second if dim == 2 else (4 * first + 14 * second) * ufl.cos(x[2])
    mesh.topology.create_connectivity(dim - 1, dim)
    wall, solution = fem.Function(space), fem.Function(space)
    wall.interpolate(exact)
    held = fem.locate_dofs_topological(space, dim - 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    conditions = [fem.dirichletbc(wall, held)]
    inertia = fem.Constant(mesh, 1 / step) * u * v * ufl.dx
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    form = fem.form(stiffness + inertia if steps else stiffness)
    matrix = fem.petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    load = fem.petsc.assemble_vector(fem.form(source * v * ufl.dx(metadata={"quadrature_degree": 2 * degree})))
    fem.petsc.apply_lifting(load, [form], [conditions])
    fem.petsc.set_bc(load, conditions)
    ksp = make_solver(matrix, dim, tolerance)
    if not steps:
        ksp.solve(load, solution.vector)
        return solution
    mass, rhs = fem.petsc.assemble_matrix(fem.form(inertia)), load.duplicate()
    mass.assemble()
    fem.petsc.set_bc(solution.vector, conditions)
    ksp.setInitialGuessNonzero(True)
    for _ in range(steps):
        mass.multAdd(solution.vector, load, rhs)
        fem.petsc.set_bc(rhs, conditions)
        ksp.solve(rhs, solution.vector)
    return solution


def main() -> None:
    path, dim, degree, tolerance = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])
    steps, step = (int(sys.argv[5]), float(sys.argv[6])) if len(sys.argv) > 5 else (0, 1.0)
    create: Any = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, f"{path}.warm.xdmf", "w") as file:
        file.write_mesh(create(MPI.COMM_WORLD, *[2] * dim))
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, f"{path}.warm.xdmf", "r") as file:
        solve(file.read_mesh(), degree, tolerance, min(steps, 1), step)
    start = time.perf_counter()
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, path, "r") as file:
        solution = solve(file.read_mesh(name="Grid"), degree, tolerance, steps, step)
    seconds = time.perf_counter() - start
    truth = fem.Function(solution.function_space)
    truth.interpolate(exact)
    print(json.dumps({"seconds": seconds, "error": float(abs(truth.x.array - solution.x.array).max())}))


if __name__ == "__main__":
    main()
