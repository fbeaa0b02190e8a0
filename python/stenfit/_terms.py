"""Terms that are arrays or functions."""
from __future__ import annotations

import inspect
from typing import Any, Callable

import numpy as np

from ._library import BATCH, Array, Call, GivenTerm, InputError, encode, texts, view
from ._mesh import as_reals
from ._options import TERM

# A vector or a tensor has no more rows than this, so whatever has more is a list of points.
MOST_AXES = 3
VECTORS = ("velocity", "dispersivity")


def is_given(name: str, value: Any) -> bool:
    """Whether a value is a function or has a row for each vertex, and so cannot be written as text."""
    if callable(value):
        return True
    if not TERM.search(name) or name.endswith("point_sources") or not isinstance(value, (np.ndarray, list, tuple)):
        return False
    if not isinstance(value, np.ndarray):
        return len(value) > MOST_AXES
    # A rank may have only a few vertices, so the length alone cannot tell.
    axes_of_constant = 1 if name.endswith(VECTORS) else 2 if name.endswith("diffusion") else 0
    return value.ndim > 0 and (value.ndim != axes_of_constant or len(value) > MOST_AXES)


def stand_in(name: str) -> str:
    return "u" if name.endswith("enthalpy") else "0,0" if name.endswith("dispersivity") else "0"


def _arguments(name: str, function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Those without a default, so that `lambda x, k=k: ...` keeps its k."""
    nameless = InputError(f"the arguments of the function for -{name} have no names; write lambda x: f(x)")
    if isinstance(function, np.ufunc):  # NumPy calls any argument x
        raise nameless
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise nameless from None
    return [own for own in parameters
            if own.default is own.empty and own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)]


def _columns(name: str, result: Any, count: int) -> Array:
    """A row of components for each point. `count` tells the points' axis from any other."""
    if isinstance(result, (tuple, list)) and len(result) <= MOST_AXES:
        return np.hstack([_columns(name, item, count) for item in result])
    values = as_reals(f"what the function for -{name} returns", result)
    if values.shape[:1] == (count,):
        return values.reshape(count, -1)
    if values.shape[-1:] == (count,):
        return values.reshape(-1, count).T
    if max(values.shape, default=1) > MOST_AXES:
        raise InputError(f"the function for -{name} returned the shape {values.shape} for {count} points")
    return np.tile(values.ravel(), (count, 1))


class Function:
    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.function, self.arguments = name, function, _arguments(name, function)
        self.components = 1
        if name.endswith(("diffusion", *VECTORS)):
            self.components = self._evaluate(np.ones((len(self.arguments), 1))).shape[1]

    def _evaluate(self, rows: Array) -> Array:
        count = rows.shape[1]
        padded = rows.copy() if count > MOST_AXES else np.tile(rows, MOST_AXES + 1)
        pairs = list(zip(self.arguments, padded))
        # Solvers try values out of a term's range, and the library judges what comes of that.
        with np.errstate(all="ignore"):
            result = self.function(*(row for own, row in pairs if own.kind == own.POSITIONAL_ONLY),
                                   **{own.name: row for own, row in pairs if own.kind != own.POSITIONAL_ONLY})
        return _columns(self.name, result, padded.shape[1])[:count]

    def __call__(self, count: int, inputs: int, outputs: int) -> None:
        values = self._evaluate(view(inputs, (len(self.arguments), count)))
        if values.shape[1] != self.components:
            raise InputError(f"the function for -{self.name} returned {values.shape[1]} values for each point, "
                             f"not {self.components}")
        view(outputs, values.shape)[:] = values


def describe(call: Call, name: str, value: Any, keep: list[object]) -> GivenTerm:
    """`keep` gets what must outlive the call."""
    term = GivenTerm(option=encode(f"-{name}"))
    if callable(value):
        function = Function(name, value)
        term.components, term.function = function.components, BATCH(call.guard(function))
        term.argument_count, term.arguments = len(function.arguments), texts([own.name for own in function.arguments])
    else:
        values = as_reals(f"the array for -{name}", value)
        term.rows, term.components, term.values = len(values), int(np.prod(values.shape[1:])), values.ctypes.data
        keep.append(values)
    keep.append(term)
    return term
