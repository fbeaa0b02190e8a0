"""The calls into the C library, whose types are those of src/binding/binding.h."""
from __future__ import annotations

import atexit
import ctypes
import os
import signal
import threading
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, Optional, Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Options = Mapping[str, Optional[str]]


class Error(RuntimeError):
    """A failure, with the library's message."""


class InputError(Error, ValueError):
    """Bad input: what makes the command exit with 2."""


class ConvergenceError(Error):
    """A solver has failed: what makes the command exit with 3."""


class StenfitWarning(UserWarning):
    """One of the warnings in a summary."""


POLL = CFUNCTYPE(c_int)
TAKE = CFUNCTYPE(None, c_char_p, c_int64, c_int64, c_int64, c_void_p)
BATCH = CFUNCTYPE(c_int, c_int64, c_void_p, c_void_p)


class Arguments(ctypes.Structure):
    _fields_ = [("comm", c_int64), ("option_count", c_int64), ("names", POINTER(c_char_p)),
                ("values", POINTER(c_char_p)), ("poll", POLL)]


class ElementList(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("is_boundary", c_int64), ("count", c_int64), ("corners", c_int64),
                ("vertices", c_void_p)]


class MeshSource(ctypes.Structure):
    _fields_ = [("filename", c_char_p), ("dm", c_void_p), ("points", c_void_p), ("normals", c_void_p),
                ("dim", c_int64), ("count", c_int64), ("list_count", c_int64), ("lists", POINTER(ElementList))]


class GivenTerm(ctypes.Structure):
    _fields_ = [("option", c_char_p), ("components", c_int64), ("rows", c_int64), ("values", c_void_p),
                ("function", BATCH), ("argument_count", c_int64), ("arguments", POINTER(c_char_p))]


_library = ctypes.CDLL(str(Path(__file__).with_name("libbinding.so")))
_library.StenfitBindingMessage.restype = _library.StenfitBindingVersion.restype = c_char_p
atexit.register(_library.StenfitBindingFinalize)
# PETSc serves one thread at a time.
_lock = threading.RLock()


def version() -> str:
    return str(_library.StenfitBindingVersion().decode())


def encode(text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"{text!r} has a null character")
    return os.fsencode(text)


def texts(items: Sequence[str | None]) -> ctypes.Array[c_char_p]:
    return (c_char_p * len(items))(*(None if item is None else encode(item) for item in items))


def view(address: int | None, shape: tuple[int, ...], kind: Any = np.float64) -> NDArray[Any]:
    """The library's memory as an array."""
    size = int(np.prod(shape)) * np.dtype(kind).itemsize
    memory: Any = (ctypes.c_char * size).from_address(address) if address else b""
    return np.frombuffer(memory, kind).reshape(shape)


def destroy(stencil: c_void_p) -> None:
    with _lock:
        _library.StenfitBindingDestroy(ctypes.byref(stencil))


def _number(comm: Any) -> int:
    if comm is None:
        return -1
    if not (hasattr(comm, "py2f") or hasattr(comm, "fortran")) or not comm:
        raise InputError("comm must be a communicator of mpi4py or petsc4py that this rank is in")
    return int(comm.py2f() if hasattr(comm, "py2f") else comm.fortran)


class Call:
    """One call. An exception cannot pass through C, so the first that a callback or Ctrl-C raises is kept: the library
    learns of it when it polls, and it is raised again once that has returned."""

    _is_running = False

    def __init__(self, comm: Any, options: Options) -> None:
        self.comm, self.options = comm, options
        self.exception: BaseException | None = None

    def guard(self, function: Callable[..., object]) -> Callable[..., int]:
        def guarded(*arguments: Any) -> int:
            try:
                if self.exception is None or isinstance(self.exception, KeyboardInterrupt):
                    function(*arguments)
                    return 0
            except BaseException as exception:
                self.exception = exception
            return 1
        return guarded

    @contextmanager
    def _keeping_interrupts(self) -> Iterator[None]:
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, self.guard(handler))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)

    def run(self, name: str, *arguments: Any) -> None:
        own = Arguments(_number(self.comm), len(self.options), texts(list(self.options)),
                        texts(list(self.options.values())), POLL(lambda: self.exception is not None))
        with _lock, self._keeping_interrupts():
            if Call._is_running:
                raise InputError("a function that gives a term cannot call stenfit itself")
            Call._is_running = True
            try:
                status = getattr(_library, f"StenfitBinding{name}")(ctypes.byref(own), *arguments)
            finally:
                Call._is_running = False
            message = _library.StenfitBindingMessage().decode(errors="replace")
        exception, self.exception = self.exception, None
        if exception is not None:
            raise exception
        if status:
            raise {2: InputError, 3: ConvergenceError}.get(status, Error)(message)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """For checks that may fail on some ranks alone, whom the others would wait for."""
    call = Call(comm, {})
    try:
        yield
    except Exception as exception:
        call.exception = exception
    call.run("Agree")
