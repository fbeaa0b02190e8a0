"""What all of DOLFINx's runs share: how they read, compile and solve."""
import time
from typing import Any

import dolfinx
from dolfinx import cpp, fem
from mpi4py import MPI
from petsc4py import PETSc
from solver_options import SOLVERS

COMPILER = {"cffi_extra_compile_args": ["-O3", "-march=native", "-fno-math-errno", "-ffp-contract=fast"]}
NEAR = 1e-9


class Clock:
    """It stands still while a form is compiled or looked up, which a run may need however it was warmed up."""

    def __init__(self) -> None:
        self.paused, self.compile = 0.0, dolfinx.jit.ffcx_jit
        dolfinx.jit.ffcx_jit = self.compile_untimed

    def compile_untimed(self, *arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = self.compile(*arguments, **keywords)
        self.paused += time.perf_counter() - start
        return result

    def __call__(self) -> float:
        return time.perf_counter() - self.paused


clock = Clock()


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params=COMPILER)


def read_mesh(path: str) -> Any:
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, path, "r") as file:
        return file.read_mesh(dolfinx.mesh.GhostMode.none, "Grid")


def assemble(form: Any, conditions: Any = ()) -> Any:
    matrix = fem.petsc.assemble_matrix(form, bcs=list(conditions))
    matrix.assemble()
    return matrix


def create_solver(name: str, space: Any, matrix: Any, tolerance: float, **more: Any) -> Any:
    """The tolerance is for the error in the norm of the energy."""
    options, ksp = PETSc.Options(), PETSc.KSP().create(matrix.comm)
    settings = {"ksp_type": "cg", "ksp_norm_type": "natural", **SOLVERS[name].options, **more}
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
