"""Keywords as the command's options."""
from __future__ import annotations

import os
import re
import shlex
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Iterable, Mapping

import numpy as np

from ._library import InputError

TERM = re.compile(r"(^|_)(pde|region|bc)_", re.IGNORECASE)


def is_list(value: object) -> bool:
    is_iterable = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return is_iterable and not isinstance(value, (str, bytes, Mapping))


def _text(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, (str, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, Mapping):
        pairs = (f"{key}={_text(name, item)}" for key, item in value.items())
        return (";" if name == "sweep" else ",").join(pairs)
    if is_list(value):
        items = list(value)
        return (";" if any(map(is_list, items)) else ",").join(_text(name, item) for item in items)
    raise InputError(f"-{name} cannot take a {type(value).__name__}")


def to_options(keywords: Mapping[str, Any]) -> dict[str, str | None]:
    options: dict[str, str | None] = {}
    for name, value in keywords.items():
        if not re.fullmatch(r"[A-Za-z]\S*", name):
            raise InputError(f"{name!r} is no name of an option")
        is_flag = isinstance(value, (bool, np.bool_))
        # A monitor or a viewer would take "false" for the name of a file.
        if value is None or (is_flag and not value and re.search("monitor|view|reason", name)):
            continue
        text = (None if value else "false") if is_flag else _text(name, value)
        # A blank keeps PETSc from taking the value for an option.
        options[f"-{name}"] = f" {text}" if text and re.match("-[A-Za-z]", text) else text
    return options


def read_file(path: Any, depth: int = 0) -> dict[str, Any]:
    """The keywords in a file for -options_file."""
    if depth > 8:
        raise InputError(f"the options file {path} includes itself, or is nested too deeply")
    try:
        lexer = shlex.shlex(Path(path).read_text(encoding="utf-8-sig"), posix=True)
        lexer.whitespace_split, lexer.escape = True, ""
        words = list(lexer)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the options file {path}: {error}") from None
    keywords: dict[str, Any] = {}
    while words:
        word = words.pop(0)
        if not re.match("--?[A-Za-z]", word):
            raise InputError(f'"{word}" in {path} belongs to no option; put quotes around a value with blanks')
        name = word.lstrip("-")
        has_value = words and (TERM.search(name) or name == "probe" or not re.match("--?[A-Za-z]", words[0]))
        value = words.pop(0) if has_value else True
        keywords.update(read_file(value, depth + 1) if name == "options_file" else {name: value})
    return keywords
