"""The command as a function."""
from __future__ import annotations

import ctypes
import json
import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._library import TAKE, Array, Call, GivenTerm, InputError, StenfitWarning, together, view
from ._mesh import Mesh, as_mesh
from ._options import read_file, to_options
from ._terms import describe, is_given, stand_in


@dataclass(repr=False, eq=False)
class Result:
    """Arrays are this rank's share of the vertices, in input order. Those of a sweep are its last case's."""

    points: Array
    fields: dict[str, Array]
    """By name; a single unknown is "u"."""
    summary: Any
    """What -summary would write, on all ranks: a dictionary, or for a sweep a list of them."""
    report: str = ""
    """What the command would print."""
    cases: list[Result] = field(default_factory=list)
    """Of a sweep. One that another group of ranks has solved, or an earlier run, has no arrays."""

    @property
    def u(self) -> Array:
        """The solution; with several fields, a column for each."""
        columns = list(self.fields.values())
        return columns[0] if len(columns) == 1 else np.stack(columns, axis=1) if columns else np.zeros(0)

    def __getitem__(self, name: str) -> Array:
        return self.fields[name]

    def __repr__(self) -> str:
        return f"<stenfit.Result: {', '.join(self.fields)} at {len(self.points)} points>"


class _Collector:
    def __init__(self) -> None:
        self.cases: dict[int, Result] = {}
        self.texts: dict[str, str] = {}
        self.is_root = False

    def take(self, label: bytes, index: int, rows: int, width: int, data: int | None) -> None:
        name = label.decode()
        if name == ":points":
            self.cases[index] = Result(view(data, (rows, width)).copy(), {}, None)
        elif name.startswith(":"):
            self.texts[name] = view(data, (rows,), np.uint8).tobytes().decode(errors="replace")
            self.is_root = bool(index)
        else:
            self.cases[index].fields[name] = view(data, (rows,)).copy()

    def result(self) -> Result:
        summary = json.loads(self.texts[":summary"])
        nothing = Result(np.zeros((0, 0)), {}, None)
        last = self.cases[max(self.cases)] if self.cases else nothing
        result = Result(last.points, last.fields, summary, self.texts[":report"])
        for index, own in enumerate(summary if isinstance(summary, list) else []):
            case = self.cases.get(index, nothing)
            result.cases.append(Result(case.points, case.fields, own))
        return result


def _refuse(keywords: dict[str, Any], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if keywords.get(name):
            raise InputError(f"{name} {reason}")


def solve(mesh: Any = None, *, comm: Any = None, **keywords: Any) -> Result:
    """Runs what the command would with these options: `pde_diffusion=52` is `-pde_diffusion 52`. Collective.

    `mesh` is a Mesh, or anything that Mesh() takes. True is a flag, a list has commas, a list of lists semicolons
    too, and a dictionary suits `param` and `sweep`. A term may also be an array with a row for each vertex, or a
    function of arrays, whose arguments are named as in expressions: `lambda x, t, u: ...`.
    """
    if keywords.get("options_file") is not None:
        keywords = {**read_file(keywords.pop("options_file")), **keywords}
    named = keywords.pop("mesh", None)
    mesh = named if mesh is None else mesh
    _refuse(keywords, ("help", "h", "version"), "is for the command; stenfit -help lists the options")
    holder = None
    if mesh is None or isinstance(mesh, (str, os.PathLike)):
        keywords["mesh"] = mesh
    else:
        _refuse(keywords, ("convergence", "data", "sweep_groups", "sweep_resume"),
                "needs a mesh that the run reads itself; give the name of a file")
        kept: Mesh = as_mesh(mesh, comm, keywords)
        holder, comm = ctypes.byref(kept._handle.pointer), kept.comm
    given = {name: value for name, value in keywords.items() if is_given(name, value)}
    if given:
        _refuse(keywords, ("sweep_resume",), "cannot tell whether an array or a function has changed")
    if not all(map(callable, given.values())):
        _refuse(keywords, ("accuracy", "convergence"), "refines the mesh, which no array fits; give a function")
    call = Call(comm, to_options({**keywords, **{name: stand_in(name) for name in given}}))
    keep: list[object] = []
    with together(comm):
        terms = (GivenTerm * len(given))(*(describe(call, name, value, keep) for name, value in given.items()))
    collector = _Collector()
    call.run("Solve", holder, ctypes.c_int64(len(given)), terms, TAKE(call.guard(collector.take)))
    result = collector.result()
    for text in dict.fromkeys(text for case in result.cases or [result] for text in case.summary["warnings"]):
        if collector.is_root:
            warnings.warn(text, StenfitWarning, stacklevel=2)
    return result
