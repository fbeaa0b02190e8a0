"""PDEs and derivatives on irregular meshes and point clouds, by least-squares stencils on PETSc."""
from ._library import ConvergenceError, Error, InputError, StenfitWarning, version
from ._mesh import Mesh
from ._solve import Result, solve
from ._stencil import Operator, Stencil

__all__ = ["ConvergenceError", "Error", "InputError", "Mesh", "Operator", "Result", "Stencil", "StenfitWarning",
           "solve"]
__version__ = version()
