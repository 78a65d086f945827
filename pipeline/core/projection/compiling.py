"""Compiles the monthly loops with numba, and keeps them on disk for later runs where it can.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and the loops run as plain Python.
"""

import hashlib
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any, ParamSpec, TypeVar, cast

import numba

import schemas
from pipeline import core

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")

# Compiled code holds the constants that it uses, and these all come from the two packages here.
SOURCE_FOLDERS = [Path(package.__path__[0]) for package in (core, schemas)]

# There is no fastmath, so a policy gets the same digits wherever it stands in its block.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# No loop needs an entry for C, or the passes for array expressions. Both take time to compile.
_OPTIONS |= {"no_cfunc_wrapper": True, "no_rewrites": True}


def step(function: Function) -> Function:
    """Mark a function that only the loops call. It is compiled as a part of them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def loop(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Mark a loop that Python calls. It is compiled, or loaded from disk, at its first call."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    uncached = numba.njit(**_OPTIONS)(function)
    lock, chosen = Lock(), None

    def cached() -> Any:
        try:
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
            if not (files := Cache(compiled.stats.cache_path, function)).is_sound():
                _announce()
                files.discard()
        except (RuntimeError, OSError):  # no folder to write to
            _announce()
            return uncached
        return compiled

    @wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        nonlocal chosen
        with lock:
            compiled = chosen = chosen or cached()
        if compiled is uncached:
            uncached(*arguments, **keywords)
            return
        compilations = compiled.stats.cache_misses.total()
        try:
            compiled(*arguments, **keywords)
        except Exception:  # the loops raise nothing, so the cache is full or locked
            chosen = uncached
            uncached(*arguments, **keywords)
        else:
            if compiled.stats.cache_misses.total() > compilations:
                Cache(compiled.stats.cache_path, function).record()

    return run


@cache
def _announce() -> None:
    """Say, once in a process, why there is a wait."""
    logging.getLogger("cadangan").info(
        "Compiling the projection for this command. This is slow only the first time."
    )


class Cache:
    """The files of one loop, in the folder that numba chose.

    Numba has no checksum, and notices a change only in the loop's own file. So a record of ours
    stands beside its files, with one hash of them and of all the source that a loop can draw on.
    """

    def __init__(self, folder: str, function: Callable[..., None]) -> None:
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        name = name.replace("<", "").replace(">", "")  # as numba names its files
        python = f"py{sys.version_info.major}{sys.version_info.minor}"
        self._folder, self._pattern = Path(folder), f"{name}-*.{python}*.nb[ic]"
        self._record = self._folder / f"{name}.{python}.sha256"

    def is_sound(self) -> bool:
        with suppress(OSError):
            return self._record.read_bytes() == self._digest()
        return False

    def discard(self) -> None:
        """Numba then compiles the loop again. An OSError means that the cache must not be used."""
        for file in sorted(self._folder.glob(self._pattern)):
            file.unlink(missing_ok=True)

    def record(self) -> None:
        """A record that is missing or half written costs only another compilation."""
        with suppress(OSError):
            self._record.write_bytes(self._digest())

    def _digest(self) -> bytes:
        digest = hashlib.sha256(_source_digest())
        for file in sorted(self._folder.glob(self._pattern)):
            digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
        return digest.hexdigest().encode()


@cache
def _source_digest() -> bytes:
    versions = [version(library) for library in ("numba", "llvmlite", "numpy")]
    digest = hashlib.sha256(repr(versions).encode())
    for folder in SOURCE_FOLDERS:
        for file in sorted(folder.rglob("*.py")):
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.digest()
