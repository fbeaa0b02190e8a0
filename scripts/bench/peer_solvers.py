"""The linear solvers that DOLFINx may choose from. All are conjugate gradients, and differ in the preconditioner."""
from typing import Any

from dolfinx import cpp, fem
from petsc4py import PETSc
from solver_options import SOLVERS


def create_solver(name: str, space: Any, matrix: Any, tolerance: float) -> Any:
    """The tolerance is for the error in the norm of the energy."""
    options, ksp = PETSc.Options(), PETSc.KSP().create(matrix.comm)
    settings = {"ksp_type": "cg", "ksp_norm_type": "natural", **SOLVERS[name].options}
    for key, value in settings.items():
        options[key] = value
    ksp.setOperators(matrix)
    ksp.setTolerances(rtol=tolerance * SOLVERS[name].trust, atol=0)
    if settings["pc_type"] == "mg":
        linear = fem.FunctionSpace(space.mesh, ("Lagrange", 1))
        interpolation = cpp.fem.petsc.interpolation_matrix(linear._cpp_object, space._cpp_object)
        interpolation.assemble()
        ksp.getPC().setType("mg")
        ksp.getPC().setMGLevels(2)
        ksp.getPC().setMGInterpolation(1, interpolation)
    ksp.setFromOptions()
    ksp.setUp()
    for key in settings:
        del options[key]
    return ksp
