"""Calling compiled routines from Python."""

import ctypes
import functools
from typing import Any

import numba

from metapop.engine.compiling import routine
from metapop.engine.frame import FRAME, PART
from metapop.engine.records import FLOATS

_KINDS = {"i": numba.int64, "p": FLOATS, "P": PART}


@functools.cache
def compiled(function: Any, kinds: str = "") -> Any:
    """A routine of a frame, then of integers (i), arrays (p) or a part (P). It frees the GIL."""
    arguments = [ctypes.c_int64 if kind == "i" else ctypes.c_void_p for kind in kinds]
    found = routine(function, FRAME, *(_KINDS[kind] for kind in kinds))
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p, *arguments)(found.address)


def address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0
