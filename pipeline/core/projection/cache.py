"""Checks the machine code that numba keeps for a loop, before any of it is run.

Numba has no checksum, and notices a change only in the loop's own file. So a record of ours stands
beside its files, with one hash of them and of all the source that a loop can draw on.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy

import schemas
from pipeline import core

# Compiled code holds the constants that it uses, and these all come from the two packages here.
SOURCE_FOLDERS = [Path(package.__path__[0]) for package in (core, schemas)]


class Cache:
    """The files of one loop, in the folder that numba chose."""

    def __init__(self, folder: str, function: Callable[..., None]) -> None:
        self._folder = Path(folder)
        self._prefix = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._prefix = self._prefix.replace("<", "").replace(">", "")  # as numba names them
        self._python = f"py{sys.version_info.major}{sys.version_info.minor}"
        self._record = self._folder / f"{self._prefix}.{self._python}.sha256"

    def discard_unless_sound(self) -> None:
        """Numba then compiles the loop again. An OSError means that the cache must not be used."""
        with suppress(OSError):
            if self._record.read_bytes() == self._digest():
                return
        for file in self._files():
            file.unlink(missing_ok=True)

    def record(self) -> None:
        """A record that is missing or half written costs only another compilation."""
        with suppress(OSError):
            self._record.write_bytes(self._digest())

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._prefix}-*.{self._python}*.nb[ic]"))

    def _digest(self) -> bytes:
        digest = hashlib.sha256(_source())
        for file in self._files():
            digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
        return digest.hexdigest().encode()


@cache
def _source() -> bytes:
    versions = [library.__version__ for library in (numba, llvmlite, numpy)]
    digest = hashlib.sha256(repr(versions).encode())
    for folder in SOURCE_FOLDERS:
        for file in sorted(folder.rglob("*.py")):
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.digest()
