"""Derivatives as sparse matrices."""
from __future__ import annotations

import ctypes
from typing import Any, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import TAKE, Array, Call, InputError, together, view
from ._mesh import Handle, Mesh, as_mesh, as_points, as_reals
from ._options import to_options


class Operator:
    """This rank's rows of a sparse matrix. Vertices are in input order, with the components of each together."""

    def __init__(self, mesh: Mesh, parts: dict[str, tuple[int, NDArray[Any]]]) -> None:
        self._mesh = mesh
        (self._own_columns, self._starts), (columns, self._columns) = parts["starts"], parts["columns"]
        self._values = parts["values"][1]
        self.shape = (len(self._starts) - 1, columns)

    def to_scipy(self) -> Any:
        """These rows as a new scipy.sparse.csr_matrix, with the columns of all ranks."""
        from scipy.sparse import csr_matrix
        return csr_matrix((self._values, self._columns, self._starts), self.shape, copy=True)

    def to_petsc(self) -> Any:
        """The whole matrix as a new petsc4py Mat. Collective."""
        from petsc4py import PETSc
        rows = (self._starts.astype(PETSc.IntType), self._columns.astype(PETSc.IntType), self._values)
        return PETSc.Mat().createAIJ(((self.shape[0], None), (self._own_columns, self.shape[1])), csr=rows,
                                     comm=self._mesh.comm)


class Stencil:
    """A scheme fitted to a Mesh, or to anything that Mesh() takes, with its keywords.

    `degree` is the polynomials', from 1 to 6. Other keywords are the command's -stencil_ options, with or without
    that prefix: `type`, `neighbors`, `weight_power` and so on.
    """

    def __init__(self, points: Any = None, degree: int | None = None, *, comm: Any = None, **options: Any) -> None:
        self.mesh = as_mesh(points, comm, options)
        self._handle = Handle()
        options = {f"stencil_{name.removeprefix('stencil_')}": value
                   for name, value in {"degree": degree, **options}.items()}
        self._is_plain = self.mesh._is_bare and options.get("stencil_type") in (None, "taylor") and degree != 1
        Call(self.mesh.comm, to_options(options)).run("CreateStencil", self.mesh._handle.pointer,
                                                      ctypes.byref(self._handle.pointer))

    @property
    def points(self) -> Array:
        return self.mesh.points

    def _operator(self, kind: str, numbers: Array = np.zeros(0)) -> Operator:
        call, parts = Call(self.mesh.comm, {}), {}

        def take(name: bytes, index: int, rows: int, _: int, data: int | None) -> None:
            parts[name.decode()] = index, view(data, (rows,), np.float64 if name == b"values" else np.int64).copy()

        call.run("Operator", self._handle.pointer, kind.encode(), ctypes.c_int64(len(numbers)),
                 ctypes.c_void_p(numbers.ctypes.data), TAKE(call.guard(take)))
        return Operator(self.mesh, parts)

    def laplacian(self, insulated: bool | None = None) -> Operator:
        """The sum of the second derivatives; or if `insulated`, the scheme's own Laplacian, with a normal derivative
        of zero on the boundary. That is the default unless the stencil was given nothing but points and a degree."""
        if insulated or (insulated is None and not self._is_plain):
            return self._operator("laplacian")
        return self._operator("derivative", 2 * np.eye(self.mesh.dim))

    def gradient(self) -> Operator:
        """A row for each axis at each vertex."""
        return self._operator("gradient")

    def divergence(self) -> Operator:
        """A column for each axis at each vertex."""
        return self._operator("divergence")

    def derivative(self, orders: Sequence[int] | int) -> Operator:
        """Differentiates so often along each axis, with no boundary condition: (1, 1) is d2/dxdy."""
        numbers = as_reals("the orders", orders).reshape(-1)
        if len(numbers) != self.mesh.dim or np.any(numbers != np.round(numbers)):
            raise InputError(f"a derivative needs a whole number for each of the {self.mesh.dim} axes, not {orders}")
        return self._operator("derivative", numbers[None])

    def interpolation(self, targets: ArrayLike) -> Operator:
        """A row for each of this rank's targets, which may lie anywhere in the mesh."""
        with together(self.mesh.comm):
            points = as_points("the targets", targets, self.mesh.dim)
        return self._operator("interpolation", points)
