"""Meshes that are read and partitioned once."""
from __future__ import annotations

import ctypes
import os
import weakref
from typing import Any, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import TAKE, Array, Call, ElementList, InputError, MeshSource, destroy, encode, together, view
from ._options import to_options


def as_reals(what: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} is no array: {error}") from None
    if array.dtype.kind not in "biuf" or (isinstance(values, np.ma.MaskedArray) and np.any(values.mask)):
        raise InputError(f"{what} must be real numbers, with none masked")
    return np.asarray(array, np.float64, order="C")


def as_points(what: str, values: Any, dim: int | None = None) -> Array:
    points = as_reals(what, values)
    if points.ndim == 1:
        points = points.reshape(-1, dim if dim and points.size in (0, dim) else 1)
    if points.ndim != 2 or points.shape[1] not in ((dim,) if dim else (1, 2, 3)):
        raise InputError(f"{what} must have a row of {dim or '1 to 3'} coordinates each, not the shape {points.shape}")
    return points


def _as_elements(name: str | None, values: ArrayLike) -> NDArray[np.int64]:
    elements = np.asarray(values)
    if (elements.size and elements.dtype.kind not in "iu") or elements.ndim not in (1, 2):
        raise InputError(f"the elements{f' of {name}' if name else ''} must be rows of point numbers")
    return np.ascontiguousarray(elements if elements.ndim == 2 else elements[:, None], np.int64)


def _is_dm(source: object) -> bool:
    return any(kind.__name__ == "DM" and kind.__module__.startswith("petsc4py") for kind in type(source).__mro__)


def _describe(source: Any, keep: list[object]) -> MeshSource:
    """`keep` gets what must outlive the call."""
    if source is None:
        return MeshSource()
    if isinstance(source, (str, os.PathLike)):
        return MeshSource(filename=encode(os.fsdecode(source)))
    if _is_dm(source):
        return MeshSource(dm=source.handle)
    points = as_points("the points", source)
    keep.append(points)
    return MeshSource(points=points.ctypes.data, count=len(points), dim=points.shape[1])


def _add_parts(own: MeshSource, cells: Any, boundaries: Mapping[str, ArrayLike], normals: ArrayLike | None,
               keep: list[object]) -> None:
    if not own.dim:
        raise InputError("cells, boundaries and normals go with an array of points")
    if normals is not None:
        outward = as_points("the normals", normals, own.dim)
        if len(outward) != own.count:
            raise InputError(f"there are {len(outward)} normals for {own.count} points")
        own.normals = outward.ctypes.data
        keep.append(outward)
    regions: Mapping[Any, Any] = cells if isinstance(cells, Mapping) else {} if cells is None else {None: cells}
    lists = [(None if name is None else encode(str(name)), is_boundary, _as_elements(name, elements))
             for is_boundary, named in enumerate((regions, boundaries)) for name, elements in named.items()]
    own.list_count = len(lists)
    own.lists = (ElementList * len(lists))(*(ElementList(name, is_boundary, *rows.shape, rows.ctypes.data)
                                             for name, is_boundary, rows in lists))
    keep.append(lists)


class Handle:
    """A stencil of the library's, which goes when this does."""

    def __init__(self) -> None:
        self.pointer = ctypes.c_void_p()
        weakref.finalize(self, destroy, self.pointer)


class Mesh:
    """A mesh or a point cloud. It keeps the fit of the latest solve() for the next.

    `source` is the name of a file, an array with a row for each point, a petsc4py DMPlex or DMDA, or None with
    `mesh_box`. Points may have `cells`, as rows of point numbers or a dictionary of such by region, and `boundaries`
    by name: rows of facets, or for a cloud the numbers of its points, whose outward `normals` may be given.
    Other keywords are the command's -mesh_ options.

    `comm` is an mpi4py communicator; the default is all ranks, or a DM's own. Each rank gives its own points, which
    are numbered through the ranks in order.
    """

    points: Array
    """This rank's share of the vertices, in input order."""

    def __init__(self, source: Any = None, *, cells: ArrayLike | Mapping[str, ArrayLike] | None = None,
                 boundaries: Mapping[str, ArrayLike] | None = None, normals: ArrayLike | None = None,
                 comm: Any = None, **options: Any) -> None:
        self.comm = source.getComm() if _is_dm(source) else comm
        self._handle = Handle()
        keep: list[object] = []
        with together(self.comm):
            own = _describe(source, keep)
            has_parts = not (cells is None and boundaries is None and normals is None)
            self._is_bare = bool(own.dim) and not has_parts
            if has_parts:
                _add_parts(own, cells, boundaries or {}, normals, keep)
        call, taken = Call(self.comm, to_options(options)), []
        take = TAKE(call.guard(lambda _, __, rows, width, data: taken.append(view(data, (rows, width)).copy())))
        call.run("CreateMesh", ctypes.byref(own), take, ctypes.byref(self._handle.pointer))
        self.points = taken[0]

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])


def as_mesh(source: Any, comm: Any, keywords: dict[str, Any]) -> Mesh:
    """Makes a Mesh unless it is given one, and takes the keywords for that out of the dictionary."""
    own = {name: keywords.pop(name) for name in list(keywords)
           if name.startswith("mesh_") or name in ("cells", "boundaries", "normals")}
    if not isinstance(source, Mesh):
        return Mesh(source, comm=comm, **own)
    if own:
        raise InputError(f"{next(iter(own))} cannot change a Mesh that has been made; give it to Mesh()")
    if comm is not None and comm != source.comm:
        raise InputError("comm is not that of the Mesh; give it to Mesh() alone")
    return source
