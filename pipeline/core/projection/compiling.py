"""Compiles the monthly loops with numba, and keeps them for later runs where it can."""

import hashlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

# No fastmath, so that every machine gives the same digits. The loops allocate nothing, so they
# need no reference counts, which would cost more than a short policy's months.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OF_A_STEP: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# Numba notices a change only in a loop's own file. This is part of the type of an argument of
# every loop, so that a change in any file here compiles them anew.
SOURCE = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:16]


def compiled(function: Function) -> Function:
    """A step that the loops call."""
    return cast(Function, numba.njit(**_OF_A_STEP, forceinline=False)(function))


def inlined(function: Function) -> Function:
    """A step that is taken every month, where a call would cost more than the step."""
    return cast(Function, numba.njit(**_OF_A_STEP, forceinline=True)(function))


def written_out(function: Function) -> Function:
    """A step that returns a record, which any kind of call would copy."""
    return cast(Function, numba.njit(**_OF_A_STEP, inline="always")(function))


def loop(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """A loop that Python calls."""
    uncached = numba.njit(**_OPTIONS)(function)
    try:
        versions = [numba.njit(cache=True, **_OPTIONS)(function), uncached]
    except (RuntimeError, OSError):  # there is no folder that the cache could be written to
        versions = [uncached]

    @wraps(function)
    def run(*arguments: Arguments.args, **none: Arguments.kwargs) -> None:
        first = versions[0]
        try:
            first(*arguments, **none)
        except Exception:  # the loops raise nothing, so the cache is full, locked or damaged
            if first is uncached:
                raise
            versions[0] = uncached
            uncached(*arguments, **none)

    return run
