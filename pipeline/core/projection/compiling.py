"""Compiles the monthly loops with numba, and keeps them for later runs where it can."""

from collections.abc import Callable
from functools import wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar, cast

import numba

from pipeline.core.projection.cache import Cache

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

# No fastmath, so that every machine gives the same digits. The loops allocate nothing, so they
# need no reference counts, which would cost more than a short policy's months.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OF_A_STEP: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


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
    first_use, versions = Lock(), list[Any]()

    def cached() -> Any:
        """Checked before numba reads any of it."""
        try:
            version = numba.njit(cache=True, **_OPTIONS)(function)
            Cache(version.stats.cache_path, function).discard_unless_sound()
        except (RuntimeError, OSError, AttributeError):  # no folder to write to, or no compiling
            return uncached
        return version

    @wraps(function)
    def run(*arguments: Arguments.args, **none: Arguments.kwargs) -> None:
        with first_use:
            versions[:] = versions or [cached()]
        version = versions[0]
        if version is uncached:
            uncached(*arguments, **none)
            return
        compilations = version.stats.cache_misses.total()
        try:
            version(*arguments, **none)
        except Exception:  # the loops raise nothing, so the cache is full or locked
            versions[0] = uncached
            uncached(*arguments, **none)
        else:
            if version.stats.cache_misses.total() > compilations:
                Cache(version.stats.cache_path, function).record()

    return run
