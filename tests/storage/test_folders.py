"""Putting a folder in place, on disks that resist."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from helpers import contents, refusal, write
from pipeline.storage import staging

NOBODY = 65534


def build(text, target="out/run"):
    with staging.staged_folder(Path(target)) as new:
        write(new / "basis" / "file", text)


def save(text, target="out/run/basis/file"):
    with staging.staged_file(Path(target)) as new:
        write(new, text)


def holds_only(text):
    names = [path.name for path in Path("out").iterdir()]
    return (names, contents("out")) == (["run"], {"run/basis/file": text.encode()})


@pytest.fixture(params=["one swap", "two renames"])
def either_way(request, monkeypatch):
    if request.param == "two renames":
        monkeypatch.setattr("pipeline.storage.staging._exchanged", lambda *_: False)


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("time.sleep", taken.append)
    return taken


@pytest.fixture
def not_root(monkeypatch):
    """Permissions do not bind root, so root works as nobody, in a folder that nobody owns."""
    if os.name == "nt" or os.geteuid():
        yield
        return
    build("", "warm-up")  # while Python's own files can still be imported
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, NOBODY, NOBODY)
        monkeypatch.chdir(folder)
        os.seteuid(NOBODY)
        try:
            yield
        finally:
            os.seteuid(0)


def refuse_renames(monkeypatch, times, code=errno.EACCES):
    refusals = [OSError(code, "in use")] * times

    def refusing(rename):
        def attempt(path, target):
            if refusals and "spent" not in target.name:
                raise refusals.pop()
            return rename(path, target)

        return attempt

    monkeypatch.setattr("pipeline.storage.staging._exchanged", lambda *_: False)
    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))


def test_replacing_a_read_only_run_leaves_nothing(either_way, not_root):
    build("first")
    for text in ("second", "third"):
        Path("out/run/basis/file").chmod(0o444)
        Path("out/run/basis").chmod(0o555)
        build(text)
        assert holds_only(text)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no read-only folders")
def test_a_folder_that_is_itself_read_only_is_kept(either_way, not_root, pauses):
    build("first")
    Path("out/run").chmod(0o555)
    assert "permission" in refusal(build, "second")
    assert holds_only("first")
    Path("out/run").chmod(0o755)
    build("third")
    assert holds_only("third")


def test_what_cannot_be_deleted_blocks_nothing_and_never_comes_back(either_way, monkeypatch):
    with monkeypatch.context() as held:
        held.setattr("pipeline.storage.staging.remove", lambda folder: None)
        for text in ("first", "second", "third"):
            build(text)
    assert contents("out/run") == {"basis/file": b"third"}
    shutil.rmtree("out/run")
    with pytest.raises(ZeroDivisionError), staging.staged_folder(Path("out/run")):
        raise ZeroDivisionError
    assert contents("out") == {}


@pytest.mark.parametrize("put", [build, save])
def test_a_refused_rename_is_tried_again_briefly(put, pauses, monkeypatch):
    put("first")
    refuse_renames(monkeypatch, 3)
    put("second")
    assert (holds_only("second"), len(pauses)) == (True, 3)
    pauses.clear()
    refuse_renames(monkeypatch, 100)
    assert "other programs" in refusal(put, "third")
    assert holds_only("second")
    assert 0 < sum(pauses) < 3


def test_a_rename_that_waiting_cannot_help_fails_at_once(pauses, monkeypatch):
    refuse_renames(monkeypatch, 1, errno.ENOSPC)
    assert "free space" in refusal(build, "first")
    assert pauses == []


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
@pytest.mark.parametrize(("put", "parent"), [(build, "out"), (save, "out/run/basis")])
def test_the_parent_is_synced_after_the_rename_and_may_refuse(put, parent, monkeypatch):
    synced = []

    def fsync(descriptor):
        synced.append((os.fstat(descriptor).st_ino, Path("out/run/basis/file").exists()))
        raise OSError(errno.EINVAL, "not on this disk")

    monkeypatch.setattr(os, "fsync", fsync)
    put("first")
    assert synced[-1] == (Path(parent).stat().st_ino, True)
    assert holds_only("first")
