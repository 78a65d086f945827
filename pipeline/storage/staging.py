"""Builds a folder or a file out of sight, and then puts it in place in one step."""

import ctypes
import errno
import json
import os
import re
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pipeline.errors import CadanganError, cause

MANIFEST = "manifest.json"

# What Finder, Explorer, Excel and LibreOffice leave in a folder that someone has looked into.
_SYSTEM_FILES = re.compile(
    r"\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#", re.IGNORECASE
)

_hook: ContextVar[tuple[Callable[[], None], list[Path]]] = ContextVar("commit hook")

_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds


@contextmanager
def staged_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, which becomes `target` if the block succeeds."""
    with _locked_work_folder(target) as (target, work):
        new, old = work / "new", work / "old"
        new.mkdir()
        yield new
        for folder, _, _ in os.walk(new):
            sync(Path(folder))
        with _committing(target):
            if not target.exists():
                move(new, target)
            elif not _exchanged(new, target):
                move(target, old)
                move(new, target)


@contextmanager
def staged_file(target: Path) -> Iterator[Path]:
    with _locked_work_folder(target) as (target, work):
        (work / "new").mkdir()
        yield work / "new" / target.name
        with _committing(target):
            move(work / "new" / target.name, target)


@contextmanager
def _locked_work_folder(given: Path) -> Iterator[tuple[Path, Path]]:
    """A locked folder beside the target. The lock dies with its process, so none goes stale."""
    from filelock import FileLock, Timeout

    target = given.resolve()
    refuse_inside_a_result(given, target)
    work = target.parent / f".{target.name}.partial"
    missing = [folder for folder in target.parents if not folder.exists()]
    lock = FileLock(work / "lock", timeout=0)
    try:
        work.mkdir(parents=True, exist_ok=True)
        with lock:
            try:
                _clear(work, target)
                yield target, work
                sync(target.parent)
            finally:
                _clear(work, target)
                if sys.platform != "win32":
                    with suppress(OSError):
                        (work / "lock").unlink()
    except Timeout:
        raise CadanganError(
            "Another process is writing {path}. Wait for it to end, or choose another --output.",
            path=given,
        ) from None
    except OSError as error:
        raise CadanganError(
            "{path} could not be written ({cause}), and nothing was changed. Check the free space "
            "and your permission, and close its files in other programs.",
            path=given,
            cause=cause(error),
        ) from None
    finally:
        with suppress(OSError):
            if sys.platform == "win32":  # which refuses while any process holds the lock
                (work / "lock").unlink(missing_ok=True)
            for folder in (work, *missing):
                folder.rmdir()


def refuse_inside_a_result(given: Path, target: Path) -> None:
    for folder in target.parents:
        with suppress(OSError, ValueError, TypeError, KeyError):
            manifest = json.loads((folder / MANIFEST).read_bytes())
            if manifest["versions"]["cadangan"]:
                raise CadanganError(
                    "{path} is inside a {kind} folder, which must stay as it was written. Choose "
                    "a place beside that folder.",
                    path=given,
                    kind=manifest["kind"],
                )


def _clear(work: Path, target: Path) -> None:
    """Undo whatever was left unfinished, by this process or by one that was killed."""
    if (work / "old").exists() and not target.exists():
        move(work / "old", target)
    # Under another name, what cannot be deleted yet is in nobody's way, and is never put back.
    for name in ("new", "old"):
        with suppress(OSError):
            (work / name).rename(work / f"spent-{uuid.uuid4().hex[:8]}")
    for folder in (work / "new", work / "old", *work.glob("spent-*")):
        remove(folder)


def _exchanged(one: Path, other: Path) -> bool:
    """Linux can swap two folders at once. Elsewhere it takes two renames, which `_clear` covers."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return bool(rename and rename(here, os.fsencode(one), here, os.fsencode(other), exchange) == 0)


def files_in(folder: Path) -> set[str]:
    return {
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if not path.is_dir() and not is_system_file(path)
    }


def is_system_file(path: Path) -> bool:
    return bool(_SYSTEM_FILES.fullmatch(path.name)) and not path.is_dir()


@contextmanager
def commit_hook(before: Callable[[], None]) -> Iterator[list[Path]]:
    """Call `before` ahead of each commit in this thread, and list what has been committed."""
    committed: list[Path] = []
    token = _hook.set((before, committed))
    try:
        yield committed
    finally:
        _hook.reset(token)


@contextmanager
def _committing(target: Path) -> Iterator[None]:
    before, committed = _hook.get((lambda: None, []))
    before()
    yield
    committed.append(target)


def move(source: Path, target: Path) -> None:
    """Rename, and retry if refused: on Windows, a virus scanner holds a new file for a moment."""
    rename = source.rename if source.is_dir() else source.replace
    for pause in _PAUSES:
        try:
            rename(target)
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
                raise
        time.sleep(pause)
    rename(target)


def sync(folder: Path) -> None:
    """Make the names in a folder survive a power cut. Windows and some network disks cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(folder: Path) -> None:
    """Delete as much of a folder as it can, read-only or not."""
    for parent, _, files in os.walk(folder):
        # Only Windows minds a read-only file. Elsewhere it may be a hard link to a backup.
        in_the_way = files if sys.platform == "win32" else []
        for path in (Path(parent), *(Path(parent, name) for name in in_the_way)):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
